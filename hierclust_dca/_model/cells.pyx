"""Partition weighted points into compact cells, by recursive cuts at the mean."""

from .._runtime.views cimport WRITE, Arena, Floats, Index, Ints, Matrix, Rows

import numpy as np


def cut_cells(points, weights, Index size):
    """Return each point's cell, and its squared distance from the cell's mean.

    The widest and heaviest cells are cut first, until there are `size`.
    """
    arena, (m, n) = Arena(), points.shape
    # A cell is a range of these rows: the point, its weight and its number.
    table = np.ascontiguousarray(np.column_stack([points, weights, np.arange(m)]))
    variances = np.zeros((size, n))
    rows, spreads = arena.rows(table, WRITE), arena.rows(variances, WRITE)
    means, spans = arena.new_rows(size, n), arena.new_ints(2 * size).reshaped(size, 2)
    spans[0][0], spans[0][1] = 0, m
    describe(rows, means[0], spreads[0])
    cdef Index count = 1
    while True:
        errors = np.sqrt(variances[:count].max(axis=1))
        n_cuts = min(size - count, (3 * count + 3) // 4, np.count_nonzero(errors))
        if n_cuts == 0:
            break
        chosen = arena.ints(np.argsort(-errors)[:n_cuts])
        with nogil:
            for cell in chosen:
                cut(rows, spans, means, spreads, cell, count)
                count += 1

    result = np.empty(m, np.int64), np.zeros(m)
    cells, squares = arena.ints(result[0], WRITE), arena.floats(result[1], WRITE)
    with nogil:
        label(rows, spans.part(0, count), means, cells, squares)
    return result


cdef void describe(Rows rows, Floats mean, Floats spread) noexcept nogil:
    """Write a cell's mean, and its variances times its squared weight.

    A feature's variance is set to 0 if a cut at its mean would leave one side empty.
    """
    cdef Index n_above
    n, total = mean.size, 0.0
    for i in range(rows.size):
        total += rows[i][n]
    for f in range(n):
        middle = squares = 0.0
        for i in range(rows.size):
            middle += rows[i][n] * rows[i][f]
        middle, n_above = middle / total, 0
        for i in range(rows.size):
            offset = rows[i][f] - middle
            squares += rows[i][n] * (offset * offset)
            n_above += rows[i][f] > middle
        mean[f], spread[f] = middle, total * squares if 0 < n_above < rows.size else 0.0


cdef void cut(
    Rows rows, Matrix[Index] spans, Rows means, Rows spreads, Index cell, Index new
) noexcept nogil:
    """Split a cell at the mean of its widest feature. The upper part becomes `new`."""
    cdef Index widest = 0, middle = spans[cell][0]
    cdef bint is_below
    for f in range(means.width):
        widest = f if spreads[cell][f] > spreads[cell][widest] else widest
    first, last, limit = middle, spans[cell][1], means[cell][widest]
    for i in range(first, last):
        row, other = rows[i], rows[middle]
        is_below = row[widest] <= limit
        for f in range(rows.width):  # always swap: a branch would be unpredictable
            row[f], other[f] = other[f], row[f]
        middle += is_below
    spans[cell][1], spans[new][0], spans[new][1] = middle, middle, last
    describe(rows.part(first, middle), means[cell], spreads[cell])
    describe(rows.part(middle, last), means[new], spreads[new])


cdef void label(
    Rows rows, Matrix[Index] spans, Rows means, Ints cells, Floats squares
) noexcept nogil:
    """Write each point's cell, and its squared distance from the cell's mean."""
    for cell in range(spans.size):
        for i in range(spans[cell][0], spans[cell][1]):
            point = <Index>rows[i][rows.width - 1]
            cells[point] = cell
            for f in range(means.width):
                offset = rows[i][f] - means[cell][f]
                squares[point] += offset * offset
