from ..._model.placement cimport Placement
from ..._runtime.views cimport Floats, Index, Ints, Rows


cdef class Steps(Placement):
    cdef Floats gains
    cdef Rows site_tile  # of the sites on offer
    cdef Ints affected  # the nodes whose links a step may change
    cdef Ints may_change  # 1 for such a node of one block
    cdef Rows node_tile  # of some of those
    cdef Floats weights
    cdef Floats fallbacks  # how far those nodes would link without the center


cdef void price_steps(Steps state, Index slot, Ints sites) noexcept nogil
