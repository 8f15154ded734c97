"""Local search on the paper's cost, with the root always chosen by the paper's rule.

Each center tries the nearest sites of its own cluster. A node's "sum" is its total
trunk length from all centers, and the rule takes the free site with the least sum.
"""

from .._distances.measuring cimport SHRINK, measure_from
from .._model.placement cimport TOLERANCE, Placement, update
from .._model.scan cimport (
    Levels,
    blocks_within,
    insert_sorted,
    make_levels,
    measure_access,
    saving,
    set_maximum,
)
from .._runtime.views cimport (
    INF,
    Floats,
    Index,
    Ints,
    Mask,
    Rows,
    Signal,
    dot,
    indicator,
    int_array,
    largest,
    shortest,
    vectorised,
)

cdef enum:
    N_RECENTERING_SITES = 32  # the candidates of a center; few, so that it stays close


cdef struct Move:
    Index site, root
    double cost


cdef class Mover(Placement):
    """The search's state. Its `Placement` has the strict cost: no root serves there."""

    cdef Ints labels  # the cluster of each site at the start, and -1 for other nodes
    cdef Ints starts, homes  # the blocks that hold each cluster's sites, as in CSR
    cdef Floats first_sums, sums  # at the start, and now; inf if it cannot be the root
    cdef Rows rests  # the sums without the center that moves
    cdef Floats floors  # the least rest in each block, or -1 until those are written
    cdef Floats sum_floors  # the least sum in each block
    cdef Ints rivals  # the blocks that may hold the next root
    cdef bint is_metric  # whether a link changes by no more than its end moves
    cdef double missing  # the length that a missing trunk link counts as
    cdef double pull  # the cost of a unit of that length
    cdef Ints sites  # the candidates of the center that moves
    cdef Ints roots  # the root that each candidate results in, or -1 once it is priced
    cdef Floats trunk_lengths  # that root's sum; before that, the length of the move
    cdef Levels levels  # each node's link to the other centers or to a root
    cdef Mask is_changed  # of each block: whether its levels differ from the tree's
    cdef Ints changed
    cdef Index n_changed

    def __init__(self, strict, tree, labels, homes, sums, double missing, is_metric):
        Placement.__init__(self, strict, tree)
        self.labels, self.first_sums = self.ints(labels), self.floats(sums)
        self.starts, self.homes = self.ints(homes[0]), self.ints(homes[1])
        self.missing, self.pull = missing, strict.objective.trunk_pull
        self.sums = self.new_floats(len(sums))
        self.floors = self.new_floats(self.blocks.size)
        self.sum_floors, self.is_metric = self.new_floats(self.blocks.size), is_metric
        self.rests = self.new_rows(self.blocks.size, self.blocks.width)
        self.sites = self.new_ints(N_RECENTERING_SITES)
        self.roots = self.new_ints(N_RECENTERING_SITES)
        self.trunk_lengths = self.new_floats(N_RECENTERING_SITES)
        self.levels = make_levels(self, &self.blocks)
        self.rivals = self.new_ints(self.blocks.size)
        self.is_changed = self.new_mask(self.blocks.size)
        self.changed = self.new_ints(self.blocks.size)

    def descend(self, start, turns, stop):
        """Move the slots in `turns` while that gains. Return all slots and the cost."""
        cdef double cost = start.cost
        order, signal = self.ints(turns), self.signal(stop)
        self.wanted.assign(self.ints(start.slots))
        self.sums.assign(self.first_sums)
        with nogil:
            cost = move_in_turn(self, order, cost, signal)
        return int_array(self.wanted), cost


cdef inline Floats trunks_from(Mover state, Index site, Index b) noexcept nogil:
    """Return the lengths of the trunk links from a site to the nodes of a block."""
    blocks, lengths, missing = &state.blocks, state.scan.lengths, state.missing
    measure_from(&blocks.metric, blocks.points[site], blocks.tiles[b], lengths)
    reach = blocks.prices.trunk_reach
    if reach < INF:
        for i in range(lengths.size):
            lengths[i] = lengths[i] if lengths[i] <= reach else missing
    return lengths


