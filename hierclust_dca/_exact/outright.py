"""Hand a small problem to HiGHS, for a fixed amount of work."""

import math

import numpy as np

from .._effort.proof import LEAST_REPORTS
from .._model.problem import Problem
from .._runtime.workers import Workers
from .ascent import fix_by_reduced_costs
from .incumbent import Incumbent
from .milp import Allowance
from .model import solve_branch
from .roots import Roots
from .start import begin, prepare


def solve_outright(
    problem: Problem,
    incumbent: Incumbent,
    allowance: Allowance,
    rng: np.random.Generator,
    workers: Workers,
) -> bool:
    """Offer the incumbent each root's best tree, and tell whether the work was enough.

    The search's multipliers are not tuned: on so few links that takes longer than HiGHS.
    """
    problem, _, measured = prepare(problem, incumbent.tree.slots, workers)
    if not (first := begin(problem, measured, incumbent.tree, incumbent, rng, workers)):
        return False
    dual, start = first[0].dual, first[1]
    roots = Roots(dual, start)
    roots.lift(dual.branch(int(dual.roots[0]), start), incumbent.goal)
    # A link has three entries, and one for each limit.
    n_entries = (
        (3 + len(dual.each_capacities)) * int(dual.is_needy.sum()) * len(dual.sites)
    )
    while roots.bounds.min() < incumbent.goal:
        if LEAST_REPORTS * n_entries > allowance.left or workers.stop.is_time_up():
            return False
        branch, cost = roots.take(int(roots.bounds.argmin())), math.inf
        while incumbent.cost < cost / 2:  # then the solver's tolerances were too wide
            branch, cost = fix_by_reduced_costs(dual, branch, incumbent), incumbent.cost
            bound = branch.bound
            if bound < incumbent.goal:
                bound = solve_branch(dual, branch, incumbent, allowance=allowance)
        if bound < incumbent.goal:
            return False
    return True
