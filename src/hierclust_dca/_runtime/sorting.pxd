# Sorting in kernels. Ties go to the lower item, so every library gives one order.

from .views cimport Arena, Flag, Index, Vector


cdef struct Keyed:
    double key
    Index item


ctypedef Flag (*Order)(Keyed, Keyed) noexcept nogil

cdef extern from "<algorithm>" namespace "std" nogil:
    void sort(Keyed* first, Keyed* last, Order order)


cdef inline Vector[Keyed] make_keyed(Arena arena, Index size) except *:
    return Vector[Keyed](<Keyed*>arena.allocate(size * sizeof(Keyed)), size)


cdef inline Flag precedes(Keyed one, Keyed other) noexcept nogil:
    return (one.key < other.key) | ((one.key == other.key) & (one.item < other.item))


cdef inline void sort_by_key(Vector[Keyed] entries) noexcept nogil:
    sort(entries.begin(), entries.end(), precedes)
