"""Links from many points to a few parents, for callers in Python."""

from .._runtime.views cimport (
    INF,
    WRITE,
    Arena,
    Floats,
    Index,
    Ints,
    Rows,
    choose,
    largest,
    set_column,
    shortest,
    vectorised,
)
from .measuring cimport (
    COMPARE, DOWN, FINISH, SHRINK, Metric, measure, run_routine, view_metric
)

import numpy as np

from .._effort import FEW_FEATURES
from .ordering import into_blocks

cdef enum:
    TILE_ENTRIES = 2048  # a tile stays in the first-level cache
    MANY_PARENTS = 256  # with fewer, sorting the points into boxes does not pay


cdef class Tiling(Arena):
    """Some points, of which one tile at a time is loaded."""

    cdef Metric metric
    cdef Rows points, parents, tile
    cdef Floats values, least
    cdef Ints winners
    cdef Floats gaps  # a lower bound on the tile's links to each parent
    cdef double radius  # parents whose gap is larger are skipped

    def __init__(self, metric, points, parents):
        self.metric = view_metric(self, metric)
        self.points, self.parents = self.rows(points), self.rows(parents)
        # Whole vectors only, so that a point's distance never depends on its position.
        m, n = self.points.size, self.points.width
        width = 32 * max(1, min(TILE_ENTRIES // (32 * n), (m + 31) // 32, 8))
        self.tile, self.winners = self.new_rows(n, width), self.new_ints(width)
        self.values, self.least = self.new_floats(width), self.new_floats(width)
        self.tile.flat().fill(0.0)


cdef inline Index load(Tiling work, Index first) noexcept nogil:
    """Load the points from `first` on, and return their end."""
    points, tile = work.points, work.tile
    last = min(first + tile.width, points.size)
    for i in range(first, last):
        set_column(tile, i - first, points[i])
    return last


def distances(metric, points, parents):
    """Return the (n_parents, n_points) matrix of lengths."""
    work = Tiling(metric, points, parents)
    result = np.empty((len(parents), len(points)))
    out = work.rows(result, WRITE)
    cdef Index first = 0
    with nogil:
        while first < out.width:
            last = load(work, first)
            for parent in range(out.size):
                part, point = out[parent].part(first, last), work.parents[parent]
                if part.size == work.tile.width:
                    measure(&work.metric, work.tile, point, part)
                else:
                    measure(&work.metric, work.tile, point, work.values)
                    part.assign(work.values)
            first = last
    return result


cdef inline Index find_nearest(Tiling work) noexcept nogil:
    metric, tile, values = &work.metric, work.tile, work.values
    winners, least = work.winners.fill(0), work.least.fill(INF)
    for parent in range(work.parents.size):
        if work.gaps.size and work.gaps[parent] * SHRINK > work.radius:
            continue
        run_routine(metric.inward, metric, tile, work.parents[parent], values, COMPARE)
        for i in range(values.size):
            value, best = values[i], least[i]
            winners[i] = choose(value < best, parent, winners[i])
            least[i] = min(best, value)
    run_routine(metric.inward, metric, tile, work.points[0], least, FINISH)


cdef void find_by_boxes(Tiling work, rows, columns, Ints labels, Floats lengths):
    """Find nearest parents for compact tiles, whose boxes rule out most parents."""
    points, tile, width = work.points, work.tile, work.tile.width
    order = work.ints(into_blocks(rows, width, 1)[0])
    parents, box = work.rows(columns), work.new_floats(2 * tile.size)
    work.gaps = work.new_floats(parents.width)
    with nogil:
        for t in range(order.size // width):
            members = order.part(t * width, (t + 1) * width)
            for i in range(width):
                set_column(tile, i, points[members[i]])
            fit_box(tile, box)
            measure(&work.metric, parents, box, work.gaps)
            # A first pass over the closest parents gives the radius for the second.
            work.radius = shortest(work.gaps)
            vectorised(find_nearest(work))
            work.radius = largest(work.least)
            vectorised(find_nearest(work))
            for i in range(width):
                labels[members[i]], lengths[members[i]] = work.winners[i], work.least[i]


def nearest(metric, points, parents):
    """Return each point's nearest parent and its distance. Ties go to the first."""
    work = Tiling(metric, points, parents)
    result = np.empty(len(points), np.int64), np.empty(len(points))
    labels, lengths = work.ints(result[0], WRITE), work.floats(result[1], WRITE)
    is_flat = work.metric.inward < DOWN and work.points.width <= FEW_FEATURES
    if is_flat and work.parents.size >= MANY_PARENTS and labels.size > 8 * MANY_PARENTS:
        find_by_boxes(work, points, parents.T, labels, lengths)
        return result
    cdef Index first = 0
    with nogil:
        while first < labels.size:
            last = load(work, first)
            vectorised(find_nearest(work))
            labels.part(first, last).assign(work.winners)
            lengths.part(first, last).assign(work.least)
            first = last
    return result


cdef inline Index add_lengths(Tiling work, Floats weights) noexcept nogil:
    sums, values = work.least.fill(0.0), work.values
    for parent in range(work.parents.size):
        measure(&work.metric, work.tile, work.parents[parent], values)
        for i in range(sums.size):
            sums[i] += weights[parent] * values[i]


def summed_distances(metric, points, parents, counts):
    """Return each point's sum of `distances`, weighted by the parents' `counts`."""
    work, result = Tiling(metric, points, parents), np.empty(len(points))
    sums, weights = work.floats(result, WRITE), work.floats(counts)
    cdef Index first = 0
    with nogil:
        while first < sums.size:
            last = load(work, first)
            vectorised(add_lengths(work, weights))
            sums.part(first, last).assign(work.least)
            first = last
    return result


cdef void fit_box(Rows tile, Floats box) noexcept nogil:
    for f in range(tile.size):
        low, high = INF, -INF
        for coordinate in tile[f]:
            low, high = min(low, coordinate), max(high, coordinate)
        box[f], box[tile.size + f] = low, high


def boxes_around(tiles):
    """Return for each tile its least coordinates, and then its greatest."""
    arena = Arena()
    points, result = arena.tiles(tiles), np.empty((len(tiles), 2 * tiles.shape[1]))
    boxes = arena.rows(result, WRITE)
    with nogil:
        for t in range(points.size):
            fit_box(points[t], boxes[t])
    return result
