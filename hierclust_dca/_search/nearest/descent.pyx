"""Local search that moves centers to nearby sites, and retries only near a change."""

from ..._distances.measuring cimport link_length, measure
from ..._model.objective cimport trunk_cost
from ..._model.placement cimport TOLERANCE, measure_slots, update
from ..._model.scan cimport begin_scan, insert_sorted, next_block
from ..._runtime.views cimport INF, Index, Mask, Matrix, Signal, int_array
from .steps cimport Steps, price_steps

import numpy as np

from ..._effort import FEW_FEATURES

N_STEPS = 16  # the sites that a center tries at once: two rings of neighbours
# Short steps cannot cross the gaps between clumps, so large clusters get long ones too.
cdef Index LARGE_CLUSTER = 64, N_LONG_STEPS = 4
# With so many nodes per site, `N_STEPS` sites may span many clusters, so try fewer.
cdef Index SPARSE_SITES = 8, N_SPARSE_STEPS = 6


def descend(layout, tree, stop, holds_roots=False):
    """Return the tree after all short steps that gain, in the problem's numbering."""
    state = Descent(layout, tree.renumbered(layout.places), holds_roots)
    signal = state.signal(stop)
    with nogil:
        cost = step_down(state, signal)
    stop.check()
    slots = layout.nodes[int_array(state.slots)]
    return layout.objective.priced(tree.moved_to(slots), cost)


cdef class Descent(Steps):
    cdef Mask is_held  # slots that may not move
    cdef Mask is_site
    # The sites nearest to each site, found when first needed
    cdef Matrix[Index] nearby  # padded with the site itself
    cdef Mask is_known  # which rows are filled
    cdef Index n_short  # the rest of a row holds long steps, to pivots of near blocks

    def __init__(self, layout, tree, bint holds_roots):
        cdef Index n_steps = N_STEPS, n_sites = np.count_nonzero(layout.is_site)
        m, k = len(layout.is_site), len(tree.centers)
        self.n_short = n_steps
        if m > SPARSE_SITES * n_sites and n_sites < n_steps * k:
            n_steps = self.n_short = N_SPARSE_STEPS
        elif m >= LARGE_CLUSTER * k and layout.exact.n_features <= FEW_FEATURES:
            self.n_short -= N_LONG_STEPS
        Steps.__init__(self, layout, tree, n_steps)
        self.is_site = self.mask(layout.is_site)
        self.is_known = self.new_mask(m).fill(False)
        self.nearby = self.new_ints(m * n_steps).reshaped(m, n_steps)
        self.is_held = self.new_mask(self.slots.size)
        n_fixed = len(layout.fixed_centers)
        holds_roots = holds_roots or len(layout.fixed_roots)
        for slot in range(self.slots.size):
            self.is_held[slot] = slot < n_fixed or (holds_roots and slot >= k)


cdef void find_nearby(Descent state, Index site) noexcept nogil:
    """Fill a site's row of `nearby`: the short steps, and then any long ones."""
    blocks, scan, lengths = &state.blocks, &state.scan, state.scan.lengths
    found, gaps = state.nearby[site].fill(site), state.gains.fill(INF)
    point = blocks.points[site]
    last_short, last = state.n_short - 1, found.size - 1
    begin_scan(blocks, scan, point, site // blocks.width)
    b = next_block(blocks, scan, INF)
    while b >= 0:
        measure(&blocks.metric, blocks.tiles[b], point, lengths)
        for i in range(lengths.size):
            other = b * lengths.size + i
            if lengths[i] < gaps[last_short] and other != site and state.is_site[other]:
                insert_sorted(found, gaps, last_short, other, lengths[i])
        b = next_block(blocks, scan, gaps[last_short])
    if last_short < last:
        begin_scan(blocks, scan, point, site // blocks.width)
        b = next_block(blocks, scan, INF)
    while b >= 0:
        if state.is_site[blocks.pivots[b]]:
            length = link_length(&blocks.metric, blocks.points[blocks.pivots[b]], point)
            if gaps[last_short] < length < gaps[last]:
                insert_sorted(found, gaps, last, blocks.pivots[b], length)
        b = next_block(blocks, scan, gaps[last])
    state.is_known[site] = True


cdef inline bint may_take(Descent state, Index slot, Index site) noexcept nogil:
    """Tell whether a slot may move to a site. A root may be allowed to share one."""
    cdef bint is_root = state.parents[slot] < 0
    return state.slot_of[site] < 0 or (is_root and not state.root_takes_site)


cdef double trade_gain(Descent state, Index slot) noexcept nogil:
    """Return what the upper level saves if a center and the root change places."""
    blocks, parent, here = &state.blocks, state.parents[slot], state.slots[slot]
    measure_slots(state, here)
    gain = blocks.opening_costs[here] - blocks.opening_costs[state.slots[parent]]
    for other in range(state.slots.size):
        if state.parents[other] == parent:
            length = state.to_slots[parent if other == slot else other]
            gain += state.trunks[other] - trunk_cost(&blocks.prices, length)
    return gain


cdef (Index, double) best_step(Descent state, Index slot) noexcept nogil:
    """Return the best site for a slot to move to, and the gain.

    If that site is the root's node, the center and the root change places.
    """
    parent, here = state.parents[slot], state.slots[slot]
    root = state.slots[parent] if parent >= 0 else -1
    if not state.is_known[here]:
        find_nearby(state, here)
    sites, opening_costs = state.nearby[here], state.blocks.opening_costs
    price_steps(state, slot, sites)
    best_site, best_gain, access_gain = here, 0.0, 0.0
    cdef bint can_trade = 0 <= parent < state.n_servers
    for rank in range(sites.size):
        site, gain = sites[rank], state.gains[rank]
        if gain > best_gain and may_take(state, slot, site):
            best_site, best_gain = site, gain
        if site == root and parent >= state.n_servers and state.root_takes_site:
            upper_gain = state.trunks[slot] + opening_costs[here] - opening_costs[root]
            can_trade, access_gain = True, gain - upper_gain
    if can_trade and not state.is_held[parent]:
        gain = access_gain + trade_gain(state, slot)
        if gain > best_gain:
            best_site, best_gain = root, gain
    return best_site, best_gain


cdef double step_down(Descent state, Signal stop) noexcept nogil:
    """Move the active slots until none gains, and return the cost.

    Only a new least cost prolongs the descent, so rounding cannot make it cycle.
    """
    cdef Index site, slot = state.slots.size, n_idle = 0
    cdef double gain
    active, wanted, n_slots = state.active, state.wanted, state.slots.size
    least = cost = update(state)
    while n_idle <= n_slots and not stop[0]:
        slot = slot + 1 if slot + 1 < n_slots else 0
        n_idle += 1
        if state.is_held[slot] or not active[slot]:
            continue
        active[slot] = False
        site, gain = best_step(state, slot)
        if gain > TOLERANCE * cost:
            root = state.parents[slot] if state.parents[slot] >= 0 else slot
            if site == wanted[root] and state.root_takes_site:
                wanted[root] = wanted[slot]
            wanted[slot] = site
            active[root] = True
            cost = update(state)
            if cost < least:
                least, n_idle = cost, 0
    return cost
