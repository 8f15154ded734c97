"""Model I of Nam et al. (2017), section 3.1: the total center is the centroid."""

import numpy as np

from .._typing import Floats, Mask
from .model import Inverse


class ModelOne:
    """k rows, one for each cluster center."""

    def hub(self, n_clusters: int) -> Floats:
        return np.full(n_clusters, 1.0 / n_clusters)

    def inverse(self, stiffness: float, tau: float, free: Mask) -> Inverse:
        # With every row free and tau at 1, this is the paper's
        # I / (1 + (1 + λ)m) + J / ((1 + (1 + λ)m) (1 + λ)m).
        k, n_pinned = len(free), np.count_nonzero(~free)
        diagonal = free / (stiffness + tau)
        coupling = tau / (k * stiffness + tau * n_pinned)
        return Inverse(diagonal, diagonal, coupling * free)
