from ..._runtime.views cimport Arena, Ends, Index, Ints


# A graph with the site of each node, and the scratch of `cut_off`
cdef struct Graph:
    Ints starts
    Ends ends
    Ints labels
    Ints searches  # the search that first visited each node, or -1
    Ints queue  # the visited nodes, shared by all searches
    Ints leaders  # a union-find forest over the searches
    Ints n_waiting  # for each leader, the queued nodes not yet expanded
    Index n_steps  # the edges looked at


cdef Graph make_graph(Arena arena, neighbours) except *
cdef Ints cut_off(Graph* graph, Index node, Index center, Index most) noexcept nogil


cdef inline Ends neighbours_of(Graph* graph, Index node) noexcept nogil:
    return graph.ends.part(graph.starts[node], graph.starts[node + 1])
