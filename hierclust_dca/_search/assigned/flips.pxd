from ..._runtime.views cimport Floats, Index, Ints, Mask
from .pieces cimport Graph, neighbours_of
from .walk cimport Walk


cdef class Bordered(Walk):
    cdef Graph graph
    cdef Floats spreads  # see `Borders`
    cdef Mask is_member, is_required, is_active
    cdef Ints active  # the nodes that may be worth a move
    cdef Ints moved  # the links that nodes have left in the present flip, to undo it
    cdef Index n_active, n_moved


cdef void activate_around(Bordered state, Index node) noexcept nogil
cdef void relabel(Bordered state, Index place) noexcept nogil
cdef double reassign(Bordered state, Index node, Index taker) noexcept nogil
cdef bint shift(
    Bordered state, Index node, Index target, Index most, double* change
) noexcept nogil
cdef Index draw_target(Bordered state, Index node) noexcept nogil
cdef bint try_flip(
    Bordered state, Index node, Index target, double allowed
) noexcept nogil
cdef Index cluster_at(Bordered state, Index place) noexcept nogil
cdef Index draw_near_node(Bordered state, Index place) noexcept nogil
cdef bint try_center(
    Bordered state, Index rival, Index place, double allowed
) noexcept nogil
cdef bint settle_or_undo(Bordered state, double allowed) noexcept nogil


cdef inline void activate(Bordered state, Index node) noexcept nogil:
    if not state.is_active[node]:
        state.is_active[node], state.active[state.n_active] = True, node
        state.n_active += 1


cdef inline void deactivate(Bordered state, Index rank) noexcept nogil:
    state.n_active -= 1
    state.is_active[state.active[rank]] = False
    state.active[rank] = state.active[state.n_active]
