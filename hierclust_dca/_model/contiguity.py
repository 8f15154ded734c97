"""The graph in which each cluster must be connected."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._typing import Ints, Mask
from .groups import ranks_within


class Contiguity(NamedTuple):
    """Which rows or nodes are neighbours. Sites that were given apart have none."""

    neighbours: Any  # CSR, symmetric, and without a diagonal
    is_member: Mask  # of the graph: all rows of X, whatever their weights

    @property
    def tails(self) -> Ints:
        """The source node of each entry of `neighbours`."""
        return np.arange(len(self.is_member)).repeat(np.diff(self.neighbours.indptr))

    def with_borders(self, tails: Ints, heads: Ints) -> "Contiguity":
        """Return the graph with more pairs of neighbours."""
        tails = np.append(self.tails, tails)
        heads = np.append(self.neighbours.indices, heads)
        return self._replace(neighbours=graph_of(tails, heads, len(self.is_member)))

    def of_nodes(self, rows: Ints, n_real: int) -> "Contiguity":
        """Return the graph on some rows. The first `n_real` include all members."""
        nodes = np.zeros(len(self.is_member), np.int64)
        nodes[rows[:n_real]] = np.arange(n_real)
        graph = graph_of(nodes[self.tails], nodes[self.neighbours.indices], len(rows))
        return Contiguity(graph, self.is_member[rows] & (np.arange(len(rows)) < n_real))

    def parts(self) -> Ints:
        """Return each node's connected component."""
        return _components(self.neighbours)

    def pieces(self, labels: Ints) -> Ints:
        """Return each node's connected component within its own cluster."""
        graph = self.neighbours
        is_inner = labels[self.tails] == labels[graph.indices]
        starts = np.append(0, is_inner.cumsum())[graph.indptr]
        inner = is_inner[is_inner], graph.indices[is_inner], starts
        return _components(csr_array(inner, graph.shape))

    def strays(self, centers: Ints, labels: Ints) -> Mask:
        """Tell which nodes are cut off from the main piece of their cluster.

        That piece holds the center. If a center is not in the graph, it is the largest.
        """
        is_held = self.is_member & (labels >= 0)
        pieces, held = self.pieces(labels), np.flatnonzero(is_held)
        if self.is_member[centers].all():
            return is_held & (pieces != pieces[centers][labels])
        sizes = np.bincount(pieces)[pieces[held]].astype(np.float64)
        mains = pieces[held[ranks_within(labels[held], sizes) == 0]]
        return is_held & ~np.isin(pieces, mains)


def graph_of(tails: Ints, heads: Ints, n_nodes: int) -> Any:
    """Return the symmetric graph of some edges, without loops or duplicates."""
    index = np.int32 if max(2 * len(tails), n_nodes) < 2**31 else np.int64
    is_border = tails != heads
    pairs = tails[is_border].astype(index), heads[is_border].astype(index)
    graph = csr_array((np.ones(len(pairs[0]), bool), pairs), (n_nodes, n_nodes))
    return (graph + graph.T).sorted_indices()


def _components(graph: Any) -> Ints:
    # In a symmetric graph the strong components are the same, and need no transpose.
    index = np.int32
    entries = graph.data, graph.indices.astype(index), graph.indptr.astype(index)
    labels = connected_components(csr_array(entries, graph.shape), connection="strong")
    return labels[1].astype(np.int64)
