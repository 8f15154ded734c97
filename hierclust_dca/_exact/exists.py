"""Where the search found no valid tree: find one, or show that there is none."""

import math
from functools import partial

import numpy as np

from .._model.problem import Problem
from .._model.solution import Solution
from .._relax.refute import NoTree
from .._runtime.workers import Workers
from .dual import BranchNode, Dual, Start
from .milp import Allowance, satisfy_model
from .model import make_model, remaining_links, solve_exactly
from .start import prepare


def any_tree(
    problem: Problem, broken: Solution, workers: Workers, allowance: Allowance | None
) -> Solution:
    """Return a valid tree, or the broken one if work runs out, or raise `NoTree`."""
    problem, _, measured = prepare(problem, broken, workers)
    dual = Dual(problem, measured, 0.0, workers)
    zeros = np.zeros(len(problem.points))
    satisfy = partial(satisfy_model, stop=workers.stop, allowance=allowance)

    def solve(branch: BranchNode) -> tuple[float, Solution | None]:
        is_usable = problem.objective.is_whole(branch.fixed_costs)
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
        is_open, costs = ~problem.is_site[dual.sites], dual.own_links[dual.sites]
        of_sites = dual.sites, is_open, costs, costs, costs
        rootless = BranchNode(0.0, -1, zeros, zeros, *of_sites)
        if solve(rootless)[0] == math.inf:
            raise NoTree
    for root in dual.roots[np.argsort(measured.to_root[dual.roots], kind="stable")]:
        bound, tree = solve(dual.branch(root, Start(zeros, zeros, zeros, zeros)))
        if bound < math.inf:
            return tree or broken
    raise NoTree
