"""Which sites are worth opening under limits: each one's worth is a knapsack.

The steps are those of `_core/prices.py`. A site's *toll* is the price of a unit of load
in its knapsack. That may take shares of nodes: whole ones led to worse prices, since so
many tie that a knapsack cannot be solved in time.
"""

from typing import NamedTuple

import numpy as np

from .._core.knapsack import Items, make_items, pack_shares
from .._core.prices import DAMPING, MEMORY, PERIOD, STRIDE_SHARE, Market, Prices
from .._effort import Pace
from .._runtime.compiling import helper, inline, kernel
from .._runtime.stop import Stop
from .._typing import Floats, Ints, Signal
from .network import Room


class _Work(NamedTuple):
    shares: Floats  # how far each site is open
    rates: Floats  # of each site's steps
    near_ends: Ints  # a site's links from here on are far from being taken
    service: Floats  # (n_nodes, 3): how far each is served, by how many, and usually
    items: Items
    takers: Ints  # the node of each item


def rate_sites(market: Market, room: Room, bids: Floats) -> tuple[Floats, Floats]:
    """Return each site's fee less its worth, and its toll."""
    worths, tolls = np.empty((2, len(market.fees)))
    _rate(market, room, bids, _make_work(np.empty(0), len(bids)), worths, tolls)
    return market.fees - worths, tolls


def ascend(
    market: Market, room: Room, start: Prices, k: int, pace: Pace, stop: Stop
) -> Prices:
    """Return the prices, from a guess at the bids and openings of about k sites."""
    bids = np.minimum(start.bids, market.caps)
    shares = np.maximum(start.openings * (start.openings > 1e-3), market.is_fixed)
    keys, _ = rate_sites(market, room, bids)
    is_free = (shares > 0) & ~market.is_fixed & (keys < np.inf)
    price = -float(np.median(keys[is_free])) if market.n_open and is_free.any() else 0.0
    prices = Prices(bids, shares.copy(), keys, price)
    work, unit = _make_work(shares, len(bids)), float(market.strides.sum() / k)
    price = _ascend(market, room, prices, work, pace, unit, stop.signal)
    stop.check()
    return prices._replace(keys=rate_sites(market, room, bids)[0], price=price)


def _make_work(shares: Floats, n_nodes: int) -> _Work:
    return _Work(
        shares=shares,
        rates=np.empty(len(shares)),
        near_ends=np.empty(len(shares), np.int64),
        service=np.zeros((n_nodes, 3)),
        items=make_items(n_nodes),
        takers=np.empty(n_nodes, np.int64),
    )


@helper
def _fill(
    market: Market, room: Room, bids: Floats, work: _Work, site: int, end: int
) -> tuple[float, float, int]:
    """Pack a site's links up to `end`. Return its worth, its toll and the items."""
    starts, nodes, costs = market.links
    items, owner, count = work.items, room.owners[site], 0
    takes_losses = room.least[site] > 0.0
    for entry in range(starts[site], end):
        node = nodes[entry]
        profit = bids[node] - costs[entry]
        if (profit > 0.0 or takes_losses) and node != owner:
            items.profits[count], items.loads[count] = profit, room.loads[node]
            work.takers[count] = node
            count += 1
    worth, toll = pack_shares(items, count, room.least[site], room.most[site])
    return worth + bids[owner], toll, count


@kernel
def _rate(
    market: Market, room: Room, bids: Floats, work: _Work, worths: Floats, tolls: Floats
) -> None:
    for site in range(len(worths)):
        end = market.links.starts[site + 1]
        worths[site], tolls[site], _ = _fill(market, room, bids, work, site, end)


@inline
def _bring_forward(
    market: Market, room: Room, bids: Floats, site: int, toll: float, leeway: float
) -> int:
    """Put first the links that a site may soon take, and return their end."""
    starts, nodes, costs = market.links
    end = starts[site]
    for entry in range(end, starts[site + 1]):
        node, cost = nodes[entry], costs[entry]
        nodes[entry], costs[entry] = nodes[end], costs[end]
        nodes[end], costs[end] = node, cost
        reach = bids[node] + leeway * market.strides[node]
        end += int(cost + toll * room.loads[node] <= reach)
    return end


@kernel
def _ascend(
    market: Market,
    room: Room,
    prices: Prices,
    work: _Work,
    plan: Pace,
    unit: float,
    stop: Signal,
) -> float:
    links, fees, is_fixed, n_open, floors, caps, strides = market
    bids, openings, _, price = prices
    shares, rates, near_ends, service, items, takers = work
    n_steps, pace, last_pace, boldness = plan
    per_center = 1e-300
    for load in room.loads:
        per_center += load / max(n_open, 1)
    decay = (last_pace / pace) ** (1.0 / n_steps)
    for step in range(n_steps):
        if stop[0]:
            break
        total = total_rate = shift = 0.0
        favour = boldness * unit * (step / n_steps) ** 2
        for site in range(len(fees)):
            share, owner = shares[site], room.owners[site]
            is_due = (step + site) % PERIOD == 0 or not step
            if share == 0.0 and not is_due:
                continue
            end = links.starts[site + 1] if is_due else near_ends[site]
            worth, toll, count = _fill(market, room, bids, work, site, end)
            margin = worth - fees[site] - price + favour * (share - 0.5)
            if share == 0.0 and margin <= 0.0:
                continue
            if is_due:
                near_ends[site] = _bring_forward(
                    market, room, bids, site, toll, 2 * pace
                )
                pull = strides[owner]
                for item in range(count):
                    pull += items.taken[item] * strides[takers[item]]
                rates[site] = DAMPING / max(pull, 0.1 * unit)
            if not is_fixed[site]:
                shares[site] = min(max(share + rates[site] / pace * margin, 0.0), 1.0)
            ahead = 2.0 * shares[site] - share
            total += ahead
            total_rate += rates[site]
            service[owner, 0] += ahead
            service[owner, 1] += 1.0
            for item in range(count):
                service[takers[item], 0] += ahead * items.taken[item]
                service[takers[item], 1] += items.taken[item]
        if n_open:
            price += pace * (total - n_open) * DAMPING / max(total_rate, DAMPING / unit)
            # Full sites do not mind if all bids and the price of a center move as one,
            # so the steps above would take long to move them.
            shift = pace * unit * min(max(total / n_open - 1.0, -0.1), 0.1)
            price += shift
        for node in range(len(bids)):
            # Full sites all want the same nodes at once, so a step scaled by the
            # present number of takers would drive the bids up.
            service[node, 2] += (service[node, 1] - service[node, 2]) / min(
                step + 1, 16
            )
            lack = (1.0 - service[node, 0]) / max(service[node, 2], 1.0)
            bid = bids[node] + pace * strides[node] * lack
            bid += shift * room.loads[node] / per_center
            bids[node] = min(max(bid, -caps[node]), caps[node])
            strides[node] = max(
                strides[node], STRIDE_SHARE * abs(bids[node] - floors[node])
            )
            service[node, 0] = service[node, 1] = 0.0
        weight = 1.0 / min(MEMORY * n_steps, step + 1)
        for site in range(len(fees)):
            openings[site] += weight * (shares[site] - openings[site])
        pace *= decay
    return price
