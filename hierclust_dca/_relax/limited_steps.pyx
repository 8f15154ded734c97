"""The steps of the dual ascent under load limits, with a knapsack for each site.

A site's capacity dual is the price of a unit of load there. The knapsacks are
continuous: so many nodes tie that 0-1 knapsacks are too slow, and give worse openings.
"""

from .._distances.links cimport Links, view_links
from .._runtime.views cimport (
    READ, WRITE, Arena, Floats, Index, Ints, add_up, vectorised
)
from .capacitated cimport Capacities, view_capacities
from .knapsack cimport Items, make_items, pack_shares
from .steps cimport (
    N_HALVES,
    Climb,
    Tally,
    move_count_dual,
    move_share,
    price_of,
    sees_all,
    set_rate,
    take_turn,
)

import numpy as np


# The sites' subproblems, and the answer to the last one
cdef struct Knapsacks:
    Links links
    Capacities capacities
    Items items
    Ints takers  # the node of each item
    Index count
    double value, dual


cdef Knapsacks make_knapsacks(Arena arena, relaxation, capacities) except *:
    cdef Knapsacks sacks
    sacks.links = view_links(arena, relaxation.links, READ)
    sacks.capacities = view_capacities(arena, capacities)
    room = sacks.capacities.loads.size + 1
    sacks.items, sacks.takers = make_items(arena, room), arena.new_ints(room)
    return sacks


def solve_knapsacks(relaxation, capacities, multipliers):
    """Return two rows: each site's subproblem value, and its capacity dual."""
    arena, result = Arena(), np.empty((2, len(relaxation.fixed_costs)))
    sacks, u = make_knapsacks(arena, relaxation, capacities), arena.floats(multipliers)
    out = arena.rows(result, WRITE)
    with nogil:
        for site in range(out.width):
            solve(&sacks, u, site, sacks.links.starts[site + 1])
            out[0][site], out[1][site] = sacks.value, sacks.dual
    return result


cdef class LimitedClimb(Climb):
    cdef Knapsacks sacks[N_HALVES]
    cdef Floats usual_takers  # the running mean of how many sites take each node
    cdef double per_center  # the mean load of a center

    def __init__(self, relaxation, iterate, unit, capacities):
        Climb.__init__(self, relaxation, iterate, unit)
        for part in range(self.n_parts):
            self.sacks[part] = make_knapsacks(self, relaxation, capacities)
        self.usual_takers = self.new_floats(self.u.size).fill(0.0)
        total = add_up(self.sacks[0].capacities.loads)
        self.per_center = max(total / max(self.n_open, 1), 1e-300)

    cdef void step_sites(self, Index part, Tally* tally) noexcept nogil:
        sacks = self.sacks[part]  # a copy, which shares no cache line with the other
        step_limited_sites(self, &sacks, tally)

    cdef void step_nodes(self) noexcept nogil:
        move_count_dual(self)
        # Full sites do not react if all multipliers and the price of a center move
        # together, so the other steps are slow in that direction.
        surplus = self.tallies[0].total / self.n_open - 1.0 if self.n_open else 0.0
        shift = self.size * self.unit * min(max(surplus, -0.1), 0.1)
        self.count_dual += shift
        vectorised(move_multipliers(self, shift / self.per_center))


cdef void solve(Knapsacks* sacks, Floats u, Index site, Index end) noexcept nogil:
    """Solve a site's knapsack on its links up to `end`."""
    links, items = sacks.links, sacks.items
    takers, limits = sacks.takers, sacks.capacities
    owner, least, most = limits.owners[site], limits.least[site], limits.most[site]
    cdef Index count = 0
    for entry in range(links.starts[site], end):
        node = links.ends[entry]
        profit = u[node] - links.lengths[entry]
        items.profits[count], items.loads[count] = profit, limits.loads[node]
        takers[count] = node
        count += ((profit > 0.0) | (least > 0.0)) & (node != owner)
    sacks.value, sacks.dual = pack_shares(&sacks.items, count, least, most)
    sacks.value, sacks.count = sacks.value + u[owner], count


cdef void bring_forward(Climb climb, Knapsacks* sacks, Index site) noexcept nogil:
    """Move to the front the links that a site would take if u rose by two steps."""
    cdef Index end = climb.links.starts[site]
    nodes, costs = climb.links.ends, climb.links.lengths
    u, scales = climb.u, climb.scales
    loads, dual, rise = sacks.capacities.loads, sacks.dual, 2 * climb.size
    for entry in range(end, climb.links.starts[site + 1]):
        node, cost = nodes[entry], costs[entry]
        nodes[entry], costs[entry] = nodes[end], costs[end]
        nodes[end], costs[end] = node, cost
        end += cost + dual * loads[node] <= u[node] + rise * scales[node]
    climb.near_ends[site] = end


cdef void step_limited_sites(
    Climb climb, Knapsacks* sacks, Tally* tally
) noexcept nogil:
    service, taken, takers = tally.service, sacks.items.taken, sacks.takers
    progress = climb.step / <double>climb.n_steps
    favour = climb.favour * climb.unit * progress * progress
    for turn in range(tally.turns.size):
        site = take_turn(climb, tally.turns, turn)
        share, owner = climb.shares[site], sacks.capacities.owners[site]
        if sees_all(climb, site):
            solve(sacks, climb.u, site, climb.links.starts[site + 1])
        else:
            solve(sacks, climb.u, site, climb.near_ends[site])
        price = price_of(climb, site) - favour * (share - 0.5)
        if share == 0.0 and sacks.value <= price:
            continue
        if sees_all(climb, site):
            bring_forward(climb, sacks, site)
            pull = climb.scales[owner]
            for item in range(sacks.count):
                pull += taken[item] * climb.scales[takers[item]]
            set_rate(climb, site, pull)
        ahead = move_share(climb, tally, site, sacks.value - price)
        service[owner].served += ahead
        service[owner].n_takers += 1.0
        for item in range(sacks.count):
            node, part = takers[item], taken[item]
            service[node].served += ahead * part
            service[node].n_takers += part


cdef inline Index move_multipliers(LimitedClimb climb, double shift) noexcept nogil:
    """Step the multipliers, and add `shift` for each unit of a node's load."""
    u, scales, usual = climb.u, climb.scales, climb.usual_takers
    service, loads = climb.tallies[0].service, climb.sacks[0].capacities.loads
    floors, caps = climb.floors, climb.caps
    size, scale_share = climb.size, climb.scale_share
    weight = 1.0 / min(climb.step + 1, 16)
    # Full sites all want the same nodes at once, so a step scaled by the present number
    # of takers would drive the multipliers up.
    for node in range(u.size):
        usual[node] += weight * (service[node].n_takers - usual[node])
        lack = (1.0 - service[node].served) / max(usual[node], 1.0)
        u[node] += size * scales[node] * lack + shift * loads[node]
    for node in range(u.size):
        u[node] = min(max(u[node], -caps[node]), caps[node])
        scales[node] = max(scales[node], scale_share * abs(u[node] - floors[node]))
