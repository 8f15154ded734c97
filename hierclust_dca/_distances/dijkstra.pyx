"""Dijkstra's algorithm, from one origin or many, with early termination."""

from .._runtime.sorting cimport Keyed, precedes
from .._runtime.views cimport (
    INF, READ, WRITE, Arena, End, Ends, Floats, Index, Vector, prefetch
)
from .links cimport Links, view_links
from .radix cimport Queue, clear, make_queue, pop, push, refill

import numpy as np

# An item of the queue holds a label and a node, so ties go to the first label.
cdef enum:
    NODE_BITS = 32
    CACHED_NODES = 65536  # a smaller graph stays in the cache, and needs no prefetching


# A node's state is kept together, because a search mostly waits for memory.
cdef struct Mark:
    double distance  # inf between searches
    double level
    Index place  # among the targets, or -1
    End label  # the origin from which it was reached
    End previous  # the node before it on its path; for an origin, itself


cdef class Frontier(Arena):
    """The working memory of searches, and their stopping rules.

    A search enters a node only at a distance below the node's level. It ends when it
    has settled `n_wanted` targets, which are the nodes whose place is not -1.
    """

    cdef Links graph
    cdef Index n_wanted
    cdef Vector[Mark] marks
    cdef Ends order  # the nodes as they were settled
    cdef Queue queue

    def __init__(self, graph, levels, places, Index n_wanted):
        self.graph, self.n_wanted = view_links(self, graph, READ), n_wanted
        limits, numbers = self.floats(levels), self.ints(places)
        m = self.graph.starts.size - 1
        self.queue = make_queue(self, 2 * (m + self.graph.ends.size))
        self.marks = Vector[Mark](<Mark*>self.allocate(m * sizeof(Mark)), m)
        self.order = self.new_ends(m)
        with nogil:
            for node in range(m):
                self.marks[node] = Mark(INF, limits[node], numbers[node], 0, node)

    def grow(self, origins, head_starts):
        """Search from all origins at once, and return the fields of a `Forest`."""
        nodes, starts = self.ints(origins), self.floats(head_starts)
        m = self.marks.size
        forest = np.empty(m), *np.empty((3, m), np.int64)
        distances, labels = self.floats(forest[0], WRITE), self.ints(forest[1], WRITE)
        previous, order = self.ints(forest[2], WRITE), self.ints(forest[3], WRITE)
        with nogil:
            for label in range(nodes.size):
                reach(self, nodes[label], starts[label], label, nodes[label])
            count = settle(self)
            for node in range(m):
                mark = self.marks[node]
                distances[node], labels[node] = mark.distance, mark.label
                previous[node] = mark.previous
            for rank in range(count):
                order[rank] = self.order[rank]
        return *forest[:3], forest[3][:count]

    def lower(self, head_starts):
        """Lower each node's initial distance, in place, by paths from other nodes.

        Only the nodes that are lowered are queued, so it is quick if those are few.
        """
        cdef Floats distances = self.floats(head_starts, WRITE)
        graph, marks = self.graph, self.marks
        with nogil:
            for node in range(marks.size):
                marks[node].distance = distances[node]
            for node in range(marks.size):
                for link in range(graph.starts[node], graph.starts[node + 1]):
                    further = distances[node] + graph.lengths[link]
                    reach(self, graph.ends[link], further, 0, node)
            settle(self)
            for node in range(marks.size):
                distances[node] = marks[node].distance

    def list_paths(self, target_radii, origins, batch):
        """List each origin's paths that are shorter than their target's radius.

        Return how many origins fitted into the batch.
        """
        arena = Arena()
        radii, nodes = arena.floats(target_radii), arena.ints(origins)
        out = view_links(arena, batch, WRITE)
        cdef Index count = 0, n_done = 0
        with nogil:
            while n_done < nodes.size and count + self.n_wanted <= out.ends.size:
                reach(self, nodes[n_done], 0.0, 0, nodes[n_done])
                for node in self.order.head(settle(self)):
                    mark = &self.marks[node]
                    if mark.place >= 0 and mark.distance < radii[mark.place]:
                        out.ends[count], out.lengths[count] = mark.place, mark.distance
                        count += 1
                    mark.distance = INF
                forget_offers(self)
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
            if previous[node] != node:
                sums[previous[node]] += sums[node]


cdef inline Index node_of(Keyed offer) noexcept nogil:
    return offer.item & ((<Index>1 << NODE_BITS) - 1)


cdef inline void reach(
    Frontier work, Index node, double distance, Index label, Index via
) noexcept nogil:
    """Record and queue a path to a node, if it beats the best so far."""
    mark = &work.marks[node]
    if precedes(Keyed(distance, label), Keyed(mark.distance, mark.label)):
        mark.distance, mark.label, mark.previous = distance, label, via
        push(&work.queue, Keyed(distance, label << NODE_BITS | node))


cdef inline void prefetch_around(Frontier work, Vector[Keyed] offers) noexcept nogil:
    """Prefetch the links of some nodes, and then the marks at their ends."""
    graph = work.graph
    for offer in offers:
        prefetch(&graph.starts[node_of(offer)])
        prefetch(&work.marks[node_of(offer)])
    for offer in offers:
        prefetch(graph.ends.begin() + graph.starts[node_of(offer)])
        prefetch(graph.lengths.begin() + graph.starts[node_of(offer)])
    for offer in offers:
        node = node_of(offer)
        for link in range(graph.starts[node], graph.starts[node + 1]):
            prefetch(&work.marks[graph.ends[link]])


cdef inline bint has_offers(Frontier work) noexcept nogil:
    """Tell whether the queue has entries, and refill its heap if that is empty."""
    queue = &work.queue
    if not queue.heap_size and queue.n_waiting:
        refill(queue)
        if work.marks.size > CACHED_NODES:
            prefetch_around(work, queue.heap.head(queue.heap_size))
    return queue.heap_size > 0


cdef Index settle(Frontier work) noexcept nogil:
    """Search on from the queue, and return how many nodes were settled."""
    cdef Index count = 0, n_missing = work.n_wanted
    graph, marks = work.graph, work.marks
    while n_missing and has_offers(work):
        offer = pop(&work.queue)
        label, node = offer.item >> NODE_BITS, node_of(offer)
        if offer.key > marks[node].distance or label != marks[node].label:
            continue
        work.order[count], count = node, count + 1
        n_missing -= marks[node].place >= 0
        for link in range(graph.starts[node], graph.starts[node + 1]):
            end, further = graph.ends[link], offer.key + graph.lengths[link]
            if further <= marks[end].distance and further < marks[end].level:
                reach(work, end, further, label, node)
    return count


cdef void forget_offers(Frontier work) noexcept nogil:
    """Empty the queue, and reset the distances of its nodes."""
    queue = &work.queue
    while has_offers(work):
        for offer in queue.heap.head(queue.heap_size):
            work.marks[node_of(offer)].distance = INF
        queue.heap_size = 0
    clear(queue)
