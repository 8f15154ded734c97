"""Checks of X, in whichever form its metric takes it."""

from typing import Any

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._typing import Floats, Mask
from .matrix import check_entries, expand_condensed

_EXACT_INTEGERS = 2**53
_TAKE_SPARSE = {
    "cityblock",
    "cosine",
    "euclidean",
    "l1",
    "l2",
    "manhattan",
    "shortest_path",
}


class WrongForm(ValueError, TypeError):
    """X is not in the form that the metric needs."""


def takes_sparse(metric: Any) -> bool:
    """Tell whether X may be sparse."""
    return callable(metric) or (isinstance(metric, str) and metric in _TAKE_SPARSE)


def read_rows(estimator: BaseEstimator, X: Any, metric: Any, *, reset: bool) -> Any:
    """Return X as a float32 or float64 array, copied only if it must be, or as CSR."""
    given, is_matrix = X, metric == "precomputed"
    _check_form(X, metric)
    if scipy.sparse.issparse(X):
        X = X.tocsr(copy=True)  # scipy sorts and sums entries in place
    elif np.ma.is_masked(X):
        X = X.astype(np.result_type(X, np.float32)).filled(
            np.inf if is_matrix else np.nan
        )
    if is_matrix:
        X = expand_condensed(X, None if reset else estimator.n_features_in_)
    if metric == "shortest_path":
        _check_graph_shape(X, None if reset else estimator.n_features_in_)
    rows = _validate(estimator, X, reset)
    if scipy.sparse.issparse(rows):
        return _read_sparse(rows, is_graph=metric == "shortest_path")

    least, most = rows.min(), rows.max()
    if np.isnan(most):
        _check_gaps(rows, metric, np.ma.is_masked(given))
        least, most = (
            extreme.reduce(rows, axis=None) for extreme in (np.fmin, np.fmax)
        )
    if is_matrix:
        check_entries(rows, least, None if reset else estimator.cluster_centers_)
    elif np.isinf([least, most]).any():
        raise ValueError(
            f"X contains infinity, first at {_first(np.isinf(rows))}. Drop such rows, "
            "or replace the value with a finite one."
        )
    elif max(-least, most) >= _EXACT_INTEGERS:
        _check_integers(np.asarray(X))
    return rows


def _check_form(X: Any, metric: Any) -> None:
    is_sparse = scipy.sparse.issparse(X)
    if metric == "shortest_path" and not is_sparse:
        raise WrongForm(
            "metric='shortest_path' needs a sparse matrix of links, in which a stored "
            "0 differs from no link. Use networkx.to_scipy_sparse_array for a graph, "
            "or scipy.sparse.csgraph.csgraph_from_dense for an array of links. For the "
            "distances between all pairs, use metric='precomputed'."
        )
    if is_sparse and metric == "precomputed":
        raise WrongForm(
            "metric='precomputed' needs a dense matrix, but X is sparse, and its "
            "absent entries would count as distance 0. If X holds the links of a "
            "graph, use metric='shortest_path'. Otherwise make it dense, with np.inf "
            "for no link."
        )
    if is_sparse and not takes_sparse(metric):
        raise WrongForm(
            f"metric {metric!r} does not take sparse data. Pass X.toarray(), or choose "
            "'cosine', 'euclidean' or 'manhattan'."
        )


def _validate(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    try:
        return validate_data(
            estimator,
            X,
            reset=reset,
            accept_sparse="csr",
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
        )
    except (TypeError, ValueError) as error:
        if _holds_geometries(X):
            raise WrongForm(
                "X holds geometries, such as shapely points, but it must hold numbers. "
                "Pass their coordinates: shapely.get_coordinates(points), or "
                "frame.get_coordinates() for a GeoDataFrame. These give x before y, so "
                "for metric='haversine' swap the columns and convert with np.radians."
            ) from error
        if "could not convert" not in str(error):
            raise
        raise ValueError(
            f"X holds text ({error}). Drop the text columns, or encode them as "
            "numbers, for example with sklearn.preprocessing.OneHotEncoder."
        ) from error


def _holds_geometries(X: Any) -> bool:
    if scipy.sparse.issparse(X):
        return False
    first = np.atleast_1d(np.asarray(X, dtype=object))[:10].ravel()
    return any(hasattr(item, "__geo_interface__") for item in first)


def _check_gaps(rows: Floats, metric: Any, was_masked: bool) -> None:
    if metric == "nan_euclidean":
        return
    found = "masked entries, which are missing values like NaN" if was_masked else "NaN"
    remedy = "Drop such rows, or fill the gaps, as sklearn.impute.SimpleImputer does."
    if metric == "precomputed":
        remedy = (
            "If it marks unreachable pairs, pass np.where(np.isnan(X), np.inf, X). If "
            "only one triangle is filled, pass np.fmin(X, X.T) with a diagonal of 0."
        )
    raise ValueError(f"X contains {found}, first at {_first(np.isnan(rows))}. {remedy}")


def _check_graph_shape(X: Any, n_nodes: int | None) -> None:
    if X.shape != (n_nodes or X.shape[0],) * 2:
        wanted = f"the {n_nodes} nodes of the fit" if n_nodes else "each node"
        raise ValueError(
            f"metric='shortest_path' needs a square matrix with a row and a column for "
            f"{wanted}, but X has shape {X.shape}. To leave nodes out, keep the whole "
            "graph and give them sample_weight 0."
        )


def _read_sparse(rows: Any, is_graph: bool) -> Any:
    index = np.int32 if max(rows.nnz, *rows.shape) < 2**31 else np.int64
    places = (own.astype(index, copy=False) for own in (rows.indices, rows.indptr))
    rows = scipy.sparse.csr_array(
        (rows.data.astype(np.float64, copy=False), *places),
        rows.shape,
    )
    if not is_graph:  # in a graph they are parallel links
        rows.sum_duplicates()
    is_bad = ~(rows.data >= 0) if is_graph else ~np.isfinite(rows.data)
    if is_bad.any():
        entry = is_bad.argmax()
        i, j = rows.indptr.searchsorted(entry, "right") - 1, rows.indices[entry]
        raise ValueError(
            f"The link from node {i} to node {j} has length {rows.data[entry]:.6g}, "
            "but lengths cannot be negative or NaN. Correct it, or leave the link out."
            if is_graph
            else f"X contains NaN or infinity, first at row {i}, column {j}. Drop such "
            "rows, or replace the value with a finite one."
        )
    return rows


def _first(where: Mask) -> str:
    row, column = np.unravel_index(where.argmax(), where.shape)
    return f"row {row}, column {column}"


def _check_integers(given: np.ndarray) -> None:
    if given.dtype.kind not in "iu":
        return
    for column in given.T:
        span, largest = (
            int(column.max()) - int(column.min()),
            float(np.abs(column).max()),
        )
        if 0 < span < 1e6 * np.spacing(largest) and largest >= _EXACT_INTEGERS:
            raise ValueError(
                "X has integers so large that float64 would blur their differences. "
                "Pass X - X.min(axis=0)."
            )
