from .._runtime.views cimport Floats, Rows
from .measuring cimport Metric


# The links from one point to those of a tile
cdef struct Pulls:
    Floats lengths, pull, push


cdef double smooth(
    Metric* norm, Rows tile, Floats point, Pulls* links, Rows slopes, double mu
) noexcept nogil
