"""Scans over blocks: measure their links to a site, and skip those that are too far."""

from .._distances.links cimport Links, view_links
from .._distances.measuring cimport SHRINK, view_metric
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
    view.proxy_tiles = arena.tiles(blocks.proxy_tiles)
    view.group_proxies = arena.rows(blocks.group_proxies)
    view.group_tile = arena.rows(blocks.group_tile)
    view.size, view.width = view.weights.size, view.weights.width
    view.n_groups, view.group_size = view.proxy_tiles.size, view.proxy_tiles.rows.width
    return view


cdef Maxima make_maxima(Arena arena, Blocks* blocks) except *:
    """Return maxima that are all 0."""
    of_blocks = arena.new_floats(blocks.size).fill(0.0)
    return Maxima(of_blocks, arena.new_floats(blocks.n_groups).fill(0.0))


cdef Scan make_scan(Arena arena, Blocks* blocks) except *:
    cdef Scan scan
    scan.bounds = arena.new_floats(blocks.n_groups * blocks.group_size)
    scan.group_bounds = arena.new_floats(blocks.n_groups).fill(0.0)
    scan.listed = arena.new_ints(blocks.size)
    scan.lengths = arena.new_floats(blocks.width)
    return scan


cdef Levels make_levels(Arena arena, Blocks* blocks) except *:
    """Return levels whose values are still to be written."""
    return Levels(arena.new_rows(blocks.size, blocks.width), make_maxima(arena, blocks))


cdef inline void bound_groups(Blocks* blocks, Scan* scan, Floats point) noexcept nogil:
    if blocks.n_groups > 1:
        measure(&blocks.proxy_metric, blocks.group_tile, point, scan.group_bounds)


cdef inline void bound_blocks(
    Blocks* blocks, Scan* scan, Floats point, Index group
) noexcept nogil:
    out = scan.bounds.part(group * blocks.group_size, (group + 1) * blocks.group_size)
    measure(&blocks.proxy_metric, blocks.proxy_tiles[group], point, out)


cdef Ints blocks_within(
    Blocks* blocks,
    Scan* scan,
    Index site,
    Maxima radii,
    double slack=0.0,
    double top=INF,
) noexcept nogil:
    """List the blocks that may be within their radius plus `slack` of a site.

    Blocks whose radius is above `top` are always listed.
    """
    cdef Index count = 0
    point, reach, listed = blocks.points[site], blocks.prices.reach, scan.listed
    bound_groups(blocks, scan, point)
    for group in range(blocks.n_groups):
        bound, radius = scan.group_bounds[group] * SHRINK, radii.of_groups[group]
        if bound > min(radius + slack, reach) and radius <= top:
            continue
        bound_blocks(blocks, scan, point, group)
        first = group * blocks.group_size
        for b in range(first, min(first + blocks.group_size, blocks.size)):
            bound, radius = scan.bounds[b] * SHRINK, radii.of_blocks[b]
            listed[count] = b
            count += (bound <= min(radius + slack, reach)) | (radius > top)
    return listed.head(count)


cdef void begin_scan(Blocks* blocks, Scan* scan, Floats point, Index b) noexcept nogil:
    """Start a cycle of `next_block` at block `b`. A near `b` rules out most others."""
    scan.point, scan.block, scan.n_left = point, b, blocks.size
    bound_groups(blocks, scan, point)
    bound_blocks(blocks, scan, point, b // blocks.group_size)


cdef Index next_block(Blocks* blocks, Scan* scan, double limit) noexcept nogil:
    """Return the next block that may have a link below a limit, or -1 at the end."""
    cdef Index b = scan.block, n_left = scan.n_left, found = -1
    size = blocks.group_size
    while n_left > 0 and found < 0:
        group = b // size
        first, end = b, min((group + 1) * size, blocks.size, b + n_left)
        if scan.group_bounds[group] * SHRINK >= limit:
            b = end
        elif b == group * size and blocks.n_groups > 1:
            bound_blocks(blocks, scan, scan.point, group)
        while b < end and found < 0:
            found, b = b if scan.bounds[b] * SHRINK < limit else -1, b + 1
        n_left, b = n_left - (b - first), b if b < blocks.size else 0
    scan.block, scan.n_left = b, n_left
    return found


cdef double saving(
    Blocks* blocks, Scan* scan, Levels* levels, Index site
) noexcept nogil:
    """Return what a center at `site` would save on the nodes' current levels."""
    near = blocks_within(blocks, scan, site, levels.maxima)
    return vectorised(add_drops(blocks, near, levels.values, site, scan.lengths))


cdef inline double add_drops(
    Blocks* blocks, Ints near, Rows levels, Index site, Floats lengths
) noexcept nogil:
    total = 0.0
    for b in near:
        measure_access(blocks, blocks.tiles[b], site, lengths)
        values, weights = levels[b], blocks.weights[b]
        for i in range(lengths.size):
            total += weights[i] * max(0.0, values[i] - lengths[i])
    return total


def list_within(layout, radii, maxima, places, batch):
    """List the links of some sites that are shorter than their nodes' radii.

    The radii are in block order. Return for how many sites the batch had room.
    """
    arena = Arena()
    blocks, out = view_blocks(arena, layout.exact), view_links(arena, batch, WRITE)
    scan, longest = make_scan(arena, &blocks), arena.floats(maxima)
    levels = Levels(arena.rows(radii), make_maxima(arena, &blocks))
    names, sites = arena.ints(layout.nodes), arena.ints(places)
    cdef Index n_done = 0
    with nogil:
        levels.maxima.of_blocks = longest
        for group in range(blocks.n_groups):
            levels.maxima.of_groups[group] = largest(of_group(&blocks, longest, group))
        while n_done < sites.size and out.starts[n_done] + names.size < out.ends.size:
            out.starts[n_done + 1] = list_site(
                &blocks, &scan, levels, names, sites[n_done], out, out.starts[n_done]
            )
            n_done += 1
    return n_done


cdef inline Index list_site(
    Blocks* blocks,
    Scan* scan,
    Levels levels,
    Ints names,
    Index site,
    Links out,
    Index count,
) noexcept nogil:
    lengths, width = scan.lengths, blocks.width
    for b in blocks_within(blocks, scan, site, levels.maxima):
        measure_access(blocks, blocks.tiles[b], site, lengths)
        radii = levels.values[b]
        for i in range(width):
            length = lengths[i]
            out.ends[count], out.lengths[count] = names[b * width + i], length
            count += length < radii[i]
    return count


def take_nearest(normed, places, free):
    """Give each point in turn the nearest free node, and clear that in `free`."""
    arena = Arena()
    blocks, points = view_blocks(arena, normed), arena.rows(places)
    is_free, taken = arena.mask(free, WRITE), arena.new_ints(points.size).fill(0)
    scan = make_scan(arena, &blocks)
    with nogil:
        lengths = scan.lengths
        for turn in range(points.size):
            begin_scan(&blocks, &scan, points[turn], 0)
            least, b = INF, next_block(&blocks, &scan, INF)
            while b >= 0:
                measure(&blocks.metric, blocks.tiles[b], points[turn], lengths)
                for i in range(lengths.size):
                    if lengths[i] < least and is_free[b * lengths.size + i]:
                        taken[turn], least = b * lengths.size + i, lengths[i]
                b = next_block(&blocks, &scan, least)
            is_free[taken[turn]] = False
    return int_array(taken)
