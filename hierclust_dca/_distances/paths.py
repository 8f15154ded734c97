"""Shortest paths from some origins, to all nodes or to the nearest of some targets."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints
from .dijkstra import Frontier
from .links import Links, Lister, list_in_batches


class Forest(NamedTuple):
    """The shortest paths from the nearest of some origins."""

    distances: Floats
    labels: Ints  # the index of the nearest origin
    previous: Ints  # the node before each on its path
    order: Ints  # the reached nodes, in the order in which they were settled


def grow_forest(
    graph: Links, origins: Ints, head_starts: Floats | None = None
) -> Forest:
    """Search from all origins at once, each starting at its own initial distance."""
    head_starts = np.zeros(len(origins)) if head_starts is None else head_starts
    return Forest(*_unlimited_frontier(graph).grow(origins, head_starts))


def lowered(graph: Links, origins: Ints, head_starts: Floats) -> Floats:
    """Return the distances of `grow_forest`, faster if most nodes are origins."""
    distances = np.full(len(graph.starts) - 1, math.inf)
    np.minimum.at(distances, origins, head_starts)
    _unlimited_frontier(graph).lower(distances)
    return distances


def _unlimited_frontier(graph: Links) -> Frontier:
    m = len(graph.starts) - 1
    return Frontier(graph, np.full(m, math.inf), np.full(m, -1), 1)


def first_places(targets: Ints, n_nodes: int) -> Ints:
    """Return each node's first place among the targets, or -1."""
    places = np.full(n_nodes, len(targets))
    np.minimum.at(places, targets, np.arange(len(targets)))
    return np.where(places < len(targets), places, -1)


def path_lister(
    graph: Links,
    targets: Ints,
    radii: Floats | None = None,
    levels: Floats | None = None,
    n_wanted: int | None = None,
) -> Lister:
    """Return a lister of the paths from some origins to their nearest targets.

    A listed path is shorter than its target's radius, and reaches each node at less
    than that node's level. A search ends once it has found `n_wanted` targets.
    """
    m = len(graph.starts) - 1
    places = first_places(targets, m)
    levels = np.full(m, math.inf) if levels is None else levels
    radii = np.full(len(targets), math.inf) if radii is None else radii
    n_wanted = n_wanted or int(np.count_nonzero(places >= 0))

    idle: list[Frontier] = []  # reused, since making one takes a pass over all nodes

    def links(origins: Ints) -> Links:
        try:
            frontier = idle.pop()
        except IndexError:
            frontier = Frontier(graph, levels, places, n_wanted)
        found = list_in_batches(partial(frontier.list_paths, radii), origins, n_wanted)
        idle.append(frontier)
        return found

    return links
