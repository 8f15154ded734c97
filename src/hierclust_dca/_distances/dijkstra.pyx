"""Dijkstra's algorithm, from one node or from many, as far as it is needed."""

from .._runtime.sorting cimport Keyed, make_keyed, precedes
from .._runtime.views cimport INF, READ, WRITE, Arena, Floats, Index, Ints, Vector
from .links cimport Links, view_links

import numpy as np

# An item of the heap holds a label and a node, so ties go to the first label.
cdef enum:
    NODE_BITS = 32


cdef class Frontier(Arena):
    """The working memory of searches, and where they end.

    No node is entered at or beyond its level. Each has a place among the targets or
    -1, and a search ends when it has reached `n_wanted` of those.
    """

    cdef Links graph
    cdef Floats levels
    cdef Ints places
    cdef Index n_wanted
    cdef Floats distances  # inf between searches
    cdef Ints labels  # the origin from which each node was reached
    cdef Ints previous
    cdef Ints order  # the nodes as they were settled
    cdef Vector[Keyed] heap
    cdef tuple forest  # the arrays of those four

    def __init__(self, graph, levels, places, Index n_wanted):
        self.graph, self.n_wanted = view_links(self, graph, READ), n_wanted
        self.levels, self.places = self.floats(levels), self.ints(places)
        m = self.graph.starts.size - 1
        room = 2 * m + self.graph.ends.size + 1
        self.heap = make_keyed(self, room)
        distances, labels = np.full(m, INF), np.zeros(m, np.int64)
        previous, order = np.full(m, -1, np.int64), np.empty(m, np.int64)
        self.distances = self.floats(distances, WRITE)
        self.labels = self.ints(labels, WRITE)
        self.previous, self.order = self.ints(previous, WRITE), self.ints(order, WRITE)
        self.forest = distances, labels, previous, order

    def grow(self, origins, head_starts):
        """Search from all origins at once, and return the fields of a `Forest`."""
        nodes, distances = self.ints(origins), self.floats(head_starts)
        cdef Index size = 0
        with nogil:
            for label in range(nodes.size):
                size = reach(self, size, nodes[label], distances[label], label, -1)
            count = settle(self, &size)
        return *self.forest[:3], self.forest[3][:count]

    def list_paths(self, target_radii, origins, batch):
        """List each origin's paths that are shorter than their target's radius.

        Return for how many origins the batch had room.
        """
        arena = Arena()
        radii, nodes = arena.floats(target_radii), arena.ints(origins)
        out = view_links(arena, batch, WRITE)
        cdef Index count = 0, n_done = 0, size
        with nogil:
            while n_done < nodes.size and count + self.n_wanted <= out.ends.size:
                size = reach(self, 0, nodes[n_done], 0.0, 0, -1)
                n_settled = settle(self, &size)
                for node in self.order.head(n_settled):
                    place, distance = self.places[node], self.distances[node]
                    if place >= 0 and distance < radii[place]:
                        out.ends[count], out.lengths[count] = place, distance
                        count += 1
                    self.distances[node] = INF
                for offer in self.heap.head(size):
                    self.distances[node_of(offer)] = INF
                n_done += 1
                out.starts[n_done] = count
        return n_done


def add_up_subtrees(forest, amounts):
    """Add each node's amount to all nodes on its path."""
    arena = Arena()
    previous, order = arena.ints(forest.previous), arena.ints(forest.order)
    sums = arena.floats(amounts, WRITE)
    with nogil:
        for rank in range(order.size - 1, -1, -1):
            node = order[rank]
            if previous[node] >= 0:
                sums[previous[node]] += sums[node]


cdef inline Index node_of(Keyed offer) noexcept nogil:
    return offer.item & ((<Index>1 << NODE_BITS) - 1)


cdef inline void sift_up(Vector[Keyed] heap, Index hole, Keyed offer) noexcept nogil:
    while hole > 0:
        parent = (hole - 1) >> 1
        if not precedes(offer, heap[parent]):
            break
        heap[hole], hole = heap[parent], parent
    heap[hole] = offer


cdef inline void pop(Vector[Keyed] heap, Index size) noexcept nogil:
    """Remove the first offer of a heap that then has `size`."""
    cdef Index hole = 0
    while 2 * hole + 1 < size:
        left = 2 * hole + 1
        child = left + precedes(heap[left + 1], heap[left])
        heap[hole], hole = heap[child], child
    sift_up(heap, hole, heap[size])


cdef inline Index reach(
    Frontier work, Index size, Index node, double distance, Index label, Index via
) noexcept nogil:
    """Offer a node a path, and return the new size of the heap."""
    known = Keyed(work.distances[node], work.labels[node])
    if not precedes(Keyed(distance, label), known):
        return size
    work.distances[node], work.labels[node], work.previous[node] = distance, label, via
    sift_up(work.heap, size, Keyed(distance, label << NODE_BITS | node))
    return size + 1


cdef Index settle(Frontier work, Index* heap_size) noexcept nogil:
    """Search on from the heap, and return how many nodes were settled."""
    cdef Index count = 0, n_missing = work.n_wanted
    graph, distances, size = work.graph, work.distances, heap_size[0]
    while size and n_missing:
        offer, size = work.heap[0], size - 1
        pop(work.heap, size)
        label, node = offer.item >> NODE_BITS, node_of(offer)
        if offer.key > distances[node] or label != work.labels[node]:
            continue
        work.order[count], count = node, count + 1
        n_missing -= work.places[node] >= 0
        for link in range(graph.starts[node], graph.starts[node + 1]):
            end, further = graph.ends[link], offer.key + graph.lengths[link]
            if further <= distances[end] and further < work.levels[end]:
                size = reach(work, size, end, further, label, node)
    heap_size[0] = size
    return count
