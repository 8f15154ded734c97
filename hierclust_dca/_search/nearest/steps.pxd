from ..._model.placement cimport Placement
from ..._runtime.views cimport Floats, Index, Ints, Rows


cdef class Steps(Placement):
    cdef Floats gains
    cdef Rows site_tile  # the coordinates of the candidate sites
    cdef Ints affected  # the nodes whose links a step may change
    cdef Ints may_change  # flags those nodes within one block
    cdef Rows node_tile  # the coordinates of one batch of affected nodes
    cdef Floats weights  # of that batch
    cdef Floats fallbacks  # the lengths of its links without the moving center


cdef void price_steps(Steps state, Index slot, Ints sites) noexcept nogil
