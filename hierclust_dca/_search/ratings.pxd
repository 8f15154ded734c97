from .._distances.links cimport Links
from .._runtime.views cimport Floats, Ints, Mask


cdef void open_greedily(
    Links links, Floats u, Ints order, double overlap, Mask is_taken, Mask is_open
) noexcept nogil
