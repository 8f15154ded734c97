"""A tree under search, with each node's two nearest centers kept up to date."""

from .._distances.measuring cimport SHRINK, link_length, measure_from
from .._runtime.views cimport (
    INF, WRITE, add_up, choose, dot, largest, set_column, shortest, vectorised
)
from .objective cimport trunk_cost
from .scan cimport (
    blocks_within,
    make_levels,
    make_maxima,
    make_scan,
    measure_access,
    set_maximum,
    view_blocks,
)
from .shortlist cimport enter_group, follow_move, list_up_to, make_shortlist

import numpy as np

cdef double UNREACHED = 1e308

cdef enum:
    STRIP = 32  # the number of lengths that one vector minimum can rule out


cdef class Placement(Arena):
    """A tree on a layout's nodes. Its costs are valid only after `update`."""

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
        self.root_takes_site = layout.root_takes_site
        for slot in range(n_slots):
            if slot < k or self.root_takes_site:
                self.slot_of[self.slots[slot]] = slot
            set_column(self.slot_tile, slot, points[self.slots[slot]])
        self.trunks = self.new_floats(n_slots).fill(0.0)
        self.openings = self.new_floats(n_slots).fill(0.0)
        self.active = self.new_mask(n_slots).fill(True)
        self.to_slots = self.new_floats(n_slots)
        n_blocks, width = self.blocks.size, self.blocks.width
        self.owner = self.new_ints(points.size).fill(0).reshaped(n_blocks, width)
        self.near = make_levels(self, &self.blocks)
        self.far = self.new_rows(n_blocks, width)
        self.far.flat().fill(0.0)
        self.far_maxima = make_maxima(self, &self.blocks)
        self.is_stale = self.new_mask(n_blocks).fill(True)
        self.stale, self.n_stale = self.ints(np.arange(n_blocks), WRITE), n_blocks
        self.scan = make_scan(self, &self.blocks)
        self.servers = make_shortlist(self, self.slot_tile, self.n_servers)
        self.access = self.new_floats(n_blocks)

    def move_to(self, slots):
        """Put other nodes in the slots, and return the cost."""
        self.wanted.assign(self.ints(slots))
        with nogil:
            cost = update(self)
        return cost


def price(layout, tree):
    """Return `Objective.price` of a tree in a layout, skipping distant blocks."""
    state = Placement(layout, tree)
    with nogil:
        cost = update(state)
    return layout.objective.priced(tree, cost)


def two_nearest(layout, tree):
    """Return each node's nearest server, and its distances to the two nearest.

    The tree is numbered as the layout, and the result as the problem.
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
    """Mark the blocks with a node whose two nearest servers may include `site`."""
    blocks, lengths = &state.blocks, state.scan.lengths
    for b in blocks_within(blocks, &state.scan, site, state.far_maxima):
        measure_access(blocks, blocks.tiles[b], site, lengths)
        far, owner = state.far[b], state.owner[b]
        for i in range(lengths.size):
            if lengths[i] * SHRINK <= far[i]:
                if not state.is_stale[b]:
                    state.is_stale[b], state.stale[state.n_stale] = True, b
                    state.n_stale += 1
                state.active[owner[i]] = True


cdef inline Index next_below(Floats lengths, Index i, double limit) noexcept nogil:
    """Return the first index from `i` on with a length below `limit`, or the size."""
    while i < lengths.size and lengths[i] >= limit:
        i += 1
        while i % STRIP == 0 and i + STRIP <= lengths.size:
            if shortest(lengths.part(i, i + STRIP)) < limit:
                break
            i += STRIP
    return i


cdef inline (Index, Index) two_least(Floats lengths) noexcept nogil:
    """Return the indices of the two smallest lengths."""
    cdef Index first = 0, second = 0, i = next_below(lengths, 0, INF)
    least = next_least = INF
    while i < lengths.size:
        if lengths[i] < least:
            first, second, least, next_least = i, first, lengths[i], least
        else:
            second, next_least = i, lengths[i]
        i = next_below(lengths, i + 1, next_least)
    return first, second


cdef inline double offer(Placement state, Index b, Index place) noexcept nogil:
    """Offer a listed server to a block's nodes. Return their longest second link."""
    blocks, lengths, bounds = &state.blocks, state.scan.lengths, state.to_slots
    owner, near, far = state.owner[b], state.near.values[b], state.far[b]
    if place >= state.servers.listed.size:
        return largest(far)
    if bounds[place] * SHRINK <= min(blocks.prices.reach, UNREACHED):
        bounds[place], slot = INF, state.servers.listed[place]
        measure_access(blocks, blocks.tiles[b], state.slots[slot], lengths)
        for i in range(lengths.size):
            length, best = lengths[i], near[i]
            owner[i] = choose(length < best, slot, owner[i])
            near[i], far[i] = min(length, best), min(far[i], max(length, best))
    return largest(far)


