"""What a model tells the solver: its variables, its trunk and its closed form."""

from typing import NamedTuple, Protocol

from .._typing import Floats, Mask


class Inverse(NamedTuple):
    """The matrix diag(diagonal) + left rightᵀ, which is (μ ∇²g)⁻¹ on the free rows."""

    diagonal: Floats
    left: Floats
    right: Floats


class Model(Protocol):
    """A relaxation whose variable has the k cluster centers as its first rows."""

    def hub(self, n_clusters: int) -> Floats:
        """Return the combination of the rows that is the total center."""

    def inverse(self, stiffness: float, tau: float, free: Mask) -> Inverse:
        """Return the closed form of ∇g*; `stiffness` is the paper's (1 + λ) m.

        `tau` weighs the trunk, and is 1 in the paper.
        """
