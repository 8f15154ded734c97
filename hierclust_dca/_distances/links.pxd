# `Links` as kernels see them.

from .._runtime.views cimport Arena, Ends, Floats, Ints, Use


cdef struct Links:
    Ints starts
    Ends ends
    Floats lengths


cdef inline Links view_links(Arena arena, links, Use use) except *:
    cdef Links view
    view.starts = arena.ints(links.starts)
    view.ends = arena.ends(links.ends, use)
    view.lengths = arena.floats(links.lengths, use)
    return view
