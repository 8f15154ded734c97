"""The Euclidean norm."""

import math
from collections.abc import Callable

import numpy as np

from .._effort import screens_by_product
from .._runtime.compiling import frozen, inline, kernel
from .._typing import Floats, Ints
from .coordinates import Normed
from .metric import COMPARE, FINISH, Words, make_metric, measuring, smoothing
from .source import Norm


@inline
def sum_squares(tile: Floats, point: Floats, out: Floats) -> None:
    """Write the squared distances between a tile's points and one point."""
    n, width = tile.shape
    for i in range(width):
        out[i] = 0.0
    # Eight features a round: else loads and stores of `out` would set the pace.
    for first in range(0, n - 7, 8):
        rows, x = tile[first : first + 8], point[first : first + 8]
        x0, x1, x2, x3, x4, x5, x6, x7 = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
        for i in range(width):
            d0, d1 = rows[0, i] - x0, rows[1, i] - x1
            d2, d3 = rows[2, i] - x2, rows[3, i] - x3
            d4, d5 = rows[4, i] - x4, rows[5, i] - x5
            d6, d7 = rows[6, i] - x6, rows[7, i] - x7
            low = d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
            out[i] += low + (d4 * d4 + d5 * d5 + d6 * d6 + d7 * d7)
    for f in range(n - n % 8, n):
        row, x0 = tile[f], point[f]
        for i in range(width):
            d0 = row[i] - x0
            out[i] += d0 * d0


@measuring
def measure_space(
    tile: Floats, point: Floats, out: Floats, steps: int, _: Words
) -> float:
    """Measure in any number of dimensions."""
    if steps & COMPARE:
        sum_squares(tile, point, out)
    if steps & FINISH:
        for i in range(tile.shape[1]):
            out[i] = math.sqrt(out[i])
    return 0.0


@measuring
def measure_plane(
    tile: Floats, point: Floats, out: Floats, steps: int, _: Words
) -> float:
    """Measure in two dimensions, each case in a single loop."""
    x, y, width = point[0], point[1], tile.shape[1]
    if steps == FINISH:
        for i in range(width):
            out[i] = math.sqrt(out[i])
    elif steps == COMPARE:
        for i in range(width):
            dx, dy = tile[0, i] - x, tile[1, i] - y
            out[i] = dx * dx + dy * dy
    else:
        for i in range(width):
            dx, dy = tile[0, i] - x, tile[1, i] - y
            out[i] = math.sqrt(dx * dx + dy * dy)
    return 0.0


@smoothing
def smooth_links(
    tile: Floats, point: Floats, links: Floats, slopes: Floats, mu: float
) -> float:
    """Smooth the norm as the paper's Proposition 2.2 does."""
    n, width = tile.shape
    lengths, pull, push = links[0], links[1], links[2]
    steep = 1.0 / mu
    value = curvature = 0.0
    for i in range(width):
        length = lengths[i]
        # On a node the subgradient 0 is taken: any finite factor meets a zero offset.
        inverse = 1.0 / (length if length > 0.0 else mu)
        depth = mu - length if length < mu else 0.0
        relief = steep * depth * push[i]
        value += pull[i] * length + 0.5 * depth * relief
        curvature += pull[i] * (inverse if inverse < steep else steep)
        lengths[i] = (pull[i] - relief) * inverse
    for f in range(n):
        coordinate, gradient = point[f], 0.0
        for i in range(width):
            gradient += lengths[i] * (coordinate - tile[f, i])
        slopes[0, f] += gradient
        slopes[1, f] += curvature
    return value


@inline
def _squared_distance(left: Floats, right: Floats) -> float:
    total = 0.0
    for f in range(len(left)):
        total += (left[f] - right[f]) ** 2
    return total


@kernel
def _settle(
    points: Floats,
    parents: Floats,
    scores: Floats,
    rounding: float,
    offset: float,
    labels: Ints,
    lengths: Floats,
) -> None:
    """Measure each point's winner, and all parents whose score is as good by rounding.

    A point is no farther from the origin than `offset` and its distance to a parent.
    """
    for i in range(len(points)):
        winner = labels[i]
        least = _squared_distance(points[i], parents[winner])
        limit = scores[i, winner] + rounding * (offset + math.sqrt(least))
        for parent in range(len(parents)):
            if scores[i, parent] <= limit and parent != winner:
                square = _squared_distance(points[i], parents[parent])
                if square < least or (square == least and parent < labels[i]):
                    least, labels[i] = square, parent
        lengths[i] = math.sqrt(least)


def euclidean_norm(n_features: int) -> Norm:
    """Return the Euclidean norm for so many features."""
    routine = measure_plane if n_features == 2 else measure_space
    return Norm(make_metric(routine), smooth_links, bump_range=1.0)


class Euclidean(Normed):
    """The straight-line distance, as in the paper."""

    make_norm = staticmethod(euclidean_norm)

    def nearest(self, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
        n = points.shape[1]
        if not screens_by_product(n, len(parents)):
            return super().nearest(points, parents)
        # The product's sums cancel, so it only screens, and less well off the origin.
        middle = parents.mean(axis=0)
        shifted = parents - middle
        squares = _squared_norms(shifted)
        scores = points @ (-2.0 * shifted.T) + (squares + 2.0 * (shifted @ middle))
        rounding = 8 * n * np.finfo(float).eps * math.sqrt(squares.max())
        offset = 2.0 * math.sqrt(middle @ middle) + math.sqrt(squares.max())
        labels, lengths = scores.argmin(axis=1), np.empty(len(points))
        _settle(
            frozen(points), frozen(parents), scores, rounding, offset, labels, lengths
        )
        return labels, lengths

    def sample_lengths(self, points: Floats) -> Callable[[Ints], Floats]:
        offsets = points - np.median(points[:: 1 + len(points) // 64], axis=0)
        squares = _squared_norms(offsets)

        def by_product(parents: Ints) -> Floats:
            sizes = squares[parents, np.newaxis] + squares
            lengths = sizes - 2.0 * (offsets[parents] @ offsets.T)
            # Where the sums cancel, too few digits are left.
            unsure = lengths < 1e-8 * sizes
            for row in np.flatnonzero(unsure.any(axis=1)):
                columns = np.flatnonzero(unsure[row])
                lengths[row, columns] = _squared_norms(
                    points[columns] - points[parents[row]]
                )
            return np.sqrt(lengths, out=lengths)

        return by_product


def _squared_norms(rows: Floats) -> Floats:
    return np.einsum("if,if->i", rows, rows)
