"""Short steps of one center: what moving it to each of a few sites would gain."""

from libc.math cimport sqrt

from ..._distances.measuring cimport SHRINK, measure, measure_from
from ..._model.objective cimport trunk_cost
from ..._model.scan cimport blocks_within, measure_access
from ..._runtime.views cimport INF, float_array, largest, set_column, vectorised


cdef class Steps(Placement):
    """Prices an even number of steps at once, at most the width of a block."""

    def __init__(self, layout, tree, Index size):
        Placement.__init__(self, layout, tree)
        points, width = self.blocks.points, self.blocks.width
        self.gains = self.new_floats(size)
        self.site_tile = self.new_rows(points.width, size)
        self.affected = self.new_ints(points.size)
        self.may_change = self.new_ints(width)
        self.node_tile = self.new_rows(points.width, width)
        self.weights, self.fallbacks = self.new_floats(width), self.new_floats(width)

    def gains_of(self, Index slot, sites):
        """Return what `price_steps` finds."""
        price_steps(self, slot, self.ints(sites))
        return float_array(self.gains)


cdef void price_upper_level(Steps state, Index slot, Ints sites) noexcept nogil:
    """Start the gains with what the steps save on the trunk and on opening."""
    blocks, gains, tile = &state.blocks, state.gains.fill(0.0), state.site_tile
    parent, lengths, prices = state.parents[slot], state.scan.lengths, &blocks.prices
    for rank in range(sites.size):
        set_column(tile, rank, blocks.points[sites[rank]])
    if parent >= 0:
        measure(&blocks.metric, tile, blocks.points[state.slots[parent]], lengths)
        opening_cost = blocks.opening_costs[state.slots[slot]]
        for rank in range(sites.size):
            gains[rank] = state.trunks[slot] - trunk_cost(prices, lengths[rank])
            gains[rank] += opening_cost - blocks.opening_costs[sites[rank]]
        return
    for center in range(state.slots.size):
        if state.parents[center] == slot:
            point = blocks.points[state.slots[center]]
            measure_from(&blocks.metric, point, tile, lengths)
            for rank in range(sites.size):
                gains[rank] += state.trunks[center] - trunk_cost(prices, lengths[rank])


cdef inline Index list_affected(Steps state, Index slot) noexcept nogil:
    """List a center's members and the nodes that a step may win; return the count."""
    cdef Index is_near, count = 0
    blocks, here = &state.blocks, state.slots[slot]
    affected, may_change = state.affected, state.may_change
    maxima, lengths = state.near.maxima, state.scan.lengths
    point, reach, width = blocks.points[here], blocks.prices.reach, blocks.width
    measure(&blocks.metric, state.site_tile, point, lengths)
    for rank in range(state.gains.size):
        lengths[rank] = lengths[rank] if lengths[rank] < INF else 0.0
    stride = largest(lengths.head(state.gains.size))
    # With many features, little of a stride points at any one node.
    likely = stride * 2.0 / sqrt(blocks.n_features)
    # A node that nothing serves lies beyond the bounds, and may yet be won.
    for b in blocks_within(blocks, &state.scan, here, maxima, stride, reach):
        measure(&blocks.metric, blocks.tiles[b], point, lengths)
        near, far, weights = state.near.values[b], state.far[b], blocks.weights[b]
        for i in range(width):
            limit = min(max(near[i] + likely, far[i]), near[i] + stride)
            is_near = (lengths[i] * SHRINK <= limit) | (near[i] > reach)
            may_change[i] = is_near & (weights[i] > 0.0)
        for i in range(width):
            affected[count] = b * width + i
            count += may_change[i]
    return count


cdef inline double load_nodes(Steps state, Index slot, Ints nodes) noexcept nogil:
    """Fill the tile with the first of some nodes, and return what they pay now."""
    blocks, weights, tile, present = &state.blocks, state.weights, state.node_tile, 0.0
    near, far, owner = state.near.values.flat(), state.far.flat(), state.owner.flat()
    for i in range(weights.size):
        node = nodes[min(i, nodes.size - 1)]
        weights[i] = blocks.weights.flat()[node] if i < nodes.size else 0.0
        state.fallbacks[i] = far[node] if owner[node] == slot else near[node]
        present += weights[i] * near[node]
        set_column(tile, i, blocks.points[node])
    return present


cdef inline Index price_access(Steps state, Index slot, Ints sites) noexcept nogil:
    weights, fallbacks, lengths = state.weights, state.fallbacks, state.scan.lengths
    count = list_affected(state, slot)
    for tile in range((count + weights.size - 1) // weights.size):
        nodes = state.affected.part(tile * weights.size, count)
        present = load_nodes(state, slot, nodes)
        for rank in range(sites.size):
            measure_access(&state.blocks, state.node_tile, sites[rank], lengths)
            paid = 0.0
            for i in range(weights.size):
                paid += weights[i] * min(fallbacks[i], lengths[i])
            state.gains[rank] += present - paid


cdef void price_steps(Steps state, Index slot, Ints sites) noexcept nogil:
    """Write to `gains` what moving `slot` to each of `sites` would save.

    With more than four features, or without the triangle inequality, a gain may be
    underrated. It is never overrated.
    """
    price_upper_level(state, slot, sites)
    if slot < state.n_servers:
        vectorised(price_access(state, slot, sites))
