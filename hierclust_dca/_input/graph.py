"""Reading links from any sparse format, without summing duplicates as scipy does."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._errors import InputError
from .._typing import Floats, Ints


def read_graph(X: Any, n_nodes: int | None, directed: bool | None) -> Any:
    """Return the graph as CSR, keeping the shortest of parallel links.

    `n_nodes` is the size of the fitted graph, or None during the fit. `directed` is
    None unless the user has set it.
    """
    _check_shape(X, n_nodes)
    tails, heads, lengths = _list_entries(X, has_loops=False)
    _check_lengths(tails, heads, lengths, "from node {row} to node {column}")
    if directed is not None and not directed:
        tails, heads = np.append(tails, heads), np.append(heads, tails)
        lengths = np.tile(lengths, 2)
    graph = _csr_of_shortest(tails, heads, lengths, X.shape)
    if directed is None and _is_stored_once(graph):
        raise ValueError(
            "No link of X is stored in both directions, as when only one triangle of "
            "the matrix is filled. If the links run both ways, set "
            "metric_params={'directed': False}. If all are one-way, set "
            "metric_params={'directed': True}."
        )
    return graph


def read_links(X: Any) -> Any:
    """Return clients by sites as CSR, keeping the shortest of parallel links."""
    if X.format == "csr" and X.dtype == np.float64 and _is_canonical_and_valid(X):
        return csr_array(X)  # it may be large, so avoid a copy
    tails, heads, lengths = _list_entries(X, has_loops=True)
    _check_lengths(tails, heads, lengths, "in row {row}, column {column} of {X}")
    return _csr_of_shortest(tails, heads, lengths, X.shape)


def _is_canonical_and_valid(X: Any) -> bool:
    least, most = X.data.min(initial=0), X.data.max(initial=0)
    return bool(X.has_canonical_format and least >= 0 and most < np.inf)


def _csr_of_shortest(
    tails: Ints, heads: Ints, lengths: Floats, shape: tuple[int, int]
) -> Any:
    m, n = shape
    is_link = lengths < np.inf
    pairs = (tails * n + heads)[is_link]
    order = np.argsort(pairs, kind="stable")
    pairs = pairs[order]
    firsts = np.flatnonzero(np.diff(pairs, prepend=-1))
    shortest = np.minimum.reduceat(lengths[is_link][order], firsts)
    tails, heads = np.divmod(pairs[firsts], max(n, 1))
    index = np.int32 if max(len(heads), m, n) < 2**31 else np.int64
    starts = tails.searchsorted(np.arange(m + 1))
    return csr_array((shortest, heads.astype(index), starts.astype(index)), shape)


def _list_entries(X: Any, has_loops: bool) -> tuple[Ints, Ints, Floats]:
    if X.dtype.kind == "c":
        raise ValueError("Complex data not supported: lengths must be real numbers.")
    entries = X.tocoo()
    # No shortest path uses a self-loop, and networkx may store a negative entry for
    # one.
    is_link = (entries.row != entries.col) | has_loops
    if X.format == "dia" or (X.format == "bsr" and X.blocksize != (1, 1)):
        is_link &= entries.data != 0  # these formats pad with zeros
    return (
        entries.row[is_link].astype(np.int64),
        entries.col[is_link].astype(np.int64),
        entries.data[is_link].astype(np.float64),
    )


def _check_shape(X: Any, n_nodes: int | None) -> None:
    if X.shape != (n_nodes or X.shape[0],) * 2:
        wanted = f"the {n_nodes} nodes of the fit" if n_nodes else "each node"
        raise ValueError(
            f"metric='shortest_path' needs a square matrix with a row and a column for "
            f"{wanted}, but X has shape {X.shape}. Cross-validation cannot split a "
            "graph, because paths pass through the nodes that it leaves out. To hold "
            "nodes out, fit on the whole graph with sample_weight 0 for them, and "
            "score it with sample_weight 0 for the others."
        )


def _check_lengths(tails: Ints, heads: Ints, lengths: Floats, place: str) -> None:
    is_bad = ~(lengths >= 0)
    if is_bad.any():
        link = is_bad.argmax()
        raise InputError(
            "The link " + place + " has length {length:.6g}, but lengths cannot be "
            "negative or NaN. Correct it, or leave the link out.",
            row=int(tails[link]),
            column=int(heads[link]),
            length=lengths[link],
        )


def _is_stored_once(graph: Any) -> bool:
    """Tell whether no link has a reverse link, and some link is on no cycle."""
    links = csr_array((np.ones(graph.nnz), graph.indices, graph.indptr), graph.shape)
    if not links.nnz or links.multiply(links.T).nnz:
        return False
    n_strong, n_weak = (
        connected_components(links, connection=kind, return_labels=False)
        for kind in ("strong", "weak")
    )
    return bool(n_strong > n_weak)
