from ..._runtime.views cimport Arena, Ends, Floats, Index, Mask
from .core cimport Core


# A site one past the last stands for none, at the cost of the node's penalty.
cdef class TwoCheapest(Arena):
    cdef Core core
    cdef Mask is_open
    cdef Ends first, second
    cdef Floats near, far
    cdef Floats penalties
    cdef Floats losses  # what each site's nodes would pay more without it
    cdef Floats trunks  # the fixed costs of all open sites, for each root
    cdef Index n_open, n_unserved
    cdef Index work  # the links that flips have looked at


cdef void close_all(TwoCheapest now) noexcept nogil
cpdef void flip(TwoCheapest now, Index site) noexcept nogil
cdef double refresh(TwoCheapest now, bint is_urgent) noexcept nogil
