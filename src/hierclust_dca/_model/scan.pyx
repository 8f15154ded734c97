"""What kernels ask of blocks: their links to a site, and which ones can be skipped."""

from .._distances.links cimport Links, view_links
from .._distances.measuring cimport view_metric
from .._runtime.views cimport WRITE, int_array, vectorised
from .objective cimport view_prices


cdef Blocks view_blocks(Arena arena, blocks) except *:
    cdef Blocks view
    view.metric = view_metric(arena, blocks.metric)
    view.points = arena.rows(blocks.points)
    view.tiles = arena.tiles(blocks.tiles)
    view.weights = arena.rows(blocks.weights)
    view.unserved_costs = arena.rows(blocks.unserved_costs)
    view.ceilings = arena.rows(blocks.ceilings)
    view.opening_costs = arena.floats(blocks.opening_costs)
    view.prices = view_prices(blocks.prices)
    view.n_features = blocks.n_features
    view.pivots = arena.ints(blocks.pivots)
    view.proxy_metric = view_metric(arena, blocks.proxy_metric)
    view.proxies = arena.rows(blocks.proxies)
    view.proxy_tile = arena.rows(blocks.proxy_tile)
    view.size, view.width = view.weights.size, view.weights.width
    return view


cdef Levels make_levels(Arena arena, Blocks* blocks) except *:
    """Return levels whose values are still to be written."""
    cdef Levels levels
    levels.values = arena.new_rows(blocks.size, blocks.width)
    levels.maxima = arena.new_floats(blocks.size)
    levels.bounds = arena.new_floats(blocks.size)
    levels.lengths = arena.new_floats(blocks.width)
    return levels


cdef double saving(Blocks* blocks, Levels* levels, Index site) noexcept nogil:
    """Return how much a center at `site` would save the nodes it brings below level."""
    return vectorised(add_drops(blocks, levels, site))


cdef inline double add_drops(Blocks* blocks, Levels* levels, Index site) noexcept nogil:
    bounds, lengths, total = levels.bounds, levels.lengths, 0.0
    measure_bounds(blocks, site, bounds)
    for b in range(blocks.size):
        if bounds[b] < levels.maxima[b]:
            measure_access(blocks, blocks.tiles[b], site, lengths)
            values, weights = levels.values[b], blocks.weights[b]
            for i in range(lengths.size):
                total += weights[i] * max(0.0, values[i] - lengths[i])
    return total


def list_within(layout, radii, maxima, places, batch):
    """List the links of some sites that are shorter than their nodes' radii.

    The radii are in blocks. Return for how many sites the batch had room.
    """
    cdef Levels levels
    arena = Arena()
    blocks, out = view_blocks(arena, layout.exact), view_links(arena, batch, WRITE)
    levels.values, levels.maxima = arena.rows(radii), arena.floats(maxima)
    levels.bounds = arena.new_floats(blocks.size)
    levels.lengths = arena.new_floats(blocks.width)
    names, sites = arena.ints(layout.nodes), arena.ints(places)
    cdef Index n_done = 0
    with nogil:
        while n_done < sites.size and out.starts[n_done] + names.size < out.ends.size:
            out.starts[n_done + 1] = list_site(
                &blocks, levels, names, sites[n_done], out, out.starts[n_done]
            )
            n_done += 1
    return n_done


cdef inline Index list_site(
    Blocks* blocks, Levels levels, Ints names, Index site, Links out, Index count
) noexcept nogil:
    lengths, width = levels.lengths, blocks.width
    measure_bounds(blocks, site, levels.bounds)
    for b in range(blocks.size):
        if levels.bounds[b] < levels.maxima[b]:
            measure_access(blocks, blocks.tiles[b], site, lengths)
            radii = levels.values[b]
            for i in range(width):
                length = lengths[i]
                out.ends[count], out.lengths[count] = names[b * width + i], length
                count += length < radii[i]
    return count


def take_nearest(normed, places, free):
    """Give each of some places in turn the nearest node that is still free."""
    arena = Arena()
    blocks, points = view_blocks(arena, normed), arena.rows(places)
    is_free, taken = arena.mask(free, WRITE), arena.new_ints(points.size).fill(0)
    bounds, lengths = arena.new_floats(blocks.size), arena.new_floats(blocks.width)
    with nogil:
        for turn in range(points.size):
            measure(&blocks.metric, blocks.proxy_tile, points[turn], bounds)
            least = INF
            for b in range(blocks.size):
                if bounds[b] * SHRINK >= least:
                    continue
                measure(&blocks.metric, blocks.tiles[b], points[turn], lengths)
                for i in range(lengths.size):
                    if lengths[i] < least and is_free[b * lengths.size + i]:
                        taken[turn], least = b * lengths.size + i, lengths[i]
            is_free[taken[turn]] = False
    return int_array(taken)
