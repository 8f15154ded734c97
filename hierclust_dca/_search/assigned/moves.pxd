from ..._runtime.views cimport Index
from .state cimport State

cdef enum:
    NONE = -1  # no node


cdef double excess_of_parts(
    State state, Index place, Index holder, Index gained, Index lost
) noexcept nogil
cdef double excess_of(State state, Index place) noexcept nogil
cpdef void enqueue(State state, Index place) noexcept nogil
cpdef void clear_queue(State state) noexcept nogil
cdef void move(State state, Index giver, Index taker) noexcept nogil
cdef void open_site(State state, Index place, Index donor) noexcept nogil
cpdef bint try_random_move(State state, Index number, double allowed) noexcept nogil
cdef void hand_over(State state, Index place, Index successor) noexcept nogil
cdef void change_root(State state, Index place, Index successor) noexcept nogil
cpdef void mend(State state, double least, double most_work) noexcept nogil


cdef inline double excess(
    State state, Index place, Index holder, Index gained, Index lost
) noexcept nogil:
    """Return how far the load of the site `holder` is outside the limits of `place`.

    The load is taken with the node `gained` and without the node `lost`.
    """
    if state.loads.width:
        return excess_of_parts(state, place, holder, gained, lost)
    site, load = &state.sites[place], state.sites[holder].held
    if gained != NONE:
        load += state.nodes[gained].load
    if lost != NONE:
        load -= state.nodes[lost].load
    return max(load - site.most, site.least - load, 0.0)


cdef inline double penalty(
    State state, Index place, Index gained, Index lost
) noexcept nogil:
    """Return a site's penalty if it gained and lost a node."""
    return state.sites[place].penalty_weight * excess(state, place, place, gained, lost)
