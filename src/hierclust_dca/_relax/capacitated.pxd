# `Capacities` as kernels see them.

from .._runtime.views cimport Arena, Floats, Ints


cdef struct Capacities:
    Floats loads, least, most
    Ints owners


cdef inline Capacities view_capacities(Arena arena, capacities) except *:
    cdef Capacities view
    view.loads, view.owners = arena.floats(capacities.loads), arena.ints(capacities.owners)
    view.least, view.most = arena.floats(capacities.least), arena.floats(capacities.most)
    return view
