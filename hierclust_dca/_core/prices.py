"""Which sites are worth opening: the Lagrangian relaxation, on a table of links.

Each node bids for service, and a site is worth what the bids exceed its links by. A
site opens further while it is worth more than its fee, and a bid rises while its node
is served less than once. These are the primal-dual steps of Chambolle and Pock (2011),
each scaled by the links that it acts on. The openings near the optimum of the linear
program in far fewer steps than the mean of subgradient steps does.
"""

from typing import NamedTuple

import numpy as np

from .._distances.links import Links
from .._effort import Pace
from .._runtime.compiling import inline, kernel
from .._runtime.stop import Stop
from .._typing import Floats, Ints, Mask, Signal

STRIDE_SHARE = 0.25  # of a bid's margin: its least stride, so that it can run far
PERIOD = 8  # steps from one look at all links of a site to the next
DAMPING = 0.5  # of the longest stable step, since a site's bidders change under it
MEMORY = 1 / 8  # the share of the steps over which the openings are averaged


class Market(NamedTuple):
    """What the relaxation chooses from. The lengths of its links are costs."""

    links: Links  # each site's are put in another order
    fees: Floats
    is_fixed: Mask
    n_open: int  # 0 for as many as pay
    floors: Floats  # what each node pays now
    caps: Floats  # no bid is higher
    strides: Floats  # the scale of each bid's steps; it grows with a bid that runs off


class Prices(NamedTuple):
    """The state of an ascent."""

    bids: Floats
    openings: Floats  # how far each site was open in the last steps
    keys: Floats = np.empty(0)  # each one's fee less its worth
    price: float = 0.0  # of one more center


class _Work(NamedTuple):
    shares: Floats  # how far each site is open
    rates: Floats  # of each site's steps
    near_ends: Ints  # a site's links from here on lie well above the bids
    service: Floats  # (n_nodes, 2): how far each is served, and by how many sites


def ascend(market: Market, start: Prices, k: int, pace: Pace, stop: Stop) -> Prices:
    """Return the prices, from a guess at the bids and openings of about k sites."""
    bids = np.minimum(start.bids, market.caps)
    # A site that is shut costs almost no time.
    shares = np.maximum(start.openings * (start.openings > 1e-3), market.is_fixed)
    keys = market.fees - worths(market.links, bids)
    is_free = (shares > 0) & ~market.is_fixed
    price = -float(np.median(keys[is_free])) if market.n_open and is_free.any() else 0.0
    prices = Prices(bids, np.zeros(len(keys)), keys, price)
    near_ends = np.empty(len(keys), np.int64)
    work = _Work(shares, np.empty(len(keys)), near_ends, np.zeros((len(bids), 2)))
    unit = float(market.strides.sum() / k)
    price = _ascend(market, prices, work, pace, unit, stop.signal)
    stop.check()
    return prices._replace(keys=market.fees - worths(market.links, bids), price=price)


def bound(market: Market, prices: Prices) -> float:
    """Return a cost below which there is no tree on the market's sites and fees."""
    keys = prices.keys[~market.is_fixed]
    n_free = market.n_open - np.count_nonzero(market.is_fixed)
    chosen = np.sort(keys)[:n_free] if market.n_open else keys[keys < 0]
    return float(prices.bids.sum() + prices.keys[market.is_fixed].sum() + chosen.sum())


def worths(links: Links, bids: Floats) -> Floats:
    """Return what the bids exceed each site's links by."""
    out = np.empty(len(links.starts) - 1)
    _fill_worths(links, bids, out)
    return out


@inline
def _worth(links: Links, start: int, end: int, bids: Floats) -> float:
    nodes, costs, worth = links.ends[start:end], links.lengths[start:end], 0.0
    for entry in range(len(nodes)):
        worth += max(bids[nodes[entry]] - costs[entry], 0.0)
    return worth


@kernel
def _fill_worths(links: Links, bids: Floats, out: Floats) -> None:
    for site in range(len(out)):
        out[site] = _worth(links, links.starts[site], links.starts[site + 1], bids)


@inline
def _bring_forward(
    market: Market, bids: Floats, site: int, leeway: float
) -> tuple[int, float]:
    """Put first a site's links that a bid may soon exceed.

    Return their end, and the sum of the strides of the bids that do.
    """
    starts, nodes, costs = market.links
    end, strides = starts[site], 0.0
    for entry in range(end, starts[site + 1]):
        node, cost = nodes[entry], costs[entry]
        nodes[entry], costs[entry] = nodes[end], costs[end]
        nodes[end], costs[end] = node, cost
        end += int(cost < bids[node] + leeway * market.strides[node])
        strides += market.strides[node] * (cost < bids[node])
    return end, strides


@kernel
def _ascend(
    market: Market,
    prices: Prices,
    work: _Work,
    plan: Pace,
    unit: float,
    stop: Signal,
) -> float:
    links, fees, is_fixed, n_open, floors, caps, strides = market
    bids, openings, _, price = prices
    shares, rates, near_ends, service = work
    n_steps, pace, last_pace, _ = plan
    decay = (last_pace / pace) ** (1.0 / n_steps)
    for step in range(n_steps):
        if stop[0]:
            break
        total = total_rate = 0.0
        for site in range(len(fees)):
            start, share = links.starts[site], shares[site]
            if (step + site) % PERIOD == 0 or not step:
                worth = _worth(links, start, links.starts[site + 1], bids)
                if share == 0.0 and worth <= fees[site] + price:
                    continue
                near_ends[site], pull = _bring_forward(market, bids, site, pace)
                rates[site] = DAMPING / max(pull, 0.1 * unit)
            elif share > 0.0:
                worth = _worth(links, start, near_ends[site], bids)
            else:
                continue
            if not is_fixed[site]:
                rise = rates[site] / pace * (worth - fees[site] - price)
                shares[site] = min(max(share + rise, 0.0), 1.0)
            ahead = 2.0 * shares[site] - share
            total += ahead
            total_rate += rates[site]
            nodes = links.ends[start : near_ends[site]]
            costs = links.lengths[start : near_ends[site]]
            for entry in range(len(nodes)):
                is_taken = 1.0 * (bids[nodes[entry]] > costs[entry])
                service[nodes[entry], 0] += ahead * is_taken
                service[nodes[entry], 1] += is_taken
        if n_open:
            price += pace * (total - n_open) * DAMPING / max(total_rate, DAMPING / unit)
        for node in range(len(bids)):
            lack = (1.0 - service[node, 0]) / max(service[node, 1], 1.0)
            bids[node] = min(
                max(bids[node] + pace * strides[node] * lack, 0.0), caps[node]
            )
            strides[node] = max(
                strides[node], STRIDE_SHARE * (bids[node] - floors[node])
            )
            service[node, 0] = service[node, 1] = 0.0
        weight = 1.0 / min(MEMORY * n_steps, step + 1)
        for site in range(len(fees)):
            openings[site] += weight * (shares[site] - openings[site])
        pace *= decay
    return price
