"""Squared Euclidean distances by matrix products, with what cancels measured again."""

import math
from collections.abc import Callable

import numpy as np

from .._typing import Floats, Ints
from .differences import settle_nearest


def squared_norms(rows: Floats) -> Floats:
    """Return each row's sum of squares."""
    return np.einsum("if,if->i", rows, rows)


def nearest_squares(points: Floats, parents: Floats) -> tuple[Ints, Floats]:
    """Return each point's nearest parent and its squared distance, both exact."""
    middle = parents.mean(axis=0)
    shifted = parents - middle
    sizes = squared_norms(shifted)
    scores = points @ (-2.0 * shifted.T) + (sizes + 2.0 * (shifted @ middle))
    rounding = 8 * points.shape[1] * np.finfo(float).eps * math.sqrt(sizes.max())
    offset = 2.0 * math.sqrt(middle @ middle) + math.sqrt(sizes.max())
    return settle_nearest(points, parents, scores, rounding, offset)


def squares_among(points: Floats) -> Callable[[Ints], Floats]:
    """Return a function that gives all points' squared distances to some of them."""
    offsets = points - np.median(points[:: 1 + len(points) // 64], axis=0)
    norms = squared_norms(offsets)

    def squares_to(parents: Ints) -> Floats:
        sizes = norms[parents, np.newaxis] + norms
        squares = sizes - 2.0 * (offsets[parents] @ offsets.T)
        unsure = squares < 1e-6 * sizes  # too few digits are left
        for row in np.flatnonzero(unsure.any(axis=1)):
            columns = np.flatnonzero(unsure[row])
            squares[row, columns] = squared_norms(
                points[columns] - points[parents[row]]
            )
        return squares

    return squares_to


def screens_by_product(n_features: int, n_parents: int) -> bool:
    """Tell whether a matrix product finds nearest parents faster than a routine."""
    return n_features >= 128 and n_parents >= 16
