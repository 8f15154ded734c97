"""The 0-1 knapsack, by dynamic programming on an expanding core (Pisinger, 1997).

It starts from the continuous solution. To flip an item is to add or remove it, and the
items whose flip loses least at that solution's dual price come first. Only undominated
states are kept, so ties cost little.
"""

from .._distances.links cimport view_links
from .._relax.capacitated cimport view_capacities
from .._relax.knapsack cimport Items, make_items, pack_shares
from .._runtime.views cimport (
    INF, READ, WRITE, Arena, Index, Matrix, Vector, float_array
)

import numpy as np

cdef enum:
    KNAPSACK_STATES = 512  # integer loads seldom need more, and others gain little
    KNAPSACK_ITEMS = 128  # with more, a site's continuous knapsack is nearly exact
    MOST_FLIPS = 62  # the bits of a state


cdef struct Packed:
    double load, profit
    Index flips


def pack(profits, loads, double least, double most, bint is_whole=True):
    """Return a bound on the profit of some items, and the share taken of each."""
    cdef (double, double) packed
    arena, count = Arena(), len(profits)
    items, states = make_items(arena, count), make_states(arena)
    items.profits.assign(arena.floats(profits))
    items.loads.assign(arena.floats(loads))
    with nogil:
        if is_whole:
            packed = pack_whole(&items, states, count, least, most)
        else:
            packed = pack_shares(&items, count, least, most)
    return packed[0], float_array(items.taken)


def pack_sites(site_links, capacities, multipliers, double rebate):
    """Solve each site's knapsack. Unlisted links lose at least `rebate` per load.

    Return the sites' values and capacity duals, and the share taken of each link.
    """
    arena, n_sites = Arena(), len(capacities.owners)
    result = np.empty(n_sites), np.empty(n_sites), np.empty(len(site_links.ends))
    values, duals = arena.floats(result[0], WRITE), arena.floats(result[1], WRITE)
    taken, u = arena.floats(result[2], WRITE), arena.floats(multipliers)
    links = view_links(arena, site_links, READ)
    limits = view_capacities(arena, capacities)
    items = make_items(arena, np.diff(site_links.starts).max(initial=0) + 1)
    states = make_states(arena)
    cdef Index count
    cdef (double, double) packed
    with nogil:
        for site in range(n_sites):
            owner, least = limits.owners[site], limits.least[site]
            most = limits.most[site]
            first, last, count = links.starts[site], links.starts[site + 1], 0
            for entry in range(first, last):
                node = links.ends[entry]
                profit = u[node] - links.lengths[entry]
                items.profits[count], items.loads[count] = profit, limits.loads[node]
                taken[entry] = ((profit > 0.0) | (least > 0.0)) & (node != owner)
                count += <Index>taken[entry]
            # One more item stands for the links that are not listed.
            items.profits[count], items.loads[count] = -rebate * least, least
            count += least > 0.0
            if count <= KNAPSACK_ITEMS:
                packed = pack_whole(&items, states, count, least, most)
            else:
                packed = pack_shares(&items, count, least, most)
            values[site], duals[site], count = packed[0] + u[owner], packed[1], 0
            for entry in range(first, last):
                if taken[entry]:
                    taken[entry] = items.taken[count]
                    count += 1
    return result


cdef Matrix[Packed] make_states(Arena arena) except *:
    """Return room for two lists of states."""
    states = <Packed*>arena.allocate(4 * KNAPSACK_STATES * sizeof(Packed))
    return Matrix[Packed](states, 2, 2 * KNAPSACK_STATES)


cdef inline Index merge(
    Vector[Packed] old, Vector[Packed] new, Packed flip
) noexcept nogil:
    """Merge the states with and without a flip, and return how many are undominated."""
    cdef Index n_new = 0, plain = 0, flipped = 0
    cdef Packed state
    top = -INF
    while plain < old.size or flipped < old.size:
        if flipped == old.size or (
            plain < old.size and old[plain].load <= old[flipped].load + flip.load
        ):
            state, plain = old[plain], plain + 1
        else:
            state.load = old[flipped].load + flip.load
            state.profit = old[flipped].profit + flip.profit
            state.flips, flipped = old[flipped].flips | flip.flips, flipped + 1
        if state.profit > top:
            top = state.profit
            n_new += not n_new or new[n_new - 1].load < state.load
            new[n_new - 1] = state
    return n_new


cdef (double, double) pack_whole(
    Items* items, Matrix[Packed] states, Index count, double least, double most
) noexcept nogil:
    """Return a bound on the profit and the price of a load, as `pack_shares` does.

    Where the capacity binds, items are not split. The bound is then the optimum, unless
    there are too many states.
    """
    cdef double bound, price
    cdef Index n_states = 1, n_kept
    bound, price = pack_shares(items, count, least, most)
    if price <= 0.0:
        return bound, price
    profits, loads, taken = items.profits, items.loads, items.taken
    losses, order = items.rates, items.order
    most *= 1.0 + 1e-9  # rounding must not keep an item out
    best = Packed(0.0, 0.0, 0)
    for i in range(count):
        taken[i] = losses[i] > price
        losses[i], order[i] = abs(profits[i] - price * loads[i]), i
        best.load += taken[i] * loads[i]
        best.profit += taken[i] * profits[i]
    states[0][0], hope = best, bound
    for rank in range(min(count, <Index>MOST_FLIPS) + 1):
        for other in range(rank + 1, count):
            if losses[order[other]] < losses[order[rank]]:
                order[rank], order[other] = order[other], order[rank]
        loss = losses[order[rank]] if rank < count else INF
        listed, n_kept, hope = states[rank % 2].head(n_states), 0, -INF
        for state in listed:
            if state.load <= most and state.profit > best.profit:
                best = state
        for state in listed:
            # Any further flip loses at least so much of the continuous bound.
            reach = state.profit + price * (most - state.load) - loss
            listed[n_kept] = state
            n_kept += reach > best.profit
            hope = max(hope, reach)
        if not 0 < n_kept <= KNAPSACK_STATES or rank == MOST_FLIPS:
            break
        item = order[rank]
        sign = 1.0 - 2.0 * taken[item]
        flip = Packed(sign * loads[item], sign * profits[item], <Index>1 << rank)
        n_states = merge(listed.head(n_kept), states[1 - rank % 2], flip)
    for rank in range(min(count, <Index>MOST_FLIPS)):
        if best.flips >> rank & 1:
            taken[order[rank]] = 1.0 - taken[order[rank]]
    return min(bound, max(best.profit, hope)), price
