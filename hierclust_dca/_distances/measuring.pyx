"""The loops that measure one point against a tile. No other kernel knows a metric.

A *tile* is a feature-major array (n, width) of points, so that these loops run in
vector instructions.
"""

from libc.math cimport M_PI, sqrt

from .._runtime.views cimport READ, positive, squared_distance, vectorised
from .routing cimport route_cost

from math import comb

cdef enum:
    ROW, COLUMN  # the features of a table's point, as in grid.py
    N_TERMS = 24
    STRIP = 32  # points whose sums stay in registers during the loop over features

# Taylor's series of asin(x) / x in x²: exact to rounding up to x = 1/2.
cdef double[N_TERMS] SERIES
for term in range(N_TERMS):
    SERIES[term] = comb(2 * term, term) / (4.0**term * (2 * term + 1))


cdef Metric view_metric(Arena arena, metric) except *:
    cdef Metric view
    cdef Index[2] shape
    view.inward, view.outward, table, route = metric
    if route is not None:
        view.link_in, view.link_out, routing = route
        view.routing = routing._asdict()
    if table is not None and table.itemsize == sizeof(float):
        entries = <float*>arena.view(table, "float32", 2, shape, READ)
        view.singles = Matrix[float](entries, shape[0], shape[1])
    elif table is not None:
        view.doubles = arena.rows(table)
    return view


cdef inline void add_squares(
    Rows tile, Index first, Floats point, Floats sums
) noexcept nogil:
    """Write the squared distances of as many points as there are sums."""
    sums.fill(0.0)
    for f in range(tile.size):
        row, coordinate = tile[f].part(first, first + sums.size), point[f]
        for i in range(sums.size):
            sums[i] += (row[i] - coordinate) * (row[i] - coordinate)


cdef inline void sum_squares(Rows tile, Floats point, Floats out) noexcept nogil:
    cdef double[STRIP] sums
    if tile.width == 1:
        out[0] = squared_distance(tile.flat(), point)
        return
    rest = out.size - out.size % STRIP
    for strip in range(out.size // STRIP):
        add_squares(tile, strip * STRIP, point, Floats(sums, STRIP))
        out.part(strip * STRIP, (strip + 1) * STRIP).assign(Floats(sums, STRIP))
    if rest < out.size:
        add_squares(tile, rest, point, out.part(rest, out.size))


cdef inline void take_roots(Floats squares) noexcept nogil:
    for i in range(squares.size):
        squares[i] = sqrt(squares[i])


cdef inline Index measure_plane(
    Rows tile, Floats point, Floats out, Phase phase
) noexcept nogil:
    """Measure Euclidean distances in two dimensions, in one loop for any phase."""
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
    for n in range(N_TERMS - 2, -1, -2):  # two independent chains run in parallel
        even = even * (square * square) + SERIES[n]
        odd = odd * (square * square) + SERIES[n + 1]
    angle = small * (even + square * odd)
    return angle if x <= 0.5 else M_PI / 2 - 2.0 * angle


cdef inline Index measure_arcs(
    Rows tile, Floats point, Floats out, Phase phase
) noexcept nogil:
    """Write squared chords to compare, and convert them to arcs to finish."""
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
    """Write squared chords to compare, and halve them to finish."""
    if phase & COMPARE:
        sum_squares(tile, point, out)
    if phase & FINISH:
        for i in range(out.size):
            out[i] *= 0.5


cdef inline double look_up(Metric* metric, double row, double column) noexcept nogil:
    """Return a table's entry, or 0 if rounding has made it negative."""
    if metric.singles.size:
        return positive(metric.singles[<Index>row][<Index>column])
    return positive(metric.doubles[<Index>row][<Index>column])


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


cdef inline Index measure_gaps(
    Rows tile, Floats box, bint is_squared, Floats out
) noexcept nogil:
    """Write the sums of gaps between boxes and a point, or points and a box."""
    n = min(tile.size, box.size)
    out.fill(0.0)
    for f in range(n):
        lows, highs = tile[f], tile[tile.size - n + f]
        low, high = box[f], box[box.size - n + f]
        for i in range(out.size):
            gap = positive(max(lows[i] - high, low - highs[i]))
            out[i] += gap * gap if is_squared else gap


cdef inline Index price_routes(
    Routing routing, Floats trunks, Floats out
) noexcept nogil:
    """Turn lengths into costs, with one trunk link for all or with one for each."""
    if trunks.size == 1:
        trunk = trunks[0]
        for i in range(out.size):
            out[i] = route_cost(routing, out[i], trunk)
    else:
        for i in range(out.size):
            out[i] = route_cost(routing, out[i], trunks[i])


cdef Index measure_routes(
    bint is_inward, Metric* metric, Rows tile, Floats point, Floats out
) noexcept nogil:
    """Write the costs of routes. A parent's last feature is its trunk length."""
    routine, last = metric.link_in if is_inward else metric.link_out, point.size - 1
    run_routine(
        routine, metric, tile.part(0, tile.size - 1), point.head(last), out, BOTH
    )
    trunks = point.part(last, point.size) if is_inward else tile[tile.size - 1]
    return vectorised(price_routes(metric.routing, trunks, out))


cdef Index run_routine(
    Routine routine, Metric* metric, Rows tile, Floats point, Floats out, Phase phase
) noexcept nogil:
    """Write a value for each point of the tile, at the start of `out`.

    Either side may be boxes, with twice the features: two opposite corners.
    """
    out = out.head(tile.width)
    if routine >= ROUTES_IN:
        if phase & COMPARE:
            measure_routes(routine == ROUTES_IN, metric, tile, point, out)
        return 0
    if tile.size != point.size:
        vectorised(measure_gaps(tile, point, routine != GRID, out))
        phase = FINISH
    if routine == PLANE:
        return vectorised(measure_plane(tile, point, out, phase))
    if routine == SPACE:
        return vectorised(measure_space(tile, point, out, phase))
    if routine == ARCS:
        return vectorised(measure_arcs(tile, point, out, phase))
    if routine == ANGLES:
        return vectorised(measure_angles(tile, point, out, phase))
    if phase == FINISH:  # the remaining routines have nothing to finish
        return 0
    if routine == GRID:
        return vectorised(measure_grid(tile, point, out))
    read_table(routine, metric[0], tile, point, out)
