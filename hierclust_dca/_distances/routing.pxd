# `Routing` as kernels see it.

from .._runtime.views cimport INF


cdef struct Routing:
    double flow_weight, reach, longest_path


cdef inline double route_cost(
    Routing routing, double length, double trunk
) noexcept nogil:
    """Return `Routing.costs` of one route."""
    cdef bint is_long = (length > routing.reach) | (
        length + trunk > routing.longest_path
    )
    flow_cost = routing.flow_weight * (trunk if routing.flow_weight else 0.0)
    return length + (INF if is_long else flow_cost)
