"""Moves of centers in their clusters, by the paper's cost and rule for the root."""

from ..._distances.measuring cimport measure_from
from ..._model.placement cimport TOLERANCE, Placement, update
from ..._model.scan cimport (
    SHRINK, Levels, insert_sorted, make_levels, measure_access, measure_bounds, saving
)
from ..._runtime.views cimport (
    INF,
    Floats,
    Index,
    Ints,
    Rows,
    Signal,
    dot,
    int_array,
    largest,
    shortest,
    vectorised,
)

cdef enum:
    N_RECENTERING_SITES = 32  # the last step of "clusters" should not wander far


cdef struct Move:
    Index site, root
    double cost


cdef class Mover(Placement):
    """The placement is under the strict cost, where the root serves no node."""

    cdef Ints labels  # the cluster of each site at the start, and -1 for other nodes
    cdef Floats first_sums, sums  # each node's links from all centers; inf if no root
    cdef Rows rests  # and from all but the one that moves
    cdef Floats floors, sum_floors  # the least rest and the least sum in each block
    cdef bint is_metric  # whether a link changes by no more than its end moves
    cdef double missing  # the length that a missing trunk link counts as
    cdef double pull  # the cost of a unit of that length
    cdef Ints sites  # on offer
    cdef Ints roots  # of each of those, or -1 once it is priced
    cdef Floats trunk_lengths  # of each, and until its root is found the way to it
    cdef Levels levels  # each node's link to the other centers or to a root

    def __init__(self, strict, tree, labels, sums, double missing, bint is_metric):
        Placement.__init__(self, strict, tree)
        self.labels, self.first_sums = self.ints(labels), self.floats(sums)
        self.missing, self.pull = missing, strict.objective.trunk_pull
        self.sums = self.new_floats(len(sums))
        self.floors = self.new_floats(self.blocks.size)
        self.sum_floors, self.is_metric = self.new_floats(self.blocks.size), is_metric
        self.rests = self.new_rows(self.blocks.size, self.blocks.width)
        self.sites = self.new_ints(N_RECENTERING_SITES)
        self.roots = self.new_ints(N_RECENTERING_SITES)
        self.trunk_lengths = self.new_floats(N_RECENTERING_SITES)
        self.levels = make_levels(self, &self.blocks)

    def descend(self, start, turns, stop):
        """Move some centers of the start in turn. Return the slots and the cost."""
        cdef double cost = start.cost
        order, signal = self.ints(turns), self.signal(stop)
        self.wanted.assign(self.ints(start.slots))
        self.sums.assign(self.first_sums)
        with nogil:
            cost = move_in_turn(self, order, cost, signal)
        return int_array(self.wanted), cost


cdef inline Floats trunks_from(Mover state, Index site, Index b) noexcept nogil:
    """Return the lengths of the trunk links from a site to the nodes of a block."""
    blocks, lengths, missing = &state.blocks, state.near.lengths, state.missing
    measure_from(&blocks.metric, blocks.points[site], blocks.tiles[b], lengths)
    reach = blocks.prices.trunk_reach
    if reach < INF:
        for i in range(lengths.size):
            lengths[i] = lengths[i] if lengths[i] <= reach else missing
    return lengths


cdef inline Index take_out(Mover state, Index slot) noexcept nogil:
    """Write the rests without a center, and list its nearest sites. Return how many."""
    cdef Index count = 0, last = N_RECENTERING_SITES - 1
    gaps, width = state.trunk_lengths.fill(INF), state.blocks.width
    for b in range(state.blocks.size):
        lengths, rests = trunks_from(state, state.slots[slot], b), state.rests[b]
        sums = state.sums.part(b * width, (b + 1) * width)
        for i in range(width):
            rests[i] = max(0.0, sums[i] - lengths[i])
        state.floors[b], state.sum_floors[b] = shortest(rests), shortest(sums)
        if shortest(lengths) >= gaps[last]:
            continue
        for i in range(width):
            node = b * width + i
            if state.labels[node] == slot and lengths[i] < gaps[last]:
                if not 0 <= state.slot_of[node] < state.n_servers:
                    insert_sorted(state.sites, gaps, min(count, last), node, lengths[i])
                    count += 1
    return min(count, last + 1)


