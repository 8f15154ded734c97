"""The Euclidean and the Manhattan norm."""

import math

from .coordinates import Normed
from .measuring import Routine
from .metric import symmetric_metric
from .source import Norm


def euclidean_norm(n_features: int) -> Norm:
    """Return the Euclidean norm for a number of features."""
    routine = Routine.PLANE if n_features == 2 else Routine.SPACE
    return Norm(symmetric_metric(routine), bump_range=1.0)


class Euclidean(Normed):
    """The straight-line distance, as in the paper."""

    make_norm = staticmethod(euclidean_norm)


class Manhattan(Normed):
    """The sum of absolute differences."""

    @staticmethod
    def make_norm(n_features: int) -> Norm:
        # Each coordinate is smoothed separately, so even a distant node can add a bump.
        return Norm(symmetric_metric(Routine.GRID), math.inf)
