"""What a site is worth in the relaxation: its savings, as far as its capacity holds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._problem.blocks import Blocks
from .._problem.scan import Levels, make_levels, measure_access, measure_bounds
from .._runtime.compiling import frozen, helper, kernel
from .._typing import Floats, Ints

_BISECTIONS = 24  # any price is valid, and so many come within rounding of the best


class Offers(NamedTuple):
    """Some sites, and the nodes that they may serve."""

    starts: Ints  # site s has the entries from starts[s] to starts[s + 1]
    nodes: NDArray[np.uint32]
    costs: Floats
    loads: Floats  # of the nodes
    capacities: Floats  # of the sites; inf for none


def list_links(blocks: Blocks, levels: Floats, sites: Ints) -> tuple[Any, ...]:
    """Return the starts, nodes and costs of the links shorter than their levels."""
    room = len(sites) * len(levels) + 1  # memory is taken only as far as it is filled
    links = (
        np.zeros(len(sites) + 1, np.int64),
        np.empty(room, np.uint32),
        np.empty(room),
    )
    _list(
        blocks, make_levels(levels.reshape(blocks.weights.shape)), frozen(sites), links
    )
    return links


@kernel
def _list(blocks: Blocks, levels: Levels, sites: Ints, links: tuple[Any, ...]) -> None:
    values, maxima, bounds, lengths = levels
    starts, nodes, costs = links
    count, width = 0, len(lengths)
    for place in range(len(sites)):
        measure_bounds(blocks, sites[place], bounds)
        for b in range(len(bounds)):
            if bounds[b] < maxima[b]:
                measure_access(blocks, blocks.tiles[b], sites[place], lengths)
                for i in range(width):
                    nodes[count] = b * width + i
                    costs[count] = blocks.weights[b, i] * min(lengths[i], values[b, i])
                    count += int(lengths[i] < values[b, i])
        starts[place + 1] = count


@helper
def _take(offers: Offers, site: int, bids: Floats, price: float) -> tuple[float, float]:
    """Return the profit and the load of the nodes that pay `price` for their load."""
    starts, nodes, costs = offers[:3]
    profit = load = 0.0
    for entry in range(starts[site], starts[site + 1]):
        node = nodes[entry]
        margin = bids[node] - costs[entry]
        margin -= price * offers.loads[node]
        profit, load = (
            profit + max(margin, 0.0),
            load + offers.loads[node] * (margin > 0.0),
        )
    return profit, load


@kernel
def rate(offers: Offers, bids: Floats, worths: Floats, prices: Floats) -> None:
    """Write each site's worth at the nodes' multipliers, and its capacity's price.

    This is the dual of a continuous knapsack, so no price can underrate a site.
    """
    for site in range(len(worths)):
        span = slice(offers.starts[site], offers.starts[site + 1])
        nodes, costs, worth = offers.nodes[span], offers.costs[span], 0.0
        for entry in range(len(nodes)):
            worth += max(bids[nodes[entry]] - costs[entry], 0.0)
        worths[site], prices[site], capacity = worth, 0.0, offers.capacities[site]
        if capacity < np.inf and _take(offers, site, bids, 0.0)[1] > capacity:
            low, high = 0.0, worth / max(capacity, 1e-300)
            for _ in range(_BISECTIONS):
                price = (low + high) / 2
                profit, load = _take(offers, site, bids, price)
                if profit + price * capacity < worths[site]:
                    worths[site], prices[site] = profit + price * capacity, price
                low, high = (price, high) if load > capacity else (low, price)


@kernel
def count_service(
    offers: Offers, bids: Floats, prices: Floats, chosen: Ints, counts: Floats
) -> None:
    """Add to each node's count the chosen sites that would take it."""
    starts, nodes, costs = offers[:3]
    for site in chosen:
        for entry in range(starts[site], starts[site + 1]):
            node = nodes[entry]
            profit = bids[node] - costs[entry]
            counts[node] += profit > prices[site] * offers.loads[node]
