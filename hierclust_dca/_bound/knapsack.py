"""An upper bound on the profit of a knapsack, exact if it has few items."""

from typing import NamedTuple

import numpy as np

from .._effort import KNAPSACK_ITEMS, KNAPSACK_STEPS
from .._runtime.compiling import helper, inline
from .._typing import Floats, Ints, Mask

_BISECTIONS = 24  # any price is valid, and so many come within rounding of the best


class Items(NamedTuple):
    """The first so many entries are the items."""

    profits: Floats
    loads: Floats
    taken: Mask  # the answer
    trial: Mask
    order: Ints


def make_items(size: int) -> Items:
    """Return room for some items."""
    flags = np.empty(size, bool), np.empty(size, bool)
    return Items(np.empty(size), np.empty(size), *flags, np.empty(size, np.int64))


@inline
def _pack_by_price(items: Items, count: int, capacity: float, total: float) -> float:
    """Return the continuous knapsack's dual bound, and take what pays its price."""
    bound, low, high = total, 0.0, total / max(capacity, 1e-300)
    for _ in range(_BISECTIONS):
        price, profit, load = (low + high) / 2, 0.0, 0.0
        for i in range(count):
            margin = items.profits[i] - price * items.loads[i]
            profit = profit + max(margin, 0.0)
            load = load + items.loads[i] * (margin > 0.0)
        bound = min(bound, profit + price * capacity)
        low, high = (price, high) if load > capacity else (low, price)
    for i in range(count):
        items.taken[i] = items.profits[i] > high * items.loads[i]
    return bound


@inline
def _pack_exactly(items: Items, count: int, capacity: float) -> float:
    """Branch and bound (Horowitz and Sahni, 1974). Return inf if it takes too long."""
    profits, loads, taken, trial, order = items
    for i in range(count):  # by falling profit per load
        rank = i
        while (
            rank
            and profits[order[rank - 1]] * loads[i]
            < profits[i] * loads[order[rank - 1]]
        ):
            order[rank], rank = order[rank - 1], rank - 1
        order[rank] = i
    best, profit, room, rank = -1.0, 0.0, capacity, 0
    for _ in range(KNAPSACK_STEPS):
        while rank < count and loads[order[rank]] <= room:
            trial[rank] = True
            profit = profit + profits[order[rank]]
            room = room - loads[order[rank]]
            rank += 1
        if profit > best:
            best = profit
            for other in range(count):
                taken[order[other]] = other < rank and trial[other]
        if (
            rank < count
            and profit + room * profits[order[rank]] / loads[order[rank]] > best
        ):
            trial[rank], rank = False, rank + 1
            continue
        rank -= 1  # give back the last item taken, and go on without it
        while rank >= 0 and not trial[rank]:
            rank -= 1
        if rank < 0:
            return best
        trial[rank] = False
        profit = profit - profits[order[rank]]
        room = room + loads[order[rank]]
        rank += 1
    return np.inf


@helper
def pack(items: Items, count: int, capacity: float) -> float:
    """Return no less than the best profit, and mark about the best choice."""
    total = load = 0.0
    for i in range(count):
        total = total + items.profits[i]
        load = load + items.loads[i]
        items.taken[i] = True
    capacity *= 1.0 + 1e-9  # rounding must not keep an item out
    if load <= capacity:
        return total
    exact = _pack_exactly(items, count, capacity) if count <= KNAPSACK_ITEMS else np.inf
    return exact if exact < np.inf else _pack_by_price(items, count, capacity, total)
