"""What a site is worth in the relaxation: its savings, as far as its capacity holds."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._core.knapsack import Items, make_items, pack
from .._problem.blocks import Blocks
from .._problem.scan import Levels, make_levels, measure_access, measure_bounds
from .._runtime.compiling import frozen, kernel
from .._typing import Floats, Ints


class Offers(NamedTuple):
    """Some sites, and the nodes that they may serve."""

    starts: Ints  # site s has the entries from starts[s] to starts[s + 1]
    nodes: NDArray[np.uint32]
    costs: Floats
    loads: Floats | None = None  # of the nodes, under capacities
    capacities: Floats | None = None  # of the sites


def list_links(blocks: Blocks, levels: Floats, sites: Ints) -> Offers:
    """Return the links to some sites that are shorter than their nodes' levels."""
    room = len(sites) * len(levels) + 1  # memory is taken only as far as it is filled
    links = (
        np.zeros(len(sites) + 1, np.int64),
        np.empty(room, np.uint32),
        np.empty(room),
    )
    _list(
        blocks, make_levels(levels.reshape(blocks.weights.shape)), frozen(sites), links
    )
    return Offers(*links)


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


def rate(offers: Offers, bids: Floats) -> Floats:
    """Return each site's worth at the nodes' multipliers."""
    worths = np.empty(len(offers.starts) - 1)
    if offers.capacities is None:
        _add_margins(*offers[:3], bids, worths)
    else:
        _fill_sites(
            offers,
            bids,
            np.arange(len(worths)),
            make_items(len(bids)),
            worths,
            0 * bids,
        )
    return worths


def count_service(offers: Offers, bids: Floats, chosen: Ints) -> Floats:
    """Return for each node how many of the chosen sites would take it."""
    counts = np.zeros(len(bids))
    if offers.capacities is None:
        _count_margins(*offers[:3], bids, chosen, counts)
    else:
        _fill_sites(
            offers, bids, chosen, make_items(len(bids)), np.empty(len(chosen)), counts
        )
    return counts


@kernel
def _add_margins(
    starts: Ints, nodes: Any, costs: Floats, bids: Floats, worths: Floats
) -> None:
    for site in range(len(worths)):
        span, worth = slice(starts[site], starts[site + 1]), 0.0
        own_nodes, own_costs = nodes[span], costs[span]
        for entry in range(len(own_nodes)):
            worth += max(bids[own_nodes[entry]] - own_costs[entry], 0.0)
        worths[site] = worth


@kernel
def _count_margins(
    starts: Ints, nodes: Any, costs: Floats, bids: Floats, chosen: Ints, counts: Floats
) -> None:
    for site in chosen:
        for entry in range(starts[site], starts[site + 1]):
            counts[nodes[entry]] += bids[nodes[entry]] > costs[entry]


@kernel
def _fill_sites(
    offers: Any, bids: Floats, sites: Ints, items: Items, worths: Floats, counts: Floats
) -> None:
    starts, nodes, costs, loads, capacities = offers
    for place in range(len(sites)):
        site, count = sites[place], 0
        for entry in range(starts[site], starts[site + 1]):
            if bids[nodes[entry]] > costs[entry]:
                items.profits[count] = bids[nodes[entry]] - costs[entry]
                items.loads[count], count = loads[nodes[entry]], count + 1
        worths[place], count = pack(items, count, 0.0, capacities[site])[0], 0
        for entry in range(starts[site], starts[site + 1]):
            if bids[nodes[entry]] > costs[entry]:
                counts[nodes[entry]] += items.taken[count]
                count += 1
