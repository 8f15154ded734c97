from ..._runtime.views cimport Arena, Flag, Floats, Index, Ints, Mask, Matrix, Rows
from .core cimport Core


# A tree on a core
cdef struct Selection:
    Mask is_open
    Index root
    Ints sites  # each node's cheapest open site, or `n_sites` for none
    Floats costs
    double cost


cdef class Crossover(Arena):
    cdef Core core
    cdef Selection best, other
    cdef double least_saving
    cdef Ints regions  # a union-find forest over the sites
    cdef Floats savings  # of each region, if the other tree's sites were taken there
    cdef Ints surpluses  # how many more sites each region would then open
    cdef Mask is_taken
    cdef Ints uneven  # the regions whose surplus is not 0
    cdef Rows totals  # the last two rows of the knapsack's table
    cdef Matrix[Flag] helps  # whether the knapsack takes a region, by total surplus


cdef void combine(Crossover trees, Mask is_open, Index root) noexcept nogil
