"""One stage of the DCA: steps at a fixed λ and μ."""

from typing import NamedTuple

from .._blocks import Blocks
from .._jit import kernel, paste
from .._pointers import Pointer, ahead, raw
from .._typing import Floats, Mask
from .model import Inverse
from .objective import Objective, Scratch, evaluate

# Weiszfeld's curvature is about twice the true one, so a longer step usually holds.
_LONGEST = 1.9
_SHORTEST = 0.02


class Stepping(NamedTuple):
    """How a stage moves and when it ends."""

    accelerated: bool
    tol: float
    free: Mask
    inverse: Inverse


@paste
def _step(
    f: Objective,
    how: Stepping,
    length: float,
    n: int,
    centers: Pointer,
    slopes: Pointer,
    out: Pointer,
) -> None:
    """Step by `length` over each center's own curvature or, at 0, as the paper does.

    The paper's step ∇g*(∂h(X)) equals X - (∇²g)⁻¹ ∇f, because g is quadratic.
    """
    diagonal, left, right = how.inverse
    for j in range(n):
        shared = 0.0
        for row in range(f.n_rows):
            shared += right[row] * slopes[2 * row * n + j]
        for row in range(f.n_rows):
            gradient, curvature = slopes[2 * row * n + j], slopes[2 * row * n + n + j]
            move = f.mu * (diagonal[row] * gradient + left[row] * shared)
            if length > 0.0 and curvature > 0.0 and how.free[row]:
                move = length * gradient / curvature
            out[row * n + j] = centers[row * n + j] - move


@kernel
def run_stage(
    blocks: Blocks,
    f: Objective,
    how: Stepping,
    centers: Floats,
    slopes: Floats,
    values: Floats,
    work: Scratch,
    stop: Mask,
) -> tuple[int, int, int]:
    """Step from `centers[0]`, writing f_λμ before and after each step to `values`.

    `centers` and `slopes` have two sides, the iterate and the trial. Returns the
    side of the last iterate, the number of steps and the number of passes.
    """
    max_steps, center_size, slope_size = len(values) - 1, centers.size, slopes.size
    blocks, f, how, values, work, stop = raw((blocks, f, how, values, work, stop))
    trial, trial_slopes = raw((centers, slopes))
    current = ahead(trial, center_size // 2)
    current_slopes = ahead(trial_slopes, slope_size // 2)
    steps, passes, length = -1, 0, _LONGEST if how.accelerated else 0.0
    while not stop[0]:
        value = evaluate(blocks, f, trial, trial_slopes, work)
        passes += 1
        if steps >= 0 and length > 0.0 and value > values[steps]:
            # Backtrack, in the end to the paper's step, which cannot go uphill.
            length = 0.4 * length if length > _SHORTEST else 0.0
        else:
            current, trial = trial, current
            current_slopes, trial_slopes = trial_slopes, current_slopes
            steps += 1
            values[steps] = value
            if steps == max_steps:
                break
            if steps and how.tol > 0.0 and values[steps - 1] - value <= how.tol * value:
                break
            if how.accelerated:
                length = min(_LONGEST, max(2.0 * length, _SHORTEST))
        _step(f, how, length, blocks.gauge.n, current, current_slopes, trial)
    return steps % 2, steps, passes
