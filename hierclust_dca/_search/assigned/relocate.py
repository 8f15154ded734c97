"""Move a center far away, and let all the others follow under new prices.

On clumped data, tight limits couple the clusters: a center that leaves a town shifts
every border around it. No local mending sees that gain, so a kick would be refused.
"""

import math
from functools import partial

import numpy as np

from ..._effort import Effort, Rounds, Size
from ..._effort.limits import (
    AUCTION_ERROR,
    FINE_FOLLOWING,
    LARGEST_SEARCHED_CLUSTER,
    LEAST_CLOSING_ODDS,
    RELOCATIONS_PER_ROUND,
    ROUGH_FOLLOWING,
    SMALLEST_PRICED_CLUSTER,
)
from ..._model.problem import limits_of
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from ..improve import Proposal, improve
from .assign import assign
from .assignment import Assignment
from .balance import balance
from .rounds import LimitedSearch, Placed, valid_below


def may_relocate(search: LimitedSearch, start: Placed, effort: Effort) -> bool:
    """Where sites differ, the rounds choose among them by flows in any case."""
    size, limits = _size(start), limits_of(search.problem)
    nodes_per_cluster = size.n_nodes / size.n_clusters
    return (
        SMALLEST_PRICED_CLUSTER <= nodes_per_cluster <= LARGEST_SEARCHED_CLUSTER
        and effort.relocations(size, 1.0).most > 0
        and start.tree.cost < valid_below(search.problem)
        and not (search.sites_differ or limits.parts)
    )


def relocated(
    search: LimitedSearch,
    start: Placed,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Assignment:
    """Return the cheapest flow that some relocations lead to, with its nodes rounded.

    Its cost is that of the flow, and what the rounding breaks is not counted.
    """
    problem, stop = search.problem, workers.stop

    def auction(slots: Ints, duals: Floats) -> Assignment:
        return assign(problem, slots, duals, workers)._replace(violation=0.0)

    def flow(slots: Ints, duals: Floats) -> Assignment:
        return _as_flow(search.transport(slots, duals, 0, math.inf))

    def followed(slots: Ints, duals: Floats, rival: Assignment) -> Assignment:
        tree = balance(
            problem, auction(slots, duals), auction, ROUGH_FOLLOWING, workers
        )
        if stop.is_time_up():  # a flow that is cut short has no cost
            return rival
        tree = flow(tree.slots, tree.duals)
        if tree.cost > rival.cost * (1 + AUCTION_ERROR):
            return tree
        return balance(problem, tree, flow, FINE_FOLLOWING, workers)

    best = _as_flow(start)
    best = min(best, followed(best.slots, best.duals, best), key=lambda own: own.cost)
    if stop.is_time_up():
        return best
    relaxed = search.relax(effort, search.place(best))
    openings = np.zeros(len(problem.points))
    openings[relaxed.sites] = relaxed.iterate.openings

    def propose(tree: Assignment) -> Proposal[Assignment]:
        """Close a center and open a site, both as far as the relaxation does."""
        slots, duals = tree.slots.copy(), tree.duals.copy()
        to_close = 1.0 + LEAST_CLOSING_ODDS - openings[slots[:-1]]
        to_close *= problem.is_site[slots[:-1]]
        to_open = openings * problem.is_site
        to_open[slots] = 0.0
        if to_close.any() and to_open.any():
            slot = rng.choice(len(to_close), p=to_close / to_close.sum())
            slots[slot] = rng.choice(len(to_open), p=to_open / to_open.sum())
            duals[slot] = tree.paid_duals[slots[slot]]
            tree = followed(slots, duals, tree)
        return Proposal(tree, relaxed.bound, relaxed.cost_scale)

    rounds = effort.relocations(
        _size(start), (best.cost - relaxed.bound) / relaxed.cost_scale
    )
    best = improve(propose, best, rounds, stop)
    swaps = Rounds(rounds.most // RELOCATIONS_PER_ROUND, 1, 1e-4)
    if not swaps.most or limits_of(problem).are_equal:  # then all rounds are by flows
        return best
    step = partial(search.with_split_nodes().search, effort)
    return _as_flow(improve(step, search.place(best), swaps, stop))


def _size(placed: Placed) -> Size:
    return Size(len(placed.assignment.labels), 0, len(placed.assignment.duals))


def _as_flow(placed: Placed) -> Assignment:
    return placed.assignment._replace(violation=0.0, cost=placed.tree.cost)
