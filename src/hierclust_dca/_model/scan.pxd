from .._distances.measuring cimport Metric, measure
from .._runtime.views cimport INF, Arena, Floats, Index, Ints, Rows, Tiles
from .objective cimport Prices

cdef extern from *:
    double SHRINK "(1.0 - 1e-7)"  # of a lower bound: rounding must hide no node


# See blocks.py
cdef struct Blocks:
    Index size, width, n_features
    Metric metric, proxy_metric
    Rows points, weights, unserved_costs, ceilings, proxies, proxy_tile
    Tiles tiles
    Floats opening_costs
    Ints pivots
    Prices prices


# A distance for each node, against which a new center is priced
cdef struct Levels:
    Rows values  # (n_blocks, width)
    Floats maxima  # of each block
    Floats bounds  # scratch, one for each block
    Floats lengths  # scratch, one for each node of a block


cdef Blocks view_blocks(Arena arena, blocks) except *
cdef Levels make_levels(Arena arena, Blocks* blocks) except *
cdef double saving(Blocks* blocks, Levels* levels, Index site) noexcept nogil


cdef inline void measure_access(
    Blocks* blocks, Rows tile, Index site, Floats out
) noexcept nogil:
    """Write the access links from a tile to a site, with inf for those too long."""
    measure(&blocks.metric, tile, blocks.points[site], out)
    reach = blocks.prices.reach
    if reach < INF:
        for i in range(tile.width):
            out[i] += INF if out[i] > reach else 0.0


cdef inline void measure_bounds(Blocks* blocks, Index site, Floats out) noexcept nogil:
    """Write for each block a lower bound on its nodes' access links to a site."""
    measure(&blocks.proxy_metric, blocks.proxy_tile, blocks.points[site], out)
    reach = blocks.prices.reach
    for b in range(out.size):
        bound = out[b] * SHRINK
        out[b] = bound if bound <= reach else INF


cdef inline void insert_sorted(
    Ints found, Floats gaps, Index rank, Index node, double gap
) noexcept nogil:
    """Sort a node into a row, in place of the entry at `rank`."""
    while rank > 0 and gaps[rank - 1] > gap:
        found[rank], gaps[rank] = found[rank - 1], gaps[rank - 1]
        rank -= 1
    found[rank], gaps[rank] = node, gap
