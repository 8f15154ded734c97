"""Both levels of a forest as one MILP, with a variable for each route."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._model.limits import ROUNDING, Limits
from ..._model.problem import Problem
from ..._model.solution import Assignment, Solution
from ..._relax.refute import NoTree
from ..._runtime.stop import Stop
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..incumbent import Incumbent
from ..milp import Allowance, Answer, satisfy_model
from ..model import MOST_MILP_LINKS, solve_precisely, solver_for
from ..program import Milp, Program
from ..separators import Memberships, Separators
from .tables import RouteTables, can_branch, make_tables

RouteFilter = Callable[
    [int], Any
]  # tells which (n_sites, n_nodes) routes to a root may pay


class Listed(NamedTuple):
    """The pairs of a root and a site, and the routes through them, as places."""

    roots: Ints
    sites: Ints
    pairs: Ints  # of each route
    nodes: Ints
    costs: Floats


def solve_forests(
    tables: RouteTables,
    incumbent: Incumbent,
    stop: Stop,
    may_pay: RouteFilter = lambda root: True,
    allowance: Allowance | None = None,
) -> float:
    """Offer the incumbent the best forest of some tables, and return a bound."""
    bound, cost = 0.0, math.inf
    while incumbent.cost < cost / 2:  # then the solver's tolerances were too wide
        cost, solve = (
            incumbent.cost,
            solver_for(tables.problem, incumbent, stop, allowance),
        )
        bound, tree = _solve(tables, cost, may_pay, solve, stop)
        if tree:
            incumbent.offer(tree)
    return bound


def any_forest(
    problem: Problem, broken: Solution, workers: Workers, allowance: Allowance | None
) -> Solution:
    """Return a valid forest, or the broken one if work runs out, or raise `NoTree`."""
    if not can_branch(problem, is_exact=True):
        return broken
    satisfy = partial(satisfy_model, stop=workers.stop, allowance=allowance)
    bound, tree = _solve(
        make_tables(problem, math.inf),
        math.inf,
        lambda root: True,
        satisfy,
        workers.stop,
    )
    if bound == math.inf:
        raise NoTree
    return tree or broken


def _solve(
    tables: RouteTables,
    goal: float,
    may_pay: RouteFilter,
    solve: Callable[[Milp], Answer],
    stop: Stop,
) -> tuple[float, Solution | None]:
    if (listed := _list_routes(tables, goal, may_pay)) is None:
        return -math.inf, None
    contiguity = tables.problem.contiguity
    separators = contiguity and Separators(contiguity)
    model = partial(_make_model, tables, listed, goal, separators)
    read = partial(_read_forest, tables, listed)
    return solve_precisely(model, read, solve, separators, stop)


def _list_routes(
    tables: RouteTables, goal: float, may_pay: RouteFilter
) -> Listed | None:
    """Return the routes of the forests below a goal, or None if there are too many."""
    problem, parts, count = tables.problem, [], 0
    roots, sites = np.nonzero(tables.fixed_costs < goal)
    limits, totals = (
        each.each if each else () for each in (problem.limits, problem.total_limits)
    )
    for root in range(len(tables.roots)):
        costs, pairs = tables.route_costs(root), np.flatnonzero(roots == root)
        is_kept = (costs < goal) & may_pay(root)
        for part in limits:
            is_kept &= (
                part.loads[tables.nodes] <= _most(part, tables.sites)[:, np.newaxis]
            )
        for part in totals:
            is_kept &= part.loads[tables.nodes] <= _most(part, tables.roots[root])
        places, nodes = np.nonzero(is_kept[sites[pairs]])
        parts.append((pairs[places], nodes, costs[sites[pairs[places]], nodes]))
        if (count := count + len(nodes)) > MOST_MILP_LINKS:
            return None
    return Listed(roots, sites, *map(np.concatenate, zip(*parts, strict=True)))


def _most(limits: Limits, nodes: Any) -> Floats:
    return limits.sizes[nodes] * (1 + ROUNDING / 2)


def _make_model(
    tables: RouteTables,
    listed: Listed,
    goal: float,
    separators: Separators | None,
    n_digits: int,
) -> Milp:
    """The first variables are the roots, the pairs and the routes."""
    problem, program = tables.problem, Program()
    (q, n), m = tables.trunks.shape, len(tables.nodes)
    is_usable = tables.root_costs < goal
    roots = program.add_variables(
        tables.root_costs * is_usable, True, tables.is_forced, is_usable
    )
    pairs = program.add_variables(tables.fixed_costs[listed.roots, listed.sites], True)
    routes = program.add_variables(listed.costs, bool(problem.limits))
    heads, tails = np.nonzero(tables.direct_costs < goal)
    direct = program.add_variables(tables.direct_costs[heads, tails], False)
    optional = np.flatnonzero(tables.leaving_costs < goal)
    left_out = program.add_variables(tables.leaving_costs[optional], False)

    def need(users: Ints, needed: Ints) -> None:
        each = np.arange(len(users))
        program.add_rows(
            len(users), -math.inf, 0.0, (each, users, 1.0), (each, needed, -1.0)
        )

    ways = (listed.nodes, routes, 1.0), (tails, direct, 1.0), (optional, left_out, 1.0)
    program.add_rows(m, 1.0, 1.0, *ways)
    program.add_rows(1, *tables.center_counts, (0, pairs, 1.0))
    program.add_rows(1, *tables.root_counts, (0, roots, 1.0))
    need(routes, pairs[listed.pairs])
    need(pairs, roots[listed.roots])
    need(direct, roots[heads])
    # A site hangs on one root, unless it is a root itself.
    shared, own = np.nonzero(tables.sites[:, np.newaxis] == tables.roots)
    uses = (listed.sites, pairs, 1.0), (shared, roots[own], 1.0)
    program.add_rows(n, 1.0 * ~problem.is_site[tables.sites], 1.0, *uses)
    above = listed.roots[listed.pairs]
    if not tables.is_forced.all():  # the rows above imply these, but only when whole
        ends = (above * m + listed.nodes, routes, 1.0), (heads * m + tails, direct, 1.0)
        program.add_rows(
            q * m, -math.inf, 0.0, *ends, (np.arange(q * m), roots.repeat(m), -1.0)
        )
    if budget := problem.budget:
        is_new = budget.is_new[tables.sites[listed.sites]]
        program.add_budget(pairs[is_new], budget.most, budget.price)
    if not problem.limits:
        return program.model()

    owners = tables.sites[listed.sites]
    is_own, needs = (
        tables.nodes[listed.nodes] == owners[listed.pairs],
        problem.needs_center[owners],
    )
    itself = (
        (listed.pairs[is_own], routes[is_own], 1.0),
        (np.arange(len(pairs)), pairs, -1.0 * needs),
    )
    program.add_rows(len(pairs), 0.0, 0.0, *itself)
    for part in problem.limits.each:
        loads, least = (
            part.loads[tables.nodes[listed.nodes]],
            part.least[owners] * (1 - ROUNDING / 2),
        )
        program.add_knapsacks(
            (listed.pairs, routes, loads), _most(part, owners), pairs, n_digits
        )
        if least.any():
            counted = listed.pairs, routes, -np.minimum(loads, least[listed.pairs])
            program.add_knapsacks(counted, -least, pairs, n_digits)
    for part in problem.total_limits.each if problem.total_limits else ():
        loads = part.loads[tables.nodes[listed.nodes]]
        program.add_knapsacks(
            (above, routes, loads), _most(part, tables.roots), roots, n_digits
        )
    if separators:
        nodes = tables.nodes[listed.nodes]
        separators.add_rows(
            program, Memberships(owners, pairs, listed.pairs, nodes, routes)
        )
    return program.model()


def _read_forest(
    tables: RouteTables, listed: Listed, is_taken: Mask
) -> Solution | None:
    """Return a solution at its true cost, which may break a limit."""
    problem, objective = tables.problem, tables.problem.objective
    counts = np.cumsum([len(tables.roots), len(listed.roots), len(listed.nodes)])
    is_root, is_pair, is_route, _ = np.split(is_taken, counts)
    pairs = np.flatnonzero(is_pair)
    pairs = pairs[
        np.argsort(problem.roles[tables.sites[listed.sites[pairs]]], kind="stable")
    ]
    tree = Solution(tables.sites[listed.sites[pairs]], tables.roots[is_root])
    (fewest, most), (fewest_roots, most_roots) = (
        tables.center_counts,
        tables.root_counts,
    )
    if not (
        fewest <= len(pairs) <= most and fewest_roots <= len(tree.roots) <= most_roots
    ):
        return None
    if not problem.limits:
        return objective.price(tree)
    tree = replace(tree, hanging=(is_root.cumsum() - 1)[listed.roots[pairs]])
    labels, paid = objective.cheapest(tree)
    labels[tables.nodes], slots = -1, np.zeros(len(is_pair), np.int64)
    slots[pairs], taken = np.arange(len(pairs)), listed.pairs[is_route]
    labels[tree.centers] = np.arange(len(pairs))
    nodes, sites = listed.nodes[is_route], listed.sites[taken]
    labels[tables.nodes[nodes]] = slots[taken]
    paid[tables.nodes[nodes]] = objective.routed(
        tables.lengths[sites, nodes], tables.trunks[listed.roots[taken], sites]
    )
    return objective.judge(tree, Assignment(labels, paid, np.zeros(len(pairs))))
