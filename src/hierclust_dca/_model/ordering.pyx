"""Orders of points: along a direction, and in compact blocks."""

from .._runtime.views cimport WRITE, Arena, Floats, Index, Rows, dot


def project(points, direction, keys):
    """Write each point's product with a direction.

    Not by BLAS, which may round equal rows differently at different positions.
    """
    arena = Arena()
    rows, axis, out = arena.rows(points), arena.floats(direction), arena.floats(keys, WRITE)
    with nogil:
        for i in range(rows.size):
            out[i] = dot(rows[i], axis)