cdef inline Index find_root(Mover state, Index slot, Index rank) noexcept nogil:
    """Note the root that a site on offer brings, and the length of its trunk."""
    site, root = state.sites[rank], state.slots[state.parents[slot]]
    n_blocks, width, least = state.blocks.size, state.blocks.width, INF
    stride = state.trunk_lengths[rank] if state.is_metric else INF
    b = root // width - 1  # the present root's block first, which rules out most others
    for _ in range(n_blocks):
        b = b + 1 if b + 1 < n_blocks else 0
        if max(state.floors[b], state.sum_floors[b] * SHRINK - stride) >= least:
            continue
        lengths, rests = trunks_from(state, site, b), state.rests[b]
        for i in range(width):
            lengths[i] += rests[i]
        if shortest(lengths) >= least:
            continue
        for i in range(width):
            if lengths[i] < least and b * width + i != site:
                holder = state.slot_of[b * width + i]
                if holder == slot or not 0 <= holder < state.n_servers:
                    root, least = b * width + i, lengths[i]
    state.roots[rank], state.trunk_lengths[rank] = root, least


cdef inline double serve_without(Mover state, Index slot, Index root) noexcept nogil:
    """Let the root serve in place of a slot: write the levels and return their cost."""
    blocks, levels = &state.blocks, state.levels
    lengths, total = state.levels.lengths, 0.0
    measure_bounds(blocks, root, levels.bounds)
    for b in range(blocks.size):
        owner, near, far = state.owner[b], state.near.values[b], state.far[b]
        links = levels.values[b]
        for i in range(links.size):
            first, second = near[i], far[i]
            links[i] = second if owner[i] == slot else first
        if levels.bounds[b] < state.far_maxima[b]:
            measure_access(blocks, blocks.tiles[b], root, lengths)
            for i in range(links.size):
                links[i] = min(links[i], lengths[i])
        total += dot(blocks.weights[b], links)
        levels.maxima[b] = largest(links)
    return total


cdef Move best_move(Mover state, Index slot) noexcept nogil:
    """Return a center's cheapest move. Without sites, its cost is inf."""
    blocks, sites, roots, opening_costs = &state.blocks, state.sites, state.roots, 0.0
    for other in range(state.n_servers):
        if other != slot:
            opening_costs += blocks.opening_costs[state.slots[other]]
    count = vectorised(take_out(state, slot))
    for rank in range(count):
        vectorised(find_root(state, slot, rank))

    best = Move(-1, -1, INF)
    for first in range(count):
        root = roots[first]
        if root < 0:
            continue
        rest = opening_costs + vectorised(serve_without(state, slot, root))
        for rank in range(first, count):
            if roots[rank] == root:
                site, roots[rank] = sites[rank], -1
                cost = rest + state.pull * state.trunk_lengths[rank]
                cost += blocks.opening_costs[site] - saving(blocks, &state.levels, site)
                if cost < best.cost:
                    best = Move(site, root, cost)
    return best


cdef double move_in_turn(
    Mover state, Ints order, double cost, Signal stop
) noexcept nogil:
    """Go on until no center gains, and return the cost."""
    cdef Index idle = 0, turn = 0
    update(state)
    while idle < order.size and not stop[0]:
        slot = order[turn % order.size]
        move = best_move(state, slot)
        if not move.cost < cost * (1.0 - TOLERANCE):
            idle, turn = idle + 1, turn + 1
            continue
        for b in range(state.blocks.size):
            lengths, rests = trunks_from(state, move.site, b), state.rests[b]
            for i in range(lengths.size):
                state.sums[b * lengths.size + i] = rests[i] + lengths[i]
        state.wanted[slot], state.wanted[state.parents[slot]] = move.site, move.root
        update(state)
        cost, idle = move.cost, 0
    return cost
