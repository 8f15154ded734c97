"""The knapsack of whole items, by an expanding core (Pisinger, 1997).

It starts from the continuous solution, and flips first the items whose flip loses
least at that solution's price. Only undominated states are kept, so ties cost little.
"""

import math
from typing import Any

import numpy as np

from .._relax.knapsack import Items, pack_shares
from .._runtime.compiling import helper, inline

KNAPSACK_STATES = 512  # whole loads seldom need more, and with others little is left
_STATE = np.dtype([("load", "f8"), ("profit", "f8"), ("flips", "i8")], align=True)
_MOST_FLIPS = 62  # the bits of a state


def make_states() -> Any:
    """Return room for two lists of states."""
    return np.empty((2, 2 * KNAPSACK_STATES), _STATE)


@inline
def _merge(
    old: Any, new: Any, count: int, load: float, profit: float, flip: int
) -> int:
    """List some states with and without a flip, unless a lighter one gains more."""
    n_new, plain, flipped, top = 0, 0, 0, -math.inf
    while plain < count or flipped < count:
        state = new[n_new]
        if flipped == count or (
            plain < count and old[plain]["load"] <= old[flipped]["load"] + load
        ):
            new[n_new] = old[plain]
            plain += 1
        else:
            state["load"] = old[flipped]["load"] + load
            state["profit"] = old[flipped]["profit"] + profit
            state["flips"] = old[flipped]["flips"] | flip
            flipped += 1
        if state["profit"] > top:
            top = state["profit"]
            n_new += int(not n_new or new[n_new - 1]["load"] < state["load"])
            new[n_new - 1] = state
    return n_new


@helper
def pack_whole(
    items: Items, states: Any, count: int, least: float, most: float
) -> tuple[float, float]:
    """Return a bound on the profit and the price of a load, as `pack_shares` does.

    Where the capacity binds, whole items are taken. The bound is then their profit,
    unless there are too many states.
    """
    bound, price = pack_shares(items, count, least, most)
    profits, loads, taken, losses, order = items
    if price <= 0.0:
        return bound, price
    most *= 1.0 + 1e-9  # rounding must not keep an item out
    first = states[0, 0]
    first["load"], first["profit"], first["flips"] = 0.0, 0.0, 0
    for i in range(count):
        taken[i] = 1.0 * (losses[i] > price)
        losses[i], order[i] = abs(profits[i] - price * loads[i]), i
        first["load"] += taken[i] * loads[i]
        first["profit"] += taken[i] * profits[i]
    best, flips, hope, n_states = first["profit"], 0, bound, 1
    for rank in range(min(count, _MOST_FLIPS) + 1):
        for other in range(rank + 1, count):
            if losses[order[other]] < losses[order[rank]]:
                order[rank], order[other] = order[other], order[rank]
        loss = losses[order[rank]] if rank < count else math.inf
        listed, n_kept, hope = states[rank % 2], 0, -math.inf
        for state in listed[:n_states]:
            if state["load"] <= most and state["profit"] > best:
                best, flips = state["profit"], state["flips"]
        for state in listed[:n_states]:
            # Any further flip loses at least so much of the continuous bound.
            reach = state["profit"] + price * (most - state["load"]) - loss
            listed[n_kept] = state
            n_kept += int(reach > best)
            hope = max(hope, reach)
        if not 0 < n_kept <= KNAPSACK_STATES or rank == _MOST_FLIPS:
            break
        item = order[rank]
        sign = 1.0 - 2.0 * taken[item]
        load, profit = sign * loads[item], sign * profits[item]
        n_states = _merge(listed, states[1 - rank % 2], n_kept, load, profit, 1 << rank)
    for rank in range(min(count, _MOST_FLIPS)):
        if flips >> rank & 1:
            taken[order[rank]] = 1.0 - taken[order[rank]]
    return min(bound, max(best, hope)), price
