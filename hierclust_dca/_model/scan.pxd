from .._distances.measuring cimport Metric, measure
from .._runtime.views cimport INF, Arena, Floats, Index, Ints, Rows, Tiles, largest
from .objective cimport Prices


# A view of `Blocks` in blocks.py
cdef struct Blocks:
    Index size, width, n_features, n_groups, group_size
    Metric metric, proxy_metric
    Rows points, weights, unserved_costs, ceilings, proxies, group_proxies, group_tile
    Tiles tiles, proxy_tiles
    Floats opening_costs
    Ints pivots
    Prices prices


# The greatest of some values in each block, and in each group
cdef struct Maxima:
    Floats of_blocks, of_groups


# The working memory of a search for the blocks near a point
cdef struct Scan:
    Floats bounds, group_bounds  # no link from a block or a group is shorter
    Ints listed
    Floats lengths  # one for each node of a block
    Floats point  # this and the rest are for `next_block`
    Index block, n_left


# Each node's level: the length that a link to a new center must beat to save anything
cdef struct Levels:
    Rows values  # (n_blocks, width)
    Maxima maxima


cdef Blocks view_blocks(Arena arena, blocks) except *
cdef Maxima make_maxima(Arena arena, Blocks* blocks) except *
cdef Scan make_scan(Arena arena, Blocks* blocks) except *
cdef Levels make_levels(Arena arena, Blocks* blocks) except *
cdef Ints blocks_within(
    Blocks* blocks, Scan* scan, Index site, Maxima radii, double slack=*, double top=*
) noexcept nogil
cdef void begin_scan(Blocks* blocks, Scan* scan, Floats point, Index b) noexcept nogil
cdef Index next_block(Blocks* blocks, Scan* scan, double limit) noexcept nogil
cdef double saving(
    Blocks* blocks, Scan* scan, Levels* levels, Index site
) noexcept nogil


cdef inline void measure_access(
    Blocks* blocks, Rows tile, Index site, Floats out
) noexcept nogil:
    """Write the access links from a tile to a site, with inf for those too long."""
    measure(&blocks.metric, tile, blocks.points[site], out)
    reach = blocks.prices.reach
    if reach < INF:
        for i in range(tile.width):
            out[i] += INF if out[i] > reach else 0.0


cdef inline Floats of_group(Blocks* blocks, Floats values, Index group) noexcept nogil:
    """Return a group's slice of an array that has one value for each block."""
    first = group * blocks.group_size
    return values.part(first, min(first + blocks.group_size, blocks.size))


cdef inline void set_maximum(
    Blocks* blocks, Maxima maxima, Index b, double value
) noexcept nogil:
    """Set a block's maximum, and update its group's if there are several groups."""
    old, maxima.of_blocks[b] = maxima.of_blocks[b], value
    if blocks.n_groups > 1:
        group = b // blocks.group_size
        if max(old, value) >= maxima.of_groups[group]:
            maxima.of_groups[group] = largest(of_group(blocks, maxima.of_blocks, group))


cdef inline void insert_sorted(
    Ints found, Floats gaps, Index rank, Index node, double gap
) noexcept nogil:
    """Insert a node into a list sorted by gap, and drop the entry at `rank`."""
    while rank > 0 and gaps[rank - 1] > gap:
        found[rank], gaps[rank] = found[rank - 1], gaps[rank - 1]
        rank -= 1
    found[rank], gaps[rank] = node, gap
