"""The knapsack that may take shares of its items."""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.compiling import helper
from .._typing import Floats, Ints


class Items(NamedTuple):
    """The first so many entries are the items."""

    profits: Floats
    loads: Floats
    taken: Floats  # the answer: a share of each
    rates: Floats  # profit per load
    order: Ints


def make_items(size: int) -> Items:
    """Return room for some items."""
    return Items._make([*np.empty((4, size)), np.empty(size, np.int64)])


@helper
def pack_shares(
    items: Items, count: int, least: float, most: float
) -> tuple[float, float]:
    """Take any shares of the items. Return the best profit and the price of a load.

    The profit is -inf if all items together weigh less than the least.
    """
    profits, loads, taken, rates, order = items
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
