"""The loops that measure one point against a tile. No other kernel knows a metric.

A *tile* is a feature-major array (n, width) of points, so that these loops run in
vector instructions.
"""

from libc.math cimport M_PI, sqrt

from .._runtime.views cimport READ, vectorised

from math import comb

cdef enum:
    ROW, COLUMN  # the features of a table's point, as in grid.py
    N_TERMS = 24

# Taylor's series of asin(x) / x in x²: exact to rounding up to x = 1/2.
cdef double[N_TERMS] SERIES = [comb(2 * n, n) / (4**n * (2 * n + 1)) for n in [*range(N_TERMS)]]


cdef Metric view_metric(Arena arena, metric) except *:
    cdef Metric view
    cdef Index[2] shape
    view.inward, view.outward, table = metric
    if table is not None and table.itemsize == sizeof(float):
        entries = <float*>arena.view(table, "float32", 2, shape, READ)
        view.singles = Matrix[float](entries, shape[0], shape[1])
    elif table is not None:
        view.doubles = arena.rows(table)
    return view


cdef inline void sum_squares(Rows tile, Floats point, Floats out) noexcept nogil:
    n = tile.size
    out.fill(0.0)
    # Four features a round: else loads and stores of `out` would set the pace.
    for f in range(0, n - 3, 4):
        row0, row1, row2, row3 = tile[f], tile[f + 1], tile[f + 2], tile[f + 3]
        x0, x1, x2, x3 = point[f], point[f + 1], point[f + 2], point[f + 3]
        for i in range(out.size):
            d0, d1, d2, d3 = row0[i] - x0, row1[i] - x1, row2[i] - x2, row3[i] - x3
            out[i] += d0 * d0 + d1 * d1 + d2 * d2 + d3 * d3
    for f in range(n - n % 4, n):
        row0, x0 = tile[f], point[f]
        for i in range(out.size):
            d0 = row0[i] - x0
            out[i] += d0 * d0


cdef inline void take_roots(Floats squares) noexcept nogil:
    for i in range(squares.size):
        squares[i] = sqrt(squares[i])


cdef inline Index measure_plane(
    Rows tile, Floats point, Floats out, Phase phase
) noexcept nogil:
    """Each phase takes a single loop."""
    if phase == FINISH:
        take_roots(out)
        return 0
    xs, ys, x, y = tile[0], tile[1], point[0], point[1]
    for i in range(out.size):
        dx, dy = xs[i] - x, ys[i] - y
        square = dx * dx + dy * dy
        out[i] = sqrt(square) if phase == BOTH else square


cdef inline Index measure_space(
    Rows tile, Floats point, Floats out, Phase phase
) noexcept nogil:
    if phase & COMPARE:
        sum_squares(tile, point, out)
    if phase & FINISH:
        take_roots(out)


cdef inline Index measure_grid(Rows tile, Floats point, Floats out) noexcept nogil:
    out.fill(0.0)
    for f in range(tile.size):
        row, coordinate = tile[f], point[f]
        for i in range(out.size):
            out[i] += abs(row[i] - coordinate)


cdef inline double arcsine(double x) noexcept nogil:
    """Return asin(x) for x in [0, 1], in a form that can be vectorised."""
    small = x if x <= 0.5 else sqrt(0.5 - 0.5 * x)
    square, even, odd = small * small, 0.0, 0.0
    for n in range(N_TERMS - 2, -1, -2):  # two chains, which run side by side
        even = even * (square * square) + SERIES[n]
        odd = odd * (square * square) + SERIES[n + 1]
    angle = small * (even + square * odd)
    return angle if x <= 0.5 else M_PI / 2 - 2.0 * angle


cdef inline Index measure_arcs(
    Rows tile, Floats point, Floats out, Phase phase
) noexcept nogil:
    """Compare chords, and finish them to arcs."""
    if phase & COMPARE:
        xs, ys, zs, x, y, z = tile[0], tile[1], tile[2], point[0], point[1], point[2]
        for i in range(out.size):
            dx, dy, dz = xs[i] - x, ys[i] - y, zs[i] - z
            out[i] = dx * dx + dy * dy + dz * dz
    if phase & FINISH:
        for i in range(out.size):
            out[i] = 2.0 * arcsine(min(0.5 * sqrt(out[i]), 1.0))


cdef inline Index measure_angles(
    Rows tile, Floats point, Floats out, Phase phase
) noexcept nogil:
    """Compare squared chords, and halve them."""
    if phase & COMPARE:
        sum_squares(tile, point, out)
    if phase & FINISH:
        for i in range(out.size):
            out[i] *= 0.5


cdef inline double look_up(Metric* metric, double row, double column) noexcept nogil:
    """Rounding may have made an entry negative."""
    if metric.singles.size:
        return max(<double>metric.singles[<Index>row][<Index>column], 0.0)
    return max(metric.doubles[<Index>row][<Index>column], 0.0)


cdef inline void read_table(
    Routine routine, Metric metric, Rows tile, Floats point, Floats out
) noexcept nogil:
    rows, columns, row, column = tile[ROW], tile[COLUMN], point[ROW], point[COLUMN]
    if routine == DOWN:
        for i in range(out.size):
            out[i] = look_up(&metric, rows[i], column)
    else:
        for i in range(out.size):
            out[i] = look_up(&metric, row, columns[i])


cdef Index run_routine(
    Routine routine, Metric* metric, Rows tile, Floats point, Floats out, Phase phase
) noexcept nogil:
    """Write a value for each point of the tile, at the start of `out`."""
    out = out.head(tile.width)
    if routine == PLANE:
        return vectorised(measure_plane(tile, point, out, phase))
    if routine == SPACE:
        return vectorised(measure_space(tile, point, out, phase))
    if routine == ARCS:
        return vectorised(measure_arcs(tile, point, out, phase))
    if routine == ANGLES:
        return vectorised(measure_angles(tile, point, out, phase))
    if phase == FINISH:  # the rest need none
        return 0
    if routine == GRID:
        return vectorised(measure_grid(tile, point, out))
    read_table(routine, metric[0], tile, point, out)