cdef inline Floats sums_of(Mover state, Index b) noexcept nogil:
    return state.sums.part(b * state.blocks.width, (b + 1) * state.blocks.width)


cdef inline Floats rests_of(Mover state, Index slot, Index b) noexcept nogil:
    """Return a block's sums without the center in `slot`, computed on first use."""
    rests, sums = state.rests[b], sums_of(state, b)
    if state.floors[b] < 0.0:
        lengths = trunks_from(state, state.slots[slot], b)
        for i in range(rests.size):
            rests[i] = max(0.0, sums[i] - lengths[i])
        state.floors[b] = shortest(rests)
    return rests


cdef inline Index list_sites(Mover state, Index slot) noexcept nogil:
    """List the nearest sites of a center's cluster, and return how many."""
    cdef Index count = 0, last = N_RECENTERING_SITES - 1
    gaps, width = state.trunk_lengths.fill(INF), state.blocks.width
    for b in state.homes.part(state.starts[slot], state.starts[slot + 1]):
        lengths = trunks_from(state, state.slots[slot], b)
        if shortest(lengths) >= gaps[last]:
            continue
        for i in range(width):
            node = b * width + i
            if state.labels[node] == slot and lengths[i] < gaps[last]:
                if not 0 <= state.slot_of[node] < state.n_servers:
                    insert_sorted(state.sites, gaps, min(count, last), node, lengths[i])
                    count += 1
    return min(count, last + 1)


cdef inline Ints blocks_below(Mover state, Index first, double limit) noexcept nogil:
    """List the blocks with a sum of at most `limit`, cyclically from `first`."""
    cdef Index count = 0
    rivals, floors = state.rivals, state.sum_floors
    for turn in range(first, first + floors.size):
        b = turn if turn < floors.size else turn - floors.size
        if floors[b] * SHRINK <= limit:
            rivals[count], count = b, count + 1
    return rivals.head(count)


cdef inline double find_root(
    Mover state, Index slot, Index rank, double stride, Ints rivals
) noexcept nogil:
    """Store a candidate's best root within the `rivals` blocks, and return its sum."""
    site, root = state.sites[rank], state.slots[state.parents[slot]]
    width, least = state.blocks.width, INF
    for b in rivals:
        if state.sum_floors[b] * SHRINK - stride >= least:
            continue
        rests = rests_of(state, slot, b)
        if state.floors[b] >= least:
            continue
        lengths = trunks_from(state, site, b)
        for i in range(width):
            lengths[i] += rests[i]
        if shortest(lengths) >= least:
            continue
        for i in range(width):
            if lengths[i] < least and b * width + i != site:
                holder = state.slot_of[b * width + i]
                if holder == slot or not 0 <= holder < state.n_servers:
                    root, least = b * width + i, lengths[i]
    state.roots[rank] = root
    return least


cdef inline Index find_roots(Mover state, Index slot, Index count) noexcept nogil:
    """Store the root that each candidate results in, and that root's sum.

    In a metric, no sum changes by more than the length of the move (its stride), so
    only few blocks can hold a better root than the present one.
    """
    root, strides = state.slots[state.parents[slot]], state.trunk_lengths.head(count)
    if not state.is_metric:
        strides.fill(INF)
    first, limit = root // state.blocks.width, state.sums[root] + 2 * largest(strides)
    rivals = blocks_below(state, first, limit)
    state.floors.fill(-1.0)
    for rank in range(count):
        stride = strides[rank]
        strides[rank] = find_root(state, slot, rank, stride, rivals)
        if strides[rank] + stride > limit:  # e.g. if the candidate is the present root
            limit = strides[rank] + stride
            rivals = blocks_below(state, first, limit)
            strides[rank] = find_root(state, slot, rank, stride, rivals)


