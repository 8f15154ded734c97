"""The choice of roots for clusters that are held fixed."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._distances.routing import chosen_lengths
from ..._distances.source import Context
from ..._distances.table import Table
from ..._effort import Effort
from ..._model.blocks import make_layout
from ..._model.groups import by_group
from ..._model.prices import Prices
from ..._model.problem import Problem
from ..._model.sites import CLIENT, FIXED, SITE, SiteLevel
from ..._model.solution import Solution
from ..._relax.refute import NoTree
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from ..nearest.rounds import NearestRounds
from .table import RootTable, root_table
from .tuning import TUNING


def first_roots(
    problem: Problem, rng: np.random.Generator, workers: Workers, n_clients: int = 0
) -> Ints:
    """Return roots that suit the demand, and leave enough sites for the centers.

    The clusters of `n_clients` random sites represent the demand. By default there are
    enough to represent it well.
    """
    upper, fixed, k = problem.upper, problem.fixed_roots, problem.n_clusters
    sites, is_site = np.flatnonzero(problem.is_site), upper.is_site
    n_free = upper.n_open - len(fixed)
    if problem.root_is_separate and len(sites) == k - problem.n_fixed:
        is_site[sites] = False  # the centers need them all
    if np.count_nonzero(is_site) < n_free:
        raise NoTree
    roots = np.append(fixed, rng.choice(np.flatnonzero(is_site), n_free, replace=False))

    for_roots = TUNING.first_clusters_per_root * len(roots)
    count = n_clients or max(k, TUNING.least_first_clusters, for_roots)
    centers = rng.permutation(np.flatnonzero(problem.strict.may_serve))[:count]
    if not len(centers):  # every site of a sample may be too heavy for its capacity
        centers = sites[:1]
    roles = np.where(upper.is_site & ~is_site, np.int8(CLIENT), upper.roles)
    narrowed = replace(problem.strict, upper=upper._replace(roles=roles))
    table = root_table(
        narrowed.without_limits(), Solution(centers, roots), rng, workers
    )
    table = table._replace(is_center=np.zeros_like(table.is_center))
    return best_roots(problem, table, len(roots), rng, workers)


def best_roots(
    problem: Problem,
    table: RootTable,
    n_roots: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Ints:
    """Return the best roots found for a table's clusters, ignoring capacities.

    This is facility location with the clusters as clients, so the usual rounds solve
    it. They start from the table's first `n_roots` sites.
    """
    places = np.flatnonzero(~table.is_center)
    is_settled = len(places) == n_roots or table.is_fixed[:n_roots].all()
    if (is_settled and not table.any_count) or workers.stop.is_time_up():
        return table.sites[:n_roots]
    costs = np.ascontiguousarray(table.costs[places].T)
    k, q = costs.shape
    if n_roots == 1 and not table.any_count:
        totals = costs.sum(axis=0) + table.opening_costs[places]
        return table.sites[places[totals.argmin(keepdims=True)]]
    context = Context(n_sites=q, anchors=costs.argmin(axis=0), ordinary=math.inf)
    source = Table(costs, context)
    roles = np.append(np.full(k, CLIENT), np.where(table.is_fixed[places], FIXED, SITE))
    opening_costs = np.append(np.zeros(k), table.opening_costs[places])
    level = replace(
        problem,
        source=source,
        points=source.points(slice(None)),
        weights=np.append(np.ones(k), np.zeros(q)),
        unserved_costs=np.full(k + q, math.inf),
        prices=Prices(0.0, False),
        lower=SiteLevel(roles.astype(np.int8), n_roots, table.any_count, opening_costs),
    ).with_root(0)
    start = level.tree(k + np.arange(n_roots), level.fixed_roots)
    rounds = NearestRounds(level, make_layout(level), start.centers, rng, workers)
    found = rounds.run(rounds.start(start), Effort(TUNING.choosing_effort)).tree
    return table.sites[places[found.centers - k]]


def recentered_roots(
    table: RootTable, places: Ints, root_labels: Ints, fits: Any = True
) -> Ints:
    """Move each root, given by its place in the table, to its clusters' best site.

    `fits[root, site]` tells whether the site can hold that root's load.
    """
    clients, starts = by_group(root_labels, len(places))
    places = places.copy()
    is_free = ~table.is_center
    is_free[places] = False
    fits = np.broadcast_to(fits, (len(places), len(is_free)))
    for slot in np.flatnonzero(~table.is_fixed[places]):
        own = clients[starts[slot] : starts[slot + 1]]
        costs = table.costs[:, own].sum(axis=1) + table.opening_costs
        is_free[places[slot]] = True
        is_option = is_free & fits[slot]
        is_option[places[slot]] = True
        places[slot] = np.where(is_option, costs, math.inf).argmin()
        is_free[places[slot]] = False
    return places


def with_recentered_roots(
    problem: Problem, tree: Solution, rng: np.random.Generator, workers: Workers
) -> Solution:
    """Apply `recentered_roots` to a priced forest, if that improves it."""
    if workers.stop.is_time_up() or len(problem.fixed_roots) == len(tree.roots):
        return tree
    table, objective = root_table(problem, tree, rng, workers), problem.objective
    n_roots = len(tree.roots)
    fits: Any = True
    own = np.arange(len(objective.serving(tree.roots)))
    root_labels = np.append(objective.assign_roots(tree)[0], own)
    if totals := problem.upper.limits:
        held = totals.held(objective.beneath(tree, tree.assigned.labels), n_roots)
        capacities = totals.bounds(table.sites)[0]
        fits = (held[:, :, np.newaxis] <= capacities[:, np.newaxis]).all(axis=0)
    places = recentered_roots(table, np.arange(n_roots), root_labels, fits)
    if (places == np.arange(n_roots)).all():
        return tree
    roots = table.sites[places]
    return min(tree, priced_with_roots(problem, tree, roots, tree.root_labels, workers))


def priced_with_roots(
    problem: Problem,
    tree: Solution,
    roots: Ints,
    root_labels: Ints | None,
    workers: Workers,
) -> Solution:
    """Return a forest with other roots, priced. Its nodes keep any assignment."""
    objective = problem.objective
    moved = Solution(tree.centers, roots, root_labels=root_labels)
    if not tree.assignment:
        return problem.price_all([moved], workers)[0]
    labels, trunks = tree.assigned.labels, objective.server_trunks(moved)
    centers = problem.points[tree.centers]

    def measure(part: slice) -> Floats:
        to_centers = partial(problem.source.lengths, problem.points[part])
        return chosen_lengths(to_centers, centers, labels[part])

    parts = problem.source.map_rows(workers, measure, problem.points.shape)
    paid = objective.routed(np.concatenate(parts), trunks[labels])
    return objective.evaluate(moved, tree.assigned._replace(lengths=paid))


def with_best_roots(
    problem: Problem, tree: Solution, rng: np.random.Generator, workers: Workers
) -> Solution:
    """Price a forest, and give it the `best_roots` if that improves it."""
    table = root_table(problem, tree, rng, workers)
    roots = best_roots(problem, table, len(tree.roots), rng, workers)
    return min(problem.price_all([tree, Solution(tree.centers, roots)], workers))
