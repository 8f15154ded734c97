"""Model I (for Algorithm 1) and Model II (for Algorithm 2) of the paper.

A model says where the total center is, and gives the closed form of the step ∇g*.
"""

from typing import NamedTuple, Protocol

import numpy as np

from .._typing import Floats, Mask


class Inverse(NamedTuple):
    """The matrix diag(diagonal) + left rightᵀ, which is (μ ∇²g)⁻¹ on the free rows."""

    diagonal: Floats
    left: Floats
    right: Floats


class Model(Protocol):
    """A relaxation whose variable has the k cluster centers as its first rows."""

    def hub(self, n_clusters: int) -> Floats:
        """Return the coefficients that combine the rows into the total center."""

    def inverse(self, stiffness: float, tau: float, free: Mask) -> Inverse:
        """Return the matrix in the closed form of ∇g*. Only the `free` rows move.

        `stiffness` is the paper's (1 + λ) m. `tau` is the trunk weight, 1 in the paper.
        """


class ModelOne:
    """Model I, of Algorithm 1: k rows, whose centroid is the total center."""

    def hub(self, n_clusters: int) -> Floats:
        return np.full(n_clusters, 1.0 / n_clusters)

    def inverse(self, stiffness: float, tau: float, free: Mask) -> Inverse:
        # With every row free and tau at 1, this is the paper's
        # I / (1 + (1 + λ)m) + J / ((1 + (1 + λ)m) (1 + λ)m).
        k, n_pinned = len(free), np.count_nonzero(~free)
        diagonal = free / (stiffness + tau)
        coupling = tau / (k * stiffness + tau * n_pinned)
        return Inverse(diagonal, diagonal, coupling * free)


class ModelTwo:
    """Model II, of Algorithm 2: k + 1 rows, of which the last is the total center."""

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


MODELS: dict[str, Model] = {"I": ModelOne(), "II": ModelTwo()}
