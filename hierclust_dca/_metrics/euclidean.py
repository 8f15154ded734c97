"""The Euclidean norm."""

import math

import numpy as np

from .._jit import Routine
from .._pointers import Pointer
from .._typing import Floats, Ints
from .base import Metric, Smoothing
from .gauge import COMPARE, FINISH

# From these sizes on, a matrix product finds nearest centers faster than the routine.
_BLAS_FEATURES, _BLAS_CENTERS = 256, 64


def measure_space(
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
    """Measure in any number of dimensions."""
    if steps & COMPARE:
        for i in range(width):
            out[i] = 0.0
        # Eight features a round: else loads and stores of `out` would set the pace.
        for f in range(0, n - 7, 8):
            x0, x1, x2, x3 = point[f], point[f + 1], point[f + 2], point[f + 3]
            x4, x5, x6, x7 = point[f + 4], point[f + 5], point[f + 6], point[f + 7]
            for i in range(width):
                at = f * width + i
                d0, d1 = tile[at] - x0, tile[at + width] - x1
                d2, d3 = tile[at + 2 * width] - x2, tile[at + 3 * width] - x3
                d4, d5 = tile[at + 4 * width] - x4, tile[at + 5 * width] - x5
                d6, d7 = tile[at + 6 * width] - x6, tile[at + 7 * width] - x7
                low = d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
                out[i] += low + (d4 * d4 + d5 * d5 + d6 * d6 + d7 * d7)
        for f in range(n - n % 8, n):
            x0 = point[f]
            for i in range(width):
                d0 = tile[f * width + i] - x0
                out[i] += d0 * d0
    if steps & FINISH:
        for i in range(width):
            out[i] = math.sqrt(out[i])
    return 0.0


def measure_plane(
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
    """Measure in two dimensions, each case in a single loop."""
    x, y = point[0], point[1]
    if steps == FINISH:
        for i in range(width):
            out[i] = math.sqrt(out[i])
    elif steps == COMPARE:
        for i in range(width):
            dx, dy = tile[i] - x, tile[width + i] - y
            out[i] = dx * dx + dy * dy
    else:
        for i in range(width):
            dx, dy = tile[i] - x, tile[width + i] - y
            out[i] = math.sqrt(dx * dx + dy * dy)
    return 0.0


def smooth_links(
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
    """Smooth the norm as the paper's Proposition 2.2 does; see `Smoothing`."""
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
            gradient += lengths[i] * (coordinate - tile[f * width + i])
        slopes[f] += gradient
        slopes[n + f] += curvature
    return value


class Euclidean(Metric):
    """The straight-line distance, as in the paper."""

    smoothing = Smoothing(smooth_links, bump_range=1.0)

    @staticmethod
    def routine(n_features: int) -> Routine:
        return measure_plane if n_features == 2 else measure_space

    def nearest(self, points: Floats, centers: Floats) -> tuple[Ints, Floats]:
        n = points.shape[1]
        if n < _BLAS_FEATURES or len(centers) < _BLAS_CENTERS:
            return super().nearest(points, centers)
        # The product's sums cancel, so it only screens: points with a runner-up
        # within its rounding error are measured directly, and so is every winner.
        offsets, shifted = points - centers[0], centers - centers[0]
        squares = np.einsum("cf,cf->c", shifted, shifted)
        scores = squares - 2.0 * (offsets @ shifted.T)
        sizes = np.einsum("if,if->i", offsets, offsets) + squares.max()
        limits = scores.min(axis=1) + 8 * n * np.finfo(float).eps * sizes
        labels = scores.argmin(axis=1)
        unsure = np.count_nonzero(scores <= limits[:, np.newaxis], axis=1) > 1
        labels[unsure] = super().nearest(points[unsure], centers)[0]
        np.subtract(points, centers[labels], out=offsets)
        return labels, np.sqrt(np.einsum("if,if->i", offsets, offsets))
