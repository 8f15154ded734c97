from .._runtime.views cimport Arena, Floats, Index, Ints


# Scratch arrays for a knapsack. Only their first `count` entries are in use.
cdef struct Items:
    Floats profits, loads
    Floats taken  # the answer: a share of each
    Floats rates  # profit per load
    Ints order


cdef Items make_items(Arena arena, Index size) except *
cdef (double, double) pack_shares(
    Items* items, Index count, double least, double most
) noexcept nogil