cdef inline double offer_listed(Placement state, Index b) noexcept nogil:
    """Reassign a block to the listed servers. Return its longest second link."""
    cdef Index first, second, place
    blocks, servers = &state.blocks, &state.servers
    measure_from(&blocks.proxy_metric, blocks.proxies[b], servers.tile, state.to_slots)
    bounds = state.to_slots.head(servers.listed.size)
    state.far[b].assign(state.near.values[b].assign(blocks.ceilings[b]))
    # The two centers nearest to the proxy go first: they rule out most others.
    first, second = two_least(bounds)
    offer(state, b, first)
    farthest, place = offer(state, b, second), -1
    while True:
        limit = min(farthest, blocks.prices.reach + 1e-300) / SHRINK
        place = next_below(bounds, place + 1, limit)
        if place == bounds.size:
            return farthest
        farthest = offer(state, b, place)


cdef inline Index reassign(Placement state, Index b) noexcept nogil:
    """Find the two nearest centers of each node of a block."""
    blocks, servers, near = &state.blocks, &state.servers, state.near.values[b]
    if enter_group(blocks, servers, b):
        list_up_to(servers, state.far_maxima.of_groups[servers.group])
    farthest = offer_listed(state, b)
    if min(farthest, blocks.prices.reach) > servers.horizon:
        list_up_to(servers, min(farthest, blocks.prices.reach))
        farthest = offer_listed(state, b)
    state.access[b], state.is_stale[b] = dot(blocks.weights[b], near), False
    set_maximum(blocks, state.near.maxima, b, largest(near))
    set_maximum(blocks, state.far_maxima, b, farthest)


cdef inline void link_center(Placement state, Index slot, double length) noexcept nogil:
    state.trunks[slot] = trunk_cost(&state.blocks.prices, length)
    state.openings[slot] = state.blocks.opening_costs[state.slots[slot]]


cdef inline void move_slot(Placement state, Index slot) noexcept nogil:
    blocks, slots, slot_of = &state.blocks, state.slots, state.slot_of
    old, new, parent = slots[slot], state.wanted[slot], state.parents[slot]
    if slot_of[old] == slot:
        slot_of[old] = -1
    if parent >= 0 or state.root_takes_site:
        slot_of[new] = slot
    slots[slot], state.active[slot] = new, True
    set_column(state.slot_tile, slot, blocks.points[new])
    if slot < state.n_servers:
        follow_move(blocks, &state.servers, slot, blocks.points[new])
        mark_stale(state, old)
        mark_stale(state, new)
    if parent < 0:
        state.has_trunks = False
    else:
        root = blocks.points[slots[parent]]
        link_center(state, slot, link_length(&blocks.metric, blocks.points[new], root))


cdef inline Index next_unlike(Ints one, Ints other, Index i) noexcept nogil:
    """Return the first index from `i` on at which two arrays differ, or their size."""
    cdef Index unlike = 0
    while i + 64 <= one.size:
        for j in range(i, i + 64):
            unlike |= one[j] ^ other[j]
        if unlike:
            break
        i += 64
    while i < one.size and one[i] == other[i]:
        i += 1
    return i


cdef inline double total_cost(Placement state) noexcept nogil:
    return add_up(state.trunks) + add_up(state.openings) + add_up(state.access)


cdef double update(Placement state) noexcept nogil:
    """Move the slots to the wanted nodes, and return the cost of the tree."""
    slots, wanted = state.slots, state.wanted
    slot = vectorised(next_unlike(slots, wanted, 0))
    while slot < slots.size:
        move_slot(state, slot)
        slot = vectorised(next_unlike(slots, wanted, slot))
    for root in range(0 if state.has_trunks else slots.size):
        if state.parents[root] < 0:
            measure_slots(state, slots[root])
            for slot in range(slots.size):
                if state.parents[slot] == root:
                    link_center(state, slot, state.to_slots[slot])
    for b in state.stale.head(state.n_stale):
        vectorised(reassign(state, b))
    state.has_trunks, state.n_stale = True, 0
    return vectorised(total_cost(state))
