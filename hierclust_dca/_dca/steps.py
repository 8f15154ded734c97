"""One stage of the DCA: steps at a fixed λ and μ."""

from typing import NamedTuple

from .._model.blocks import Blocks
from .._runtime.compiling import helper, kernel
from .._typing import Floats, Mask, Signal
from .model import Inverse
from .objective import Pass, Smoothed, evaluate

# Weiszfeld's curvature is about twice the true one, so a longer step usually holds.
_LONGEST = 1.9
_SHORTEST = 0.02


class Stepping(NamedTuple):
    """How a stage moves and when it ends."""

    accelerated: bool
    tol: float
    free: Mask
    inverse: Inverse


@helper
def _step(
    how: Stepping,
    mu: float,
    length: float,
    centers: Floats,
    slopes: Floats,
    out: Floats,
) -> None:
    """Step by `length` over each center's own curvature or, at 0, as the paper does.

    The paper's step ∇g*(∂h(X)) equals X - (∇²g)⁻¹ ∇f, because g is quadratic.
    """
    diagonal, left, right = how.inverse
    n_rows, n = centers.shape
    for j in range(n):
        shared = 0.0
        for row in range(n_rows):
            shared += right[row] * slopes[row, 0, j]
        for row in range(n_rows):
            gradient, curvature = slopes[row, 0, j], slopes[row, 1, j]
            move = mu * (diagonal[row] * gradient + left[row] * shared)
            if length > 0.0 and curvature > 0.0 and how.free[row]:
                move = length * gradient / curvature
            out[row, j] = centers[row, j] - move


@kernel
def take_steps(
    blocks: Blocks,
    f: Smoothed,
    how: Stepping,
    centers: Floats,
    slopes: Floats,
    values: Floats,
    work: Pass,
    stop: Signal,
) -> tuple[int, int, bool]:
    """Step from `centers[0]`, writing f_λμ before and after each step to `values`.

    `centers` and `slopes` have two sides, and the iterate changes sides with each
    step. Returns the numbers of steps and passes, and whether `values` ran out.
    """
    steps, passes, length = -1, 0, _LONGEST if how.accelerated else 0.0
    while steps < 0 or not stop[0]:
        trial = (steps + 1) % 2
        value = evaluate(blocks, f, centers[trial], slopes[trial], work)
        passes += 1
        if steps >= 0 and length > 0.0 and value > values[steps]:
            # Backtrack, in the end to the paper's step, which cannot go uphill.
            length = 0.4 * length if length > _SHORTEST else 0.0
        else:
            steps += 1
            values[steps] = value
            if steps and how.tol > 0.0 and values[steps - 1] - value <= how.tol * value:
                break
            if steps == len(values) - 1:
                return steps, passes, True
            if how.accelerated:
                length = min(_LONGEST, max(2.0 * length, _SHORTEST))
        side = steps % 2
        _step(how, f.mu, length, centers[side], slopes[side], centers[1 - side])
    return steps, passes, False
