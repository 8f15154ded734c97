from ..._runtime.views cimport Arena, Ends, Floats, Index, Mask
from .core cimport Core


# The site index `n_sites` means "no site", and its cost is the node's penalty.
cdef class TwoCheapest(Arena):
    cdef Core core
    cdef Mask is_open
    cdef Ends first, second  # each node's two cheapest open sites
    cdef Floats near, far  # the costs of its links to them
    cdef Floats penalties
    cdef Floats losses  # how much more each site's nodes would pay if it closed
    cdef Floats trunks  # the fixed costs of all open sites, for each root
    cdef Index n_open, n_unserved
    cdef Index work  # the links that flips have looked at


cdef void close_all(TwoCheapest tree) noexcept nogil
cpdef void flip(TwoCheapest tree, Index site) noexcept nogil
cdef double refresh(TwoCheapest tree, bint is_urgent) noexcept nogil
