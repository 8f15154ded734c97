"""The table of what each cluster of a tree would cost beneath each possible root."""

import math
from typing import NamedTuple

import numpy as np

from ..._effort import COLUMN_ENTRIES
from ..._model.groups import without
from ..._model.problem import Problem
from ..._model.sites import FIXED
from ..._model.solution import Solution
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..roots import mostly_least
from .tuning import TUNING


class Clients(NamedTuple):
    """A tree's clusters, as the clients of its upper level."""

    servers: Ints  # the centers, and then any roots that serve nodes
    weights: Floats
    radii: Floats  # the longest link of a node that is worth serving
    savings: Floats  # what serving the nodes saves over leaving them out, or inf
    loads: Floats  # (n_loads, n_servers), if the roots have capacities


class RootTable(NamedTuple):
    """Costs by site and cluster. A tree's roots and centers come first on each axis."""

    sites: Ints
    costs: Floats  # (n_sites, n_clients)
    opening_costs: Floats
    is_fixed: Mask
    is_center: Mask  # the sites of centers that would have to move for a root
    any_count: bool
    clients: Clients
    penalty: float  # for a cluster that cannot be served: more than all other costs

    @property
    def shortage_penalty(self) -> float:
        """The penalty for roots that can hold none of the load."""
        return 1e3 * self.penalty


def _clients_of(problem: Problem, tree: Solution, workers: Workers) -> Clients:
    """Sum up each cluster. A node without a route counts toward its nearest server."""
    objective, source, points = problem.objective, problem.source, problem.points
    servers, trunks = objective.servers(tree), objective.server_trunks(tree)
    k, totals = len(servers), problem.upper.limits
    routing = problem.prices.routing

    def add_up(part: slice) -> Floats:
        if tree.assignment:
            labels, paid = tree.assigned.labels[part], tree.assigned.lengths[part]
        else:
            labels, paid = objective.cheapest(tree, part)
        is_lost = (paid == math.inf) & problem.needs_center[part]
        with np.errstate(invalid="ignore"):
            labels, lengths = labels.clip(0), paid - routing.flow_costs(trunks)[labels]
        if is_lost.any():
            lost = points[part][is_lost]
            labels[is_lost], lengths[is_lost] = source.nearest(lost, points[servers])
        prices, weights = problem.unserved_costs[part], problem.weights[part]
        is_served = (lengths < prices) & (lengths <= routing.reach)
        is_served &= problem.needs_center[part]
        labels, lengths = labels[is_served], lengths[is_served]
        radii = np.zeros(k)
        np.maximum.at(radii, labels, lengths)
        leaving_costs = objective.leaving_costs(problem.unserved_costs, part)[is_served]
        amounts = [weights[is_served], leaving_costs - weights[is_served] * lengths]
        if totals:
            amounts += [kind.loads[part][is_served] for kind in totals.each]
        return np.array([radii, *(np.bincount(labels, each, k) for each in amounts)])

    shape = len(points), max(points.shape[1], 8)
    parts = np.array(source.map_rows(workers, add_up, shape))
    _, weights, savings, *loads = parts.sum(axis=0)
    return Clients(servers, weights, parts[:, 0].max(axis=0), savings, np.array(loads))


def root_table(
    problem: Problem, tree: Solution, rng: np.random.Generator, workers: Workers
) -> RootTable:
    """Return a tree's table. Of too many sites, it takes mainly those near a root."""
    objective, upper, source = problem.objective, problem.upper, problem.source
    clients, k = _clients_of(problem, tree, workers), len(tree.centers)
    others = without(np.flatnonzero(upper.is_site), tree.roots, len(upper.is_site))
    count = min(COLUMN_ENTRIES // k, TUNING.most_table_sites)
    if not source.is_quick:
        count //= TUNING.slow_source_divisor
    fewest = TUNING.table_sites_per_root * len(tree.roots) + TUNING.least_table_sites
    if len(others) > (count := max(count, fewest)):
        gaps = objective.nearest_trunks(tree.roots)
        others = np.unique(mostly_least(others, gaps, count, rng))
    sites = np.append(tree.roots, others)

    trunks = objective.trunk_lengths(clients.servers, sites)
    is_missing, pulls = trunks == math.inf, objective.pulls(clients.weights)
    # A root's own clients lie on all sides of it, so their pulls partly cancel.
    pulls[k:] = TUNING.direct_pull * clients.weights[k:]
    trunks[is_missing] = 0.0
    costs, opening_costs = trunks * pulls, upper.opening_costs[sites]
    # A root that serves would leave a center on its node without clients.
    avoids_centers = problem.root_is_separate or bool(problem.n_serving_roots)
    is_center = np.isin(sites, tree.centers) & avoids_centers
    is_center[: len(tree.roots)] = False
    costs[is_center, k:] = 0.0  # such a center would trade places with a serving root
    highest = costs.max(axis=0).sum() + np.median(opening_costs) * len(tree.roots)
    penalty = 4.0 * float(highest) or 1.0
    losses, longest = clients.savings.clip(max=penalty), problem.prices.longest_path
    if longest < math.inf:  # the longer a cluster's paths, the more nodes it loses
        excess = (trunks + clients.radii - longest).clip(0) * (clients.weights > 0)
        costs += losses * excess / np.maximum(clients.radii + excess, 1e-300)
        costs += TUNING.overlength_penalty * losses * (excess > 0)
    needs_link = (pulls > 0) | (longest < math.inf)
    costs = np.where(is_missing & needs_link, 2 * penalty, costs)
    costs = np.minimum(costs, clients.savings + objective.trunk_costs(trunks))
    return RootTable(
        sites=sites,
        costs=costs,
        opening_costs=opening_costs,
        is_fixed=upper.roles[sites] == FIXED,
        is_center=is_center,
        any_count=upper.any_count,
        clients=clients,
        penalty=penalty,
    )
