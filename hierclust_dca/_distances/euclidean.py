"""The Euclidean norm."""

import math
from collections.abc import Callable

import numpy as np

from .._runtime.compiling import inline
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .coordinates import Normed
from .metric import COMPARE, FINISH, Words, make_metric, measuring, smoothing
from .products import nearest_squares, screens_by_product, squares_among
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


def euclidean_norm(n_features: int) -> Norm:
    """Return the Euclidean norm for so many features."""
    routine = measure_plane if n_features == 2 else measure_space
    return Norm(make_metric(routine), smooth_links, bump_range=1.0)


class Euclidean(Normed):
    """The straight-line distance, as in the paper."""

    make_norm = staticmethod(euclidean_norm)

    def nearest(self, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
        if not screens_by_product(points.shape[1], len(parents)):
            return super().nearest(points, parents)
        labels, squares = nearest_squares(points, parents)
        return labels, np.sqrt(squares)

    def sample_lengths(
        self, points: Floats, workers: Workers
    ) -> Callable[[Ints], Floats]:
        squares_to = squares_among(points)
        return lambda parents: np.sqrt(squares_to(parents))
