# `Capacities` as kernels see them.

from .._runtime.views cimport Arena, Floats, Ints


cdef struct Capacities:
    Floats loads, least, most
    Ints owners


cdef inline Capacities view_capacities(Arena arena, capacities) except *:
    cdef Capacities view
    view.loads = arena.floats(capacities.loads)
    view.owners = arena.ints(capacities.owners)
    view.least = arena.floats(capacities.least)
    view.most = arena.floats(capacities.most)
    return view
