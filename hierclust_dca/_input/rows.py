"""Reading and validating X, in whichever form its metric takes."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._distances.wide import LEAST_FEATURES
from .._errors import InputError, WrongForm
from .._typing import Floats, Mask
from .containers import check_indices
from .graph import read_graph, read_links
from .integers import as_integers, check_precision
from .labels import column_labels, is_longitude_first, row_names, with_fitted_columns
from .matrix import check_is_distances, check_signs, expand_condensed
from .objects import holds_objects, read_objects

_FILL_GAPS = "Drop such rows, or fill the gaps, as sklearn.impute.SimpleImputer does."
_MAKE_FINITE = "Drop such rows, or replace the value with a finite one."
# Fill values of sparse pandas columns that mean zero. Some versions of pandas use NaN
# for the entries that a sparse matrix leaves out.
_ZERO_FILLS = {"0", "0.0", "False", "nan"}
_TAKE_SPARSE = {
    "cityblock",
    "cosine",
    "euclidean",
    "l1",
    "l2",
    "manhattan",
    "shortest_path",
}


def takes_sparse(metric: Any) -> bool:
    """Tell whether X may be sparse."""
    return callable(metric) or (isinstance(metric, str) and metric in _TAKE_SPARSE)


def read_rows(
    estimator: BaseEstimator,
    X: Any,
    metric: Any,
    params: Mapping[str, Any],
    *,
    reset: bool,
    has_sites: bool = False,
) -> Any:
    """Return X as a float32 or float64 array, copied only if it must be, or as CSR.

    For a function of two rows, integers stay integers, and objects stay objects.
    `params` are the metric's. With `reset`, the estimator records the columns.
    """
    if scipy.sparse.issparse(X):
        check_indices("X", X)
    if reset:
        estimator._column_labels = column_labels(X)
    else:
        X = with_fitted_columns(X, estimator._column_labels, metric == "precomputed")
    try:
        rows = _read_values(estimator, X, metric, params, reset, has_sites)
    except InputError as error:
        raise error.with_names(row_names(X)) from error.__cause__
    is_as_fitted = not reset and column_labels(X) == estimator._column_labels
    if metric == "haversine" and not is_as_fitted:
        is_wanted_first = params.get("longitude_first", False)
        if is_longitude_first(X) not in (None, is_wanted_first):
            return rows[:, ::-1]
    return rows


def _read_values(
    estimator: BaseEstimator,
    X: Any,
    metric: Any,
    params: Mapping[str, Any],
    reset: bool,
    has_sites: bool,
) -> Any:
    given = X
    is_matrix = metric == "precomputed"
    if has_sites and is_matrix and scipy.sparse.issparse(X):
        return _validate(estimator, read_links(X), reset)
    _check_form(X, metric)
    if callable(metric):
        fitted = None if reset else estimator.cluster_centers_
        if fitted is not None and fitted.dtype == object:
            return _with_features(estimator, X, read_objects(X, fitted.ndim), reset)
        if holds_objects(X) and (reset or _is_ragged(X)):
            return _with_features(estimator, X, read_objects(X, None), reset)
    if metric == "shortest_path":
        n_nodes = None if reset else estimator.n_features_in_
        return _validate(
            estimator, read_graph(X, n_nodes, params.get("directed")), reset
        )
    if scipy.sparse.issparse(X):
        X = X.tocsr(copy=True)  # scipy sorts and sums entries in place
    elif np.ma.is_masked(X):
        X = X.astype(np.result_type(X, np.float32)).filled(
            np.inf if is_matrix else np.nan
        )
    else:
        X = _with_dense_columns(X, metric)
    if is_matrix and not has_sites:
        X = expand_condensed(X, None if reset else estimator.n_features_in_)
    rows = _validate(estimator, _small_types_as_float32(X, metric), reset)
    if callable(metric) and (integers := as_integers(X)) is not None:
        rows = integers
    if scipy.sparse.issparse(rows):
        rows = _read_sparse(rows)
        check_precision(X, rows, np.abs(rows.data).max(initial=0))
        return rows

    if callable(metric) and not np.isfinite(rows).all():
        return rows  # the user's metric may handle NaN and infinity

    least, most = rows.min(), rows.max()
    if np.isnan(most):
        _refuse_nan(rows, metric, np.ma.is_masked(given))
        least, most = (
            extreme.reduce(rows, axis=None) for extreme in (np.fmin, np.fmax)
        )
    if is_matrix:
        if reset and not has_sites:
            check_is_distances(rows)
        is_new = reset or has_sites
        check_signs(rows, least, None if is_new else estimator.cluster_centers_)
    elif np.isinf([least, most]).any():
        raise _bad_entry("infinity", *_first_true(np.isinf(rows)), _MAKE_FINITE)
    else:
        check_precision(X, rows, max(-float(least), float(most)))
    return rows


def _is_ragged(X: Any) -> bool:
    """Tell whether X is a list of series that differ in length.

    New series may do so even if those of the fit were equally long, and read as a
    table.
    """
    is_nested = isinstance(X, list | tuple) and all(np.ndim(item) == 1 for item in X)
    return is_nested and len(set(map(len, X))) > 1


def _with_features(estimator: BaseEstimator, X: Any, objects: Any, reset: bool) -> Any:
    """Record or check the columns of a table of objects, and return the objects."""
    if objects.ndim == 2:
        table = X if hasattr(X, "columns") else objects
        validate_data(estimator, table, reset=reset, skip_check_array=True)
    elif reset:
        for name in ("n_features_in_", "feature_names_in_"):
            vars(estimator).pop(name, None)
    return objects


def _check_form(X: Any, metric: Any) -> None:
    is_sparse = scipy.sparse.issparse(X)
    if metric == "shortest_path" and not is_sparse:
        raise WrongForm(
            "metric='shortest_path' needs a sparse matrix of links, in which a stored "
            "0 differs from no link. Use scipy.sparse.coo_array((lengths, (tails, "
            "heads))) for a list of links, as the guide does for networkx, or "
            "scipy.sparse.csgraph.csgraph_from_dense for an array of links. For the "
            "distances between all pairs, use metric='precomputed'."
        )
    if is_sparse and metric == "precomputed":
        raise WrongForm(
            "metric='precomputed' needs a dense matrix, but X is sparse, and its "
            "absent entries would count as distance 0. If X holds the links of a "
            "graph, use metric='shortest_path'. If it holds those of clients to sites, "
            "pass sites='columns' to fit. Otherwise make it dense, with np.inf for no "
            "link."
        )
    if is_sparse and not takes_sparse(metric):
        raise WrongForm(
            "metric {metric!r} does not take sparse data. Pass {X}.toarray(), or "
            "choose 'cosine', 'euclidean' or 'manhattan'.",
            metric=metric,
        )


def _small_types_as_float32(X: Any, metric: Any) -> Any:
    """Convert wide rows of 8 or 16 bits, such as pixels, exactly to float32."""
    is_array = type(X) is np.ndarray and X.ndim == 2 and X.shape[1] >= LEAST_FEATURES
    is_short = is_array and X.dtype.kind in "biuf" and X.itemsize <= 2
    is_measured = isinstance(metric, str) and metric != "precomputed"
    return X.astype(np.float32, order="C") if is_short and is_measured else X


def _can_skip_validation(estimator: BaseEstimator, X: Any) -> bool:
    """Tell whether new rows need none of scikit-learn's checks, which take 60 µs."""
    if type(X) is not np.ndarray or X.dtype not in (np.float32, np.float64):
        return False
    has_shape = X.shape[1:] == (getattr(estimator, "n_features_in_", None),)
    return has_shape and len(X) > 0 and not hasattr(estimator, "feature_names_in_")


