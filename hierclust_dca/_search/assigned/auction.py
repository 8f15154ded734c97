"""Assignment by an auction (after Bertsekas, 1988).

Each center has a price, its capacity dual, and a node picks the least of weight x
distance + load x price. A center with too much load raises its price until its least
attached member leaves. One with a negative price holds only the least load; that is how
`min_load` is met. With equal loads each node ends within about a `step` of its best.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._model.limits import ROUNDING, Limits
from ..._runtime.compiling import frozen, helper, inline, kernel
from ..._runtime.stop import ABORT, Stop
from ..._typing import Floats, Ints, Signal

AUCTION_STEP = 0.005  # of a mean link: the cost is off by about its square


class Options(NamedTuple):
    """A few centers for each node, the cheapest first as prices were."""

    slots: NDArray[np.int32]
    lengths: Floats  # inf for an empty place


class Auction(NamedTuple):
    """The nodes and centers of an auction."""

    options: Options
    loads: Floats
    thrifts: Floats  # load / weight: the distance that a node goes for a unit of price
    capacities: Floats
    least: float
    prices: Floats
    held: Floats  # each center's load
    choices: Ints  # each node's place among its options, or -1 for a center


class Heaps(NamedTuple):
    """For each center, a pairing heap of its members by the price at which they leave.

    Other prices only rise, so a key can be too low but never too high.
    """

    tops: Ints
    keys: Floats
    children: Ints
    siblings: Ints


@kernel
def keep_cheapest(
    lengths: Floats,
    first: int,
    reach: float,
    thrifts: Floats,
    prices: Floats,
    options: Options,
    values: Floats,
) -> None:
    """Sort the centers from `first` on into the options, whose `values` are kept."""
    last = values.shape[1] - 1
    for node in range(len(values)):
        slots, kept, paid = options.slots[node], options.lengths[node], values[node]
        for offset in range(len(lengths)):
            length = lengths[offset, node]
            value, rank = length + thrifts[node] * prices[first + offset], last
            if length > reach or value >= paid[last]:
                continue
            while rank > 0 and paid[rank - 1] > value:
                slots[rank], kept[rank] = slots[rank - 1], kept[rank - 1]
                paid[rank], rank = paid[rank - 1], rank - 1
            slots[rank], kept[rank], paid[rank] = first + offset, length, value


@inline
def _meld(heaps: Heaps, one: int, other: int) -> int:
    if one < 0 or other < 0:
        return max(one, other)
    if heaps.keys[other] < heaps.keys[one]:
        one, other = other, one
    heaps.siblings[other], heaps.children[one] = heaps.children[one], other
    return one


@helper
def _pop(heaps: Heaps, slot: int) -> None:
    """Meld the top's children in pairs, then the pairs from last to first."""
    node, pairs, top = heaps.children[heaps.tops[slot]], -1, -1
    while node >= 0:
        partner = heaps.siblings[node]
        following = heaps.siblings[partner] if partner >= 0 else -1
        pair = _meld(heaps, node, partner)
        heaps.siblings[pair], pairs, node = pairs, pair, following
    while pairs >= 0:
        following = heaps.siblings[pairs]
        top, pairs = _meld(heaps, top, pairs), following
    heaps.tops[slot] = top


@helper
def _best_other(auction: Auction, node: int) -> tuple[int, float]:
    """Return a node's best other option, and the price at which it would take it."""
    slots, lengths = auction.options.slots[node], auction.options.lengths[node]
    held, best, least = auction.choices[node], 0, math.inf
    for rank in range(len(slots)):
        value = lengths[rank] + auction.thrifts[node] * auction.prices[slots[rank]]
        if value < least and rank != held:
            best, least = rank, value
    if least == math.inf:
        return best, least
    return best, (least - lengths[held]) / auction.thrifts[node]


@inline
def _push(auction: Auction, heaps: Heaps, node: int, key: float) -> None:
    slot = auction.options.slots[node, auction.choices[node]]
    heaps.keys[node], heaps.children[node] = key, -1
    heaps.tops[slot] = _meld(heaps, heaps.tops[slot], node)


@kernel
def run_auction(
    auction: Auction, heaps: Heaps, step: float, n_bids: int, stop: Signal
) -> None:
    """Begin with each node's choice, and end when no center is overloaded."""
    slots = auction.options.slots
    loads = auction.loads
    prices = auction.prices
    held = auction.held
    for node in range(len(loads)):
        if auction.choices[node] >= 0 and loads[node] > 0.0:
            held[slots[node, auction.choices[node]]] += loads[node]
            _push(auction, heaps, node, _best_other(auction, node)[1])
    slot, idle = 0, 0
    while idle < len(prices) and n_bids > 0 and stop[0] != ABORT:
        node = heaps.tops[slot]
        is_full = held[slot] > auction.capacities[slot]
        has_spare = node >= 0 and prices[slot] < 0.0
        has_spare = has_spare and held[slot] - loads[node] >= auction.least
        if node < 0 or heaps.keys[node] == math.inf or not (is_full or has_spare):
            slot, idle = (slot + 1) % len(prices), idle + 1
            continue
        n_bids, idle = n_bids - 1, 0
        rank, key = _best_other(auction, node)
        if key >= 0.0 and heaps.keys[node] >= 0.0 and not is_full:
            prices[slot] = 0.0  # from here on the center may fill up
            continue
        _pop(heaps, slot)
        if key <= max(heaps.keys[node], prices[slot]):
            raised = max(prices[slot], key + step)
            prices[slot] = raised if is_full else min(raised, 0.0)
            auction.choices[node] = rank
            held[slot] -= loads[node]
            held[slots[node, rank]] += loads[node]
            key = _best_other(auction, node)[1]
        _push(auction, heaps, node, key)


def settle_one(
    options: Options,
    limits: Limits,
    centers: Ints,
    pulls: Floats,
    prices: Floats,
    unit: float,
    stop: Stop,
) -> Ints:
    """Return each node's place among its options, and raise the prices.

    The last price is for being left out.
    """
    m, capacities = len(pulls), limits.capacities[centers]
    auction = Auction(
        options=options,
        loads=frozen(limits.loads),
        thrifts=limits.loads / pulls,
        capacities=np.append(capacities * (1.0 + ROUNDING / 2), math.inf),
        least=limits.least * (1.0 - ROUNDING / 2),
        prices=prices,
        held=np.append(limits.loads[centers], 0.0),
        choices=np.zeros(m, np.int64),
    )
    auction.choices[centers] = -1
    heaps = Heaps(np.full(len(prices), -1), np.empty(m), *np.empty((2, m), np.int64))
    n_bids = count_bids(m, len(centers))
    run_auction(auction, heaps, AUCTION_STEP * unit, n_bids, stop.signal)
    stop.check()
    return auction.choices


def count_bids(n_nodes: int, n_clusters: int) -> int:
    """Return when an auction gives up, since unequal loads can make it circle."""
    return 60 * n_nodes + 2000 * n_clusters
