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
from .._model.islands import with_islands_joined
from .._model.objective import weighed
from .._model.outcome import Linked, Outcome, outcome_of
from .._model.rows import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE, Rows
from .._model.serve import Holding, labelled_lengths, measure_trunks, serve
from .._model.solution import Solution
from .._runtime.workers import Workers
from .._typing import Ints


class UserPlan(NamedTuple):
    """A tree of the rows, after which come any sites. It may lack its roots."""

    tree: Solution
    labels: Ints | None  # of the rows of X


def link_plan(
    data: Data, plan: UserPlan, workers: Workers
) -> tuple[Outcome, Linked, Rows]:
    """Also return the rows, with the islands joined that a fit would join.

    A row keeps its link beyond any reach, unless it has no label and may be left out.
    """
    (tree, labels), source = plan, source_of(data, math.inf)
    rows = with_islands_joined(source, data.rows, len(tree.centers), workers.stop)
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
    terms = trunks, rows, rows.is_required, holding
    outcome, linked = outcome_of(server, service, tree, *terms)
    return outcome, linked, rows


def with_best_roots(
    data: Data, plan: UserPlan, solve: Callable[..., Any], workers: Workers
) -> UserPlan:
    """Choose roots as a fit does with all centers fixed, and then for the clusters.

    `solve` fits a table of clients by sites.
    """
    roots = _roots_of_a_fit(data, plan.tree.centers, workers)
    plan, rows = plan._replace(tree=Solution(plan.tree.centers, roots)), data.rows
    if not (rows.upper and rows.is_strict):
        return plan
    if plan.labels is None and not rows.upper.limits:
        return plan
    with contextlib.suppress(Infeasible):
        return _with_roots_for_clusters(data, plan, solve, workers)
    return plan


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


def _with_roots_for_clusters(
    data: Data, plan: UserPlan, solve: Callable[..., Any], workers: Workers
) -> UserPlan:
    """The clusters are the clients of the upper level, with their flows and loads."""
    (outcome, _, rows), source = (
        link_plan(data, plan, workers),
        source_of(data, math.inf),
    )
    centers, roots, upper = plan.tree.centers, plan.tree.roots, rows.upper
    assert upper
    sites = np.setdiff1d(np.flatnonzero(upper.is_site), plan.tree.slots)
    gaps = (
        source.nearest(source.points(sites), source.points(roots))[1]
        if len(sites)
        else sites
    )
    sites = sites[np.argsort(gaps, kind="stable")[: COLUMN_ENTRIES // len(centers)]]
    sites = np.append(roots, sites)
    trunks = (
        source.lengths_from(source.points(centers), source.points(sites)) / source.scale
    )
    is_long = trunks + outcome.bill.longest.T > rows.prices.longest_path
    pulls = rows.prices.pulls(outcome.flows)[:, np.newaxis]
    costs = np.where(is_long, math.inf, weighed(trunks, pulls))
    given = {
        "opening_cost": upper.opening_costs[sites],
        "fixed_centers": rows.roles[sites] == FIXED_ROOT,
    }
    if upper.limits:
        capacities = upper.limits.bounds(sites)[0].T
        given |= {
            "load": outcome.loads.reshape(len(centers), -1),
            "capacity": capacities,
        }
    found = solve(costs, {"n_clusters": upper.n_roots or "auto"}, **given)
    tree = Solution(
        centers, sites[found.cluster_center_indices_], hanging=found.labels_
    )
    return UserPlan(tree, outcome.labels[: len(outcome.bill.lengths)])
