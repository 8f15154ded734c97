"""The gains of moving one center or root to each of a few nearby sites."""

from libc.math cimport sqrt

from ..._distances.measuring cimport SHRINK, measure, measure_from
from ..._model.objective cimport trunk_cost
from ..._model.scan cimport blocks_within, measure_access
from ..._runtime.views cimport INF, float_array, largest, set_column, vectorised

# A step is assumed to near a node by at most this times its length / sqrt(n_features).
cdef double LIKELY_APPROACH = 2.0


cdef class Steps(Placement):
    """A tree that prices `size` steps at once: an even number, up to a block width."""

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
        """Return the gains that `price_steps` computes."""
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
    """List the nodes that a center has or may win by a step, and return the count."""
    cdef Index is_near, count = 0
    blocks, here = &state.blocks, state.slots[slot]
    affected, may_change = state.affected, state.may_change
    maxima, lengths = state.near.maxima, state.scan.lengths
    point, reach, width = blocks.points[here], blocks.prices.reach, blocks.width
    measure(&blocks.metric, state.site_tile, point, lengths)
    for rank in range(state.gains.size):
        lengths[rank] = lengths[rank] if lengths[rank] < INF else 0.0
    stride = largest(lengths.head(state.gains.size))
    likely = stride * LIKELY_APPROACH / sqrt(blocks.n_features)
    # An unserved node is beyond the maximum distance, but a step may still win it.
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
    """Fill the tile with the first batch of `nodes`, and return what it pays now."""
    blocks, weights, tile = &state.blocks, state.weights, state.node_tile
    present = 0.0
    near, far, owner = state.near.values.flat(), state.far.flat(), state.owner.flat()
    for i in range(weights.size):
        node = nodes[min(i, nodes.size - 1)]
        weights[i] = blocks.weights.flat()[node] if i < nodes.size else 0.0
        state.fallbacks[i] = far[node] if owner[node] == slot else near[node]
        present += weights[i] * near[node]
        set_column(tile, i, blocks.points[node])
    return present


cdef inline Index price_access(Steps state, Index slot, Ints sites) noexcept nogil:
    """Add to the gains what the steps save on the nodes' links."""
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
