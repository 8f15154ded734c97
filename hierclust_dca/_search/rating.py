"""Price sites against a tree whose links can be measured only on demand."""

from typing import NamedTuple

import numpy as np

from .._distances.on_demand import Neighbourhood, OnDemand
from .._problem.cost import Rules, access_costs, ceilings, servers
from .._problem.nodes import Problem
from .._problem.tree import Tree, site_fees
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .sweep import Swaps, ranks_within


class Measured(NamedTuple):
    """A tree, and how all nodes lie to it."""

    tree: Tree
    around: Neighbourhood
    fees: Floats  # what each node would pay as a center


def measure_tree(problem: Problem, slots: Ints) -> Measured:
    """Return a tree with its exact cost."""
    assert isinstance(problem.source, OnDemand)
    points, rules = problem.points, problem.rules
    around = problem.source.around(points, points[servers(rules, slots)])
    access = access_costs(rules, around.near, problem.weights).sum()
    fees = site_fees(problem, slots[-1])
    return Measured(Tree(slots, access + fees[slots[:-1]].sum()), around, fees)


def cheapest_sites(problem: Problem, measured: Measured) -> Ints:
    """Return the sites of least fee, for centers that do not pay their way."""
    if not measured.fees.any():
        return np.empty(0, np.int64)
    is_site = problem.is_site
    count = min(len(measured.tree.slots), int(np.count_nonzero(is_site)) - 1)
    return np.where(is_site, measured.fees, np.inf).argpartition(count)[:count]


def likely_sites(
    problem: Problem, measured: Measured, budget: int, rng: np.random.Generator
) -> Ints:
    """Return all free sites or, of too many, mostly each cluster's likeliest."""
    around, slots, is_free = measured.around, measured.tree.slots, problem.is_site
    is_free[slots] = False
    sites = np.flatnonzero(is_free)
    if len(sites) <= budget:
        return sites
    # Nodes that nothing serves count as one more cluster.
    clusters = np.where(around.near > problem.rules.reach, -1, around.labels)[sites]
    order, ranks = ranks_within(clusters, around.promise(problem.weights)[sites])
    lots = (1 + ranks) ** 1.5 * rng.random(len(sites))
    drawn = sites[order[lots.argpartition(budget)[:budget]]]
    return np.union1d(drawn, np.setdiff1d(cheapest_sites(problem, measured), slots))


def rate_sites(
    problem: Problem,
    measured: Measured,
    sites: Ints,
    root_sums: Floats,
    workers: Workers,
) -> Swaps:
    """Price sites as a sweep does. `root_sums` holds each one's trunk as the root."""
    slots, around, weights = measured.tree.slots, measured.around, problem.weights
    rules, size = _with_small_penalty(problem, measured), len(slots)
    unserved = ceilings(rules, weights, 0.0)
    near = _capped(rules, around.near, unserved)
    far = _capped(rules, around.far, unserved)
    fees = np.minimum(measured.fees, rules.penalty)
    losses = np.bincount(around.labels, weights * (far - near), size)
    losses = losses - np.append(fees[slots[:-1]], 0.0)

    def rate(part: Ints) -> Swaps:
        saved, refunds = np.zeros(len(part)), np.zeros(len(part) * size)
        batches = () if workers.stop.is_due() else around.shortcuts(part)
        for places, nodes, lengths in batches:
            lengths = _capped(rules, lengths, far[nodes])
            fallbacks, own = np.maximum(lengths, near[nodes]), weights[nodes]
            saved += np.bincount(places, own * (fallbacks - lengths), len(part))
            pairs = places * size + around.labels[nodes]
            refunds += np.bincount(pairs, own * (far[nodes] - fallbacks), len(refunds))
        gains = refunds.reshape(-1, size) + (saved[:, np.newaxis] - losses)
        gains[:, :-1] -= fees[part, np.newaxis]
        gains[:, -1] += rules.trunk_weight * (root_sums[slots[-1]] - root_sums[part])
        gains[:, : rules.n_fixed] = -np.inf
        if rules.root_is_fixed or not rules.root_serves:
            gains[:, -1] = -np.inf
        return Swaps(gains.argmax(axis=1), gains.max(axis=1), saved - fees[part])

    parts = workers.map(rate, np.array_split(sites, max(8, len(sites) // 400)))
    return Swaps(*map(np.concatenate, zip(*parts, strict=True)))


def _with_small_penalty(problem: Problem, measured: Measured) -> Rules:
    """Return rules whose penalty is too near the cost to round the gains away."""
    rules, near, cost = problem.rules, measured.around.near, measured.tree.cost
    served = float((problem.weights * np.where(near <= rules.reach, near, 0.0)).sum())
    penalty = 4.0 * min(cost, served * len(near) or cost) or 1.0
    return rules._replace(penalty=min(rules.penalty or penalty, penalty))


def _capped(rules: Rules, lengths: Floats, caps: Floats) -> Floats:
    return np.where(lengths > rules.reach, caps, np.minimum(lengths, caps))
