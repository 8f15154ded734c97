"""A tree under search, with each node's two nearest centers kept up to date."""

from .._distances.measuring cimport measure_from
from .._runtime.views cimport (
    INF, WRITE, choose, dot, largest, set_column, shortest, vectorised
)
from .objective cimport trunk_cost
from .scan cimport SHRINK, make_levels, measure_access, measure_bounds, view_blocks

import numpy as np

cdef double UNREACHED = 1e308

cdef enum:
    STRIP = 32  # lengths that are ruled out at once


cdef class Placement(Arena):
    """The state of a tree in a layout's nodes, still to be updated."""

    def __init__(self, layout, tree):
        self.blocks = view_blocks(self, layout.exact)
        centers, roots = self.ints(tree.centers), self.ints(tree.roots)
        points = self.blocks.points
        k, n_slots = centers.size, centers.size + roots.size
        self.slots = self.new_ints(n_slots)
        self.parents = self.new_ints(n_slots).fill(-1)
        self.slots.head(k).assign(centers)
        self.slots.part(k, n_slots).assign(roots)
        self.parents.head(k).fill(k)
        self.n_servers = k + len(layout.objective.serving(tree.roots))
        self.wanted = self.new_ints(n_slots).assign(self.slots)
        self.slot_of = self.new_ints(points.size).fill(-1)
        self.slot_tile = self.new_rows(points.width, n_slots)
        for slot in range(n_slots):
            self.slot_of[self.slots[slot]] = slot
            set_column(self.slot_tile, slot, points[self.slots[slot]])
        self.trunks = self.new_floats(n_slots).fill(0.0)
        self.active = self.new_mask(n_slots).fill(True)
        self.to_slots = self.new_floats(n_slots)
        n_blocks, width = self.blocks.size, self.blocks.width
        self.owner = self.new_ints(points.size).fill(0).reshaped(n_blocks, width)
        self.near = make_levels(self, &self.blocks)
        self.far = self.new_rows(n_blocks, width)
        self.far.flat().fill(0.0)
        self.far_maxima = self.new_floats(n_blocks).fill(INF)
        self.access = self.new_floats(n_blocks)

    def move_to(self, slots):
        """Put other nodes in the slots, and return the cost."""
        self.wanted.assign(self.ints(slots))
        with nogil:
            cost = update(self)
        return cost


def price(layout, tree):
    """Return `Objective.price` of a tree in a layout, without its distant links."""
    state = Placement(layout, tree)
    with nogil:
        cost = update(state)
    return layout.objective.priced(tree, cost)


def two_nearest(layout, tree):
    """Return each node's nearest server, and how far that and the next one are.

    The tree has the layout's nodes, and the result has the problem's.
    """
    state = Placement(layout, tree)
    blocks, places = &state.blocks, state.ints(layout.places)
    # A node without weight needs its nearest centers too, as a site.
    blocks.ceilings = state.new_rows(blocks.size, blocks.width)
    result = np.empty(places.size, np.int64), *np.empty((2, places.size))
    labels = state.ints(result[0], WRITE)
    near, far = state.floats(result[1], WRITE), state.floats(result[2], WRITE)
    with nogil:
        blocks.ceilings.flat().fill(UNREACHED)
        update(state)
        for node in range(places.size):
            labels[node] = state.owner.flat()[places[node]]
            first = state.near.values.flat()[places[node]]
            second = state.far.flat()[places[node]]
            near[node] = first if first < UNREACHED else INF
            far[node] = second if second < UNREACHED else INF
    return result


cdef inline Index mark_stale(Placement state, Index site) noexcept nogil:
    """Mark the nodes for which a center at `site` is, or would be, first or second."""
    blocks, bounds, lengths = &state.blocks, state.near.bounds, state.near.lengths
    measure_bounds(blocks, site, bounds)
    for b in range(blocks.size):
        if bounds[b] <= state.far_maxima[b]:
            measure_access(blocks, blocks.tiles[b], site, lengths)
            far, owner = state.far[b], state.owner[b]
            for i in range(lengths.size):
                if lengths[i] * SHRINK <= far[i]:
                    state.far_maxima[b] = INF
                    state.active[owner[i]] = True


