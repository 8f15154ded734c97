"""The Euclidean norm."""

from collections.abc import Callable

import numpy as np

from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .coordinates import Normed
from .measuring import Routine
from .metric import symmetric_metric
from .products import nearest_squares, screens_by_product, squares_among
from .source import Norm


def euclidean_norm(n_features: int) -> Norm:
    """Return the Euclidean norm for so many features."""
    routine = Routine.PLANE if n_features == 2 else Routine.SPACE
    return Norm(symmetric_metric(routine), bump_range=1.0)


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
