"""Hand a small problem to HiGHS, for a fixed amount of work."""

import math

import numpy as np

from .._effort.proof import LEAST_REPORTS
from .._problem.nodes import Problem
from .._runtime.workers import Workers
from .ascent import narrowed
from .ledger import Ledger
from .milp import Allowance
from .model import solve_case
from .roots import Roots
from .start import begin, prepare


def solve_outright(
    problem: Problem,
    ledger: Ledger,
    allowance: Allowance,
    rng: np.random.Generator,
    workers: Workers,
) -> bool:
    """Offer the ledger each root's best tree, and tell whether the work was enough.

    The search's bids are not tuned: on so few links that takes longer than HiGHS.
    """
    problem, _, measured = prepare(problem, ledger.tree.slots, workers)
    if not (first := begin(problem, measured, ledger.tree, ledger, rng, workers)):
        return False
    dual, start = first[0].dual, first[1]
    roots = Roots(dual, start)
    roots.lift(dual.case(int(dual.roots[0]), start), ledger.goal)
    # A link has three entries, and one for each limit.
    n_entries = (3 + len(dual.each_room)) * int(dual.is_needy.sum()) * len(dual.sites)
    while roots.bounds.min() < ledger.goal:
        if LEAST_REPORTS * n_entries > allowance.left or workers.stop.is_due():
            return False
        case, cost = roots.take(int(roots.bounds.argmin())), math.inf
        while ledger.cost < cost / 2:  # then the solver's tolerances were too wide
            case, cost = narrowed(dual, case, ledger), ledger.cost
            bound = case.bound
            if bound < ledger.goal:
                bound = solve_case(dual, case, ledger, allowance=allowance)
        if bound < ledger.goal:
            return False
    return True
