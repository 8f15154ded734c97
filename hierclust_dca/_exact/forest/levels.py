"""Relaxations of a forest to one level at a time, for bounds and infeasibility."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._model.levels import Levels
from ..._model.prices import Prices
from ..._model.problem import Problem
from ..._model.solution import Solution
from ..._relax.refute import NoTree, Refutation, check_possible
from ..._runtime.workers import Workers
from ..._typing import Ints
from ..tuning import TUNING

_LEAST_SHARE = 1e-6  # a level with a smaller share of the cost is not bounded


def check_levels(problem: Problem, workers: Workers) -> None:
    """Raise `NoTree` if either level by itself is infeasible."""
    problem = problem.without_contiguity().with_lower(budget=None)
    if not problem.is_forest:
        check_possible(problem, workers)
        return
    if not problem.may_lack_links:
        return
    source = problem.source
    roots = np.append(problem.fixed_roots, np.flatnonzero(problem.upper.is_site))
    lower, longest = Levels(problem).flat, problem.prices.longest_path
    is_quick = source.is_searched or (
        source.is_compiled
        and len(roots) * len(problem.points) <= TUNING.most_refuting_trunks
    )
    if is_quick and problem.prices.routing.depends_on_trunk:
        trunks = problem.objective.nearest_trunks(roots)
        trunks[problem.objective.serving(roots)] = 0.0
        lower = Levels(problem).with_trunks(trunks)
    check_possible(_with_all_servers(problem, lower), workers)
    if source.properties.triangle_inequality and longest < math.inf:
        check_possible(_of_roots_alone(problem, longest * (1 + 1e-9)), workers)


def check_spread(problem: Problem) -> None:
    """Raise `NoTree` if there are more nodes that cannot share a root than roots.

    Two nodes cannot share a root if they are over twice the maximum path length apart.
    """
    source, points = problem.source, problem.points
    count = 0 if problem.upper.any_count else problem.upper.n_open
    span = 2 * problem.prices.longest_path * (1 + 1e-9)
    is_required = problem.needs_center & (problem.unserved_costs == math.inf)
    if not (count and all(source.properties) and span < math.inf and is_required.any()):
        return
    gaps = np.where(is_required, math.inf, 0.0)
    chosen: list[Any] = []
    farthest = (source.lengths(points, points[:1])[0] * is_required).argmax()
    while gaps[farthest] > span and len(chosen) <= count:
        chosen.append(farthest)
        gaps = np.minimum(gaps, source.lengths(points, points[[farthest]])[0])
        farthest = gaps.argmax()
    if len(chosen) > count:
        raise NoTree(Refutation(1, np.array(chosen)))


def flow_share(problem: Problem) -> float:
    """Return a share of the direct distance to its root that every route must cost."""
    share = min(problem.prices.flow_weight, 1.0)
    return share * (
        problem.source.properties.triangle_inequality and share > _LEAST_SHARE
    )


def split_levels(
    problem: Problem, tree: Solution
) -> list[tuple[float, Problem, Solution]]:
    """Return each level's share and problem, and a tree of it.

    By the triangle inequality, a route costs at least s times the direct distance to
    its root plus 1 - s times its first link, where s is the `flow_share`. So the same
    mix of the two levels' optima is a lower bound.
    """
    share, problem = flow_share(problem), problem.with_lower(budget=None)
    lower, servers = _with_all_servers(problem, Levels(problem).flat), tree.centers
    if problem.n_serving_roots:
        # A root may be at a center's place, so free copies of the roots fill the count.
        servers = np.append(servers, len(lower.points) + np.arange(len(tree.roots)))
        lower = lower.with_sites(lower.points[tree.roots], lower.rows[tree.roots])
        servers = _with_fixed(lower, servers)
    upper = _of_roots_alone(problem, math.inf)
    return [
        (part, *_by_itself(level, part, centers))
        for part, level, centers in (
            (1 - share, lower, servers),
            (share, upper, tree.roots),
        )
        if part > _LEAST_SHARE
    ]


def _with_fixed(level: Problem, servers: Ints) -> Ints:
    """Return the servers, with the level's fixed sites in place of the last ones."""
    fixed = level.lower.fixed
    return np.append(fixed, servers[~np.isin(servers, fixed)])[: len(servers)]


def _with_all_servers(problem: Problem, lower: Problem) -> Problem:
    """Return the lower level with the serving roots as more centers, at no cost."""
    if not problem.n_serving_roots:
        return lower
    upper = problem.upper
    return lower.strict.with_root(0).with_lower(
        roles=np.minimum(lower.roles, upper.roles),
        opening_costs=np.where(upper.may_open, 0.0, lower.opening_costs),
        n_open=problem.n_clusters + upper.n_open,
        any_count=problem.any_count or upper.any_count,
    )


def _of_roots_alone(problem: Problem, reach: float) -> Problem:
    """Return the problem in which the nodes link straight to the roots."""
    prices = Prices(0.0, False, reach, may_leave_out=problem.may_leave_out)
    return _with_penalty(replace(problem.of_roots().without_limits(), prices=prices))


def _by_itself(level: Problem, share: float, centers: Ints) -> tuple[Problem, Solution]:
    """Return a level as a problem with an idle root, and a tree of it.

    Its bound will be multiplied by `share`, so its opening costs are divided by that.
    """
    level = level.with_root(centers[0]).with_lower(
        opening_costs=level.opening_costs / share, limits=None, n_open=len(centers)
    )
    return _with_penalty(level), level.tree(centers, level.fixed_roots)


def _with_penalty(level: Problem) -> Problem:
    """Return the problem with a penalty for missing links that suits its costs."""
    extent = level.source.extent(level.points)
    return replace(level, prices=level.objective.allowing_for_missing(extent))


def is_lower_level(problem: Problem) -> bool:
    """Tell whether the lower level's problem is exact once the roots are given.

    It ignores the roots' capacities, and may open no center at all if roots serve.
    """
    return not (problem.upper.limits or (problem.any_count and problem.n_serving_roots))


def least_root_cost(problem: Problem) -> float:
    """Return the least that any forest pays for opening its roots."""
    upper, fixed = problem.upper, problem.fixed_roots
    n_free = upper.n_open - len(fixed)
    free = np.sort(upper.opening_costs[upper.is_site])[:n_free]
    return problem.objective.root_cost(fixed) + float(free.sum())
