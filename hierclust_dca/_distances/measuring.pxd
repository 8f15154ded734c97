from .._runtime.views cimport Arena, Floats, Index, Matrix, Rows
from .routing cimport Routing

cdef extern from *:
    double SHRINK "(1.0 - 1e-7)"  # scales lower bounds, so rounding hides no node


cpdef enum Routine:
    PLANE  # the Euclidean norm of two features
    SPACE  # the Euclidean norm of any number of features
    GRID  # the Manhattan norm
    ARCS  # the great-circle distance between unit vectors
    ANGLES  # the cosine distance between unit vectors. Boxes work for all up to here.
    DOWN  # a column of a table
    ALONG  # a row of a table
    ROUTES_IN  # the costs of routes through the point. See routed.py
    ROUTES_OUT  # the costs of routes through the tile's points


# A search for the nearest compares many cheap values, and converts only the winner.
cdef enum Phase:
    COMPARE = 1  # write values that rank like the distances
    FINISH = 2  # turn them into distances
    BOTH = 3


cdef struct Metric:
    Routine inward, outward
    Rows doubles  # the table, if it is of float64
    Matrix[float] singles
    Routing routing  # these three are for routes
    Routine link_in, link_out


cdef Metric view_metric(Arena arena, metric) except *
cdef Index run_routine(
    Routine routine, Metric* metric, Rows tile, Floats point, Floats out, Phase phase
) noexcept nogil


cdef inline void measure(
    Metric* metric, Rows tile, Floats parent, Floats out
) noexcept nogil:
    """Write the lengths of the links from the points of `tile` to `parent`."""
    run_routine(metric.inward, metric, tile, parent, out, BOTH)


cdef inline void measure_from(
    Metric* metric, Floats child, Rows tile, Floats out
) noexcept nogil:
    """Write the lengths of the links from `child` to the points of `tile`."""
    run_routine(metric.outward, metric, tile, child, out, BOTH)


cdef inline double link_length(
    Metric* metric, Floats child, Floats parent
) noexcept nogil:
    cdef double length
    measure(metric, child.reshaped(child.size, 1), parent, Floats(&length, 1))
    return length
