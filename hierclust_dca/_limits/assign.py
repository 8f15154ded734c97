"""A tree with each node assigned whole to one cluster, and how to get one."""

import math
from typing import NamedTuple

import numpy as np

from .._effort import (
    AUCTION_ATTEMPTS,
    AUCTION_STEP,
    COLUMN_ENTRIES,
    count_bids,
    count_options,
)
from .._problem.cost import access_costs
from .._problem.nodes import Limits, Problem
from .._problem.tree import upper_cost
from .._runtime.compiling import frozen
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .auction import Heaps, Market, Options, keep_cheapest, run_auction
from .possible import ROUNDING, violations

_KEPT = 0.8  # of an earlier price: an auction can only raise it
_FEATHER = 1e-9  # the weight of a weightless node, which still prefers a near center


class Assignment(NamedTuple):
    """Sorts by how far it breaks the limits, and then by cost."""

    violation: float
    cost: float
    slots: Ints
    labels: Ints
    lengths: Floats
    prices: Floats

    @property
    def rank(self) -> tuple[float, float]:
        """What to minimise."""
        return self.violation, self.cost


def limits_of(problem: Problem) -> Limits:
    """Return the limits of a problem that has some."""
    assert problem.limits is not None
    return problem.limits


def pulls(problem: Problem, nodes: Ints | slice) -> Floats:
    """Return the weights by which nodes are assigned."""
    return np.maximum(problem.weights[nodes], _FEATHER)


def cluster_loads(problem: Problem, labels: Ints, n_clusters: int) -> Floats:
    """Return the load of each cluster."""
    return np.bincount(labels, limits_of(problem).loads, n_clusters).astype(np.float64)


def judge(
    problem: Problem, slots: Ints, labels: Ints, lengths: Floats, prices: Floats
) -> Assignment:
    """Return an assignment with its violation and its cost."""
    limits, rules = limits_of(problem), problem.rules
    loads = cluster_loads(problem, labels, len(slots) - 1)
    violation = violations(loads, limits.capacities[slots[:-1]], limits.least).sum()
    weights = np.where(
        limits.loads > 0, np.maximum(problem.weights, 1e-300), problem.weights
    )
    cost = access_costs(rules, lengths, weights).sum() + upper_cost(problem, slots)
    return Assignment(float(violation), float(cost), slots, labels, lengths, prices)


def assign(
    problem: Problem,
    slots: Ints,
    prices: Floats,
    workers: Workers,
    insist: bool = False,
) -> Assignment:
    """Assign the nodes to the centers of a tree, from a guess at their prices.

    Unless told to `insist`, it accepts a violation below the heaviest load.
    """
    limits, centers = limits_of(problem), slots[:-1]
    thrifts = limits.loads / pulls(problem, slice(None))
    capacities, least = limits.capacities[centers], limits.least
    sizes = limits.loads[limits.loads > 0]
    tolerated = sizes.max() if len(sizes) and np.ptp(sizes) and not insist else 0.0
    n_options, discount = count_options(len(thrifts), len(centers)), 0.0
    prices, results = np.where(prices > 0, _KEPT * prices, prices / _KEPT), []
    for _ in range(AUCTION_ATTEMPTS):
        options, own = _list_options(
            problem, centers, thrifts, prices, n_options, workers
        )
        unit = _price_unit(problem, options.lengths[:, 0])
        choices = np.zeros(len(thrifts), np.int64)
        choices[centers] = -1
        if least:  # an equal discount changes no choice, but lets every center bid
            discount = 4 * discount or unit / 8
            prices = prices - discount
        bounds = capacities * (1.0 + ROUNDING / 2), least * (1.0 - ROUNDING / 2)
        market = Market(
            options,
            frozen(limits.loads),
            thrifts,
            *bounds,
            prices.copy(),
            limits.loads[centers],
            choices,
        )
        heaps = Heaps(
            np.full(len(centers), -1),
            np.empty(len(thrifts)),
            *np.empty((2, len(thrifts)), np.int64),
        )
        run_auction(
            market,
            heaps,
            AUCTION_STEP * unit,
            count_bids(len(thrifts), len(centers)),
            workers.stop.signal,
        )

        nodes = np.arange(len(thrifts))
        labels, lengths = (
            options.slots[nodes, choices].astype(np.int64),
            options.lengths[nodes, choices],
        )
        labels[centers], lengths[centers] = np.arange(len(centers)), own
        results.append(judge(problem, slots, labels, lengths, market.prices))
        results = [min(results, key=lambda result: result.rank)]
        workers.stop.check()
        short, over = least - market.held, market.held - capacities
        if violations(market.held, capacities, least).max() <= tolerated:
            break
        if over.max() > tolerated and n_options == len(centers) and not least:
            break
        n_options = (
            min(2 * n_options, len(centers)) if over.max() > tolerated else n_options
        )
        prices = np.where(short > tolerated, market.prices - discount, market.prices)
        prices = np.where(prices > 0, _KEPT * prices, prices)
    return results[0]


def _price_unit(problem: Problem, lengths: Floats) -> float:
    """Return the access cost of a unit of load, the scale of all prices."""
    cost = (np.where(lengths < math.inf, lengths, 0.0) * problem.weights).sum()
    return float(cost / (limits_of(problem).loads.sum() or 1.0)) or problem.source.scale


def _list_options(
    problem: Problem,
    centers: Ints,
    thrifts: Floats,
    prices: Floats,
    count: int,
    workers: Workers,
) -> tuple[Options, Floats]:
    """Return each node's cheapest centers, and each center's link to itself."""
    source, points, shape = problem.source, problem.points, (len(thrifts), count)
    options = Options(np.zeros(shape, np.int32), np.full(shape, math.inf))
    own = np.empty(len(centers))

    def fill(part: slice) -> None:
        rows = Options(options.slots[part], options.lengths[part])
        values = np.full(rows.lengths.shape, math.inf)
        step = max(1, COLUMN_ENTRIES // len(values))
        for first in range(0, len(centers), step):
            batch = centers[first : first + step]
            lengths = frozen(source.lengths(points[part], points[batch]))
            keep_cheapest(
                lengths, first, problem.rules.reach, thrifts[part], prices, rows, values
            )
            inside = np.flatnonzero((batch >= part.start) & (batch < part.stop))
            own[first + inside] = lengths[inside, batch[inside] - part.start]

    source.map_rows(workers, fill, (len(points), max(points.shape[1], 2 * count)))
    return options, own
