from ..._runtime.views cimport Arena, Flag, Floats, Index, Ints, Mask, Matrix, Rows
from .core cimport Core


# A tree on a core
cdef struct Selection:
    Mask is_open
    Index root
    Ints sites  # each node's cheapest, or one past the last
    Floats costs
    double cost


cdef class Crossover(Arena):
    cdef Core core
    cdef Selection best, other
    cdef double least_saving
    cdef Ints regions  # each site's, named by one of its sites
    cdef Floats savings  # of each region, if the other tree's sites were taken there
    cdef Ints surpluses  # and how many more would be open
    cdef Mask is_taken
    cdef Ints uneven  # the regions with a surplus
    cdef Rows totals  # of the knapsack over those
    cdef Matrix[Flag] helps


cdef void combine(Crossover trees, Mask is_open, Index root) noexcept nogil
