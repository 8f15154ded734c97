"""The MILP of a whole small problem, which chooses the roots too."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._constraints import constraints_of
from .._constraints.base import Arcs, Options, SiteOptions
from .._model.problem import Problem
from .._model.solution import Solution
from .._relax.refute import NoTree
from .._runtime.stop import Stop
from .._typing import Floats, Ints
from .forest.tables import RouteTables, can_branch, make_tables
from .incumbent import Incumbent
from .milp import Allowance, satisfy_model, solver_for
from .model import MOST_MILP_LINKS, Solve, solve_options
from .tuning import TUNING

# Given a root's place, tells which (n_sites, n_nodes) routes to it are worth listing.
RouteFilter = Callable[[int], Any]


def solve_whole(
    tables: RouteTables,
    incumbent: Incumbent,
    stop: Stop,
    is_useful: RouteFilter = lambda root: True,
    allowance: Allowance | None = None,
) -> float:
    """Offer the incumbent the best tree of some tables, and return a lower bound."""
    bound, cost = 0.0, math.inf
    # Tolerances scale with the cost to beat, so solve again if that has halved.
    while incumbent.cost < cost / 2:
        cost = incumbent.cost
        solve = solver_for(tables.problem, incumbent, stop, allowance)
        bound, tree = _solve(tables, cost, is_useful, solve, stop)
        if tree:
            incumbent.offer(tree)
    return bound


def any_whole(
    problem: Problem, broken: Solution, stop: Stop, allowance: Allowance | None = None
) -> Solution:
    """Return a valid tree, or `broken` if the allowance runs out, or raise `NoTree`."""
    if not can_branch(problem, is_exact=True):
        return broken
    satisfy = partial(satisfy_model, stop=stop, allowance=allowance)
    tables = make_tables(problem, math.inf)
    bound, tree = _solve(tables, math.inf, lambda root: True, satisfy, stop)
    if bound == math.inf:
        raise NoTree
    return tree or broken


def is_tiny(problem: Problem) -> bool:
    """Tell whether HiGHS usually solves the whole MILP in a fraction of a second."""
    n_roots = int(np.count_nonzero(problem.upper.may_open))
    n_links = problem.n_pairs * (n_roots if _depends_on_root(problem) else 1)
    return problem.n_pairs <= TUNING.tiny_pairs and n_links <= TUNING.tiny_links


def _depends_on_root(problem: Problem) -> bool:
    """Tell whether it matters to a client which root its center links to."""
    return problem.prices.routing.depends_on_trunk or problem.upper.limits is not None


def _solve(
    tables: RouteTables, goal: float, is_useful: RouteFilter, solve: Solve, stop: Stop
) -> tuple[float, Solution | None]:
    if (options := _list_options(tables, goal, is_useful)) is None:
        return -math.inf, None
    return solve_options(options, constraints_of(tables.problem), solve, stop)


def _list_options(
    tables: RouteTables, goal: float, is_useful: RouteFilter
) -> Options | None:
    """Return the options of the trees below a goal, or None if there are too many."""
    problem, n_roots = tables.problem, len(tables.roots)
    is_usable = tables.root_costs < goal
    is_trunk = (tables.fixed_costs < goal) & is_usable[:, np.newaxis]
    # The roots in one group share their servers.
    groups = np.split(np.arange(n_roots), n_roots if _depends_on_root(problem) else 1)
    listing = _OptionList(tables, goal)
    for group in groups:
        is_listed = np.any([is_useful(root) for root in group], axis=0)
        listing.add_centers(group, is_trunk[group], is_listed)
        if listing.n_links > MOST_MILP_LINKS:
            return None
    n_centers = listing.n_servers
    if problem.n_serving_roots:
        listing.add_serving_roots(np.flatnonzero(is_usable))

    nodes, costs = map(np.concatenate, zip(*listing.servers, strict=True))
    leaving_costs = problem.objective.leaving_costs(problem.unserved_costs)
    # A huge cost would make the others vanish in rounding.
    root_costs = tables.root_costs.clip(max=2 * goal)
    return Options(
        problem=problem,
        roots=SiteOptions(
            tables.roots, root_costs, tables.is_forced, tables.root_counts
        ),
        servers=SiteOptions(
            nodes, costs, np.zeros(len(nodes), bool), tables.center_counts
        ),
        is_center=np.arange(len(nodes)) < n_centers,
        trunks=Arcs._make(map(np.concatenate, zip(*listing.trunks, strict=True))),
        links=Arcs._make(map(np.concatenate, zip(*listing.links, strict=True))),
        leaving_costs=np.where(leaving_costs < goal, leaving_costs, math.inf),
    )


class _OptionList:
    """Collects servers with their trunk links and their clients' links."""

    def __init__(self, tables: RouteTables, goal: float) -> None:
        self._tables, self._goal = tables, goal
        self.servers: list[tuple[Ints, Floats]] = []
        self.trunks: list[Arcs] = []
        self.links: list[Arcs] = []
        self.n_servers = self.n_links = 0

    def add_centers(self, roots: Ints, is_trunk: Any, is_listed: Any) -> None:
        """Add a server for each site that can link to one of some roots."""
        tables, goal = self._tables, self._goal
        costs, own_costs = tables.route_costs(roots[0]), np.zeros(len(tables.sites))
        if tables.problem.limits:
            sites, nodes = np.nonzero(tables.sites[:, np.newaxis] == tables.nodes)
            own_costs[sites], costs[sites, nodes] = costs[sites, nodes], math.inf
        sites = np.flatnonzero(is_trunk.any(axis=0) & (own_costs < goal))
        places, heads = np.nonzero(is_trunk[:, sites].T)
        trunk_costs = tables.fixed_costs[roots[heads], sites[places]]
        self.trunks.append(Arcs(self.n_servers + places, roots[heads], trunk_costs))
        costs = np.where(is_listed, costs, math.inf)
        self._add(tables.sites[sites], own_costs[sites], costs[sites])

    def add_serving_roots(self, roots: Ints) -> None:
        """Add a server for each of some roots, at no cost."""
        places, zeros = self.n_servers + np.arange(len(roots)), np.zeros(len(roots))
        self.trunks.append(Arcs(places, roots, zeros))
        self._add(self._tables.roots[roots], zeros, self._tables.direct_costs[roots])

    def _add(self, nodes: Ints, costs: Floats, link_costs: Floats) -> None:
        places, clients = np.nonzero(link_costs < self._goal)
        tails, heads = self._tables.nodes[clients], self.n_servers + places
        self.servers.append((nodes, costs))
        self.links.append(Arcs(tails, heads, link_costs[places, clients]))
        self.n_servers += len(nodes)
        self.n_links += len(tails)
