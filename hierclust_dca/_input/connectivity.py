"""Reading `connectivity`, the matrix that says which rows are neighbours."""

from typing import Any

import numpy as np
from scipy.sparse import issparse

from .._model.contiguity import Contiguity, graph_of
from .._typing import Ints
from .containers import as_array, check_indices
from .entries import Entries
from .labels import Names, are_default_names, places_of

_FORMS = (
    "Pass a square matrix, sparse or dense, whose nonzero entries mark neighbours: the "
    "result of sklearn.neighbors.kneighbors_graph, libpysal's W or Graph, "
    "or networkx.to_scipy_sparse_array(graph)."
)


def read_connectivity(connectivity: Any, clients: Entries, n_sites: int) -> Contiguity:
    """Return the graph of neighbouring rows. Separate sites are not members of it."""
    n_rows = clients.length
    ids = getattr(connectivity, "id_order", getattr(connectivity, "unique_ids", None))
    matrix = connectivity if ids is None else connectivity.sparse  # of libpysal
    if issparse(matrix):
        check_indices("connectivity", matrix)
    else:
        matrix = _dense(matrix)
    _check_shape(matrix.shape, n_rows)
    _check_labels(connectivity)
    tails, heads = _nonzero_pairs(matrix)
    if ids is not None:
        rows = _rows_of_ids([*map(str, ids)], clients)
        tails, heads = rows[tails], rows[heads]
    is_member = np.arange(n_rows + n_sites) < n_rows
    return Contiguity(graph_of(tails, heads, len(is_member)), is_member)


def _rows_of_ids(ids: Names, clients: Entries) -> Ints:
    """Return the row of X that each id of libpysal's weights stands for.

    Ids are matched by name, or by position if either side has only default names.
    """
    numbers = range(clients.length)
    names = [*map(str, numbers if clients.names is None else clients.names)]
    if set(ids) != set(names) and (are_default_names(ids) or clients.names is None):
        return np.arange(clients.length)
    return np.argsort(places_of("connectivity", ids, names, "row"))


def _dense(connectivity: Any) -> Any:
    is_table = isinstance(connectivity, list | tuple) or hasattr(connectivity, "shape")
    if not is_table:
        raise ValueError(
            f"connectivity is a {type(connectivity).__name__}, and no matrix. {_FORMS}"
        )
    matrix = np.ma.filled(as_array("connectivity", connectivity), 0)
    if matrix.dtype.kind in "biuf":
        return matrix
    try:
        return np.asarray(matrix, np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"connectivity must hold numbers only. {_FORMS}") from error


def _check_shape(shape: tuple[int, ...], n_rows: int) -> None:
    if shape == (n_rows, n_rows):
        return
    remedy = _FORMS
    if len(shape) == 2 and shape[0] == n_rows < shape[1]:
        remedy = (
            "It looks cut by cross-validation, which takes a fold's rows but keeps all "
            "columns, and whose folds would tear the map apart. Fit each candidate on "
            "all rows, and compare their cost_. For some of the rows, pass "
            "connectivity[rows][:, rows]."
        )
    raise ValueError(
        f"connectivity has shape {shape}, but needs a row and a column for each of the "
        f"{n_rows} rows of X. {remedy}"
    )


def _check_labels(connectivity: Any) -> None:
    """Refuse a frame whose rows and columns differ in order: it is read by position."""
    if not hasattr(connectivity, "iloc"):
        return
    rows, columns = [*map(str, connectivity.index)], [*map(str, connectivity.columns)]
    if rows != columns and sorted(rows) == sorted(columns):
        raise ValueError(
            "The columns of connectivity have the labels of its rows in another order. "
            "Pass connectivity[connectivity.index]."
        )


def _nonzero_pairs(matrix: Any) -> tuple[Ints, Ints]:
    """Return the row and the column of each nonzero entry."""
    if issparse(matrix):
        entries = matrix.tocoo()
        is_set = entries.data != 0
        tails, heads = entries.row[is_set], entries.col[is_set]
        values = entries.data[is_set]
    else:
        tails, heads = matrix.nonzero()
        values = matrix[tails, heads]
    if (is_nan := np.isnan(values) & (tails != heads)).any():
        raise ValueError(
            f"connectivity is NaN or empty in row {tails[is_nan][0]}, column "
            f"{heads[is_nan][0]}. Write 0 for rows that are no neighbours."
        )
    return tails, heads
