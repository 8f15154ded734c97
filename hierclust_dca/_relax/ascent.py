"""The ascent: from a guess at the multipliers toward the best bound."""

import numpy as np

from .._model.groups import median
from .._runtime.workers import Workers
from .._typing import Floats
from .capacitated import Capacities
from .limited_steps import LimitedClimb, solve_knapsacks
from .relaxation import Iterate, Relaxation, StepSizes
from .steps import Climb, subproblem_values


def ascend(
    relaxation: Relaxation,
    start: Iterate,
    k: int,
    sizes: StepSizes,
    workers: Workers,
    capacities: Capacities | None = None,
) -> Iterate:
    """Go on from a guess at the multipliers, and at the openings of about k sites."""
    u, is_fixed = np.minimum(start.multipliers, relaxation.caps), relaxation.is_fixed
    # A site that is shut costs almost no time.
    shares = np.maximum(start.openings * (start.openings > 1e-3), is_fixed)
    costs = reduced_costs(relaxation, u, capacities)
    paid = (
        costs + start.budget_dual * relaxation.budget.is_new
        if relaxation.budget
        else costs
    )
    chosen = paid[(shares > 0) & ~is_fixed & (costs < np.inf)]
    guess = -median(chosen) if len(chosen) else 0.0
    dual = (start.count_dual or guess) if relaxation.n_open else 0.0
    shared = (
        relaxation,
        Iterate(u, shares, costs, dual, start.budget_dual),
        relaxation.step_scales.sum() / k,
    )
    climb = LimitedClimb(*shared, capacities) if capacities else Climb(*shared)
    duals = climb.run(sizes, workers)
    workers.stop.check()
    return Iterate(u, shares, reduced_costs(relaxation, u, capacities), *duals)


def reduced_costs(
    relaxation: Relaxation, u: Floats, capacities: Capacities | None = None
) -> Floats:
    """Return each site's fixed cost less the value of its subproblem."""
    if capacities:
        return relaxation.fixed_costs - solve_knapsacks(relaxation, capacities, u)[0]
    return relaxation.fixed_costs - subproblem_values(relaxation.links, u)
