"""Distances from many points to a few centers, for callers in Python."""

import math

import numpy as np

from .._jit import frozen, kernel
from .._pointers import ahead, call, choose, raw
from .._typing import Floats, Ints
from .gauge import BOTH, COMPARE, FINISH, Gauge

_TILE_ENTRIES = 2048  # a tile stays in the first-level cache
_MATRIX_ENTRIES = 1 << 17


def distances(gauge: Gauge, points: Floats, centers: Floats) -> Floats:
    """Return the (n_centers, n_points) matrix of distances."""
    tile, size = _empty_tile(points)
    out = np.empty((len(centers), size))
    _fill(gauge, frozen(points), frozen(centers), tile, out, np.empty(0, np.int64))
    return out[:, : len(points)]


def nearest(gauge: Gauge, points: Floats, centers: Floats) -> tuple[Ints, Floats]:
    """Return each point's nearest center, the first of equals, and its distance."""
    tile, size = _empty_tile(points)
    labels, out = np.zeros(size, np.int64), np.full((1, size), math.inf)
    _fill(gauge, frozen(points), frozen(centers), tile, out, labels)
    return labels[: len(points)], out[0, : len(points)]


def distance_sums(gauge: Gauge, points: Floats, centers: Floats) -> Floats:
    """Return each point's summed distance to all centers, in bounded memory."""
    step = max(256, _MATRIX_ENTRIES // len(centers))
    parts = [
        distances(gauge, points[start : start + step], centers).sum(axis=0)
        for start in range(0, len(points), step)
    ]
    return np.concatenate(parts)


def _empty_tile(points: Floats) -> tuple[Floats, int]:
    """Return a tile with a spare row, and the number of points rounded up to tiles."""
    # Whole vectors only, so that a point's distance never depends on its position.
    m, n = points.shape
    width = 32 * max(1, min(_TILE_ENTRIES // (32 * n), -(-m // 32), 8))
    return np.zeros((n + 1, width)), -(-m // width) * width


@kernel
def _fill(
    gauge: Gauge,
    points: Floats,
    centers: Floats,
    tile: Floats,
    out: Floats,
    labels: Ints,
) -> None:
    """Write all distances to `out` or, given room for labels, only the least."""
    m, k, width, size = len(points), len(centers), tile.shape[1], out.shape[1]
    least_only = len(labels) > 0
    address, n, scale, table, stride = raw(gauge)
    points, centers, tile, out, labels = raw((points, centers, tile, out, labels))
    values, steps = ahead(tile, n * width), COMPARE if least_only else BOTH
    for start in range(0, m, width):
        for i in range(min(width, m - start)):
            for f in range(n):
                tile[f * width + i] = points[(start + i) * n + f]
        winners, least = ahead(labels, start), ahead(out, start)
        for center in range(k):
            point = ahead(centers, center * n)
            target = values if least_only else ahead(least, center * size)
            call(address, (tile, point, target, n, width, steps, table, stride, scale))
            for i in range(width if least_only else 0):
                value, best = values[i], least[i]
                winners[i] = choose(value < best, center, winners[i])
                least[i] = value if value < best else best
        if least_only:
            call(address, (tile, tile, least, n, width, FINISH, table, stride, scale))
