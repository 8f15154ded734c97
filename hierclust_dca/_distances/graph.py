"""Shortest paths in a directed graph, in memory linear in its links."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._effort import CHUNK_ENTRIES
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .dijkstra import add_up_subtrees
from .links import Links, Lister, Neighbourhood, joined, links_of
from .on_demand import OnDemand, numbers
from .paths import first_places, grow_forest, lowered, path_lister
from .routing import Routes, Routing
from .source import Context, Slots, SourceProperties
from .survey import Extent

# A contracted graph has exact paths from each node to its nearest few. Finding n of
# them for every node costs about as much as n searches of the whole graph.
_LEAST_EXACT_NEIGHBOURS = 24
_MOST_EXACT_NEIGHBOURS = 48
_EXACT_PATH_WORK = 8_000_000  # nodes that those searches may settle
_N_SEARCH_TASKS = 8  # into which those searches are split for the threads


class Graph(OnDemand):
    """Shortest paths in X, a CSR matrix of finite links of which none are parallel.

    Paths may cross rows that are not nodes of the tree. Two points may be one row.
    """

    properties = SourceProperties(coordinates=False, triangle_inequality=True)
    may_merge = False
    may_lack_links = True
    is_searched = True
    has_junctions = True
    splits_rows = False  # each slice would search the whole graph
    n_features = 2  # as on a map

    def __init__(self, X: Any, context: Context) -> None:
        super().__init__(X, context)
        # A search from a parent runs against the links.
        self.forward, self.backward = links_of(X), links_of(X.tocsc())

    @cached_property
    def tails(self) -> Ints:
        """The node at which each link begins."""
        return self.forward.rows()

    def slot_points(self, slots: Slots) -> Floats:
        return self.points(slots.columns)

    def vectors(self, rows: Ints) -> Any:
        return rows[:, np.newaxis]  # a row of X would be as long as the graph

    def identities(self, rows: slice | Ints) -> Floats:
        return self.points(rows)

    def lengths(self, points: Floats, parents: Floats) -> Floats:
        return _path_table(self.backward, numbers(parents), numbers(points))

    def lengths_from(self, children: Floats, points: Floats) -> Floats:
        return _path_table(self.forward, numbers(children), numbers(points))

    def nearest(self, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
        forest, nodes = grow_forest(self.backward, numbers(parents)), numbers(points)
        return forest.labels[nodes], forest.distances[nodes]

    def routes(
        self, points: Floats, parents: Floats, trunks: Floats, routing: Routing
    ) -> Routes:
        """Return the cheapest routes. Without limits, one search covers all parents."""
        head_starts = routing.flow_costs(trunks)
        if routing.has_limits or not (head_starts < math.inf).all():
            return super().routes(points, parents, trunks, routing)
        cells = _VoronoiCells(self, numbers(points), numbers(parents), head_starts)
        lengths = cells.near - head_starts[cells.labels]
        return Routes(cells.labels, lengths, cells.near, cells.far)

    def user_routes(
        self, rows: slice, slots: Floats, trunks: Floats, routing: Routing
    ) -> Routes:
        return self.routes(self.points(rows), slots, trunks, routing)

    def extent(self, points: Floats) -> Extent:
        n_parts = connected_components(self.X, connection="strong", return_labels=False)
        with np.errstate(over="ignore"):  # no path takes a link twice
            total = 2.0 * float(self.forward.lengths.sum())
        return Extent(min(total, 1e200), n_parts > 1 or total > 1e200)

    def is_whole(self) -> bool:
        return bool((self.forward.lengths == self.forward.lengths.round()).all())

    @property
    def link_work(self) -> float:
        return 50.0

    def around(self, points: Floats, centers: Floats) -> Neighbourhood:
        return _VoronoiCells(
            self, numbers(points), numbers(centers), np.zeros(len(centers))
        )

    def sample_lengths(
        self, points: Floats, workers: Workers
    ) -> Callable[[Ints], Floats]:
        """Approximate lengths by paths in a graph that is contracted to the points."""
        nodes, places = np.unique(numbers(points), return_inverse=True)
        n_exact = min(_MOST_EXACT_NEIGHBOURS, _EXACT_PATH_WORK // self.X.shape[0])
        n_exact = min(len(nodes), max(_LEAST_EXACT_NEIGHBOURS, n_exact))
        paths_to = path_lister(self.backward, nodes, n_wanted=n_exact)
        exact = joined(workers.map(paths_to, np.array_split(nodes, _N_SEARCH_TASKS)))
        parents, children, lengths = self._bridges(nodes, workers)
        parents = np.append(exact.rows(), parents)
        children = np.append(exact.ends, children)
        lengths = np.append(exact.lengths, lengths)
        # Build the CSR matrix directly: conversion from COO would sum parallel links.
        order = np.argsort(parents, kind="stable")
        starts = np.append(0, np.bincount(parents, minlength=len(nodes)).cumsum())
        shape = len(nodes), len(nodes)
        contracted = links_of(
            csr_array((lengths[order], children[order], starts), shape)
        )
        return lambda parents: _path_table(contracted, places[parents], places)

    def _bridges(self, nodes: Ints, workers: Workers) -> tuple[Ints, Ints, Floats]:
        """Return (parents, children, lengths) of paths between adjacent Voronoi cells.

        These connect groups of nodes that are far apart.
        """
        grow = partial(grow_forest, origins=nodes)
        out, back = workers.map(grow, [self.forward, self.backward])
        children, parents = out.labels[self.tails], back.labels[self.forward.ends]
        links = np.flatnonzero(children != parents)
        lengths = out.distances[self.tails[links]] + self.forward.lengths[links]
        lengths += back.distances[self.forward.ends[links]]
        order = np.argsort(lengths)
        links, lengths = links[order], lengths[order]
        _, shortest = np.unique(
            parents[links] * len(nodes) + children[links], return_index=True
        )
        links = links[shortest]
        return parents[links], children[links], lengths[shortest]


class _VoronoiCells(Neighbourhood):
    """Each node's two nearest centers, by two searches from all centers at once."""

    def __init__(
        self, graph: Graph, nodes: Ints, centers: Ints, head_starts: Floats
    ) -> None:
        self._graph, self._nodes = graph, nodes
        self._centers, self._head_starts = centers, head_starts
        self._forest = forest = grow_forest(graph.backward, centers, head_starts)
        self.labels, self.near = forest.labels[nodes], forest.distances[nodes]

    @cached_property
    def far(self) -> Floats:  # type: ignore[override]
        """The distance to the second nearest center.

        A path to that center leaves the first center's cell, so the search starts at
        the links between cells, and at centers that lie in another center's cell.
        """
        graph, forest, centers = self._graph, self._forest, self._centers
        tails, heads, lengths = graph.tails, graph.forward.ends, graph.forward.lengths
        borders = np.flatnonzero(forest.labels[tails] != forest.labels[heads])
        exits = np.full(len(forest.labels), math.inf)
        np.minimum.at(
            exits, tails[borders], lengths[borders] + forest.distances[heads[borders]]
        )
        is_dominated = forest.labels[centers] != np.arange(len(centers))
        np.minimum.at(exits, centers[is_dominated], self._head_starts[is_dominated])
        origins = np.flatnonzero(exits < math.inf)
        second = grow_forest(graph.backward, origins, exits[origins])
        return second.distances[self._nodes]

    def promise(self, weights: Floats) -> Floats:
        """Return the demand that passes each node on its way to the center."""
        n_nodes = len(self._forest.labels)
        flows = np.bincount(self._nodes, weights, n_nodes).astype(np.float64)
        add_up_subtrees(self._forest, flows)
        return flows[self._nodes]

    def lister(self, radii: Floats) -> Lister:
        graph, nodes = self._graph, self._nodes
        # A search need not enter a node once its distance exceeds the node's level:
        # the largest radius of any target, less that target's path to the node.
        head_starts = -np.minimum(radii, 1e300)
        levels = -lowered(graph.forward, nodes, head_starts)
        paths_to = path_lister(graph.backward, nodes, radii, levels * (1 + 1e-9))
        return lambda sites: paths_to(nodes[sites])


def _path_table(graph: Links, origins: Ints, targets: Ints) -> Floats:
    """Return the (n_origins, n_targets) lengths of shortest paths."""
    table = np.full((len(origins), len(targets)), math.inf)
    paths_to = path_lister(graph, targets)
    step = 1 + CHUNK_ENTRIES // len(targets)
    for start in range(0, len(origins), step):
        links = paths_to(origins[start : start + step])
        for row, (first, end) in enumerate(pairwise(links.starts.tolist()), start):
            table[row][links.ends[first:end]] = links.lengths[first:end]
    # A repeated target is listed only at its first place.
    firsts = first_places(targets, len(graph.starts) - 1)[targets]
    repeats = np.flatnonzero(firsts != np.arange(len(targets)))
    table[:, repeats] = table[:, firsts[repeats]]
    return table
