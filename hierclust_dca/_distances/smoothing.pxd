from .._runtime.views cimport Floats, Rows
from .measuring cimport Metric


# The links between a point and a tile. `pull` weighs lengths, and `push` weighs bumps.
cdef struct Pulls:
    Floats lengths, pull, push


cdef double smooth(
    Metric* norm, Rows tile, Floats point, Pulls* links, Rows slopes, double mu
) noexcept nogil
