"""Find the nodes that a cluster loses when one node leaves it.

A breadth-first search starts from each neighbour, and searches merge when they meet.
They advance in turn, so the work is about the size of the smaller pieces.
"""

from ..._runtime.views cimport READ, int_array

import numpy as np


cdef Graph make_graph(Arena arena, neighbours) except *:
    cdef Graph graph
    graph.starts = arena.ints(neighbours.indptr)
    graph.ends = arena.ends(neighbours.indices.astype(np.uint32), READ)
    m, n_searches = graph.starts.size - 1, int(np.diff(neighbours.indptr).max()) + 1
    graph.labels, graph.queue = arena.new_ints(m), arena.new_ints(m)
    graph.searches = arena.new_ints(m).fill(-1)
    graph.leaders = arena.new_ints(n_searches)
    graph.n_waiting = arena.new_ints(n_searches)
    graph.n_steps = 0
    return graph


cdef inline Index leader_of(Graph* graph, Index node) noexcept nogil:
    """Return the representative of the merged searches that visited a node."""
    search, leaders = graph.searches[node], graph.leaders
    while leaders[search] != search:
        leaders[search] = leaders[leaders[search]]
        search = leaders[search]
    return search


cdef Ints cut_off(Graph* graph, Index node, Index center, Index most) noexcept nogil:
    """Return a node, followed by those that it alone connects to its cluster.

    The piece that stays is the one with the center, if that is in the graph. The result
    is empty if the searches would have to expand more than `most` nodes.
    """
    cdef Index n_met = 1, n_done = 1, rest = -1, size = 1, other
    cdef bint has_center
    queue, searches, n_waiting = graph.queue, graph.searches, graph.n_waiting
    label = graph.labels[node]
    queue[0] = node
    for other in neighbours_of(graph, node):
        if graph.labels[other] == label:
            queue[n_met], searches[other] = other, n_met
            graph.leaders[n_met], n_waiting[n_met] = n_met, 1
            n_met += 1
    cdef Index n_running = n_met - 1
    while n_running > (0 if rest >= 0 else 1) and n_done <= most:
        search = leader_of(graph, queue[n_done])
        for other in neighbours_of(graph, queue[n_done]):
            if graph.labels[other] != label or other == node:
                continue
            if searches[other] < 0:
                queue[n_met], searches[other] = other, search
                n_waiting[search] += 1
                n_met += 1
            elif leader_of(graph, other) != search:
                met = leader_of(graph, other)
                graph.leaders[met] = search
                n_waiting[search] += n_waiting[met]
                n_running -= 1
        graph.n_steps += neighbours_of(graph, queue[n_done]).size
        n_waiting[search] -= 1
        n_done += 1
        if not n_waiting[search]:
            n_running -= 1
            has_center = searches[center] >= 0 and leader_of(graph, center) == search
            if has_center or (not n_running and rest < 0):
                rest = search
    cdef bint is_known = n_running <= (0 if rest >= 0 else 1)
    for other in queue.part(1, n_met):
        search = leader_of(graph, other)
        if search != rest and not n_waiting[search]:
            queue[size] = other
            size += 1
        searches[other] = -1
    return queue.head(size if is_known else 0)


def nodes_cut_off(neighbours, labels, Index node, Index center, Index most):
    """Return the result of `cut_off`, for tests."""
    arena = Arena()
    graph = make_graph(arena, neighbours)
    graph.labels.assign(arena.ints(labels))
    return int_array(cut_off(&graph, node, center, most))
