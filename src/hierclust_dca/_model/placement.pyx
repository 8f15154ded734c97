"""A tree under search, with each node's two nearest centers kept up to date."""

from .._distances.measuring cimport measure_from
from .._runtime.views cimport INF, WRITE, choose, dot, largest, set_column, vectorised
from .objective cimport trunk_cost
from .scan cimport SHRINK, make_levels, measure_access, measure_bounds, view_blocks

import numpy as np

cdef double UNREACHED = 1e308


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


cdef inline (Index, Index) two_least(Floats values) noexcept nogil:
    cdef Index first = 0, second = 0
    least = next_least = INF
    for i in range(values.size):
        if values[i] < least:
            first, second, least, next_least = i, first, values[i], least
        elif values[i] < next_least:
            second, next_least = i, values[i]
    return first, second


cdef inline Index reassign(Placement state, Index b) noexcept nogil:
    """Find the two nearest centers of each node of a block."""
    cdef Index first, second
    blocks, to_slots, lengths = &state.blocks, state.to_slots, state.near.lengths
    owner, near, far = state.owner[b], state.near.values[b], state.far[b]
    measure_from(&blocks.proxy_metric, blocks.proxies[b], state.slot_tile, to_slots)
    # The two centers nearest to the proxy go first: they rule out most others.
    first, second = two_least(to_slots.head(state.n_servers))
    far.assign(near.assign(blocks.ceilings[b]))
    farthest = UNREACHED
    for turn in range(-2, state.n_servers):
        slot = turn if turn >= 0 else (first if turn == -2 else second)
        bound = to_slots[slot] * SHRINK
        if bound >= farthest or bound > blocks.prices.reach:
            continue
        to_slots[slot] = INF
        measure_access(blocks, blocks.tiles[b], state.slots[slot], lengths)
        for i in range(lengths.size):
            length, best = lengths[i], near[i]
            owner[i] = choose(length < best, slot, owner[i])
            near[i], far[i] = min(length, best), min(far[i], max(length, best))
        farthest = largest(far)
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
