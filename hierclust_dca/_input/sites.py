"""Reading separate sites, which are appended to X as rows without demand."""

import copy
import itertools
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse, vstack
from sklearn.base import BaseEstimator

from .._effort import CHUNK_ENTRIES
from .._errors import InputError
from .._typing import Ints
from .labels import are_default_names
from .objects import read_objects
from .rows import read_rows

_FOLDS = (
    "Cross-validation cuts whatever is as long as X, and the columns of a square "
    "table. The guide's 'Clients by sites' shows how to keep the sites whole."
)


def restore_columns_keyword(sites: Any, metric: Any) -> Any:
    """Restore `sites="columns"` after cross-validation has split it into letters.

    Cross-validation splits any argument as long as X, so it splits the word if X has
    seven rows.
    """
    is_spelled = isinstance(sites, list) and all(
        isinstance(site, str) for site in sites
    )
    if metric == "precomputed" and is_spelled and set() < set(sites) <= set("columns"):
        return "columns"
    return sites


def check_kind(sites: Any, metric: Any) -> None:
    """Refuse sites that the metric cannot take."""
    if metric == "shortest_path":
        raise ValueError(
            "sites cannot be given with metric='shortest_path', because a graph's "
            "sites are nodes of X. Mark them in candidates, and give them "
            "sample_weight 0."
        )
    if isinstance(sites, str) and (sites, metric) != ("columns", "precomputed"):
        raise ValueError(
            f"sites is {sites!r}, but must hold a row for each site, in the form of "
            "X. Only metric='precomputed' also takes sites='columns'."
        )


def stack_sites(
    estimator: BaseEstimator, X: Any, clients: Any, sites: Any, metric: Any, params: Any
) -> tuple[Any, int, Ints | None]:
    """Return the rows of clients and sites, the number of sites, and any anchors.

    `clients` is the validated X. Under sites="columns" the sites have no rows, and each
    gets its nearest client as an anchor.
    """
    if isinstance(sites, str):
        anchors = nearest_rows(clients)
        return clients, len(anchors), anchors
    is_table = metric == "precomputed"
    _check_shapes(clients, sites, is_table)
    _check_labels(X, sites, is_table)
    sites = _read(copy.copy(estimator), clients, sites, metric, params)
    return stacked(clients, sites, is_table), sites.shape[0], None


def check_fold(n_rows: int, n_sites: int) -> None:
    """Refuse input that looks as if cross-validation had split the sites with X."""
    if n_sites == n_rows:
        raise ValueError(
            f"This clone of the estimator got {n_rows} rows and as many sites, as when "
            f"the sites of a fold are cut with its rows. {_FOLDS} If these are all the "
            "sites, set metric_params={'whole_sites': True}."
        )


def nearest_rows(table: Any) -> Ints:
    """Return the row of each column's shortest link."""
    n = table.shape[1]
    rows, least = np.zeros(n, np.int64), np.full(n, np.inf)
    if issparse(table):
        np.minimum.at(least, table.indices, table.data)
        entries = np.flatnonzero(table.data == least[table.indices])[::-1]
        rows[table.indices[entries]] = table.indptr.searchsorted(entries, "right") - 1
        return rows
    step = max(CHUNK_ENTRIES // n, 1)
    for start in range(0, len(table), step):
        strip = table[start : start + step]
        shortest = strip.min(axis=0)
        rows = np.where(shortest < least, start + strip.argmin(axis=0), rows)
        least = np.minimum(least, shortest)
    return rows


def stacked(clients: Any, sites: Any, is_table: bool) -> Any:
    """Return the clients' rows followed by the sites', in the clients' format."""
    if issparse(clients):
        if is_table and not issparse(sites):
            is_link = sites < np.inf
            sites = csr_array((sites[is_link].clip(0), is_link.nonzero()), sites.shape)
        return csr_array(vstack([clients, csr_array(sites)], "csr"))
    if issparse(sites):
        entries = sites.tocoo()
        sites = np.full(sites.shape, np.inf if is_table else 0, sites.dtype)
        sites[entries.row, entries.col] = entries.data
    # The rows are series, and only those of the clients are equally long.
    if sites.ndim < clients.ndim:
        clients = read_objects(clients, 1)
    return np.concatenate([clients, sites])


def _check_shapes(clients: Any, sites: Any, is_table: bool) -> None:
    if clients.ndim == 1:
        return
    try:
        shape = sites.shape if hasattr(sites, "shape") else np.shape(sites)
    except ValueError:  # ragged rows, which `_read` will report
        return
    n = clients.shape[1]
    found = f"sites has shape {shape}, but X has shape {clients.shape}"
    if is_table and shape != (n, n):
        raise ValueError(
            f"{found}. Under metric='precomputed', pass the table of trunk links "
            f"among the columns of X, of shape {(n, n)}, or sites='columns' for a "
            f"free trunk.{f' {_FOLDS}' * (shape[:1] == clients.shape[:1])}"
        )
    if shape[1:] != (n,) or not shape[0]:
        raise ValueError(
            f"{found}. Pass a row with the {n} columns of X for each site. To choose "
            "among the rows of X, use candidates."
        )


def _check_labels(X: Any, sites: Any, is_table: bool) -> None:
    """Refuse frames that name their sites, or their features, differently."""
    axes = {
        "X.columns": getattr(X, "columns", None),
        "sites.columns": getattr(sites, "columns", None),
        "sites.index": sites.index if is_table and hasattr(sites, "iloc") else None,
    }
    labels = {
        name: [*map(str, axis)] for name, axis in axes.items() if axis is not None
    }
    for (first, wanted), (name, found) in itertools.combinations(labels.items(), 2):
        is_reordered = sorted(found) == sorted(wanted)
        is_unnamed = are_default_names(found) or are_default_names(wanted)
        if found == wanted or (is_unnamed and not is_reordered):
            continue
        place = int(np.argmax(np.array(found) != wanted))
        remedy = "Give both the same labels, in one order."
        if is_reordered:
            remedy = f"Pass sites{f'.loc[{first}, ' if is_table else '['}{first}]."
        raise ValueError(
            f"The labels of sites do not match: {name} has '{found[place]}' at place "
            f"{place}, where {first} has '{wanted[place]}'. {remedy}"
        )


def _read(
    scratch: BaseEstimator, clients: Any, sites: Any, metric: Any, params: Any
) -> Any:
    """Read the sites as X was read. Errors then name `sites` and not X."""
    try:
        if clients.dtype == object:
            return read_objects(sites, clients.ndim)
        return read_rows(
            scratch, sites, metric, params, reset=True, has_sites=issparse(sites)
        )
    except InputError as error:
        raise error.about("sites") from error.__cause__
    except ValueError as error:
        raise ValueError(f"sites cannot be read as X was: {error}") from error
