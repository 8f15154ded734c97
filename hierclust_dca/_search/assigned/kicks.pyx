"""Random changes to a tree on a network, and what they do to its fixed costs."""

from ..._runtime.lehmer cimport draw, draw_between
from ..._runtime.views cimport INF
from .moves cimport enqueue, hand_over, move, open_site, rehang
from .state cimport Site, best_option, changed_sites, close_site

import numpy as np

# Where sites differ in size, one may stand for two.
SWAPS = np.array([(1, 1)] * 7 + [(2, 2)])
CHANGES = np.array([(1, 1), (1, 1), (1, 0), (0, 1), (2, 1), (1, 2), (2, 2)])


cdef class Kicked(State):
    """A state with the totals of its open sites."""

    def __init__(self, network, start, seed):
        State.__init__(self, network, start, seed)
        self.kinds = self.int_rows(CHANGES if network.any_count else SWAPS)
        self.flips = self.new_ints(4)
        self.trunks = self.new_floats(self.root_sites.size).fill(0.0)
        loads = network.capacities.loads
        self.spare_room = -loads[network.penalties >= network.penalty].sum()
        self.spare_load = loads.sum()
        self.is_new, self.spare_new = self.new_floats(self.none).fill(0.0), INF
        if network.budget:
            self.is_new = self.floats(network.budget.is_new)
            self.spare_new = network.budget.most
        for place in range(self.none):
            if self.sites[place].is_open:
                count_site(self, place, 1.0)
        if network.n_root_sites:  # gauges fill all room
            self.spare_room = self.spare_load = INF
            self.n_open -= network.n_root_sites


cdef void count_site(Kicked state, Index place, double sign) noexcept nogil:
    """Add a site to the totals, or for a sign of -1 take it out."""
    site = &state.sites[place]
    for root in range(state.trunks.size):
        state.trunks[root] += sign * state.fixed_costs[root][place]
    state.spare_room += sign * (site.most + state.nodes[site.owner].load)
    state.spare_load -= sign * (site.least + state.nodes[site.owner].load)
    state.n_open += sign
    state.spare_new -= sign * state.is_new[place]


cdef Index neighbour(State state, Index place, bint is_open) noexcept nogil:
    """Draw an open or a closed site, mostly one that shares a near node with a site."""
    links, site, seed = state.links, &state.sites[place], &state.seed
    if site.first == site.last or draw(seed) < 0.25:
        return draw_between(seed, 0, state.none)
    node, least = &state.nodes[site.owner], INF
    cdef bint is_lone = node.holder < 0 or node.last - node.first == 1
    for _ in range(draw_between(seed, is_lone, 8)):
        link = &links[draw_between(seed, site.first, site.last)]
        other = &state.nodes[link.node]
        if link.cost < least * other.load:
            node, least = other, link.cost / other.load
    if is_open:
        return links[node.holder].site if node.holder >= 0 else place
    least = INF
    for _ in range(3 if node.border < node.last else 0):
        link = &links[state.options[draw_between(seed, node.border, node.last)]]
        if link.cost < least:
            place, least = link.site, link.cost
    return place


cdef Index open_twin(State state, Index place) noexcept nogil:
    """Return the open site of the same node as a closed one."""
    for other in range(state.none):
        site = &state.sites[other]
        if site.is_open and site.owner == state.sites[place].owner:
            return other


cdef Ints draw_rehangs(Kicked state, Index place) noexcept nogil:
    """Return the flips that move a center to another root, and often a second too."""
    flips = state.flips
    flips[0], flips[1] = open_twin(state, place), place
    state.work += state.none
    for _ in range(8 if draw(&state.seed) < 0.5 else 0):
        other = draw_between(&state.seed, 0, state.none)
        owner = state.sites[other].owner
        if owner != state.sites[place].owner and is_twin(state, other):
            flips[2], flips[3] = open_twin(state, other), other
            return flips
    return flips.head(2)


