"""Greedy k-means++ seeding on unsquared distances."""

from .._model.scan cimport (
    Blocks,
    Levels,
    Scan,
    blocks_within,
    make_levels,
    make_scan,
    measure_access,
    of_group,
    saving,
    set_maximum,
    view_blocks,
)
from .._runtime.lehmer cimport draw
from .._runtime.stop cimport ABORT
from .._runtime.views cimport (
    INF, Arena, Floats, Index, add_up, dot, int_array, largest, vectorised
)


cdef struct Seeding:
    Blocks blocks
    Scan scan
    Levels levels  # each node's distance to the nearest center so far
    Floats shares, group_shares  # the cost of each block, and of each group


def spread_nodes(layout, site_costs, Index n_trials, Index seed, stop):
    """Return k centers, the fixed ones first, and the nodes' mean distance to them.

    Each slot draws `n_trials` nodes, and takes the one that saves most net of its cost.
    """
    cdef Seeding state
    arena = Arena()
    state.blocks, signal = view_blocks(arena, layout.relaxed), arena.signal(stop)
    blocks, costs, k = &state.blocks, arena.floats(site_costs), layout.n_clusters
    fixed, chosen = arena.ints(layout.fixed_centers), arena.new_ints(k).fill(0)
    state.scan, state.levels = make_scan(arena, blocks), make_levels(arena, blocks)
    state.shares = arena.new_floats(blocks.size)
    state.group_shares = arena.new_floats(blocks.n_groups)
    with nogil:
        for b in range(blocks.size):
            longest = largest(state.levels.values[b].assign(blocks.ceilings[b]))
            set_maximum(blocks, state.levels.maxima, b, longest)
            state.shares[b] = longest * add_up(blocks.weights[b])
        for group in range(blocks.n_groups):
            state.group_shares[group] = add_up(of_group(blocks, state.shares, group))
        for slot in range(chosen.size):
            if signal[0] == ABORT:
                break
            # The first center is left to chance, which keeps the restarts diverse.
            count = 1 if slot == 0 or signal[0] else n_trials
            if slot < fixed.size:
                chosen[slot] = fixed[slot]
            else:
                chosen[slot] = best_drawn(&state, costs, count, &seed)
            vectorised(lower_levels(&state, chosen[slot]))
    return int_array(chosen), add_up(state.shares) / add_up(blocks.weights.flat())


cdef inline Index pass_over(Floats shares, double* rest) noexcept nogil:
    """Return where the running sum passes `rest`, and subtract the earlier shares."""
    cdef Index place = 0
    left = rest[0]
    while place < shares.size - 1 and left >= shares[place]:
        left, place = left - shares[place], place + 1
    rest[0] = left
    return place


cdef Index draw_node(Seeding* state, double rest) noexcept nogil:
    """Return the node at which the running sum of the nodes' costs passes `rest`."""
    cdef Index i = 0
    blocks, group = &state.blocks, pass_over(state.group_shares, &rest)
    b = pass_over(of_group(blocks, state.shares, group), &rest)
    b += group * blocks.group_size
    weights, values = blocks.weights[b], state.levels.values[b]
    while i < blocks.width - 1 and rest >= weights[i] * values[i]:
        rest, i = rest - weights[i] * values[i], i + 1
    return b * blocks.width + i


cdef Index best_drawn(
    Seeding* state, Floats costs, Index count, Index* seed
) noexcept nogil:
    """Draw `count` nodes by their current cost, and return the one that saves most."""
    cdef Index best = -1
    total, most = add_up(state.group_shares), -INF
    for _ in range(count):
        node = draw_node(state, draw(seed) * total)
        saved = saving(&state.blocks, &state.scan, &state.levels, node) - costs[node]
        if saved > most or best < 0:
            best, most = node, saved
    return best


cdef inline Index lower_levels(Seeding* state, Index center) noexcept nogil:
    """Update the nodes' distances and the cost shares for a new center."""
    blocks, levels, lengths = &state.blocks, state.levels, state.scan.lengths
    near = blocks_within(blocks, &state.scan, center, levels.maxima)
    for rank in range(near.size):
        b, group = near[rank], near[rank] // blocks.group_size
        measure_access(blocks, blocks.tiles[b], center, lengths)
        values = levels.values[b]
        for i in range(lengths.size):
            values[i] = min(values[i], lengths[i])
        state.shares[b] = dot(blocks.weights[b], values)
        set_maximum(blocks, levels.maxima, b, largest(values))
        if rank + 1 == near.size or near[rank + 1] // blocks.group_size != group:
            state.group_shares[group] = add_up(of_group(blocks, state.shares, group))
