"""A tree with each node assigned whole to one cluster, and how to get one."""

import math
from typing import NamedTuple

import numpy as np

from .._effort import COLUMN_ENTRIES
from .._effort.limits import AUCTION_ATTEMPTS, AUCTION_STEP, count_bids, count_options
from .._problem.cost import access_costs
from .._problem.nodes import ROUNDING, Problem, limits_of
from .._problem.tree import Tree, upper_cost
from .._runtime.compiling import frozen
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .auction import Heaps, Market, Options, keep_cheapest, run_auction
from .possible import scarcity_toll, violations

OUT_OF_BOUNDS = 1e290  # more than any tree costs, even one that lacks links
_KEPT = 0.8  # of an earlier price: an auction can only raise it
_FEATHER = 1e-9  # the weight of a weightless node, which still prefers a near center


class Assignment(NamedTuple):
    """Sorts by how far it breaks the limits, and then by cost."""

    violation: float
    cost: float
    slots: Ints
    labels: Ints  # -1 for a node that is left out, whose length is inf
    lengths: Floats
    prices: Floats

    @property
    def rank(self) -> tuple[float, float]:
        """What to minimise."""
        return self.violation, self.cost

    @property
    def paid_tolls(self) -> Floats:
        """The price of each node's center."""
        return np.append(self.prices, 0.0)[self.labels]

    @property
    def served_lengths(self) -> Floats:
        """The lengths, with 0 for the nodes that are left out."""
        return np.where(self.labels < 0, 0.0, self.lengths)

    @property
    def tree(self) -> Tree:
        """The tree, at a cost above any other while it breaks a limit."""
        return Tree(
            self.slots,
            OUT_OF_BOUNDS * (1 + self.violation) if self.violation else self.cost,
        )


def pulls(problem: Problem) -> Floats:
    """Return the weights by which nodes are assigned."""
    return np.maximum(problem.weights, _FEATHER)


def cluster_loads(problem: Problem, labels: Ints, n_clusters: int) -> Floats:
    """Return the load of each cluster."""
    return np.bincount(labels + 1, limits_of(problem).loads, n_clusters + 1)[1:].astype(
        np.float64
    )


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
    lengths = np.where(labels < 0, math.inf, lengths)
    forfeits = np.where(labels < 0, problem.forfeits, math.inf)
    cost = access_costs(rules, lengths, weights, forfeits).sum()
    cost += upper_cost(problem, slots)
    return Assignment(float(violation), float(cost), slots, labels, lengths, prices)


def shed(problem: Problem, tree: Assignment) -> Assignment:
    """Relieve overloaded clusters of the nodes that lose least by being left out."""
    if not (tree.violation and problem.rules.has_forfeits):
        return tree
    limits, centers, labels = limits_of(problem), tree.slots[:-1], tree.labels.copy()
    may_go = (problem.forfeits < math.inf) & (limits.loads > 0) & (labels >= 0)
    may_go[centers] = False
    nodes = np.flatnonzero(may_go)
    losses = (problem.forfeits[nodes] - tree.lengths[nodes]) * pulls(problem)[nodes]
    nodes = nodes[np.lexsort((losses / limits.loads[nodes], labels[nodes]))]
    loads, own = limits.loads[nodes], labels[nodes]
    before = loads.cumsum() - loads
    before -= before[own.searchsorted(own)]
    held = cluster_loads(problem, labels, len(centers))
    labels[nodes[before < violations(held, limits.capacities[centers], 0.0)[own]]] = -1
    return judge(problem, tree.slots, labels, tree.lengths, tree.prices)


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
    limits, k = limits_of(problem), len(slots) - 1
    sizes = limits.loads[limits.loads > 0]
    tolerated = sizes.max() if len(sizes) and np.ptp(sizes) and not insist else 0.0
    n_options, discount = count_options(len(limits.loads), k), 1 / 8
    prices, best = np.where(prices > 0, prices, prices / _KEPT), None
    for _ in range(AUCTION_ATTEMPTS):
        found, rebate, is_narrow = _hold_auction(
            problem, slots, prices, n_options, discount, workers
        )
        found = shed(problem, found)
        best = found if best is None or found.rank < best.rank else best
        loads = cluster_loads(problem, found.labels, k)
        is_out = (
            violations(loads, limits.capacities[slots[:-1]], limits.least) > tolerated
        )
        is_short = is_out & (loads < limits.least)
        has_room = (limits.capacities[slots[:-1]] - loads > limits.loads.max()).any()
        is_over = (is_out & ~is_short).any() or (
            is_narrow and has_room and n_options < k
        )
        if not (is_over or is_short.any()) or (n_options == k and not limits.least):
            break
        n_options = min(2 * n_options if is_over else n_options, k)
        discount = 4 * discount
        prices = found.prices - rebate * is_short
    assert best is not None
    return best


