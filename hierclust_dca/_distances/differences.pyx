"""Distances from differences: for rows with missing values, and for sparse rows."""

from .._runtime.views cimport INF, READ, WRITE, Arena, Floats, Index, vectorised
from .links cimport Links, view_links

import numpy as np

cdef double CANCELLED = 1e-4  # a sum below this share of the sizes has lost digits


cdef inline double gappy_square(
    Floats x, Floats has_x, Floats y, Floats has_y
) noexcept nogil:
    total = shared = 0.0
    for f in range(x.size):
        both = has_x[f] * has_y[f]
        difference = both * (x[f] - y[f])
        total += difference * difference
        shared += both
    return total * (x.size / shared) if shared else INF


def gappy_squares(children, parents):
    """Return the (n_parents, n_children) squares, scaled up for missing entries.

    Each argument is a pair: rows with 0 for missing entries, and a mask of the others.
    """
    arena, result = Arena(), np.empty((len(parents[0]), len(children[0])))
    xs, has_xs = arena.rows(children[0]), arena.rows(children[1])
    ys, has_ys = arena.rows(parents[0]), arena.rows(parents[1])
    out = arena.rows(result, WRITE)
    with nogil:
        for i in range(xs.size):
            for j in range(ys.size):
                out[j][i] = vectorised(gappy_square(xs[i], has_xs[i], ys[j], has_ys[j]))
    return result


cdef double measure_pair(
    Links* left, Index i, Links* right, Index j, bint is_squared
) noexcept nogil:
    """Return the sum of differences of two sparse rows, by merging their entries."""
    cdef double difference, total = 0.0
    a, b = left.starts[i], right.starts[j]
    while a < left.starts[i + 1] or b < right.starts[j + 1]:
        ours = <double>left.ends[a] if a < left.starts[i + 1] else INF
        theirs = <double>right.ends[b] if b < right.starts[j + 1] else INF
        difference = 0.0
        if ours <= theirs:
            difference = left.lengths[a]
            a += 1
        if theirs <= ours:
            difference -= right.lengths[b]
            b += 1
        total += difference * difference if is_squared else abs(difference)
    return total


cdef inline void add_savings(
    Links by_feature, Links others, Index j, bint is_squared, Floats out
) noexcept nogil:
    """Add to each row's `out` the correction for features shared with `others[j]`."""
    for entry in range(others.starts[j], others.starts[j + 1]):
        feature, y = others.ends[entry], others.lengths[entry]
        for met in range(by_feature.starts[feature], by_feature.starts[feature + 1]):
            x = by_feature.lengths[met]
            saved = 2.0 * x * y if is_squared else abs(x) + abs(y) - abs(x - y)
            out[by_feature.ends[met]] += saved


def sparse_sums(rows, by_feature, sizes, others, other_sizes, bint is_squared):
    """Return the (n_others, n_rows) sums of the differences, or of their squares."""
    arena, result = Arena(), np.zeros((len(other_sizes), len(sizes)))
    left, right = view_links(arena, rows, READ), view_links(arena, others, READ)
    index, sums = view_links(arena, by_feature, READ), arena.rows(result, WRITE)
    left_sizes, right_sizes = arena.floats(sizes), arena.floats(other_sizes)
    with nogil:
        for j in range(sums.size):
            out = sums[j]
            add_savings(index, right, j, is_squared, out)
            for i in range(out.size):
                size = left_sizes[i] + right_sizes[j]
                out[i] = size - out[i]
                if out[i] < CANCELLED * size:
                    out[i] = measure_pair(&left, i, &right, j, is_squared)
    return result
