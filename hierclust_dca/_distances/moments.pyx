"""Sums over rows of many features: their norms, and the means of clusters."""

from libc.math cimport sqrt

from .._runtime.views cimport INF, WRITE, Arena, Floats, Index, Ints, dot, vectorised
from .measuring cimport Routine
from .vectors cimport Vectors, fetch, length_between, load, read_row, view_vectors

cdef double LEAST_SQUARE = 1e-200, MOST_SQUARE = 1e200


cdef inline double checked_square(Floats vector) noexcept nogil:
    """Return the sum of squares, or inf if it risks overflow or underflow."""
    square = dot(vector, vector)
    if LEAST_SQUARE <= square <= MOST_SQUARE:
        return square
    for f in range(vector.size):
        if vector[f]:
            return INF
    return 0.0


def survey_rows(rows, sums, products):
    """Write each row's `checked_square`, and its product with a fixed direction."""
    arena = Arena()
    cdef Vectors vectors = view_vectors(arena, rows)
    squares, keys = arena.floats(sums, WRITE), arena.floats(products, WRITE)
    axis, vector = arena.new_floats(vectors.width), arena.new_floats(vectors.width)
    with nogil:
        for f in range(axis.size):  # irrational entries keep a lattice's points apart
            axis[f] = sqrt(f + 2.5) - <Index>sqrt(f + 2.5) - 0.5
        for i in range(vectors.numbers.size):
            vectorised(read_row(&vectors, vectors.numbers[i], 1.0, vector))
            squares[i] = vectorised(checked_square(vector))
            keys[i] = vectorised(dot(vector, axis))


cdef inline Index add_mean(
    Vectors* members, Index first, Floats weights, Floats vector, Floats mean
) noexcept nogil:
    """Write the weighted mean of some members, unless they have no weight."""
    total = 0.0
    for i in range(weights.size):
        total += weights[i]
    if not total > 0:
        return 0
    mean.fill(0.0)
    for i in range(weights.size):
        fetch(members, first + i + 4)
        load(members, first + i, vector)
        share = weights[i] / total
        for f in range(mean.size):
            mean[f] += share * vector[f]


def move_to_means(Routine routine, rows, cuts, pulls, centers, gaps):
    """Move each center to the weighted mean of its rows, which `cuts` delimits.

    Unless `gaps` is empty, it receives each row's distance to its mean.
    """
    arena = Arena()
    cdef Vectors members = view_vectors(arena, rows)
    cdef Ints starts = arena.ints(cuts)
    weights, means = arena.floats(pulls), arena.rows(centers, WRITE)
    lengths, vector = arena.floats(gaps, WRITE), arena.new_floats(members.width)
    with nogil:
        for center in range(means.size):
            first, last, mean = starts[center], starts[center + 1], means[center]
            vectorised(
                add_mean(&members, first, weights.part(first, last), vector, mean)
            )
            for i in range(first, last if lengths.size else first):
                vectorised(load(&members, i, vector))
                lengths[i] = vectorised(length_between(routine, vector, mean))
