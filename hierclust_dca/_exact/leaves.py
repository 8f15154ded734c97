"""The MILP of one branch node, on the links that reduced costs do not rule out."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._constraints.base import Arcs, Options, SiteOptions
from .._distances.links import Links, joined
from .._model.problem import Problem
from .._model.solution import Solution
from .._relax.refute import NoTree
from .._runtime.workers import Workers
from .dual import BranchNode, Dual, Start
from .incumbent import Incumbent
from .knapsack import pack_sites
from .milp import Allowance, satisfy_model, solver_for
from .model import MOST_MILP_LINKS, formulate, solve_options
from .start import prepare


def solve_branch(
    dual: Dual,
    branch: BranchNode,
    incumbent: Incumbent,
    show: Callable[[float], None] = lambda bound: None,
    allowance: Allowance | None = None,
) -> float:
    """Offer the incumbent a branch node's best tree, and return the node's bound."""
    if (links := _remaining_links(dual, branch, incumbent.goal)) is None:
        return branch.bound
    stop = dual.workers.stop
    options = _options(dual, branch, links, incumbent.cost)
    solve = solver_for(dual.problem, incumbent, stop, allowance)
    solve = partial(solve, show=lambda bound: show(max(bound, branch.bound)))
    bound, tree = solve_options(options, dual.constraints, solve, stop)
    if tree:
        incumbent.offer(tree)
    return max(bound, branch.bound)


def any_tree(problem: Problem, broken: Solution, workers: Workers) -> Solution:
    """Return a valid tree, or `broken` if the MILP is too hard, or raise `NoTree`.

    It solves one MILP per root, so it suits larger problems than `whole.py` does.
    """
    problem, _, measured = prepare(problem, broken, workers)
    dual = Dual(problem, measured, 0.0, workers)
    zeros = np.zeros(len(problem.points))
    satisfy = partial(satisfy_model, stop=workers.stop, allowance=None)

    def solve(branch: BranchNode) -> tuple[float, Solution | None]:
        is_usable = problem.objective.is_whole(branch.fixed_costs)
        if (branch.is_open & ~is_usable).any() or not is_usable.any():
            return math.inf, None
        branch = branch.select(is_usable)
        if (links := _remaining_links(dual, branch, None)) is None:
            return 0.0, None
        options = _options(dual, branch, links, math.inf)
        if branch.root >= 0:
            return solve_options(options, dual.constraints, satisfy, workers.stop)
        # Any one of the servers may be the root, which no budget counts.
        constraints = [] if problem.n_serving_roots else dual.constraints
        return satisfy(formulate(options, constraints, 1).program.model()).bound, None

    # Feasibility seldom depends on the root, so one MILP may rule out all roots.
    if len(dual.roots) > 1:
        is_open, costs = ~problem.is_site[dual.sites], dual.own_links[dual.sites]
        of_sites = dual.sites, is_open, costs, costs, costs
        if solve(BranchNode(0.0, -1, zeros, zeros, *of_sites))[0] == math.inf:
            raise NoTree
    for root in dual.roots[np.argsort(measured.to_root[dual.roots], kind="stable")]:
        bound, tree = solve(dual.branch(root, Start(zeros, zeros, zeros, zeros)))
        if bound < math.inf:
            return tree or broken
    raise NoTree


def _remaining_links(
    dual: Dual, branch: BranchNode, goal: float | None
) -> Links | None:
    """Return the links that a tree below `goal` may use, or None if there are too many.

    Using a link raises its site's bound by the link's cost less its node's multiplier.
    Without a goal all links are kept. The result is None too if the time is up.
    """
    u = branch.multipliers
    margins = np.full(len(branch.sites), math.inf)
    if goal:
        margins = goal - dual.probe(branch)[0]
    costs_to = dual.lister(dual.caps(u) + margins.max(initial=0), branch.root)
    parts, count = [], 0
    for places in dual.in_parts(np.arange(len(branch.sites))):
        sites = branch.sites[places]
        links = costs_to(sites)
        rows, nodes = links.rows(), links.ends
        losses = links.lengths - u[nodes]
        if dual.capacities:
            capacities, loads = dual.capacities.select(sites), dual.loads[nodes]
            duals = pack_sites(links, capacities, u, dual.rebate)[1]
            losses += duals.clip(-dual.rebate, 0)[rows] * loads
            losses[nodes == sites[rows]] = math.inf
        for part in dual.each_capacities:
            losses[part.loads[nodes] > part.most[sites[rows]]] = math.inf
        parts.append(links.where(losses < margins[places][rows]))
        count += len(parts[-1].ends)
        if count > MOST_MILP_LINKS or dual.workers.stop.is_time_up():
            return None
    return joined(parts)


def _options(dual: Dual, branch: BranchNode, links: Links, goal: float) -> Options:
    """Return a branch node's options. A root of -1 stands for the model without one."""
    roots = np.array([branch.root] if branch.root >= 0 else [], np.int64)
    n_sites, n_roots = len(branch.sites), len(roots)
    n_serving = len(dual.problem.objective.serving(roots))
    is_center = np.arange(n_sites) < n_sites - n_serving
    fewest, most = dual.counts
    counts = fewest, most + dual.problem.n_serving_roots * (not n_roots)
    return Options(
        problem=dual.problem,
        roots=SiteOptions(roots, np.zeros(n_roots), roots >= 0, (n_roots, n_roots)),
        servers=SiteOptions(branch.sites, branch.fixed_costs, branch.is_open, counts),
        is_center=is_center,
        trunks=Arcs(np.arange(n_sites), np.zeros(n_sites, np.int64), np.zeros(n_sites)),
        links=Arcs(links.ends.astype(np.int64), links.rows(), links.lengths),
        leaving_costs=np.where(dual.leaving_costs < goal, dual.leaving_costs, math.inf),
    )
