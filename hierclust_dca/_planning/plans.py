"""A user's plan with what it leaves open, and all rows linked into it."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._effort import COLUMN_ENTRIES
from .._errors import Infeasible
from .._fit import find_tree
from .._input.data import Data
from .._linked import server_of, slots_of, source_of
from .._model.groups import marked
from .._model.objective import weighed
from .._model.outcome import Outcome, outcome_of
from .._model.rows import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE, Rows
from .._model.serve import Holding, labelled_lengths, measure_trunks, serve
from .._model.solution import Solution
from .._model.violations import list_violations
from .._runtime.workers import Workers
from .._typing import Ints

_MOST_LIKELY_ROOTS = 4096


class UserPlan(NamedTuple):
    """A tree of the rows, after which come any sites. It may lack its roots."""

    tree: Solution
    labels: Ints | None  # of the rows of X


Solve = Callable[..., Any]  # fits a table of clients by sites


def complete_plan(
    data: Data, plan: UserPlan, solve: Solve, workers: Workers
) -> Outcome:
    """Choose what a plan leaves open, and link all rows into it.

    Roots that are chosen here are then treated as if the user had named them.
    """
    if len(plan.tree.roots):
        return _under_named_roots(data, plan, solve, workers)
    centers, rows = plan.tree.centers, data.rows

    def under(roots: Ints) -> Outcome:
        named = plan._replace(tree=Solution(centers, roots))
        return _under_named_roots(data, named, solve, workers)

    # A fit's roots know neither the user's labels nor the total capacities.
    outcomes = [first := under(_roots_of_a_fit(data, centers, workers))]
    if rows.upper and rows.is_strict and (plan.labels is not None or rows.upper.limits):
        sites = _likely_roots(data, first.tree)
        with contextlib.suppress(Infeasible):
            count = rows.upper.n_roots or "auto"
            outcomes.append(under(_upper_level(data, first, sites, count, solve).roots))
    return min(outcomes, key=lambda each: (_overload(rows, each), each.tree.cost))


def _overload(rows: Rows, outcome: Outcome) -> float:
    """Return the total load beyond the total capacities."""
    found = list_violations(rows, outcome)
    return sum(each.excesses.sum() for each in found if each.limit == "total_capacity")


def _under_named_roots(
    data: Data, plan: UserPlan, solve: Solve, workers: Workers
) -> Outcome:
    """Link a plan whose centers take their nearest roots, unless those overflow."""
    outcome, roots = _link_plan(data, plan, workers), plan.tree.roots
    if plan.tree.hanging is not None or not _overload(data.rows, outcome):
        return outcome
    try:
        upper = _upper_level(data, outcome, roots, len(roots), solve)
    except Infeasible:
        return outcome
    labels = outcome.labels[: len(outcome.bill.lengths)]
    return _link_plan(data, UserPlan(upper, labels), workers)


def _link_plan(data: Data, plan: UserPlan, workers: Workers) -> Outcome:
    """Link all rows into a plan that has its roots.

    A row keeps its link beyond any reach, unless it has no label and may be left out.
    """
    (tree, labels), rows, source = plan, data.rows, source_of(data, math.inf, workers)
    server = server_of(data, source, slots_of(source, tree))
    trunks = measure_trunks(server, tree.centers, tree.hanging)
    service = serve(server, workers, rows.prices, trunks.lengths)
    holding = Holding(at_any_length=rows.is_required)
    if labels is not None:
        service.labels[: len(labels)] = labels
        service.to_center[:] = labelled_lengths(server, service.labels, workers)
        is_held = rows.needs_center & (service.labels >= 0)
        holding = Holding(is_held, is_held)
    elif rows.limits:  # as in a fit, a center serves itself
        own = np.flatnonzero(rows.needs_center[tree.centers])
        service.labels[tree.centers[own]] = own
        service.to_center[:] = labelled_lengths(server, service.labels, workers)
    return outcome_of(server, service, tree, trunks, rows, rows.is_required, holding)


def _roots_of_a_fit(data: Data, centers: Ints, workers: Workers) -> Ints:
    """Loads are ignored, and so are limits on lengths that no roots can keep."""
    rows, is_center = data.rows, marked(centers, len(data.rows.roles))
    roles = np.where(rows.roles == FIXED_CENTER, CLIENT, rows.roles).astype(np.int8)
    roles[centers] = FIXED_CENTER
    upper = rows.upper and rows.upper._replace(
        is_site=rows.upper.is_site & ~is_center, limits=None
    )
    is_free = upper.is_site if upper else roles == SITE
    n_places = np.count_nonzero(is_free | (roles == FIXED_ROOT))
    if n_places < (max(upper.n_roots, 1) if upper else not rows.root_is_idle):
        raise ValueError(
            "Beside the centers, too few sites are left for the total centers. Pass "
            "total_centers, which may be among the centers."
        )
    settings = replace(data.settings, n_clusters=len(centers), n_init=1)
    rows = rows._replace(
        roles=roles,
        upper=upper,
        limits=None,
        budget=None,
        needs_center=rows.weights > 0,
    )
    unlimited = rows._replace(
        prices=rows.prices._replace(reach=math.inf, longest_path=math.inf)
    )
    # Then only the trunk counts.
    trunk_only = unlimited._replace(unserved_costs=np.zeros(len(roles)))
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
    """Return a tree's roots, and the other places for one that lie nearest to them."""
    source, upper = source_of(data, math.inf), data.rows.upper
    assert upper
    sites = np.setdiff1d(np.flatnonzero(upper.is_site), tree.slots)
    if len(sites):
        gaps = source.nearest(source.points(sites), source.points(tree.roots))[1]
        count = min(COLUMN_ENTRIES // len(tree.centers), _MOST_LIKELY_ROOTS)
        order = np.argsort(gaps, kind="stable")
        # Capacities can move a root far, so half are spread over all other places.
        near, far = np.split(order, [count // 2])
        sites = sites[np.append(near, far[:: 1 + 2 * len(far) // (count + 1)])]
    return np.append(tree.roots, sites)


def _upper_level(
    data: Data, outcome: Outcome, sites: Ints, count: int | str, solve: Solve
) -> Solution:
    """Choose a count of roots among some sites, and the root of each cluster.

    The clusters are the clients of that problem, with their flows and loads.
    """
    rows, centers, source = data.rows, outcome.tree.centers, source_of(data, math.inf)
    upper = rows.upper
    assert upper
    trunks = (
        source.lengths_from(source.points(centers), source.points(sites)) / source.scale
    )
    is_long = trunks + outcome.bill.longest.T > rows.prices.longest_path
    pulls = rows.prices.pulls(outcome.flows)[:, np.newaxis]
    costs = np.where(is_long, math.inf, weighed(trunks, pulls))
    given = {
        "opening_cost": upper.opening_costs[sites],
        "fixed_centers": (rows.roles[sites] == FIXED_ROOT) | (count == len(sites)),
    }
    if upper.limits:
        capacities = upper.limits.bounds(sites)[0].T
        given |= {
            "load": outcome.loads.reshape(len(centers), -1),
            "capacity": capacities,
        }
    found = solve(costs, {"n_clusters": count}, **given)
    return Solution(
        centers, sites[found.cluster_center_indices_], hanging=found.labels_
    )
