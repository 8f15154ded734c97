"""The loop that keeps each point's two cheapest routes."""

from .._runtime.views cimport (
    WRITE, Arena, Floats, Index, Ints, choose, vectorised
)
from .routing cimport Routing, route_cost


# See routing.py
cdef struct Routes:
    Ints labels
    Floats lengths, near, far


def offer_routes(lengths, Index first, trunks, routing, routes):
    """Update each point's routes with more parents, numbered from `first`."""
    cdef Routing terms = routing._asdict()
    cdef Routes best
    arena = Arena()
    links, onward = arena.rows(lengths), arena.floats(trunks)
    best.labels = arena.ints(routes.labels, WRITE)
    best.lengths = arena.floats(routes.lengths, WRITE)
    best.near = arena.floats(routes.near, WRITE)
    best.far = arena.floats(routes.far, WRITE)
    with nogil:
        for rank in range(links.size):
            vectorised(offer(best, terms, links[rank], onward[rank], first + rank))


cdef inline Index offer(
    Routes best, Routing routing, Floats links, double trunk, Index label
) noexcept nogil:
    labels, lengths, near, far = best.labels, best.lengths, best.near, best.far
    for i in range(links.size):
        cost, least = route_cost(routing, links[i], trunk), near[i]
        labels[i] = choose(cost < least, label, labels[i])
        lengths[i] = links[i] if cost < least else lengths[i]
        near[i], far[i] = min(cost, least), min(far[i], max(cost, least))
