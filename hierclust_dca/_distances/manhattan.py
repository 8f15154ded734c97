"""The Manhattan norm."""

import math

from .._typing import Floats
from .coordinates import Normed
from .metric import COMPARE, Words, make_metric, measuring, smoothing
from .source import Norm


@measuring
def measure_grid(
    tile: Floats, point: Floats, out: Floats, steps: int, _: Words
) -> float:
    """Sum the absolute differences, which need no finishing."""
    n, width = tile.shape
    if steps & COMPARE:
        for i in range(width):
            out[i] = 0.0
        for f in range(n):
            coordinate = point[f]
            for i in range(width):
                out[i] += abs(tile[f, i] - coordinate)
    return 0.0


@smoothing
def smooth_coordinates(
    tile: Floats, point: Floats, links: Floats, slopes: Floats, mu: float
) -> float:
    """Smooth each coordinate apart, since this norm's dual ball is a cube."""
    n, width = tile.shape
    pull, push = links[1], links[2]
    steep = 1.0 / mu
    value = 0.0
    for f in range(n):
        coordinate, gradient, curvature = point[f], 0.0, 0.0
        for i in range(width):
            offset = coordinate - tile[f, i]
            length = abs(offset)
            sign = 1.0 if offset > 0.0 else (-1.0 if offset < 0.0 else 0.0)
            depth = mu - length if length < mu else 0.0
            relief = steep * depth * push[i]
            value += pull[i] * length + 0.5 * depth * relief
            gradient += sign * (pull[i] - relief)
            curvature += pull[i] / (length if length > mu else mu)
        slopes[0, f] += gradient
        slopes[1, f] += curvature
    return value


class Manhattan(Normed):
    """The sum of absolute differences."""

    @staticmethod
    def make_norm(n_features: int) -> Norm:
        # A node however far away bumps a center that nearly shares a coordinate.
        return Norm(make_metric(measure_grid), smooth_coordinates, math.inf)