def _hold_auction(
    problem: Problem,
    slots: Ints,
    prices: Floats,
    n_options: int,
    discount: float,
    workers: Workers,
) -> tuple[Assignment, float, bool]:
    """Return one auction's assignment, and the `discount` in terms of prices.

    Also tell whether a node was left out that might take a center not on its list.
    """
    limits, centers, m = limits_of(problem), slots[:-1], len(problem.points)
    thrifts = limits.loads / pulls(problem)
    capacities = limits.capacities[centers] * (1.0 + ROUNDING / 2)
    floor = _least_price(problem, centers, capacities.sum())
    prices = np.where(prices > floor, floor + _KEPT * (prices - floor), prices)
    prices = prices.clip(floor) if floor else prices
    options, own = _list_options(problem, centers, thrifts, prices, n_options, workers)
    unit = _price_unit(problem, options.lengths[:, 0])
    may_gain = options.lengths[:, -1] < problem.forfeits
    # An equal discount changes no choice, but lets every center bid for min_load.
    rebate = discount * unit if limits.least else 0.0
    prices = np.append(prices - rebate, 0.0)
    if problem.rules.has_forfeits:
        options = _with_way_out(options, problem.forfeits, thrifts, prices)
    market = Market(
        options=options,
        loads=frozen(limits.loads),
        thrifts=thrifts,
        capacities=np.append(capacities, math.inf),
        least=limits.least * (1.0 - ROUNDING / 2),
        prices=prices,
        held=np.append(limits.loads[centers], 0.0),
        choices=np.zeros(m, np.int64),
    )
    market.choices[centers] = -1
    heaps = Heaps(np.full(len(prices), -1), np.empty(m), *np.empty((2, m), np.int64))
    n_bids = count_bids(m, len(centers))
    run_auction(market, heaps, AUCTION_STEP * unit, n_bids, workers.stop.signal)
    workers.stop.check()

    chosen = np.arange(m), market.choices
    labels, lengths = options.slots[chosen].astype(np.int64), options.lengths[chosen]
    labels[centers], lengths[centers] = np.arange(len(centers)), own
    labels[labels == len(centers)] = -1
    tree = judge(problem, slots, labels, lengths, prices[:-1])
    return tree, rebate, bool(may_gain[labels < 0].any())


def _least_price(problem: Problem, centers: Ints, room: float) -> float:
    """Return a price that all centers reach, for which bids would take very long."""
    if problem.rules.penalty or not problem.rules.has_forfeits:
        return 0.0  # missing links may leave some center with room
    hub = problem.points[centers[:1]]
    lengths = problem.source.lengths(problem.points, hub)[0]
    return scarcity_toll(problem, lengths + lengths[centers].max(), room)


def _with_way_out(
    options: Options, forfeits: Floats, thrifts: Floats, prices: Floats
) -> Options:
    """Add an option that stands for being left out. It has the last of the prices."""
    slots = np.pad(options.slots, [(0, 0), (0, 1)], constant_values=len(prices) - 1)
    lengths = np.column_stack([options.lengths, forfeits])
    leaving = np.flatnonzero(forfeits < lengths[:, 0] + thrifts * prices[slots[:, 0]])
    for table in (slots, lengths):
        table[leaving] = np.roll(table[leaving], 1, axis=1)
    return Options(slots, lengths)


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
