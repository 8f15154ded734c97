"""Dijkstra's algorithm, from one node or from many, as far as it is needed."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime.compiling import frozen, helper, inline, kernel
from .._typing import Floats, Ints
from .links import Links, Lister, list_in_batches

_NODE_BITS = 32  # a heap entry is a label and a node, so ties go to the first label
_NODE_MASK = (1 << _NODE_BITS) - 1


class Frontier(NamedTuple):
    """The working memory of a search."""

    distances: Floats  # inf between searches
    labels: Ints  # the origin from which each node was reached
    previous: Ints
    order: Ints  # the nodes as they were settled
    keys: Floats  # a binary heap
    entries: Ints


class Horizon(NamedTuple):
    """Where a search ends."""

    levels: Floats  # no node is entered at or beyond its level
    places: Ints  # of each node among the targets, or -1
    n_wanted: int  # of the targets


class Forest(NamedTuple):
    """The shortest paths from the nearest of some origins."""

    distances: Floats
    labels: Ints
    previous: Ints
    order: Ints


def grow_forest(
    graph: Links, origins: Ints, head_starts: Floats | None = None
) -> Forest:
    """Search from all origins at once, each as if it had already come some way."""
    work = _make_frontier(graph)
    head_starts = np.zeros(len(origins)) if head_starts is None else head_starts
    horizon = Horizon(frozen(work.distances.copy()), frozen(work.previous.copy()), 1)
    count = _grow(graph, work, horizon, frozen(origins), frozen(head_starts))
    return Forest(work.distances, work.labels, work.previous, work.order[:count])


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

    A path is shorter than its target's radius, and enters no node beyond its level.
    """
    m = len(graph.starts) - 1
    places = first_places(targets, m)
    levels = np.full(m, math.inf) if levels is None else levels
    radii = np.full(len(targets), math.inf) if radii is None else radii
    n_wanted = n_wanted or int(np.count_nonzero(places >= 0))
    horizon = Horizon(frozen(levels), frozen(places), n_wanted)

    def links(origins: Ints) -> Links:
        fill = partial(_list, graph, _make_frontier(graph), horizon, frozen(radii))
        return list_in_batches(fill, frozen(origins), n_wanted)

    return links


@kernel
def add_up_subtrees(previous: Ints, order: Ints, amounts: Floats) -> None:
    """Add each node's amount to all nodes on its path."""
    for node in order[::-1]:
        if previous[node] >= 0:
            amounts[previous[node]] += amounts[node]


def _make_frontier(graph: Links) -> Frontier:
    m = len(graph.starts) - 1
    room = 2 * m + len(graph.ends) + 1
    return Frontier(
        distances=np.full(m, math.inf),
        labels=np.zeros(m, np.int64),
        previous=np.full(m, -1),
        order=np.empty(m, np.int64),
        keys=np.empty(room),
        entries=np.empty(room, np.int64),
    )


@inline
def _precedes(key: float, entry: int, other_key: float, other_entry: int) -> bool:
    return (key < other_key) | ((key == other_key) & (entry < other_entry))


@inline
def _sift_up(work: Frontier, hole: int, key: float, entry: int) -> None:
    keys, entries = work.keys, work.entries
    while hole > 0:
        parent = (hole - 1) >> 1
        if not _precedes(key, entry, keys[parent], entries[parent]):
            break
        keys[hole], entries[hole], hole = keys[parent], entries[parent], parent
    keys[hole], entries[hole] = key, entry


@inline
def _pop(work: Frontier, size: int) -> None:
    """Remove the first entry of a heap that then has `size`."""
    keys, entries, hole = work.keys, work.entries, 0
    while 2 * hole + 1 < size:
        left = 2 * hole + 1
        child = left + int(
            _precedes(keys[left + 1], entries[left + 1], keys[left], entries[left])
        )
        keys[hole], entries[hole], hole = keys[child], entries[child], child
    _sift_up(work, hole, keys[size], entries[size])


@inline
def _reach(
    work: Frontier, size: int, node: int, distance: float, label: int, via: int
) -> int:
    """Offer a node a path, and return the new size of the heap."""
    if not _precedes(distance, label, work.distances[node], work.labels[node]):
        return size
    work.distances[node], work.labels[node], work.previous[node] = distance, label, via
    _sift_up(work, size, distance, label << _NODE_BITS | node)
    return size + 1


@helper
def _settle(
    graph: Links, work: Frontier, horizon: Horizon, size: int
) -> tuple[int, int]:
    """Search on from a heap of `size`; return the nodes settled and the size left."""
    count, n_missing = 0, horizon.n_wanted
    while size and n_missing:
        distance, entry, size = work.keys[0], work.entries[0], size - 1
        _pop(work, size)
        label, node = entry >> _NODE_BITS, entry & _NODE_MASK
        if distance > work.distances[node] or label != work.labels[node]:
            continue
        work.order[count], count = node, count + 1
        n_missing -= int(horizon.places[node] >= 0)
        for link in range(graph.starts[node], graph.starts[node + 1]):
            end, further = int(graph.ends[link]), distance + graph.lengths[link]
            if further <= work.distances[end] and further < horizon.levels[end]:
                size = _reach(work, size, end, further, label, node)
    return count, size


@kernel
def _grow(
    graph: Links, work: Frontier, horizon: Horizon, origins: Ints, head_starts: Floats
) -> int:
    size = 0
    for label in range(len(origins)):
        size = _reach(work, size, origins[label], head_starts[label], label, -1)
    return _settle(graph, work, horizon, size)[0]


@kernel
def _list(
    graph: Links,
    work: Frontier,
    horizon: Horizon,
    radii: Floats,
    origins: Ints,
    out: Links,
) -> int:
    count = 0
    for done in range(len(origins)):
        if count + horizon.n_wanted > len(out.ends):
            return done
        size = _reach(work, 0, origins[done], 0.0, 0, -1)
        n_settled, size = _settle(graph, work, horizon, size)
        for node in work.order[:n_settled]:
            place = horizon.places[node]
            if place >= 0 and work.distances[node] < radii[place]:
                out.ends[count], out.lengths[count] = place, work.distances[node]
                count += 1
            work.distances[node] = math.inf
        for entry in work.entries[:size]:
            work.distances[entry & _NODE_MASK] = math.inf
        out.starts[done + 1] = count
    return len(origins)
