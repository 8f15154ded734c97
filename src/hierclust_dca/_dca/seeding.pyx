"""Greedy k-means++ seeding on unsquared distances."""

from .._model.scan cimport (
    Blocks, Levels, make_levels, measure_access, measure_bounds, saving, view_blocks
)
from .._runtime.lehmer cimport draw
from .._runtime.stop cimport ABORT
from .._runtime.views cimport (
    INF, Arena, Floats, Index, add_up, dot, int_array, largest, vectorised
)


def spread_nodes(layout, site_costs, Index n_trials, Index seed, stop):
    """Return k nodes, the fixed centers first, and the mean link to them.

    Of the nodes drawn for a slot, the one that saves most beyond its cost is taken.
    """
    arena = Arena()
    blocks, signal = view_blocks(arena, layout.relaxed), arena.signal(stop)
    costs, k = arena.floats(site_costs), layout.n_clusters
    fixed, chosen = arena.ints(layout.fixed_centers), arena.new_ints(k).fill(0)
    levels, shares = make_levels(arena, &blocks), arena.new_floats(blocks.size)
    with nogil:
        for b in range(blocks.size):
            levels.maxima[b] = largest(levels.values[b].assign(blocks.ceilings[b]))
            shares[b] = levels.maxima[b] * add_up(blocks.weights[b])
        for slot in range(chosen.size):
            if signal[0] == ABORT:
                break
            # The first center is left to chance, which keeps the restarts diverse.
            count = 1 if slot == 0 or signal[0] else n_trials
            if slot < fixed.size:
                chosen[slot] = fixed[slot]
            else:
                chosen[slot] = best_drawn(&blocks, &levels, shares, costs, count, &seed)
            vectorised(lower_levels(&blocks, levels, shares, chosen[slot]))
    return int_array(chosen), add_up(shares) / add_up(blocks.weights.flat())


cdef Index draw_node(
    Blocks* blocks, Levels* levels, Floats shares, double rest
) noexcept nogil:
    """Return the node at which the running sum of the nodes' costs passes `rest`."""
    cdef Index b = 0, i = 0
    while b < blocks.size - 1 and rest >= shares[b]:
        rest, b = rest - shares[b], b + 1
    weights, values = blocks.weights[b], levels.values[b]
    while i < blocks.width - 1 and rest >= weights[i] * values[i]:
        rest, i = rest - weights[i] * values[i], i + 1
    return b * blocks.width + i


cdef Index best_drawn(
    Blocks* blocks,
    Levels* levels,
    Floats shares,
    Floats costs,
    Index count,
    Index* seed,
) noexcept nogil:
    """`shares` is each block's cost."""
    cdef Index best = -1
    total, most = add_up(shares), -INF
    for _ in range(count):
        node = draw_node(blocks, levels, shares, draw(seed) * total)
        saved = saving(blocks, levels, node) - costs[node]
        if saved > most or best < 0:
            best, most = node, saved
    return best


cdef inline Index lower_levels(
    Blocks* blocks, Levels levels, Floats shares, Index center
) noexcept nogil:
    lengths = levels.lengths
    measure_bounds(blocks, center, levels.bounds)
    for b in range(blocks.size):
        if levels.bounds[b] < levels.maxima[b]:
            measure_access(blocks, blocks.tiles[b], center, lengths)
            values = levels.values[b]
            for i in range(lengths.size):
                values[i] = min(values[i], lengths[i])
            shares[b] = dot(blocks.weights[b], values)
            levels.maxima[b] = largest(values)
