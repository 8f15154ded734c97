"""The Manhattan norm."""

import math

from .coordinates import Normed
from .measuring import Routine
from .metric import symmetric_metric
from .source import Norm


class Manhattan(Normed):
    """The sum of absolute differences."""

    @staticmethod
    def make_norm(n_features: int) -> Norm:
        # A node however far away bumps a center that nearly shares a coordinate.
        return Norm(symmetric_metric(Routine.GRID), math.inf)
