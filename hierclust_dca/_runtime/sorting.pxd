# Sorting in kernels. Ties go to the lower item, so every library gives one order.

from .lehmer cimport draw_between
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


cdef inline void put_least_first(Vector[Keyed] entries, Index count) noexcept nogil:
    """Move the `count` least entries to the front, by quickselect.

    The order that std::nth_element leaves would depend on the C++ library.
    """
    cdef Index seed = 123456789, n_less
    while 0 < count < entries.size:
        place, last, n_less = draw_between(&seed, 0, entries.size), entries.size - 1, 0
        pivot = entries[place]
        entries[place] = entries[last]
        for i in range(last):  # it always swaps: a branch would be unpredictable
            entry = entries[i]
            entries[i] = entries[n_less]
            entries[n_less] = entry
            n_less += precedes(entry, pivot)
        entries[last] = entries[n_less]
        entries[n_less] = pivot
        if count <= n_less:
            entries = entries.head(n_less)
        else:
            entries, count = entries.part(n_less + 1, entries.size), count - n_less - 1
