"""Completing a user's plan: choosing the roots and links that it leaves open."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._constraints.own_rows import with_own_row_rule
from .._effort import COLUMN_ENTRIES
from .._errors import Infeasible
from .._evaluate import Evaluation, Plan, evaluate, source_of
from .._fit import find_tree
from .._input.data import Data
from .._model.objective import weighed
from .._model.outcome import Outcome
from .._model.sites import CLIENT, FIXED, SITE, SiteLevel
from .._model.solution import Solution
from .._runtime.workers import Workers
from .._typing import Ints

_MOST_LIKELY_ROOTS = 4096  # candidate roots in the problem of the upper level

Solve = Callable[..., Any]  # fits a table of clients by sites


def complete_plan(data: Data, plan: Plan, solve: Solve, workers: Workers) -> Evaluation:
    """Choose what a plan leaves open, and evaluate it.

    Roots that are chosen here are then treated as if the user had named them.
    """
    if len(plan.tree.roots):
        return _under_named_roots(data, plan, solve, workers)
    centers, rows = plan.tree.centers, data.rows

    def under(roots: Ints) -> Evaluation:
        named = plan._replace(tree=Solution(centers, roots))
        return _under_named_roots(data, named, solve, workers)

    # The first choice of roots ignores the user's labels and the total capacities. If
    # there are any, also try roots that are chosen for the resulting clusters.
    found = [under(_roots_of_a_fit(data, centers, workers))]
    if rows.is_forest and rows.is_strict and (len(plan.rows) or rows.upper.limits):
        outcome, upper = found[0].outcome, rows.upper
        sites = _likely_roots(data, outcome.tree)
        with contextlib.suppress(Infeasible):
            count: int | str = "auto" if upper.any_count else upper.n_open
            found.append(
                under(_solve_upper_level(data, outcome, sites, count, solve).roots)
            )
    return min(found, key=lambda each: (_overload(each), each.outcome.tree.cost))


def _overload(evaluation: Evaluation) -> float:
    """Return the total load beyond the total capacities."""
    found = evaluation.violations
    return sum(each.excesses.sum() for each in found if each.limit == "total_capacity")


def _under_named_roots(
    data: Data, plan: Plan, solve: Solve, workers: Workers
) -> Evaluation:
    """Evaluate a plan with given roots.

    Unless the plan says otherwise, each center takes its nearest root. If that
    overloads a root, the centers are reassigned within the capacities.
    """
    source = source_of(data, math.inf, workers)
    rows, centers, roots = data.rows, plan.tree.centers, plan.tree.roots
    if rows.limits or len(plan.rows):  # otherwise each row takes its cheapest center
        rows = with_own_row_rule(source, rows)
    if rows.limits and rows.serves_own_row and not len(plan.rows):
        own = np.flatnonzero(rows.needs_center[centers])
        plan = Plan(plan.tree, centers[own], own)
    found = evaluate(data, rows, source, plan, workers)
    if plan.tree.root_labels is not None or not _overload(found):
        return found
    try:
        tree = _solve_upper_level(data, found.outcome, roots, len(roots), solve)
    except Infeasible:
        return found
    labels = found.outcome.labels[: len(found.outcome.access.lengths)]
    plan = Plan(tree, np.arange(len(labels)), labels)
    return evaluate(data, rows, source, plan, workers)


def _roots_of_a_fit(data: Data, centers: Ints, workers: Workers) -> Ints:
    """Return the roots of a fit in which the centers are fixed.

    Load limits are ignored. If the fit is infeasible, it is repeated without limits on
    lengths, and then with every row optional.
    """
    rows, upper = data.rows, data.rows.upper._replace(limits=None)
    roles = np.where(rows.roles == FIXED, np.int8(CLIENT), rows.roles)
    roles[centers] = FIXED
    if rows.root_is_separate:
        upper = upper._replace(roles=upper.roles.copy())
        upper.roles[centers[upper.is_site[centers]]] = CLIENT
    if not (upper.may_open.any() or rows.root_is_idle):
        raise ValueError(
            "The centers leave no row for the total center. Pass total_centers, to "
            "see what the plan costs if that is one of them."
        )
    # The faster search for a single root assumes that any center may be the root.
    is_barred = not rows.root_is_separate and not upper.may_open[roles != CLIENT].all()
    is_full = not rows.is_strict and not (roles == SITE).any()
    rows = replace(
        rows,
        lower=SiteLevel(roles, len(centers), False, rows.opening_costs),
        upper=upper,
        is_forest=rows.is_forest or ((is_barred or is_full) and not rows.root_is_idle),
        needs_center=rows.weights > 0,
    )
    settings = replace(data.settings, n_clusters=len(centers), n_init=1)
    prices = rows.prices._replace(reach=math.inf, longest_path=math.inf)
    unlimited = replace(rows, prices=prices)
    trunk_only = replace(unlimited, unserved_costs=np.zeros(len(roles)))
    for each in rows, unlimited, trunk_only:
        with contextlib.suppress(Infeasible):
            found = find_tree(
                data._replace(rows=each, settings=settings), np.arange(4), workers
            )
            return found.best.outcome.tree.roots
    raise ValueError(
        "No total centers were found that all these centers have links to. Pass "
        "total_centers, to see which are missing."
    )


def _likely_roots(data: Data, tree: Solution) -> Ints:
    """Return a tree's roots, followed by a limited number of other candidate roots."""
    source, upper = source_of(data, math.inf), data.rows.upper
    taken = tree.slots if data.rows.root_is_separate else tree.roots
    sites = np.setdiff1d(np.flatnonzero(upper.is_site), taken)
    if len(sites):
        gaps = source.nearest(source.points(sites), source.points(tree.roots))[1]
        count = min(COLUMN_ENTRIES // len(tree.centers), _MOST_LIKELY_ROOTS)
        order = np.argsort(gaps, kind="stable")
        # Half are the nearest to the present roots. Capacities can move a root far, so
        # the other half are spread over the remaining sites.
        near, far = np.split(order, [count // 2])
        sites = sites[np.append(near, far[:: 1 + 2 * len(far) // (count + 1)])]
    return np.append(tree.roots, sites)


def _solve_upper_level(
    data: Data, outcome: Outcome, sites: Ints, count: int | str, solve: Solve
) -> Solution:
    """Choose `count` roots among `sites`, and the root of each cluster.

    This is a facility location problem whose clients are the clusters, with their flows
    and loads.
    """
    rows, upper = data.rows, data.rows.upper
    centers = outcome.tree.centers
    source = source_of(data, math.inf)
    trunks = (
        source.lengths_from(source.points(centers), source.points(sites)) / source.scale
    )
    is_long = trunks + outcome.access.longest.T > rows.prices.longest_path
    pulls = rows.prices.pulls(outcome.flows)[:, np.newaxis]
    costs = np.where(is_long, math.inf, weighed(trunks, pulls))
    given = {
        "opening_cost": upper.opening_costs[sites],
        "fixed_centers": (upper.roles[sites] == FIXED) | (count == len(sites)),
    }
    if upper.limits:
        given["load"] = outcome.loads.reshape(len(centers), -1)
        given["capacity"] = upper.limits.bounds(sites)[0].T
    found = solve(costs, {"n_clusters": count}, **given)
    return Solution(
        centers, sites[found.cluster_center_indices_], root_labels=found.labels_
    )
