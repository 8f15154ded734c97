from ..._runtime.views cimport Index
from .state cimport State

cdef enum:
    NONE = -1  # in place of a node


cdef double excess_of(State state, Index place) noexcept nogil
cpdef void enqueue(State state, Index place) noexcept nogil
cpdef void clear_queue(State state) noexcept nogil
cdef void move(State state, Index giver, Index taker) noexcept nogil
cdef void open_site(State state, Index place, Index donor) noexcept nogil
cpdef bint try_random_move(State state, Index number, double allowed) noexcept nogil
cdef void hand_over(State state, Index place, Index successor) noexcept nogil
cdef void rehang(State state, Index place, Index successor) noexcept nogil
cpdef void mend(State state, double least, double most_work) noexcept nogil
