from ..._runtime.views cimport Index
from .flips cimport Bordered


cdef bint kick_clusters(Bordered state, bint any_count) noexcept nogil
cdef void activate_cluster(Bordered state, Index place) noexcept nogil
cdef void descend(Bordered state) noexcept nogil
cdef void regrow(Bordered state) noexcept nogil
