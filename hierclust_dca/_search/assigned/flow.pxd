from ..._relax.knapsack cimport Items
from ..._runtime.views cimport Index, Signal
from .state cimport Site, State


cdef double open_at_dual(State state, Items* items, Index place) noexcept nogil
cdef double settle(
    State state, double allowed, double most_work, Signal stop
) noexcept nogil


cdef inline double limit_value(Site* site) noexcept nogil:
    """Return an open site's dual times its binding limit, a term of the dual value."""
    return site.dual * (site.most if site.dual > 0.0 else site.least)
