"""The dual ascent, which improves a guess at the multipliers."""

import numpy as np

from .._model.groups import median
from .._runtime.workers import Workers
from .._typing import Floats
from .capacitated import Capacities
from .limited_steps import LimitedClimb, solve_knapsacks
from .relaxation import Iterate, Relaxation, StepSizes
from .steps import Climb, subproblem_values

_LEAST_SHARE = 1e-3  # a less open site starts closed, and then takes almost no time


def ascend(
    relaxation: Relaxation,
    start: Iterate,
    k: int,
    sizes: StepSizes,
    workers: Workers,
    capacities: Capacities | None = None,
) -> Iterate:
    """Return the iterate after an ascent from `start`, which opens about `k` sites."""
    is_fixed = relaxation.is_fixed
    u = np.minimum(start.multipliers, relaxation.caps)
    shares = np.maximum(start.openings * (start.openings > _LEAST_SHARE), is_fixed)
    costs = reduced_costs(relaxation, u, capacities)
    paid = costs
    if relaxation.budget:
        paid = costs + start.budget_dual * relaxation.budget.is_new
    chosen = paid[(shares > 0) & ~is_fixed & (costs < np.inf)]
    guess = -median(chosen) if len(chosen) else 0.0
    dual = (start.count_dual or guess) if relaxation.n_open else 0.0
    iterate = Iterate(u, shares, costs, dual, start.budget_dual)
    shared = relaxation, iterate, relaxation.step_scales.sum() / k
    climb = LimitedClimb(*shared, capacities) if capacities else Climb(*shared)
    duals = climb.run(sizes, workers)  # changes `u` and `shares` in place
    workers.stop.check()
    return Iterate(u, shares, reduced_costs(relaxation, u, capacities), *duals)


def reduced_costs(
    relaxation: Relaxation, u: Floats, capacities: Capacities | None = None
) -> Floats:
    """Return each site's fixed cost less the value of its subproblem."""
    if capacities:
        return relaxation.fixed_costs - solve_knapsacks(relaxation, capacities, u)[0]
    return relaxation.fixed_costs - subproblem_values(relaxation.links, u)