def _validate(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    if not reset and _can_skip_validation(estimator, X):
        return X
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
        if not scipy.sparse.issparse(X) and (cause := _explain_bad_table(X)):
            raise cause from error
        raise


def _explain_bad_table(X: Any) -> InputError | None:
    """Return an error that says why X is not a table of numbers, if its cells tell."""
    try:
        cells = np.atleast_1d(np.asarray(X, dtype=object))
    except ValueError:  # arrays of different shapes
        cells = np.fromiter(X, object)
    if any(hasattr(cell, "__geo_interface__") for cell in cells[:10].flat):
        return WrongForm(
            "{X} holds geometries, such as shapely points, but it must hold numbers. "
            "Pass their coordinates: shapely.get_coordinates(points), or "
            "frame.get_coordinates() for a GeoDataFrame. These give x before y, so "
            "for metric='haversine' swap the columns and convert with np.radians."
        )
    if any(isinstance(cell, list | tuple | np.ndarray) for cell in cells[:10].flat):
        lengths = {len(cell) if hasattr(cell, "__len__") else -1 for cell in cells.flat}
        if len(lengths) > 1:
            return InputError(
                "The rows of {X} differ in length. Pad them, or pass a function as "
                "metric, which gets them as they are."
            )
    if "pandas" in sys.modules and cells.ndim == 2:
        is_empty = sys.modules["pandas"].isna(cells)
        if is_empty.any():
            return _bad_entry("an empty cell", *_first_true(is_empty), _FILL_GAPS)
    if (text := next(filter(_is_text, cells.flat), None)) is None:
        return None
    return InputError(
        "{X} holds text, such as {text!r}. Drop the text columns, or encode them as "
        "numbers, for example with sklearn.preprocessing.OneHotEncoder. Or pass a "
        "function as metric, which gets the rows as they are.",
        text=text[:40],
    )


def _is_text(cell: Any) -> bool:
    """Tell whether a cell is a string that cannot be parsed as a number."""
    if not isinstance(cell, str | bytes):
        return False
    try:
        float(cell)
    except ValueError:
        return True
    return False


def _refuse_nan(rows: Floats, metric: Any, was_masked: bool) -> None:
    if metric == "nan_euclidean":
        return
    found = "masked entries, which are missing values like NaN" if was_masked else "NaN"
    remedy = _FILL_GAPS
    if metric == "precomputed":
        remedy = (
            "If it marks unreachable pairs, pass np.where(np.isnan({X}), np.inf, {X}). "
            "If only one triangle is filled, pass np.fmin({X}, {X}.T) with a diagonal "
            "of 0."
        )
    raise _bad_entry(found, *_first_true(np.isnan(rows)), remedy)


def _with_dense_columns(X: Any, metric: Any) -> Any:
    """Make a frame's sparse columns dense, unless CSR can hold the same values."""
    kinds = list(X.dtypes) if hasattr(X, "iloc") and X.ndim == 2 else []
    fills = [getattr(kind, "fill_value", None) for kind in kinds]
    if all(fill is None for fill in fills):
        return X
    is_csr = all(str(fill) in _ZERO_FILLS for fill in fills)
    if is_csr and isinstance(metric, str) and takes_sparse(metric):
        return X
    columns = {place: np.asarray(X.iloc[:, place]) for place in range(X.shape[1])}
    return type(X)(columns, index=X.index).set_axis(X.columns, axis=1)


def _read_sparse(rows: Any) -> Any:
    index = np.int32 if max(rows.nnz, *rows.shape) < 2**31 else np.int64
    places = (array.astype(index, copy=False) for array in (rows.indices, rows.indptr))
    values = rows.data.astype(np.float64) if rows.dtype == np.float32 else rows.data
    rows = scipy.sparse.csr_array((values, *places), rows.shape)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    is_bad = ~np.isfinite(rows.data)
    if is_bad.any():
        entry = is_bad.argmax()
        i, j = rows.indptr.searchsorted(entry, "right") - 1, rows.indices[entry]
        raise _bad_entry("NaN or infinity", i, j, _MAKE_FINITE)
    return rows


def _first_true(where: Mask) -> tuple[int, int]:
    return divmod(int(where.argmax()), where.shape[1])


def _bad_entry(found: str, row: int, column: int, remedy: str) -> InputError:
    template = "{X} contains {found}, first at row {row}, column {column}. " + remedy
    return InputError(template, found=found, row=int(row), column=int(column))
