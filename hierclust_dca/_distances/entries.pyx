"""Loops over the entries of a table of `Links`."""

from .._runtime.views cimport INF, READ, WRITE, Arena, Index
from .links cimport view_links

import numpy as np


def weigh(links, weights):
    """Multiply each length by its end's weight, in place."""
    arena = Arena()
    table, factors = view_links(arena, links, WRITE), arena.floats(weights)
    with nogil:
        for entry in range(table.ends.size):
            table.lengths[entry] *= factors[table.ends[entry]]


def spread(links, origins, ends, Index n_ends):
    """Return a dense table of the links from some rows to some ends."""
    arena, result = Arena(), np.empty((len(origins), len(ends)))
    table, out = view_links(arena, links, READ), arena.rows(result, WRITE)
    rows, columns = arena.ints(origins), arena.ints(ends)
    line = arena.new_floats(n_ends).fill(INF)
    with nogil:
        for place in range(rows.size):
            first, last = table.starts[rows[place]], table.starts[rows[place] + 1]
            for entry in range(first, last):
                line[table.ends[entry]] = table.lengths[entry]
            for column in range(columns.size):
                out[place][column] = line[columns[column]]
            for entry in range(first, last):
                line[table.ends[entry]] = INF
    return result


def two_shortest(links, origins, Index n_ends):
    """Return each end's nearest origin, its length, and the second least length."""
    arena = Arena()
    result = np.zeros(n_ends, np.int64), np.full(n_ends, INF), np.full(n_ends, INF)
    table, rows = view_links(arena, links, READ), arena.ints(origins)
    labels = arena.ints(result[0], WRITE)
    near, far = arena.floats(result[1], WRITE), arena.floats(result[2], WRITE)
    with nogil:
        for label in range(rows.size):
            first, last = table.starts[rows[label]], table.starts[rows[label] + 1]
            for entry in range(first, last):
                end, length = table.ends[entry], table.lengths[entry]
                far[end] = min(far[end], max(length, near[end]))
                if length < near[end]:
                    labels[end], near[end] = label, length
    return result


def list_shorter(links, end_names, end_limits, origins, batch):
    """List the origins' links that are below their end's limit, renumbering the ends.

    Return how many origins fitted into the batch.
    """
    arena = Arena()
    table, out = view_links(arena, links, READ), view_links(arena, batch, WRITE)
    names, limits = arena.ints(end_names), arena.floats(end_limits)
    rows = arena.ints(origins)
    cdef Index count = 0, n_done = 0
    with nogil:
        for row in rows:
            first, last = table.starts[row], table.starts[row + 1]
            if count + last - first > out.ends.size:
                break
            for entry in range(first, last):
                end, length = table.ends[entry], table.lengths[entry]
                out.ends[count], out.lengths[count] = names[end], length
                count += length < limits[end]
            n_done += 1
            out.starts[n_done] = count
    return n_done


def transpose(links, Index n_ends):
    """Return the fields of the same links, with a row for each end."""
    arena, size = Arena(), len(links.ends)
    result = np.zeros(n_ends + 2, np.int64), np.empty(size, np.uint32), np.empty(size)
    table, starts = view_links(arena, links, READ), arena.ints(result[0], WRITE)
    rows, lengths = arena.ends(result[1], WRITE), arena.floats(result[2], WRITE)
    with nogil:
        for end in table.ends:  # offset by two, so that filling leaves the starts
            starts[end + 2] += 1
        for place in range(2, starts.size):
            starts[place] += starts[place - 1]
        for row in range(table.starts.size - 1):
            for entry in range(table.starts[row], table.starts[row + 1]):
                place = starts[table.ends[entry] + 1]
                rows[place], lengths[place] = row, table.lengths[entry]
                starts[table.ends[entry] + 1] = place + 1
    return result[0][:-1], result[1], result[2]