cdef inline void restore_levels(Mover state, Index b) noexcept nogil:
    state.levels.values[b].assign(state.near.values[b])
    set_maximum(&state.blocks, state.levels.maxima, b, state.near.maxima.of_blocks[b])
    state.is_changed[b] = False


cdef inline void note_change(Mover state, Index b) noexcept nogil:
    if not state.is_changed[b]:
        state.is_changed[b], state.changed[state.n_changed] = True, b
        state.n_changed += 1


cdef inline double serve_without(Mover state, Index slot, Index root) noexcept nogil:
    """Write the levels with `root` serving and `slot` closed, and return their cost."""
    blocks, scan, levels = &state.blocks, &state.scan, state.levels
    for b in state.changed.head(state.n_changed):
        restore_levels(state, b)
    lengths, total, state.n_changed = scan.lengths, 0.0, 0
    for b in blocks_within(blocks, scan, state.slots[slot], state.near.maxima):
        owner, near, far = state.owner[b], state.near.values[b], state.far[b]
        links = levels.values[b]
        for i in range(links.size):
            first, second = near[i], far[i]
            links[i] = second if owner[i] == slot else first
        note_change(state, b)
    for b in blocks_within(blocks, scan, root, state.far_maxima):
        measure_access(blocks, blocks.tiles[b], root, lengths)
        links = levels.values[b]
        for i in range(links.size):
            links[i] = min(links[i], lengths[i])
        note_change(state, b)
    for b in state.changed.head(state.n_changed):
        total += dot(blocks.weights[b], levels.values[b])
        set_maximum(blocks, levels.maxima, b, largest(levels.values[b]))
    for b in range(blocks.size):
        total += state.access[b] * indicator(not state.is_changed[b])
    return total


cdef Move best_move(Mover state, Index slot) noexcept nogil:
    """Return a center's cheapest move. Its cost is inf if there are no candidates."""
    blocks, sites, roots = &state.blocks, state.sites, state.roots
    count = vectorised(list_sites(state, slot))
    vectorised(find_roots(state, slot, count))

    best = Move(-1, -1, INF)
    for first in range(count):
        root = roots[first]
        if root < 0:
            continue
        rest = vectorised(serve_without(state, slot, root))
        for rank in range(first, count):
            if roots[rank] == root:
                site, roots[rank] = sites[rank], -1
                cost = rest + state.pull * state.trunk_lengths[rank]
                cost -= saving(blocks, &state.scan, &state.levels, site)
                if cost < best.cost:
                    best = Move(site, root, cost)
    return best


cdef inline Index settle(Mover state) noexcept nogil:
    """Update the placement, the levels, and each block's least sum."""
    update(state)
    for b in range(state.blocks.size):
        state.sum_floors[b] = shortest(sums_of(state, b))
    state.levels.values.flat().assign(state.near.values.flat())
    state.levels.maxima.of_blocks.assign(state.near.maxima.of_blocks)
    state.levels.maxima.of_groups.assign(state.near.maxima.of_groups)
    state.is_changed.fill(False)
    state.n_changed = 0


cdef inline Index make_move(Mover state, Index slot, Move move) noexcept nogil:
    for b in range(state.blocks.size):
        rests, sums = rests_of(state, slot, b), sums_of(state, b)
        lengths = trunks_from(state, move.site, b)
        for i in range(sums.size):
            sums[i] = rests[i] + lengths[i]
    state.wanted[slot], state.wanted[state.parents[slot]] = move.site, move.root
    settle(state)


cdef double move_in_turn(
    Mover state, Ints order, double cost, Signal stop
) noexcept nogil:
    """Move the centers in `order` until none gains, and return the cost."""
    cdef Index idle = 0, turn = 0
    vectorised(settle(state))
    while idle < order.size and not stop[0]:
        slot = order[turn % order.size]
        move = best_move(state, slot)
        if move.cost < cost * (1.0 - TOLERANCE):
            vectorised(make_move(state, slot, move))
            cost, idle = move.cost, 0
        else:
            idle, turn = idle + 1, turn + 1
    return cost
