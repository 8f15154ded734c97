"""Where the search found no valid tree: find one, or show that there is none."""

import math

import numpy as np

from .._model.problem import Problem
from .._model.roles import SITE
from .._model.solution import Tree
from .._runtime.workers import Workers
from .._search.assigned.assignment import Assignment
from .._typing import Ints
from .dual import BranchNode, Dual, Start
from .milp import Allowance, Answer, solve_model
from .model import make_model, remaining_links, solve_exactly
from .program import Milp
from .start import prepare


def any_tree(
    problem: Problem, slots: Ints, workers: Workers, allowance: Allowance | None = None
) -> tuple[Tree | Assignment | None, bool]:
    """Return a valid tree if one was found, and whether it is certain that none exists.

    `slots` are those of the search's best tree.
    """
    problem, _, measured = prepare(problem, slots, workers)
    dual = Dual(problem, measured, 0.0, workers)
    zeros = np.zeros(len(problem.points))
    dearest = problem.rules.penalty or math.inf

    def satisfy(model: Milp) -> Answer:
        model = model._replace(costs=np.zeros(len(model.costs)))
        return solve_model(model, 1.0, math.inf, 0.0, workers.stop, allowance=allowance)

    def solve(branch: BranchNode) -> tuple[float, Tree | Assignment | None]:
        is_usable = branch.fixed_costs < dearest
        if (branch.is_open & ~is_usable).any() or not is_usable.any():
            return math.inf, None
        branch = branch.select(is_usable)
        if (links := remaining_links(dual, branch, None)) is None:
            return 0.0, None
        if branch.root < 0:
            return satisfy(make_model(dual, branch, links, math.inf, 1)).bound, None
        return solve_exactly(dual, branch, links, math.inf, satisfy)

    # Mostly the root plays no part, and then one refutation does for all roots.
    if len(dual.roots) > 1:
        is_open, fixed_costs = (
            problem.roles[dual.sites] != SITE,
            dual.own_links[dual.sites],
        )
        rootless = BranchNode(
            0.0,
            -1,
            zeros,
            zeros,
            dual.sites,
            is_open,
            fixed_costs,
            fixed_costs,
            fixed_costs,
        )
        if solve(rootless)[0] == math.inf:
            return None, True
    for root in dual.roots[np.argsort(measured.to_root[dual.roots], kind="stable")]:
        bound, tree = solve(dual.branch(root, Start(zeros, zeros, zeros, zeros)))
        if bound < math.inf:
            return tree, False
    return None, True
