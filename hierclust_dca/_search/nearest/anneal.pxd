from ..._runtime.views cimport Floats, Index, Ints, Mask, Signal
from .cheapest cimport TwoCheapest


# The named tuple of trials.py
cdef struct Cooling:
    Index n_sweeps
    double temperature, count_dual


cdef class Annealer(TwoCheapest):
    cdef Index seed, root
    cdef Mask best  # the open sites of the best tree found
    cdef Index best_root
    cdef double best_cost

    # The present sweep
    cdef Index sweep
    cdef double progress, temperature  # progress runs from 0 to 1, and is then cold
    cdef double count_dual  # the price of one more center
    cdef Index least_missed  # the open site that is cheapest to close

    cdef Floats refunds  # zero between uses
    cdef Mask is_touched  # false between uses
    cdef Ints touched
    cdef Ints roots  # each site's index among the roots, or -1
    cdef Ints skip_until  # the sweep until which an unpromising site is skipped


cdef bint anneal(
    Annealer walk, Mask is_open, Index root, Cooling cooling, Signal stop
) noexcept nogil
