"""From the user's rows to a problem's nodes."""

from dataclasses import replace

import numpy as np

from .._distances.source import Source
from .._effort import N_PROBED, Size
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .merge import PARALLEL_ROWS, Groups, group_rows
from .problem import Problem
from .rows import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE, Rows
from .twins import Repeats, Surplus, choose_twins

_DEAREST_OPENING = 1e250  # so that a sum of them does not overflow


def make_problem(
    source: Source, given: Rows, n_clusters: int | None, goal: str, workers: Workers
) -> Problem:
    """Merge the rows that matter into nodes. `goal` is the parameter `objective`.

    An idle root gets a node of its own, the last, so that it takes no site.
    """
    # The largest weight first, because the sum of the raw weights may overflow.
    trunk_weight = given.prices.trunk_weight
    largest = max(float(given.weights.max()), 1e-30 * trunk_weight)
    unit = float(np.ldexp(1.0, np.frexp(largest)[1] - 1))
    rows, demand, repeats = _merge(source, given, unit, workers)
    k = max(n_clusters or 1, int(np.count_nonzero(given.roles == FIXED_CENTER)))
    size, pull = Size(len(rows), source.n_features, k), trunk_weight / unit
    twins, roles, surplus = rows[:0], given.roles[rows], Surplus()
    if not given.upper:
        relative_pull, seeks_cheapest = (
            pull / max(demand.mean(), 1e-30),
            goal != "clusters",
        )
        twins, roles, surplus = choose_twins(
            repeats, given, rows, size, relative_pull, seeks_cheapest
        )
    n_distinct, rows = len(rows), np.append(rows, twins)
    if given.root_is_idle:
        origin = np.argmax(roles != CLIENT)
        surplus = surplus._replace(origins=np.append(surplus.origins, origin))
        rows = np.append(rows, rows[origin])
        roles = np.append(roles, np.int8(FIXED_ROOT))
    demand = np.append(demand, np.zeros(len(rows) - n_distinct))
    mean = max(float(demand.mean()), 1e-30)
    demand /= mean

    points = np.empty((len(rows), source.points(slice(1)).shape[1]))
    workers.map_rows(
        lambda part: np.copyto(points[part], source.points(rows[part])), points.shape
    )
    limits = given.limits and given.limits.of_nodes(rows, n_distinct)
    needs = demand + limits.needs_center if limits else demand
    unserved_costs = _unserved_costs(source, given, rows, needs)
    problem = Problem(
        source=source,
        points=points,
        weights=demand,
        opening_costs=np.broadcast_to(0.0, len(rows)),
        unserved_costs=unserved_costs,
        prices=given.prices._replace(
            trunk_weight=pull / mean,
            reach=given.prices.reach * source.scale,
            may_leave_out=bool(unserved_costs.min() < np.inf),
            longest_path=given.prices.longest_path * source.scale,
        ),
        roles=roles,
        n_clusters=k,
        any_count=not n_clusters,
        follows_rule=goal != "network",
        given=given,
        rows=rows,
        weight_unit=unit * mean,
        limits=limits,
        surplus=surplus,
        budget=given.budget and given.budget.among(rows),
    )
    if given.opening_costs.any() or len(twins):
        costs = _opening_costs(problem, rows)
        # Of equally cheap trees, one without an empty cluster is better.
        costs[n_distinct:] += _trifle(problem) if len(twins) else 0.0
        problem = replace(problem, opening_costs=costs)
    if given.upper:
        upper = given.upper.of_nodes(rows)
        costs = np.minimum(problem.from_user(upper.opening_costs), _DEAREST_OPENING)
        problem = replace(problem, upper=upper._replace(opening_costs=costs))
        if limits:  # so that any roots that leave enough sites leave fit ones
            roles[(roles == SITE) & ~limits.can_be_center] = CLIENT
    if source.has_medians and not given.prices.routing.has_limits:
        return problem
    prices = problem.objective.allowing_for_missing(source.extent(points))
    return replace(problem, prices=prices)


def with_all_copies(problem: Problem) -> Problem:
    """Return the problem that a proof is about: each row that may be chosen has a node.

    What only kept clusters from being empty is undone.
    """
    origins, spares, forced = problem.surplus
    if not len(origins) + len(spares.nodes) + len(forced):
        return problem
    costs = _opening_costs(problem, np.append(problem.rows, spares.rows))
    problem = problem.with_sites(problem.points[spares.nodes], spares.rows, 0.0)
    surplus = Surplus(np.append(origins, spares.nodes))
    problem = replace(problem, opening_costs=costs, surplus=surplus)
    problem.roles[forced] = SITE
    return problem


def _opening_costs(problem: Problem, rows: Ints) -> Floats:
    costs = problem.from_user(problem.given.opening_costs[rows])
    return np.minimum(costs, _DEAREST_OPENING)


def _unserved_costs(source: Source, given: Rows, rows: Ints, needs: Floats) -> Floats:
    """A node's links that are no shorter than its unserved cost need not be looked at.

    So a length that most links have, and none exceeds, is an unserved cost too,
    unless they carry loads or lead on to several roots.
    """
    longest = np.inf if given.limits or given.upper else source.plateau
    if min(given.unserved_costs.min(), longest) == np.inf:
        return np.broadcast_to(np.inf, len(rows))
    prices = given.unserved_costs[rows]
    with np.errstate(over="ignore"):
        lengths = np.minimum(prices * source.scale, 1e200)
        lengths[prices == np.inf] = np.inf
    return np.where(needs > 0, np.minimum(lengths, longest), np.inf)


def _merge(
    source: Source, given: Rows, unit: float, workers: Workers
) -> tuple[Ints, Floats, Repeats]:
    """Return each node's row and its weight in `unit`s, and the other rows."""
    weights, roles = given.weights, given.roles
    present = given.needs_center | given.is_parent
    are_alike = given.unserved_costs.min() == given.unserved_costs.max()
    are_alike = are_alike and not (given.limits or given.upper or given.budget)
    may_merge = source.may_merge and are_alike
    parts = group_rows(source, weights, present, may_merge, workers)

    def merge(groups: Groups) -> tuple[Ints, Floats, Ints, Ints]:
        rows, starts = groups
        if len(starts) == len(rows):
            return rows, weights[rows] / unit, rows[:0], np.zeros(len(rows), np.int64)
        sizes = np.diff(starts, append=len(rows))
        owners = np.arange(len(starts)).repeat(sizes)
        costs = given.opening_costs[rows]
        ranked = rows[np.lexsort((rows, costs, roles[rows], owners))]
        demand = np.add.reduceat(weights[rows] / unit, starts)
        return ranked[starts], demand, np.delete(ranked, starts), sizes - 1

    merged = workers.map(merge, parts, brief=len(roles) < PARALLEL_ROWS)
    rows, demand, others, counts = map(np.concatenate, zip(*merged, strict=True))
    repeated = np.flatnonzero(counts)
    repeats = Repeats(repeated.repeat(counts[repeated]), others)
    return rows, demand, repeats


def _trifle(problem: Problem) -> float:
    """Return a cost that decides a tie and nothing else."""
    lengths = problem.source.lengths(problem.points[:N_PROBED], problem.points[:1])
    shortest = lengths[lengths > 0].min(initial=np.inf)
    weight = problem.prices.trunk_weight
    return 1e-10 * min(weight, 1.0) * shortest if shortest < np.inf else 0.0
