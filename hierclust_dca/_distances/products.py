"""Squared Euclidean distances by matrix products, with what cancels measured again."""

import math
from collections.abc import Callable

import numpy as np

from .._runtime.compiling import frozen, inline, kernel
from .._typing import Floats, Ints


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
    labels, squares = scores.argmin(axis=1), np.empty(len(points))
    _settle(frozen(points), frozen(parents), scores, rounding, offset, labels, squares)
    return labels, squares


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
    squares: Floats,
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
        squares[i] = least


def screens_by_product(n_features: int, n_parents: int) -> bool:
    """Tell whether a matrix product finds nearest parents faster than a routine."""
    return n_features >= 128 and n_parents >= 16
