"""Move centers under prices: assign, recenter, and again.

This is the DCA's alternation for the priced objective, among real nodes. It suits
large clusters, in which no single node matters.
"""

from collections.abc import Callable

import numpy as np

from ..._effort import BRIEF_ENTRIES, N_STEPS, Rounds
from ..._model.objective import access_costs
from ..._model.problem import Problem, limits_of
from ..._model.solution import ruled_root, site_fixed_costs
from ..._model.sums import can_be_center
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..median import best_site
from .assignment import Assignment, cluster_loads, judge
from .popmusic import grouped


def balance(
    problem: Problem,
    start: Assignment,
    reassign: Callable[[Ints, Floats], Assignment],
    rounds: Rounds,
    workers: Workers,
) -> Assignment:
    """Alternate while the cost falls, and return the best assignment.

    `reassign` takes the new slots and the old prices.
    """
    best = current = start
    n_failures = 0
    for _ in range(rounds.most):
        if workers.stop.is_time_up():
            break
        slots = _recenter(problem, current, workers)
        if (slots == current.slots).all() or workers.stop.is_time_up():
            break
        current = reassign(slots, current.duals)
        enough = best.violation, best.cost * (1.0 - rounds.least_gain)
        n_failures = 0 if current.rank < enough else n_failures + 1
        best = min(best, current, key=lambda own: own.rank)
        if n_failures == rounds.patience:
            break
    return best


def with_best_root(problem: Problem, tree: Assignment, workers: Workers) -> Assignment:
    """Return the assignment with the root that is nearest to its centers."""
    if problem.rules.root_is_fixed:
        return tree
    slots = np.append(tree.slots[:-1], ruled_root(problem, tree.slots[:-1], workers))
    return judge(problem, slots, tree.labels, tree.lengths, tree.duals)


def _recenter(problem: Problem, tree: Assignment, workers: Workers) -> Ints:
    """Move each center to the best of its members that could hold the cluster."""
    limits, rules, slots = limits_of(problem), problem.rules, tree.slots.copy()
    clusters = grouped(tree.labels + 1, len(slots))[1:]
    capacities = np.column_stack([own.capacities for own in limits.each])
    loads = cluster_loads(limits, tree.labels, len(clusters))
    needed = np.minimum(loads.T, capacities[slots[:-1]])
    is_open = problem.is_site & can_be_center(limits)
    is_open[slots] = False
    by_median = problem.source.promises.coordinates and not rules.penalty
    fixed_costs = (
        problem.opening_costs if by_median else site_fixed_costs(problem, slots[-1])
    )

    def move(slot: int) -> int:
        if workers.stop.is_time_up():  # in a graph, each takes many searches
            return int(slots[slot])
        nodes = clusters[slot]
        is_option = is_open[nodes] & (capacities[nodes] >= needed[slot]).all(axis=1)
        if not by_median:
            return _best_nearby(
                problem, slots[slot], nodes, is_option, tree.lengths, fixed_costs
            )
        weights = np.append(problem.weights[nodes], rules.trunk_weight)
        return best_site(
            problem,
            slots[slot],
            np.append(nodes, slots[-1]),
            weights,
            np.append(is_option, False),
        )

    moving = range(rules.n_fixed, len(clusters))
    slots[moving] = workers.map(
        move, moving, by_median and problem.points.size < BRIEF_ENTRIES * len(slots)
    )
    return slots


def _best_nearby(
    problem: Problem,
    here: int,
    nodes: Ints,
    is_option: Mask,
    lengths: Floats,
    fixed_costs: Floats,
) -> int:
    """Try sites at all distances from the center, but mostly near it."""
    sites = nodes[is_option][np.argsort(lengths[nodes[is_option]])]
    ranks = (
        np.unique(
            np.geomspace(1, max(len(sites) / 2, N_STEPS), N_STEPS).astype(np.int64)
        )
        - 1
    )
    options = np.append(here, sites[ranks[ranks < len(sites)]])
    links = problem.source.lengths(problem.points[nodes], problem.points[options])
    costs = access_costs(problem.rules, links, problem.weights[nodes]).sum(axis=1)
    return int(options[(costs + fixed_costs[options]).argmin()])
