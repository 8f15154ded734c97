"""A site's subproblem under limits: the best set of whole nodes that it can hold."""

from typing import Any, NamedTuple

import numpy as np

from .._distances.links import Links
from .._relax.capacitated import Capacities
from .._relax.knapsack import Items, make_items, pack_shares
from .._runtime.compiling import kernel
from .._typing import Floats
from .knapsack import make_states, pack_whole

KNAPSACK_ITEMS = 128  # with more, a site's continuous knapsack is nearly exact


class Packing(NamedTuple):
    """The knapsacks of some sites."""

    values: Floats
    duals: Floats  # below 0 where a site takes a loss to reach its least load
    taken: Floats  # the share of each link, but none of a site's own


def pack_sites(
    links: Links, capacities: Capacities, u: Floats, rebate: float
) -> Packing:
    """Pack each site. An unlisted link loses `rebate` or more for a unit of load."""
    n_sites = len(capacities.owners)
    n_items = int(np.diff(links.starts).max(initial=0)) + 1
    out = Packing(np.empty(n_sites), np.empty(n_sites), np.empty(len(links.ends)))
    _pack_sites(links, capacities, u, rebate, make_items(n_items), make_states(), out)
    return out


@kernel
def _pack_sites(
    links: Links,
    capacities: Capacities,
    u: Floats,
    rebate: float,
    items: Items,
    states: Any,
    out: Packing,
) -> None:
    starts, nodes, costs = links
    for site in range(len(capacities.owners)):
        owner, least, count = capacities.owners[site], capacities.least[site], 0
        for entry in range(starts[site], starts[site + 1]):
            node = nodes[entry]
            profit = u[node] - costs[entry]
            items.profits[count], items.loads[count] = profit, capacities.loads[node]
            out.taken[entry] = 1.0 * ((profit > 0.0 or least > 0.0) and node != owner)
            count += int(out.taken[entry])
        # One more item stands for the links that are not listed.
        items.profits[count], items.loads[count] = -rebate * least, least
        count, most = count + (least > 0.0), capacities.most[site]
        if count <= KNAPSACK_ITEMS:
            value, out.duals[site] = pack_whole(items, states, count, least, most)
        else:
            value, out.duals[site] = pack_shares(items, count, least, most)
        out.values[site], count = value + u[owner], 0
        for entry in range(starts[site], starts[site + 1]):
            if out.taken[entry]:
                out.taken[entry] = items.taken[count]
                count += 1
