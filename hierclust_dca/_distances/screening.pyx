"""Links among rows of many features: screened in float32, and measured in float64.

An estimate is the norm of the difference of two vectors that were moved near the
origin, scaled to a size of about 1, and rounded to float32. Its error is at most a
share of itself, plus a *slack* for the rounding of the child. Where that error could
change a decision, the link is measured exactly, so labels and sets of links are exact.
"""

from libc.math cimport INFINITY, sqrt, sqrtf

from .._runtime.views cimport (
    INF, WRITE, Arena, Ends, Floats, Index, Ints, Matrix, Rows, Vector, vectorised
)
from .links cimport view_links
from .measuring cimport ANGLES, GRID, Routine
from .vectors cimport (
    Vectors, fetch, length_between, length_of_sum, load, view_vectors
)

import numpy as np


cdef extern from "strips.h" nogil:
    enum:
        STRIP_ROWS, TILE_BYTES
    void sum_differences[T](Matrix[T], Matrix[T], bint is_squared, Matrix[T] out)
    int single_bits(float value)
    float single_of_bits(int bits)
    Index places_up_to(Vector[float] values, float limit, Ints out)

ctypedef Vector[float] Singles

ctypedef fused Real:
    float
    double

cdef double ROUNDING = 2.0**-23  # twice that of float32
cdef double LARGEST = 1e15  # the squares of a smaller scaled vector cannot overflow
cdef double UNDERFLOW = 1e-17  # bounds the error from squares that round to 0
cdef double SURE = 1e4  # an estimate above this many slacks has four correct digits

cdef enum:
    FEWEST_TILED = 4  # fewer children are measured pair by pair


