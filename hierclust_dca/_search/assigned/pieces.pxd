from ..._runtime.views cimport Arena, Ends, Index, Ints


# A graph with the site of each node, and the scratch of `cut_off`
cdef struct Map:
    Ints starts
    Ends ends
    Ints labels
    Ints searches  # the one that has met each node, or -1
    Ints queue, leaders, n_waiting
    Index n_steps


cdef Map make_map(Arena arena, neighbours) except *
cdef Ints cut_off(Map* graph, Index node, Index center, Index most) noexcept nogil


cdef inline Ends neighbours_of(Map* graph, Index node) noexcept nogil:
    return graph.ends.part(graph.starts[node], graph.starts[node + 1])
