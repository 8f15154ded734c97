"""An upper bound on the profit of a knapsack, exact if it has few items."""

import math
from typing import NamedTuple

import numpy as np

from .._effort import KNAPSACK_ITEMS, KNAPSACK_STEPS
from .._runtime.compiling import helper, inline
from .._typing import Floats, Ints, Mask


class Items(NamedTuple):
    """The first so many entries are the items."""

    profits: Floats
    loads: Floats
    taken: Floats  # the answer: a share of each
    rates: Floats  # profit per load
    trial: Mask
    order: Ints


def make_items(size: int) -> Items:
    """Return room for some items."""
    flags, order = np.empty(size, bool), np.empty(size, np.int64)
    return Items._make([*np.empty((4, size)), flags, order])


@helper
def pack_shares(
    items: Items, count: int, least: float, most: float
) -> tuple[float, float]:
    """Take any shares of the items. Return the best profit and the price of a load.

    The profit is -inf if all items together weigh less than the least.
    """
    profits, loads, taken, rates, _, order = items
    wanted = 0.0
    for i in range(count):
        wanted += loads[i] * (profits[i] > 0.0)
        rates[i], order[i] = profits[i] / max(loads[i], 1e-300), i
    price, share, room = 0.0, 0.0, min(max(wanted, least), most)
    low, high = 0, count if room != wanted else 0
    while low < high:  # a quickselect, of the rate at which the room is used up
        price, above, level = rates[order[(low + high) // 2]], 0.0, 0.0
        first, place, last = low, low, high
        while place < last:
            item = order[place]
            if rates[item] < price:
                last -= 1
                order[place], order[last] = order[last], item
                continue
            if rates[item] > price:
                order[place], order[first] = order[first], item
                above, first = above + loads[item], first + 1
            else:
                level += loads[item]
            place += 1
        if above > room:
            high = first
        elif above + level < room or not level:
            low, room, share = last, room - above - level, 1.0
        else:
            share = (room - above) / level
            break
    profit = load = 0.0
    for i in range(count):
        taken[i] = share if rates[i] == price else 1.0 * (rates[i] > price)
        profit += taken[i] * profits[i]
        load += taken[i] * loads[i]
    return profit if load >= least - 1e-9 * abs(least) else -math.inf, price


@inline
def _pack_exactly(items: Items, count: int, capacity: float) -> float:
    """Branch and bound (Horowitz and Sahni, 1974). Return inf if it takes too long."""
    profits, loads, taken, rates, trial, order = items
    for i in range(count):  # by falling rate; the quickselect has done some of it
        item, rank = order[i], i
        while rank and rates[order[rank - 1]] < rates[item]:
            order[rank], rank = order[rank - 1], rank - 1
        order[rank] = item
    while count and profits[order[count - 1]] <= 0.0:
        count -= 1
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
                taken[order[other]] = 1.0 * (other < rank and trial[other])
        if rank < count and profit + room * rates[order[rank]] > best:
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
def pack(items: Items, count: int, least: float, most: float) -> tuple[float, float]:
    """Take whole items if they are few and too heavy, and else `pack_shares`."""
    profit, price = pack_shares(items, count, least, most)
    if price > 0.0 and count <= KNAPSACK_ITEMS:
        # Rounding must not keep an item out.
        profit = min(profit, _pack_exactly(items, count, most * (1.0 + 1e-9)))
    return profit, price