cdef Ints draw_flips(Kicked state, Index place) noexcept nogil:
    """Return sites that open and close by turns, from one on, or none.

    They must keep any budget, and not make the total load fit worse.
    """
    cdef bint closes = state.sites[place].is_open
    kind, none = state.kinds[draw_between(&state.seed, 0, state.kinds.size)], Ints()
    n_opening, n_closing = kind[0], kind[1]
    state.work += 20
    if (n_closing - n_opening) * (1 if closes else -1) < 0:
        return none
    room, load, count = state.spare_room, state.spare_load, state.n_open
    spare_new = state.spare_new
    for rank in range(n_opening + n_closing):
        place = neighbour(state, place, closes) if rank else place
        site, sign = &state.sites[place], -1.0 if closes else 1.0
        if site.is_fixed or site.is_open != closes or is_twin(state, place):
            return none
        for other in state.flips.head(rank):
            if state.sites[other].owner == site.owner:
                return none
        state.flips[rank], closes = place, not closes
        own_load = state.nodes[site.owner].load
        room += sign * (site.most + own_load)
        load -= sign * (site.least + own_load)
        count, spare_new = count + sign, spare_new - sign * state.is_new[place]
    if spare_new < 0:
        return none
    before = min(state.spare_room, 0.0) + min(state.spare_load, 0.0)
    if count and min(room, 0.0) + min(load, 0.0) >= before - state.leeway:
        return state.flips.head(n_opening + n_closing)
    return none


cdef inline double opening_sign(Site* site) noexcept nogil:
    """Return 1 if a noted site has opened, -1 if it has closed, and else 0."""
    return <Index>site.is_open - <Index>site.was_open


cpdef (Index, double) best_root(Kicked state) noexcept nogil:
    """Return the best root after the noted changes, and the change in fixed costs."""
    cdef Index best = 0
    least = INF
    for root in range(state.trunks.size):
        taken, fixed_costs = state.root_sites[root], state.trunks[root]
        for place in changed_sites(state):
            site = &state.sites[place]
            if site.is_open != site.was_open:
                fixed_costs += opening_sign(site) * state.fixed_costs[root][place]
        if fixed_costs < least and (taken < 0 or not state.sites[taken].is_open):
            best, least = root, fixed_costs
    state.work += state.trunks.size * state.n_sites
    return best, least - state.trunks[state.root]


cpdef void accept(Kicked state, Index root) noexcept nogil:
    """Take the noted changes into the totals."""
    state.root = root
    for place in changed_sites(state):
        site = &state.sites[place]
        if site.is_open != site.was_open:
            count_site(state, place, opening_sign(site))


cpdef void kick_sites(Kicked state, Index place) noexcept nogil:
    """Open and close sites among whole nodes, and queue all that this changes."""
    flips = draw_flips(state, place)
    if is_twin(state, place):
        rehang(state, open_twin(state, place), place)
    elif flips.size == 2 and draw(&state.seed) < 0.5:
        closing = <Index>state.sites[flips[1]].is_open
        hand_over(state, flips[closing], flips[1 - closing])
    else:
        for flipped in flips:
            if not state.sites[flipped].is_open:
                open_site(state, flipped, flipped)
        for flipped in flips:
            if not state.sites[flipped].is_noted or state.sites[flipped].was_open:
                close_site(state, flipped)
    for noted in changed_sites(state):
        enqueue(state, noted)


cpdef void kick_nodes(State state, Index place) noexcept nogil:
    """Push one member on from each site along a walk, which begins near a site."""
    links, site, seed = state.links, &state.sites[place], &state.seed
    state.work += 20
    if not site.is_open and site.first < site.last:
        node = &state.nodes[links[draw_between(seed, site.first, site.last)].node]
        site = &state.sites[links[node.holder].site if node.holder >= 0 else state.none]
    for _ in range(draw_between(seed, 1, 7)):
        if site.first == site.border:
            break
        giver = state.members[draw_between(seed, site.first, site.border)]
        taker = best_option(state, links[giver].node, giver)
        if taker == giver or links[taker].site == state.none:
            break
        move(state, giver, taker)
        site = &state.sites[links[taker].site]
