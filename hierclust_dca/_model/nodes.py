"""Build the solver's `Problem` from the user's `Rows`."""

from dataclasses import replace

import numpy as np

from .._distances.source import Source
from .._effort import N_PROBED, Size
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .merge import PARALLEL_ROWS, Groups, group_rows
from .problem import Problem, limits_of
from .rows import Rows
from .sites import CLIENT, SITE, SiteLevel
from .twins import ExtraNodes, Repeats, choose_twins

_HIGHEST_COST = 1e250  # of a site, so that a sum of them does not overflow


def make_problem(source: Source, given: Rows, goal: str, workers: Workers) -> Problem:
    """Merge equal rows into nodes, and convert all prices to the solver's units.

    The distinct rows come first. The nodes after them have no weight and no load.
    `goal` is the estimator's parameter `objective`.
    """
    # Scale by the largest weight before the mean, since the raw sum may overflow.
    trunk_weight = given.prices.trunk_weight
    largest = max(float(given.weights.max()), 1e-30 * trunk_weight)
    unit = float(np.ldexp(1.0, np.frexp(largest)[1] - 1))
    rows, demand, repeats = _merge(source, given, unit, workers)
    n_distinct, pull = len(rows), trunk_weight / unit

    has_site_nodes = bool(given.limits) and not (given.serves_own_row or given.n_sites)
    twins, roles, extra_nodes = rows[:0], given.roles[rows], ExtraNodes()
    if has_site_nodes:
        # The solver makes a center serve its own node, so each site gets an empty one.
        sites = rows[given.is_parent[rows]]
        roles = np.append(np.full(n_distinct, CLIENT, np.int8), given.roles[sites])
        rows = np.append(rows, sites)
        extra_nodes = ExtraNodes(np.arange(n_distinct, len(rows)))
    elif not given.is_forest:
        size = Size(n_distinct, source.n_features, given.n_clusters)
        relative_pull = pull / max(demand.mean(), 1e-30)
        twins, roles, extra_nodes = choose_twins(
            repeats, given, rows, size, relative_pull, goal != "clusters"
        )
        rows = np.append(rows, twins)
    has_root_node = bool(len(given.fixed_roots)) and not given.is_forest
    if has_root_node:  # the root's row may have been merged with others
        origins = np.append(extra_nodes.origins, len(rows))
        extra_nodes = extra_nodes._replace(origins=origins)
        rows = np.append(rows, given.fixed_roots)
        roles = np.append(roles, CLIENT)
    demand = np.append(demand, np.zeros(len(rows) - n_distinct))
    mean = max(float(demand.mean()), 1e-30)
    demand /= mean

    points = np.empty((len(rows), source.points(slice(1)).shape[1]))
    workers.map_rows(
        lambda part: np.copyto(points[part], source.points(rows[part])), points.shape
    )
    lower, upper = (
        level.select(rows, level.limits and level.limits.of_nodes(rows, n_distinct))
        for level in (given.lower, given.upper)
    )
    if lower.unit_costs is not None:
        lower = lower._replace(unit_costs=lower.unit_costs * source.scale)
    if has_site_nodes:
        upper.roles[:n_distinct] = CLIENT
    needs = demand + lower.limits.needs_center if lower.limits else demand
    unserved_costs = _unserved_costs(source, given, rows, needs)
    problem = Problem(
        source=source,
        points=points,
        weights=demand,
        unserved_costs=unserved_costs,
        prices=given.prices._replace(
            trunk_weight=pull / mean,
            reach=given.prices.reach * source.scale,
            may_leave_out=bool(unserved_costs.min() < np.inf),
            longest_path=given.prices.longest_path * source.scale,
            highest_unit_cost=given.prices.highest_unit_cost * source.scale,
        ),
        lower=lower,
        upper=upper,
        root_is_separate=given.root_is_separate,
        is_forest=given.is_forest,
        follows_rule=goal != "network",
        given=given,
        rows=rows,
        weight_unit=unit * mean,
        extra_nodes=extra_nodes,
    )
    if has_root_node:
        problem = problem.with_root(len(rows) - 1)
    elif given.root_is_idle:  # any site will do until the centers are known
        problem = problem.with_root(int(roles.argmin()))
    problem = problem.with_lower(roles=roles.astype(np.int8, copy=False))
    problem = _in_solver_units(problem)
    if len(twins):  # of equally cheap trees, one without an empty cluster is better
        is_twin = np.arange(len(rows)) >= n_distinct
        costs = problem.opening_costs + _tie_breaker(problem) * is_twin
        problem = problem.with_lower(opening_costs=costs)
    if given.is_forest and problem.limits:
        # Sites that cannot meet their own limits must not be counted as sites.
        is_unfit = problem.is_site & ~limits_of(problem).can_be_center
        problem = problem.with_lower(roles=np.where(is_unfit, np.int8(CLIENT), roles))
    if source.has_medians and not given.prices.routing.has_limits:
        return problem
    prices = problem.objective.allowing_for_missing(source.extent(points))
    return replace(problem, prices=prices)


def with_all_copies(problem: Problem) -> Problem:
    """Return the problem that a proof is about, with a node for every possible center.

    This undoes the fixed sites and tie-breaking costs that only avoid empty clusters.
    """
    origins, spares, forced = problem.extra_nodes
    if not len(origins) + len(spares.nodes) + len(forced):
        return problem
    problem = problem.with_sites(problem.points[spares.nodes], spares.rows)
    problem = replace(problem, extra_nodes=ExtraNodes(np.append(origins, spares.nodes)))
    problem.roles[forced] = SITE
    costs = _scaled(problem, problem.given.opening_costs[problem.rows])
    return problem.with_lower(roles=problem.roles, opening_costs=costs)


def _in_solver_units(problem: Problem) -> Problem:
    """Convert the costs of both levels' sites from the user's units."""

    def converted(level: SiteLevel) -> SiteLevel:
        return level._replace(opening_costs=_scaled(problem, level.opening_costs))

    lower, upper = converted(problem.lower), converted(problem.upper)
    return replace(problem, lower=lower, upper=upper)


def _scaled(problem: Problem, costs: Floats) -> Floats:
    return np.minimum(problem.from_user(costs), _HIGHEST_COST) if costs.any() else costs


def _unserved_costs(source: Source, given: Rows, rows: Ints, needs: Floats) -> Floats:
    """Return each node's unserved cost as a scaled length, or inf if it has none.

    Kernels skip links that are no shorter than this. So the source's `plateau` serves
    as an unserved cost too, unless links carry loads or lead on to several roots.
    """
    longest = np.inf if given.limits or given.is_forest else source.plateau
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
    """Return each node's row, its weight in `unit`s, and the rows merged into it."""
    weights, roles = given.weights, given.roles
    present = given.needs_center | given.lower.may_open
    present |= given.upper.may_open & given.is_forest
    are_alike = given.unserved_costs.min() == given.unserved_costs.max()
    are_alike = are_alike and not (given.limits or given.is_forest or given.budget)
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


def _tie_breaker(problem: Problem) -> float:
    """Return a cost so small that it only decides ties."""
    lengths = problem.source.lengths(problem.points[:N_PROBED], problem.points[:1])
    shortest = lengths[lengths > 0].min(initial=np.inf)
    weight = problem.prices.trunk_weight
    return 1e-10 * min(weight, 1.0) * shortest if shortest < np.inf else 0.0
