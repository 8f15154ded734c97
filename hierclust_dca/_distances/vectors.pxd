# Rows of many features, read from the user's array one at a time.

from libc.math cimport sqrt

from .._runtime.views cimport (
    READ, Arena, Floats, Index, Ints, Matrix, Rows, prefetch, squared_distance
)
from .measuring cimport ANGLES, GRID, Routine


cdef struct Vectors:  # see vectors.py
    Matrix[float] singles  # the values, if they are of float32
    Rows doubles
    Floats factors
    Ints numbers
    Index width  # of a loaded vector


cdef inline Vectors view_vectors(Arena arena, vectors) except *:
    cdef Vectors view
    cdef Index[2] shape
    if vectors.values.itemsize == sizeof(float):
        entries = <float*>arena.view(vectors.values, "float32", 2, shape, READ)
        view.singles = Matrix[float](entries, shape[0], shape[1])
    else:
        view.doubles = arena.rows(vectors.values)
    view.factors = arena.floats(vectors.factors)
    view.numbers = arena.ints(vectors.numbers)
    view.width = vectors.values.shape[1] + vectors.has_blank_axis
    return view


cdef inline Index read_row(
    Vectors* vectors, Index row, double factor, Floats out
) noexcept nogil:
    """Write a row of the values, times a factor."""
    if vectors.singles.size:
        singles = vectors.singles[row]
        for f in range(singles.size):
            out[f] = singles[f] * factor
    else:
        doubles = vectors.doubles[row]
        for f in range(doubles.size):
            out[f] = doubles[f] * factor


cdef inline Index load(Vectors* vectors, Index place, Floats out) noexcept nogil:
    """Write a vector. A row of zeros gets a 1 on the extra axis of cosine.py."""
    row = vectors.numbers[place]
    out[out.size - 1] = 0.0 if vectors.factors[row] else 1.0
    read_row(vectors, row, vectors.factors[row], out)


cdef inline void fetch(Vectors* vectors, Index place) noexcept nogil:
    """Prefetch a row, since the nodes are not read in the order of X."""
    cdef Index line, row = vectors.numbers[min(place, vectors.numbers.size - 1)]
    prefetch(&vectors.factors[row])
    for line in range((vectors.singles.width + 15) // 16):
        prefetch(&vectors.singles[row][16 * line])
    for line in range((vectors.doubles.width + 7) // 8):
        prefetch(&vectors.doubles[row][8 * line])


cdef inline double length_of_sum(Routine routine, double total) noexcept nogil:
    """Return the length of a link, from its sum of squared or absolute differences."""
    if routine == GRID:
        return total
    return 0.5 * total if routine == ANGLES else sqrt(total)


cdef inline double length_between(
    Routine routine, Floats left, Floats right
) noexcept nogil:
    if routine != GRID:
        return length_of_sum(routine, squared_distance(left, right))
    total = 0.0
    for f in range(left.size):
        total += abs(left[f] - right[f])
    return total