cdef class Parents(Arena):
    """Some parents in tiles. Any number of threads may measure against them."""

    cdef Routine routine
    cdef Vectors vectors
    cdef Index size
    cdef double unit  # about the size of a vector
    cdef Floats origin
    cdef Matrix[float] singles  # the tiles for estimates, one below the other
    cdef Rows doubles  # the tiles for exact lengths

    def __init__(
        self, Routine routine, vectors, double unit, Index n_children, is_exact
    ):
        self.routine, self.vectors = routine, view_vectors(self, vectors)
        self.size, self.unit, n = self.vectors.numbers.size, unit, self.vectors.width
        if min(n_children, 2 * self.size) < FEWEST_TILED:
            return
        cdef Index width = TILE_BYTES // (sizeof(double) if is_exact else sizeof(float))
        height, scratch = n * ((self.size + width - 1) // width), self.new_rows(3, n)
        self.origin = self.new_floats(n).fill(0.0)
        if is_exact:
            self.doubles = self.new_rows(height, width)
            with nogil:
                vectorised(fill_tiles[double](self, self.doubles, 1.0, scratch[0]))
        else:
            self.singles = new_singles(self, height, width)
            with nogil:
                vectorised(find_origin(self, scratch))
                vectorised(fill_tiles[float](self, self.singles, 1 / unit, scratch[0]))


cdef Matrix[float] new_singles(Arena arena, Index size, Index width) except *:
    entries = <float*>arena.allocate(size * width * sizeof(float))
    return Matrix[float](entries, size, width)


cdef inline Index find_origin(Parents parents, Rows three) noexcept nogil:
    """Set the origin to the median of three parents, which resists one outlier."""
    for i in range(3):
        load(&parents.vectors, (2 * i + 1) * parents.size // 6, three[i])
    origin, a, b, c = parents.origin, three[0], three[1], three[2]
    for f in range(origin.size):
        origin[f] = max(min(a[f], b[f]), min(max(a[f], b[f]), c[f]))


cdef inline Index fill_tiles(
    Parents parents, Matrix[Real] tiles, double factor, Floats vector
) noexcept nogil:
    n, origin = vector.size, parents.origin
    tiles.part(tiles.size - n, tiles.size).flat().fill(0)
    for j in range(parents.size):
        fetch(&parents.vectors, j + 1)
        load(&parents.vectors, j, vector)
        first, column = j // tiles.width * n, j % tiles.width
        for f in range(n):
            tiles[first + f][column] = <Real>((vector[f] - origin[f]) * factor)


cdef class Strip(Arena):
    """One thread's working memory, which loads children a strip at a time."""

    cdef Parents parents
    cdef Routine routine
    cdef Vectors children
    cdef Index first, last  # of the loaded children
    cdef Rows vectors
    cdef Floats parent  # scratch
    cdef Matrix[float] singles, estimates  # estimates are squared, except for GRID
    cdef Floats slacks
    cdef double error  # of an estimate, as a share of itself
    cdef Ints places  # scratch

    def __init__(self, Parents parents, children):
        self.parents, self.routine = parents, parents.routine
        self.children = view_vectors(self, children)
        n = self.children.width
        if n != parents.vectors.width:
            raise ValueError("The children and the parents differ in their features.")
        self.vectors, self.parent = self.new_rows(STRIP_ROWS, n), self.new_floats(n)
        self.singles = new_singles(self, STRIP_ROWS, n)
        self.estimates = new_singles(self, STRIP_ROWS, parents.size + TILE_BYTES)
        self.slacks = self.new_floats(STRIP_ROWS).fill(INF)
        self.error, self.places = (n + 8) * ROUNDING, self.new_ints(parents.size)
        self.vectors.flat().fill(0.0)
        self.singles.flat().fill(0)
        self.estimates.flat().fill(0)


cdef inline Index round_child(Strip strip, Index row) noexcept nogil:
    """Write a loaded child in float32, and its slack."""
    cdef float square = 0
    vector, origin, out = strip.vectors[row], strip.parents.origin, strip.singles[row]
    factor = 1 / strip.parents.unit
    for f in range(out.size):
        out[f] = <float>((vector[f] - origin[f]) * factor)
        square += out[f] * out[f]
    size = sqrt(<double>square * (out.size if strip.routine == GRID else 1))
    strip.slacks[row] = 2 * ROUNDING * size + UNDERFLOW
    if not size < LARGEST:  # then all its links are measured
        out.fill(0)
        strip.slacks[row] = INF


cdef inline bint load_next(Strip strip) noexcept nogil:
    """Load the next children, and estimate their links. Tell whether there are any."""
    cdef bint is_screened = strip.parents.singles.size > 0
    strip.first = strip.last
    strip.last = min(strip.first + STRIP_ROWS, strip.children.numbers.size)
    for row in range(strip.last - strip.first):
        fetch(&strip.children, strip.first + row + 4)
        vectorised(load(&strip.children, strip.first + row, strip.vectors[row]))
        if is_screened:
            vectorised(round_child(strip, row))
    if is_screened and strip.first < strip.last:
        tiles = strip.parents.singles
        sum_differences(strip.singles, tiles, strip.routine != GRID, strip.estimates)
    return strip.first < strip.last


cdef inline double measure_link(Strip strip, Index row, Index parent) noexcept nogil:
    load(&strip.parents.vectors, parent, strip.parent)
    return length_between(strip.routine, strip.vectors[row], strip.parent)


cdef inline float shifted(
    Strip strip, Index row, double norm, double n_errors
) noexcept nogil:
    """Return the estimate for a scaled norm, moved by `n_errors` worst-case errors."""
    norm = max(norm + n_errors * (norm * strip.error + strip.slacks[row]), 0.0)
    return <float>(norm if strip.routine == GRID else norm * norm)


cdef inline double norm_of(Strip strip, float estimate) noexcept nogil:
    return estimate if strip.routine == GRID else sqrt(estimate)


cdef inline float least_above(Singles values, int floor) noexcept nogil:
    """Return the least value whose bits exceed a floor, or inf."""
    cdef unsigned int least = single_bits(INFINITY) - floor - 1
    for j in range(values.size):  # those at or below the floor wrap around
        least = min(least, <unsigned int>(single_bits(values[j]) - floor - 1))
    return single_of_bits(least + floor + 1)


cdef inline Index settle(
    Strip strip, Index row, bint wants_two, Ints labels, Floats lengths
) noexcept nogil:
    """Write a child's nearest parent and its length, and perhaps the second's."""
    values = strip.estimates[row].head(strip.parents.size)
    least = least_above(values, -1)
    if wants_two:
        least = least_above(values, single_bits(least))
    limit = shifted(strip, row, norm_of(strip, least), 2.5)
    labels.fill(0)
    lengths.fill(INF)
    for parent in strip.places.head(places_up_to(values, limit, strip.places)):
        length = measure_link(strip, row, parent)
        if length < lengths[0]:
            labels[1], lengths[1] = labels[0], lengths[0]
            labels[0], lengths[0] = parent, length
        elif length < lengths[1]:
            labels[1], lengths[1] = parent, length


def find_nearest(Parents parents, children, bint wants_two, places, table):
    """Write each child's nearest parent and its length, and perhaps the second's.

    Both tables have two columns.
    """
    strip = Strip(parents, children)
    labels, lengths = strip.int_rows(places, WRITE), strip.rows(table, WRITE)
    with nogil:
        while load_next(strip):
            for i in range(strip.first, strip.last):
                row = i - strip.first
                vectorised(settle(strip, row, wants_two, labels[i], lengths[i]))


cdef inline Index list_child(
    Strip strip, Index row, double radius, bint is_rough, Ends ends, Floats lengths
) noexcept nogil:
    """List a child's links below a radius, and return how many."""
    cdef Index count = 0
    routine, unit = strip.routine, strip.parents.unit
    values = strip.estimates[row].head(strip.parents.size)
    norm = (sqrt(2 * radius) if routine == ANGLES else radius) / unit
    limit, longest = shifted(strip, row, norm, 1.0), <float>(LARGEST)
    shortest = shifted(strip, row, 0.0, SURE) if is_rough else INFINITY
    if radius < INF:
        longest = min(shifted(strip, row, norm, -1.0), longest)
    factor = unit if routine == GRID else unit * unit
    for parent in strip.places.head(places_up_to(values, limit, strip.places)):
        if shortest < values[parent] < longest:
            length = length_of_sum(routine, factor * values[parent])
        else:
            length = measure_link(strip, row, parent)
        ends[count], lengths[count] = parent, length
        count += length < radius
    return count


def list_links(Parents parents, children, limits, bint is_rough, batch):
    """List each child's links below its limit. Return how many children fitted.

    If `is_rough`, estimates with about four correct digits replace exact lengths.
    """
    cdef Index count = 0, n_done = 0
    strip = Strip(parents, children)
    radii, out = strip.floats(limits), view_links(strip, batch, WRITE)
    room = out.ends.size
    with nogil:
        while count + STRIP_ROWS * parents.size <= room and load_next(strip):
            for i in range(strip.first, strip.last):
                ends = out.ends.part(count, room)
                lengths = out.lengths.part(count, room)
                row = i - strip.first
                if radii[i] > 0:
                    count += vectorised(
                        list_child(strip, row, radii[i], is_rough, ends, lengths)
                    )
                out.starts[i + 1] = count
            n_done = strip.last
    return n_done


cdef inline Index bound_sum(Strip strip, Index row, Floats out) noexcept nogil:
    """Write bounds on the sum of a child's lengths."""
    cdef double total = 0.0
    values, slack = strip.estimates[row].head(strip.parents.size), strip.slacks[row]
    if strip.routine == GRID:
        for j in range(values.size):
            total += values[j]
    else:
        for j in range(values.size):
            total += sqrtf(values[j])
    factor, doubt = strip.parents.unit, 3 * strip.error * total + values.size * slack
    out[0], out[1] = factor * (total - doubt), factor * (total + doubt)
    if not out[1] < INF:
        out[0] = 0.0


def bound_sums(Parents parents, children):
    """Return a lower and an upper bound on each child's sum of norms."""
    strip, result = Strip(parents, children), np.empty((len(children.numbers), 2))
    bounds = strip.rows(result, WRITE)
    with nogil:
        while load_next(strip):
            for i in range(strip.first, strip.last):
                vectorised(bound_sum(strip, i - strip.first, bounds[i]))
    return result[:, 0], result[:, 1]


cdef inline Index finish(Routine routine, Floats sums, Floats out) noexcept nogil:
    for j in range(out.size):
        out[j] = length_of_sum(routine, sums[j])


def measure_all(Parents parents, children, table):
    """Write the exact (n_children, n_parents) lengths to a table."""
    strip = Strip(parents, children)
    out, tiles = strip.rows(table, WRITE), parents.doubles
    sums = strip.new_rows(STRIP_ROWS, parents.size + TILE_BYTES)
    with nogil:
        while load_next(strip):
            if tiles.size:
                sum_differences(strip.vectors, tiles, strip.routine != GRID, sums)
            for i in range(strip.first, strip.last):
                row = i - strip.first
                if tiles.size:
                    vectorised(finish(strip.routine, sums[row], out[i]))
                    continue
                for parent in range(out.width):
                    out[i][parent] = vectorised(measure_link(strip, row, parent))