cdef inline Index next_below(Floats lengths, Index i, double limit) noexcept nogil:
    """Return the first place from `i` on of a length below a limit, or the size."""
    while i < lengths.size and lengths[i] >= limit:
        i += 1
        while i % STRIP == 0 and i + STRIP <= lengths.size:
            if shortest(lengths.part(i, i + STRIP)) < limit:
                break
            i += STRIP
    return i


cdef inline (Index, Index) two_least(Floats lengths) noexcept nogil:
    cdef Index first = 0, second = 0, i = next_below(lengths, 0, INF)
    least = next_least = INF
    while i < lengths.size:
        if lengths[i] < least:
            first, second, least, next_least = i, first, lengths[i], least
        else:
            second, next_least = i, lengths[i]
        i = next_below(lengths, i + 1, next_least)
    return first, second


cdef inline double offer_slot(Placement state, Index b, Index slot) noexcept nogil:
    """Let a block's nodes take a slot, and return their longest second link."""
    blocks, lengths = &state.blocks, state.near.lengths
    owner, near, far = state.owner[b], state.near.values[b], state.far[b]
    if state.to_slots[slot] * SHRINK <= min(blocks.prices.reach, UNREACHED):
        state.to_slots[slot] = INF
        measure_access(blocks, blocks.tiles[b], state.slots[slot], lengths)
        for i in range(lengths.size):
            length, best = lengths[i], near[i]
            owner[i] = choose(length < best, slot, owner[i])
            near[i], far[i] = min(length, best), min(far[i], max(length, best))
    return largest(far)


cdef inline Index reassign(Placement state, Index b) noexcept nogil:
    """Find the two nearest centers of each node of a block."""
    cdef Index first, second, slot
    blocks, near = &state.blocks, state.near.values[b]
    proxy, bounds = blocks.proxies[b], state.to_slots.head(state.n_servers)
    measure_from(&blocks.proxy_metric, proxy, state.slot_tile, state.to_slots)
    state.far[b].assign(near.assign(blocks.ceilings[b]))
    # The two centers nearest to the proxy go first: they rule out most others.
    first, second = two_least(bounds)
    offer_slot(state, b, first)
    farthest, slot = offer_slot(state, b, second), -1
    while True:
        limit = min(farthest, blocks.prices.reach + 1e-300) / SHRINK
        slot = next_below(bounds, slot + 1, limit)
        if slot == bounds.size:
            break
        farthest = offer_slot(state, b, slot)
    state.access[b], state.near.maxima[b] = dot(blocks.weights[b], near), largest(near)
    state.far_maxima[b] = farthest


cdef double update(Placement state) noexcept nogil:
    """Move the slots to the wanted nodes, and return the cost of the tree."""
    blocks, slots, slot_of = &state.blocks, state.slots, state.slot_of
    for slot in range(slots.size):
        old, new = slots[slot], state.wanted[slot]
        if old == new:
            continue
        if slot_of[old] == slot:
            slot_of[old] = -1
        slots[slot], slot_of[new], state.active[slot] = new, slot, True
        set_column(state.slot_tile, slot, blocks.points[new])
        if slot < state.n_servers:
            mark_stale(state, old)
            mark_stale(state, new)

    cost = 0.0
    for root in range(slots.size):
        if state.parents[root] < 0:
            measure_slots(state, slots[root])
            for slot in range(slots.size):
                if state.parents[slot] == root:
                    length = state.to_slots[slot]
                    state.trunks[slot] = trunk_cost(&blocks.prices, length)
                    cost += state.trunks[slot] + blocks.opening_costs[slots[slot]]
    for b in range(blocks.size):
        if state.far_maxima[b] == INF:
            vectorised(reassign(state, b))
        cost += state.access[b]
    return cost
