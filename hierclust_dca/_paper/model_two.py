"""Model II of Nam et al. (2017), section 3.2: the total center is a variable."""

import numpy as np

from .._typing import Floats, Mask
from .model import Inverse


class ModelTwo:
    """k + 1 rows, the total center last."""

    def hub(self, n_clusters: int) -> Floats:
        return np.append(np.zeros(n_clusters), 1.0)

    def inverse(self, stiffness: float, tau: float, free: Mask) -> Inverse:
        # `right` solves for the total center, and `left` passes it on to the others.
        # With every row free and tau at 1, the divisor is the paper's
        # (c1 + k)(c1 - 1).
        k, n_pinned = len(free) - 1, np.count_nonzero(~free[:-1])
        c1 = stiffness + tau
        divisor = (c1 + tau * k) * stiffness + tau**2 * n_pinned
        diagonal = np.append(free[:-1] / c1, 0.0)
        left = np.append(tau * diagonal[:-1], 1.0) * free[-1]
        return Inverse(diagonal, left, left * (c1 / divisor))
