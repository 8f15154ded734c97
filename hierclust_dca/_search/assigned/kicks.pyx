"""Kicks: random changes to a tree on a network, and their effect on fixed costs."""

from ..._runtime.lehmer cimport draw, draw_between
from ..._runtime.views cimport INF
from .moves cimport enqueue, hand_over, move, open_site, change_root
from .state cimport Site, best_option, changed_sites, close_site

import numpy as np

# Kinds of kick, as (opened, closed), for a given and for a free number of centers.
# Where sites differ in size, one may replace two.
SWAPS = np.array([(1, 1)] * 7 + [(2, 2)])
CHANGES = np.array([(1, 1), (1, 1), (1, 0), (0, 1), (2, 1), (1, 2), (2, 2)])

cdef double FAR_SHARE = 0.25  # the chance that a neighbour is drawn from all sites
cdef Index NODE_DRAWS = 8  # fewer links than this are drawn to find a near node
cdef Index SITE_DRAWS = 3  # links drawn to find a closed site near that node
cdef double PAIR_SHARE = 0.5  # the chance that a second center changes its root too
cdef Index PAIR_DRAWS = 8  # sites drawn to find that second center
cdef double HAND_OVER_SHARE = 0.5  # the chance that a swap passes on the whole cluster
cdef Index LONGEST_CHAIN = 6  # the most nodes that `kick_nodes` moves


cdef class Kicked(State):
    """A state that also tracks the fixed costs and the room of its open sites."""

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
        if network.n_root_sites:  # slack nodes fill all room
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


cdef Index draw_near_site(State state, Index place, bint is_open) noexcept nogil:
    """Draw a site, usually one that shares a near node with `place`.

    The result is likely to be open or closed as asked, but the caller must check.
    """
    links, site, seed = state.links, &state.sites[place], &state.seed
    if site.first == site.last or draw(seed) < FAR_SHARE:
        return draw_between(seed, 0, state.none)
    node, least = &state.nodes[site.owner], INF
    cdef bint is_lone = node.holder < 0 or node.last - node.first == 1
    for _ in range(draw_between(seed, is_lone, NODE_DRAWS)):
        link = &links[draw_between(seed, site.first, site.last)]
        other = &state.nodes[link.node]
        if link.cost < least * other.load:
            node, least = other, link.cost / other.load
    if is_open:
        return links[node.holder].site if node.holder >= 0 else place
    least = INF
    for _ in range(SITE_DRAWS if node.border < node.last else 0):
        link = &links[state.options[draw_between(seed, node.border, node.last)]]
        if link.cost < least:
            place, least = link.site, link.cost
    return place


cdef Index current_site(State state, Index place) noexcept nogil:
    """Return the open site that has the same node as a closed site."""
    for other in range(state.none):
        site = &state.sites[other]
        if site.is_open and site.owner == state.sites[place].owner:
            return other


cdef Ints draw_root_changes(Kicked state, Index place) noexcept nogil:
    """Draw the flips that move one center, or often two, to another root."""
    flips = state.flips
    flips[0], flips[1] = current_site(state, place), place
    state.work += state.none
    for _ in range(PAIR_DRAWS if draw(&state.seed) < PAIR_SHARE else 0):
        other = draw_between(&state.seed, 0, state.none)
        owner = state.sites[other].owner
        if owner != state.sites[place].owner and is_alternate(state, other):
            flips[2], flips[3] = current_site(state, other), other
            return flips
    return flips.head(2)


cdef Ints draw_flips(Kicked state, Index place) noexcept nogil:
    """Draw sites that alternately open and close, starting with `place`.

    The result is empty if they would break the budget or fit the total load worse.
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
        place = draw_near_site(state, place, closes) if rank else place
        site, sign = &state.sites[place], -1.0 if closes else 1.0
        if site.is_fixed or site.is_open != closes or is_alternate(state, place):
            return none
        for other in state.flips.head(rank):
            if state.sites[other].owner == site.owner:
                return none
        state.flips[rank] = place
        closes = not closes
        own_load = state.nodes[site.owner].load
        room += sign * (site.most + own_load)
        load -= sign * (site.least + own_load)
        count += sign
        spare_new -= sign * state.is_new[place]
    if spare_new < 0:
        return none
    before = min(state.spare_room, 0.0) + min(state.spare_load, 0.0)
    if count and min(room, 0.0) + min(load, 0.0) >= before - state.tolerance:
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
    state.work += state.trunks.size * state.n_noted_sites
    return best, least - state.trunks[state.root]


cpdef void accept(Kicked state, Index root) noexcept nogil:
    """Set the root, and update the totals for the sites that opened or closed."""
    state.root = root
    for place in changed_sites(state):
        site = &state.sites[place]
        if site.is_open != site.was_open:
            count_site(state, place, opening_sign(site))


cpdef void kick_sites(Kicked state, Index place) noexcept nogil:
    """Open and close sites without splitting nodes, and queue the changed sites."""
    flips = draw_flips(state, place)
    if is_alternate(state, place):
        change_root(state, current_site(state, place), place)
    elif flips.size == 2 and draw(&state.seed) < HAND_OVER_SHARE:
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
    """Run a random ejection chain from near a site: each site passes on one member."""
    links, site, seed = state.links, &state.sites[place], &state.seed
    state.work += 20
    if not site.is_open and site.first < site.last:
        node = &state.nodes[links[draw_between(seed, site.first, site.last)].node]
        site = &state.sites[links[node.holder].site if node.holder >= 0 else state.none]
    for _ in range(draw_between(seed, 1, LONGEST_CHAIN + 1)):
        if site.first == site.border:
            break
        giver = state.members[draw_between(seed, site.first, site.border)]
        taker = best_option(state, links[giver].node, giver)
        if taker == giver or links[taker].site == state.none:
            break
        move(state, giver, taker)
        site = &state.sites[links[taker].site]
