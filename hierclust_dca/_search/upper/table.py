"""What each possible root would cost a tree's clusters, if they stayed as they are."""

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

_MOST_ROOTS = 2048  # in one table; half lie by the present ones
_DIRECT_PULL = 0.5  # of the weight that a root serves itself, which pulls all ways


class Clients(NamedTuple):
    """A tree's servers as the clients of its upper level."""

    servers: Ints
    weights: Floats
    radii: Floats  # the longest link of a node that would like to be served
    stakes: Floats  # what serving its nodes saves over leaving them out, or inf
    loads: Floats  # (n_loads, n_servers), if the roots' are limited


class RootTable(NamedTuple):
    """The tree's roots are the first sites, and its centers the first clients.

    A cluster that a limit cuts off costs more than all others together.
    """

    sites: Ints
    costs: Floats  # (n_sites, n_clients)
    opening_costs: Floats
    is_fixed: Mask
    is_center: Mask  # of a center that would have to make way
    any_count: bool
    clients: Clients
    cut_off: float

    @property
    def shortage(self) -> float:
        """The rating of a total capacity that holds nothing."""
        return 1e3 * self.cut_off


def clients_of(problem: Problem, tree: Solution, workers: Workers) -> Clients:
    """Add up each server's nodes. One that has no route counts for its nearest."""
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
        counts = (lengths < prices) & (lengths <= routing.reach)
        counts &= problem.needs_center[part]
        labels, lengths, radii = labels[counts], lengths[counts], np.zeros(k)
        np.maximum.at(radii, labels, lengths)
        stakes = objective.leaving_costs(problem.unserved_costs, part)[counts]
        amounts = [weights[counts], stakes - weights[counts] * lengths]
        amounts += [kind.loads[part][counts] for kind in totals.each] if totals else []
        return np.array([radii, *(np.bincount(labels, each, k) for each in amounts)])

    shape = len(points), max(points.shape[1], 8)
    parts = np.array(source.map_rows(workers, add_up, shape))
    _, weights, stakes, *loads = parts.sum(axis=0)
    return Clients(servers, weights, parts[:, 0].max(axis=0), stakes, np.array(loads))


def root_table(
    problem: Problem, tree: Solution, rng: np.random.Generator, workers: Workers
) -> RootTable:
    """Rate the possible roots, or if they are many, mostly those by the tree's."""
    objective, upper, source = problem.objective, problem.upper, problem.source
    clients, k = clients_of(problem, tree, workers), len(tree.centers)
    others = without(np.flatnonzero(upper.is_site), tree.roots, len(upper.is_site))
    count = min(COLUMN_ENTRIES // k, _MOST_ROOTS)
    count //= 1 if source.is_quick else 16
    if len(others) > (count := max(count, 8 * len(tree.roots) + 32)):
        gaps = objective.nearest_trunks(tree.roots)
        others = np.unique(mostly_least(others, gaps, count, rng))
    sites = np.append(tree.roots, others)

    trunks = objective.trunk_lengths(clients.servers, sites)
    is_missing, pulls = trunks == math.inf, objective.pulls(clients.weights)
    pulls[k:] = _DIRECT_PULL * clients.weights[k:]
    trunks[is_missing] = 0.0
    costs, opening_costs = trunks * pulls, upper.opening_costs[sites]
    is_center = np.isin(sites, tree.centers)
    costs[is_center, k:] = 0.0  # it would trade places with a root that serves
    dearest = costs.max(axis=0).sum() + np.median(opening_costs) * len(tree.roots)
    cut_off = 4.0 * float(dearest) or 1.0
    losses, longest = clients.stakes.clip(max=cut_off), problem.prices.longest_path
    if longest < math.inf:  # the farther beyond the limit, the more of its nodes
        excess = (trunks + clients.radii - longest).clip(0) * (clients.weights > 0)
        costs += losses * excess / np.maximum(clients.radii + excess, 1e-300)
        costs += 0.01 * losses * (excess > 0)
    needs_link = (pulls > 0) | (longest < math.inf)
    costs = np.where(is_missing & needs_link, 2 * cut_off, costs)
    costs = np.minimum(costs, clients.stakes + objective.trunk_costs(trunks))
    return RootTable(
        sites=sites,
        costs=costs,
        opening_costs=opening_costs,
        is_fixed=upper.roles[sites] == FIXED,
        is_center=is_center & problem.root_is_separate,
        any_count=upper.any_count,
        clients=clients,
        cut_off=cut_off,
    )
