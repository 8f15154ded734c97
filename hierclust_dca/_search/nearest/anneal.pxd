from ..._runtime.views cimport Floats, Index, Ints, Mask, Signal
from .cheapest cimport TwoCheapest


# See trials.py
cdef struct Cooling:
    Index n_sweeps
    double temperature, count_dual


cdef class Annealer(TwoCheapest):
    cdef Index seed, root
    cdef Mask best  # the open sites of the best tree met
    cdef Index best_root
    cdef double best_cost

    # What stays the same during a sweep
    cdef Index sweep
    cdef double progress, temperature, count_dual
    cdef Index idlest  # the open site that is missed least

    cdef Floats refunds  # zero between uses
    cdef Mask is_touched  # false between uses
    cdef Ints touched
    cdef Ints roots  # the number of each site as a root, or -1
    cdef Ints wakes  # the sweep until which a hopeless site is left alone


cdef bint anneal(
    Annealer walk, Mask is_open, Index root, Cooling cooling, Signal stop
) noexcept nogil
