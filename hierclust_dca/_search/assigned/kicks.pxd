from ..._runtime.views cimport Floats, Index, Ints, Matrix
from .state cimport State


cdef class Kicked(State):
    cdef Matrix[Index] kinds  # for each kind of kick, how many sites open and close
    cdef Ints flips  # the sites of the present kick
    cdef Floats trunks  # for each root, the fixed costs of the open sites
    cdef double spare_room, spare_load, n_open  # totals over the open sites
    cdef Floats is_new  # of each site, 0 or 1
    cdef double spare_new  # how many more new sites the budget allows, or inf


cdef inline bint is_alternate(State state, Index place) noexcept nogil:
    """Tell whether a site is closed, but its node is a center beneath another root."""
    site = &state.sites[place]
    return not site.is_open and state.nodes[site.owner].holder < 0


cdef Ints draw_root_changes(Kicked state, Index place) noexcept nogil
cdef Ints draw_flips(Kicked state, Index place) noexcept nogil
cpdef (Index, double) best_root(Kicked state) noexcept nogil
cpdef void accept(Kicked state, Index root) noexcept nogil
cpdef void kick_sites(Kicked state, Index place) noexcept nogil
cpdef void kick_nodes(State state, Index place) noexcept nogil
