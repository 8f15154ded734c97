"""Assign whole nodes to given centers by an auction (after Bertsekas, 1988).

Each center has a price, its capacity dual, and a node picks the least weight x distance
+ load x price. An overloaded center raises its price until its least attached member
leaves. A center with a negative price holds only its minimum load, which is how
`min_load` is met. With equal loads each node ends within about a step of its best.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._effort import COLUMN_ENTRIES
from ..._model.limits import ROUNDING, Limits, violations
from ..._model.problem import Problem, limits_of
from ..._model.solution import Assignment, Solution
from ..._runtime.stop import Stop
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from .assignment import pulls, shed
from .bids import Bidding, keep_cheapest
from .options import NearCenters
from .smoothed import RootRooms, settle_several
from .tuning import TUNING


class Auction(NamedTuple):
    """The nodes and centers of an auction, as its kernel reads them."""

    options: NearCenters
    loads: Floats
    load_ratios: Floats  # load / weight: how far a node goes to save a unit of price
    capacities: Floats
    least: Floats
    prices: Floats
    held: Floats  # each center's load
    choices: Ints  # each node's place among its options, or -1 for a center


def assign(
    problem: Problem, tree: Solution, prices: Floats, workers: Workers
) -> Solution:
    """Assign the nodes to the centers of a tree, from a guess at their prices.

    It retries with more options or a larger discount while a limit is broken. With
    unequal loads it accepts a violation up to the heaviest load.
    """
    limits, k = limits_of(problem), len(tree.centers)
    capacities, least = limits.bounds(tree.centers)
    heaviest = np.array([[part.loads.max()] for part in limits.each])
    tolerated = heaviest * (not limits.are_equal)
    fewest, most = TUNING.n_options_range
    n_options = min(
        k, max(fewest, min(most, TUNING.total_options // len(limits.loads)))
    )
    discount = TUNING.first_discount
    prices = np.where(prices > 0, prices, prices / TUNING.kept_price)
    best = tree.moved_to(tree.slots)
    for _ in range(TUNING.n_auctions):
        found, rebate, lacks_options = _hold_auction(
            problem, tree, prices, n_options, discount, workers
        )
        found = shed(problem, found)
        best = min(best, found)
        loads = limits.held(found.assigned.labels, k)
        is_out = violations(loads, capacities, least) > tolerated
        is_short = (is_out & (loads < least)).any(axis=0)
        has_room = (capacities - loads > heaviest).all(axis=0).any()
        needs_options = (is_out & (loads >= least)).any()
        needs_options |= lacks_options and has_room and n_options < k
        # Under several loads there is no discount that could fill a short cluster.
        needs_options |= bool(limits.parts) and is_short.any()
        if totals := problem.upper.limits:
            beneath = problem.objective.beneath(found, found.assigned.labels)
            excess = totals.excess(tree.roots, beneath)
            needs_options |= excess > heaviest.sum() * len(tree.roots)
        is_last = n_options == k and (limits.parts or totals or not least.any())
        # A packing repairs unequal loads sooner than another auction would.
        is_last = is_last or (workers.stop.is_time_up() and not limits.are_equal)
        if not (needs_options or is_short.any()) or is_last:
            break
        n_options = min(2 * n_options if needs_options else n_options, k)
        discount *= TUNING.discount_growth
        prices = found.assigned.duals - rebate * is_short
    return best


def _hold_auction(
    problem: Problem,
    tree: Solution,
    prices: Floats,
    n_options: int,
    discount: float,
    workers: Workers,
) -> tuple[Solution, float, bool]:
    """Return one auction's assignment, and the `discount` in terms of prices.

    Also tell whether a node was left out that might take a center not on its list.
    """
    limits, centers, m = limits_of(problem), tree.centers, len(problem.points)
    load_ratios = limits.loads / pulls(problem)
    prices = np.where(prices > 0, TUNING.kept_price * prices, prices)
    options, to_itself = _list_options(
        problem, tree, load_ratios, prices, n_options, workers
    )
    unit = _price_unit(problem, options.lengths[:, 0])
    may_gain = options.lengths[:, -1] < problem.unserved_costs
    # An equal discount changes no choice, but lets every center bid for min_load.
    is_auction = not (limits.parts or problem.upper.limits)
    rebate = discount * unit if limits.has_least and is_auction else 0.0
    prices = np.append(prices - rebate, 0.0)
    if problem.may_leave_out:
        options = _add_unserved(options, problem.unserved_costs, load_ratios, prices)
    terms = options, limits, centers, pulls(problem), prices, unit, workers.stop
    if is_auction:
        choices = settle_one(*terms)
    else:
        choices = settle_several(*terms, _root_capacities(problem, tree))

    chosen = np.arange(m), choices
    labels, lengths = options.slots[chosen].astype(np.int64), options.lengths[chosen]
    labels[centers], lengths[centers] = np.arange(len(centers)), to_itself
    labels[labels == len(centers)] = -1
    tree = problem.objective.evaluate(tree, Assignment(labels, lengths, prices[:-1]))
    return tree, rebate, bool(may_gain[labels < 0].any())


def _root_capacities(problem: Problem, tree: Solution) -> RootRooms | None:
    if not (totals := problem.upper.limits):
        return None
    root_labels = problem.objective.assign_roots(tree)[0]
    return RootRooms(root_labels, totals.bounds(tree.roots)[0].T)


def _add_unserved(
    options: NearCenters, unserved_costs: Floats, load_ratios: Floats, prices: Floats
) -> NearCenters:
    """Add the option of being left out, at the last price. It is first if cheapest."""
    slots = np.pad(options.slots, [(0, 0), (0, 1)], constant_values=len(prices) - 1)
    lengths = np.column_stack([options.lengths, unserved_costs])
    first = lengths[:, 0] + load_ratios * prices[slots[:, 0]]
    leaving = np.flatnonzero(unserved_costs < first)
    for listing in (slots, lengths):
        listing[leaving] = np.roll(listing[leaving], 1, axis=1)
    return NearCenters(slots, lengths)


def _price_unit(problem: Problem, lengths: Floats) -> float:
    """Return the access cost of a unit of load, the scale of all prices."""
    cost = (np.where(lengths < math.inf, lengths, 0.0) * problem.weights).sum()
    return float(cost / (limits_of(problem).loads.sum() or 1.0)) or problem.source.scale


def _list_options(
    problem: Problem,
    tree: Solution,
    load_ratios: Floats,
    prices: Floats,
    count: int,
    workers: Workers,
) -> tuple[NearCenters, Floats]:
    """Return each node's cheapest centers, and each center's link to itself."""
    source, points, shape = problem.source, problem.points, (len(load_ratios), count)
    options = NearCenters(np.zeros(shape, np.int32), np.full(shape, math.inf))
    centers, objective = tree.centers, problem.objective
    to_itself, trunks = np.empty(len(centers)), objective.server_trunks(tree)

    def fill(part: slice) -> None:
        rows = NearCenters(options.slots[part], options.lengths[part])
        values = np.full(rows.lengths.shape, math.inf)
        step = max(1, COLUMN_ENTRIES // len(values))
        for first in range(0, len(centers), step):
            batch = centers[first : first + step]
            lengths = source.lengths(points[part], points[batch])
            lengths = objective.routed(
                lengths, trunks[first : first + step, np.newaxis]
            )
            keep_cheapest(
                lengths,
                first,
                problem.prices.highest_route_cost,
                load_ratios[part],
                prices,
                rows,
                values,
            )
            inside = np.flatnonzero((batch >= part.start) & (batch < part.stop))
            to_itself[first + inside] = lengths[inside, batch[inside] - part.start]

    source.map_rows(workers, fill, (len(points), max(points.shape[1], 2 * count)))
    return options, to_itself


def settle_one(
    options: NearCenters,
    limits: Limits,
    centers: Ints,
    pulls: Floats,
    prices: Floats,
    unit: float,
    stop: Stop,
) -> Ints:
    """Run an auction for one load, and return each node's place among its options.

    The `prices` are raised in place. The last one is for being left out.
    """
    m, capacities = len(pulls), limits.capacities[centers]
    auction = Auction(
        options=options,
        loads=limits.loads,
        load_ratios=limits.loads / pulls,
        capacities=np.append(capacities * (1.0 + ROUNDING / 2), math.inf),
        least=np.append(limits.least[centers] * (1.0 - ROUNDING / 2), 0.0),
        prices=prices,
        held=np.append(limits.loads[centers], 0.0),
        choices=np.zeros(m, np.int64),
    )
    auction.choices[centers] = -1
    n_bids = TUNING.bids_per_node * m + TUNING.bids_per_center * len(centers)
    Bidding(auction).run(TUNING.auction_step * unit, n_bids, stop)
    stop.check()
    return auction.choices
