"""Orders of points: along a direction, and in compact blocks."""

from .._runtime.sorting cimport Keyed, make_keyed, put_least_first
from .._runtime.views cimport (
    INF, WRITE, Arena, Floats, Index, Rows, Vector, dot, squared_distance, vectorised
)

import numpy as np

from .._effort import N_PROBED


# The least and the greatest value of each feature among some points
cdef struct Box:
    Floats low, high


def project(points, direction, keys):
    """Write each point's product with a direction.

    This avoids BLAS, which may round equal rows differently at different positions.
    """
    arena = Arena()
    rows, axis = arena.rows(points), arena.floats(direction)
    out = arena.floats(keys, WRITE)
    with nogil:
        for i in range(rows.size):
            out[i] = dot(rows[i], axis)


def into_blocks(points, Index width, Index group_size):
    """Order points into blocks, by halving them along their widest feature.

    Cuts fall between groups of blocks until a part is a single group. Return the order,
    with the last point repeated to fill its block, and the position in that order of
    each block's most central point.
    """
    arena = Arena()
    rows = arena.rows(points)
    n_blocks, entries = (rows.size + width - 1) // width, make_keyed(arena, rows.size)
    box = Box(arena.new_floats(rows.width), arena.new_floats(rows.width))
    result = np.empty(n_blocks * width, np.int64), np.empty(n_blocks, np.int64)
    order, pivots = arena.ints(result[0], WRITE), arena.ints(result[1], WRITE)
    cdef Index n_probed = N_PROBED
    with nogil:
        for i in range(rows.size):
            entries[i].item = i
        halve(rows, entries, width, group_size * width, n_probed, box)
        for i in range(order.size):
            order[i] = entries[min(i, rows.size - 1)].item
        for b in range(n_blocks):
            block = entries.part(b * width, min((b + 1) * width, rows.size))
            pivots[b] = b * width + vectorised(most_central(rows, block, box))
    return result


cdef inline Index fit_box(
    Rows points, Vector[Keyed] entries, Index step, Box box
) noexcept nogil:
    """Fit the box around every `step`-th point, and return its widest feature."""
    cdef Index i = 0, widest = 0
    low, high = box.low.fill(INF), box.high.fill(-INF)
    while i < entries.size:
        point, i = points[entries[i].item], i + step
        for f in range(point.size):
            low[f], high[f] = min(low[f], point[f]), max(high[f], point[f])
    for f in range(low.size):
        widest = f if high[f] - low[f] > high[widest] - low[widest] else widest
    return widest


cdef void halve(
    Rows points, Vector[Keyed] entries, Index width, Index unit, Index n_probed, Box box
) noexcept nogil:
    if entries.size <= width:
        return
    widest = vectorised(fit_box(points, entries, 1 + entries.size // n_probed, box))
    for i in range(entries.size):
        entries[i].key = points[entries[i].item][widest]
    unit = unit if entries.size > unit else width
    half = (entries.size + unit) // (2 * unit) * unit
    put_least_first(entries, half)
    halve(points, entries.head(half), width, unit, n_probed, box)
    halve(points, entries.part(half, entries.size), width, unit, n_probed, box)


cdef inline Index most_central(
    Rows points, Vector[Keyed] block, Box box
) noexcept nogil:
    """Return the place of the point that is nearest to the middle of their box."""
    cdef Index best = 0
    fit_box(points, block, 1, box)
    middle, least = box.low, INF
    for f in range(middle.size):
        middle[f] = (box.low[f] + box.high[f]) / 2
    for i in range(block.size):
        square = squared_distance(points[block[i].item], middle)
        if square < least:
            best, least = i, square
    return best
