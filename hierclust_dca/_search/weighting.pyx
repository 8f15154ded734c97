"""Set cover with a given number of sites, by local search with node weights.

A step opens the best site for a random unserved node, and closes the site whose loss is
least. Then each node that is still unserved gains weight.
"""

from .._distances.links cimport Links, view_links
from .._runtime.lehmer cimport draw_between
from .._runtime.views cimport READ, WRITE, Arena, Ends, Index, Ints, Signal


cdef class Cover(Arena):
    """A search that changes the `opened` sites in place, except the first `n_fixed`."""

    cdef Links by_site, by_node
    cdef Ints opened
    cdef Ints weights, counts  # each node's weight, and how many open sites serve it
    cdef Ints sums  # of those sites' indices, which identifies the site if there is one
    cdef Ints unserved, places  # the unserved nodes, and each node's index among them
    cdef Ints scores  # the weight that opening a site would serve, or closing it lose
    cdef Ints moved_at  # the step in which each site last opened or closed
    cdef Index n_fixed, n_unserved, work, seed

    def __init__(self, by_site, by_node, opened, Index n_fixed, Index seed):
        self.by_site = view_links(self, by_site, READ)
        self.by_node = view_links(self, by_node, READ)
        self.opened, self.n_fixed, self.seed = self.ints(opened, WRITE), n_fixed, seed
        m, n = self.by_node.starts.size - 1, self.by_site.starts.size - 1
        self.weights, self.counts = self.new_ints(m).fill(1), self.new_ints(m).fill(0)
        self.sums = self.new_ints(m).fill(0)
        self.moved_at = self.new_ints(n).fill(0)
        self.unserved, self.places = self.new_ints(m), self.new_ints(m)
        self.scores, self.n_unserved = self.new_ints(n), m
        for node in range(m):
            self.unserved[node] = self.places[node] = node
        for site in range(n):
            self.scores[site] = ends_of(&self.by_site, site).size

    def run(self, double most_work, stop):
        """Search, and tell whether all nodes are served. Each node must have a link."""
        signal = self.signal(stop)
        with nogil:
            search(self, most_work, signal)
        stop.check()
        return not self.n_unserved


cdef inline Ends ends_of(Links* links, Index row) noexcept nogil:
    return links.ends.part(links.starts[row], links.starts[row + 1])


cdef inline void credit(Cover cover, Index node, Index weight) noexcept nogil:
    """Add a weight to the scores of all sites that can serve a node."""
    sites, scores = ends_of(&cover.by_node, node), cover.scores
    for site in sites:
        scores[site] += weight
    cover.work += sites.size


cdef void open_site(Cover cover, Index site) noexcept nogil:
    cdef Index node
    for node in ends_of(&cover.by_site, site):
        weight = cover.weights[node]
        if cover.counts[node] == 0:
            credit(cover, node, -weight)
            cover.scores[site] += weight
            cover.n_unserved -= 1
            last = cover.unserved[cover.n_unserved]
            cover.unserved[cover.places[node]] = last
            cover.places[last] = cover.places[node]
        elif cover.counts[node] == 1:
            cover.scores[cover.sums[node]] -= weight
        cover.counts[node] += 1
        cover.sums[node] += site
    cover.work += 4 * ends_of(&cover.by_site, site).size


cdef void close_site(Cover cover, Index site) noexcept nogil:
    cdef Index node
    for node in ends_of(&cover.by_site, site):
        weight = cover.weights[node]
        cover.counts[node] -= 1
        cover.sums[node] -= site
        if cover.counts[node] == 0:
            credit(cover, node, weight)
            cover.scores[site] -= weight
            cover.unserved[cover.n_unserved] = node
            cover.places[node] = cover.n_unserved
            cover.n_unserved += 1
        elif cover.counts[node] == 1:
            cover.scores[cover.sums[node]] += weight
    cover.work += 4 * ends_of(&cover.by_site, site).size


cdef inline bint beats(Cover cover, Index site, Index other, Index sign) noexcept nogil:
    """Tell whether `sign` times a site's score is higher. Ties go to the older move."""
    if cover.scores[site] != cover.scores[other]:
        return sign * (cover.scores[site] - cover.scores[other]) > 0
    return cover.moved_at[site] < cover.moved_at[other]


cdef inline bint is_tabu(Cover cover, Index site, Index step) noexcept nogil:
    return step > 1 and cover.moved_at[site] >= step - 1


cdef void search(Cover cover, double most_work, Signal stop) noexcept nogil:
    """Swap sites until all nodes are served. A site that just moved is tabu."""
    cdef Index step = 0, best, site
    for site in cover.opened:
        open_site(cover, site)
    free = cover.opened.part(cover.n_fixed, cover.opened.size)
    while cover.n_unserved and free.size and cover.work < most_work and not stop[0]:
        step += 1
        node = cover.unserved[draw_between(&cover.seed, 0, cover.n_unserved)]
        best = -1
        for site in ends_of(&cover.by_node, node):
            if not is_tabu(cover, site, step):
                best = site if best < 0 or beats(cover, site, best, 1) else best
        best = best if best >= 0 else ends_of(&cover.by_node, node)[0]
        open_site(cover, best)
        slot = draw_between(&cover.seed, 0, free.size)
        for other in range(free.size):
            if not is_tabu(cover, free[other], step):
                slot = other if beats(cover, free[other], free[slot], -1) else slot
        close_site(cover, free[slot])
        cover.moved_at[free[slot]] = cover.moved_at[best] = step
        free[slot] = best
        for node in cover.unserved.head(cover.n_unserved):
            cover.weights[node] += 1
            credit(cover, node, 1)
        cover.work += 30 + 2 * free.size
