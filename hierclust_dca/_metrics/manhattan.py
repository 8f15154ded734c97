"""The Manhattan norm."""

import math

from .._jit import Routine
from .._pointers import Pointer
from .base import Metric, Smoothing
from .gauge import COMPARE


def measure_grid(
    tile: Pointer,
    point: Pointer,
    out: Pointer,
    n: int,
    width: int,
    steps: int,
    table: Pointer,
    stride: int,
    scale: float,
) -> float:
    """Sum the absolute differences, which need no finishing."""
    if steps & COMPARE:
        for i in range(width):
            out[i] = 0.0
        for f in range(n):
            coordinate = point[f]
            for i in range(width):
                out[i] += abs(tile[f * width + i] - coordinate)
    return 0.0


def smooth_coordinates(
    tile: Pointer,
    point: Pointer,
    lengths: Pointer,
    pull: Pointer,
    push: Pointer,
    slopes: Pointer,
    n: int,
    width: int,
    mu: float,
) -> float:
    """Smooth each coordinate apart, since this norm's dual ball is a cube."""
    steep = 1.0 / mu
    value = 0.0
    for f in range(n):
        coordinate, gradient, curvature = point[f], 0.0, 0.0
        for i in range(width):
            offset = coordinate - tile[f * width + i]
            length = abs(offset)
            sign = 1.0 if offset > 0.0 else (-1.0 if offset < 0.0 else 0.0)
            depth = mu - length if length < mu else 0.0
            relief = steep * depth * push[i]
            value += pull[i] * length + 0.5 * depth * relief
            gradient += sign * (pull[i] - relief)
            curvature += pull[i] / (length if length > mu else mu)
        slopes[f] += gradient
        slopes[n + f] += curvature
    return value


class Manhattan(Metric):
    """The sum of absolute differences."""

    # A node however far away bumps a center that nearly shares a coordinate with it.
    smoothing = Smoothing(smooth_coordinates, bump_range=math.inf)

    @staticmethod
    def routine(n_features: int) -> Routine:
        return measure_grid
