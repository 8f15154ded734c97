"""Links from many points to a few parents, for callers in Python."""

import math

import numpy as np

from .._runtime.compiling import frozen, inline, kernel
from .._runtime.routines import call
from .._typing import Floats, Ints
from .metric import COMPARE, FINISH, Metric, measure

TILE_ENTRIES = 2048  # a tile stays in the first-level cache


def distances(metric: Metric, points: Floats, parents: Floats) -> Floats:
    """Return the (n_parents, n_points) matrix of lengths."""
    tile, n_tiles = _empty_tile(points)
    out = np.empty((len(parents), n_tiles, tile.shape[1]))
    _measure_all(metric, frozen(points), frozen(parents), tile, out)
    return out.reshape(len(parents), n_tiles * tile.shape[1])[:, : len(points)]


def nearest(metric: Metric, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
    """Return each point's nearest parent, the first of equals, and its distance."""
    tile, n_tiles = _empty_tile(points)
    shape = n_tiles, tile.shape[1]
    labels, least = np.zeros(shape, np.int64), np.full(shape, math.inf)
    values = np.empty(shape[1])
    _find_nearest(metric, frozen(points), frozen(parents), tile, values, labels, least)
    return labels.ravel()[: len(points)], least.ravel()[: len(points)]


@inline
def choose(condition: bool, new: int, old: int) -> int:
    """Return one of two indices, to be stored where `old` was read.

    The mask changes no index. It keeps the compiler from making the store a masked
    one, which on AMD processors is several times slower than a surrogate.
    """
    return (new if condition else old) & 0xFFFFFFFF


def _empty_tile(points: Floats) -> tuple[Floats, int]:
    """Return a tile, and how many such the points fill."""
    # Whole vectors only, so that a point's distance never depends on its position.
    m, n = points.shape
    width = 32 * max(1, min(TILE_ENTRIES // (32 * n), -(-m // 32), 8))
    return np.zeros((n, width)), -(-m // width)


@inline
def _load(tile: Floats, points: Floats, number: int) -> None:
    n, width = tile.shape
    part = points[number * width : (number + 1) * width]
    for i in range(len(part)):
        for f in range(n):
            tile[f, i] = part[i, f]


@kernel
def _measure_all(
    metric: Metric, points: Floats, parents: Floats, tile: Floats, out: Floats
) -> None:
    for number in range(out.shape[1]):
        _load(tile, points, number)
        for parent in range(len(parents)):
            measure(metric, tile, parents[parent], out[parent, number])


@kernel
def _find_nearest(
    metric: Metric,
    points: Floats,
    parents: Floats,
    tile: Floats,
    values: Floats,
    labels: Ints,
    lengths: Floats,
) -> None:
    for number in range(len(labels)):
        _load(tile, points, number)
        winners, least = labels[number], lengths[number]
        for parent in range(len(parents)):
            call(metric.inward, (tile, parents[parent], values, COMPARE, metric.table))
            for i in range(len(values)):
                value, best = values[i], least[i]
                winners[i] = choose(value < best, parent, winners[i])
                least[i] = value if value < best else best
        call(metric.inward, (tile, points[0], least, FINISH, metric.table))
