"""Serve all nodes from a given number of sites, by a search with node weights.

A step opens the best site for a random unserved node, and closes the one that is then
missed least. Each node that stays unserved then weighs more.
"""

from .._distances.links cimport Links, view_links
from .._runtime.lehmer cimport draw_between
from .._runtime.views cimport READ, WRITE, Arena, Ends, Index, Ints, Signal


cdef class Cover(Arena):
    """Moves the `opened` sites in place, but for the first `n_fixed`."""

    cdef Links by_site, by_node
    cdef Ints opened
    cdef Ints weights, counts, sums  # of each node; the sum of its open sites' numbers
    cdef Ints unserved, places  # and each one's place there
    cdef Ints scores, ages  # of each site: the weight that it would gain or lose
    cdef Index n_fixed, n_unserved, work, seed

    def __init__(self, by_site, by_node, opened, Index n_fixed, Index seed):
        self.by_site = view_links(self, by_site, READ)
        self.by_node = view_links(self, by_node, READ)
        self.opened, self.n_fixed, self.seed = self.ints(opened, WRITE), n_fixed, seed
        m, n = self.by_node.starts.size - 1, self.by_site.starts.size - 1
        self.weights, self.counts = self.new_ints(m).fill(1), self.new_ints(m).fill(0)
        self.sums, self.ages = self.new_ints(m).fill(0), self.new_ints(n).fill(0)
        self.unserved, self.places = self.new_ints(m), self.new_ints(m)
        self.scores, self.n_unserved = self.new_ints(n), m
        for node in range(m):
            self.unserved[node] = self.places[node] = node
        for site in range(n):
            self.scores[site] = ends_of(&self.by_site, site).size

    def run(self, double most_work, stop):
        """Tell whether all nodes came to be served. Each must have a link."""
        signal = self.signal(stop)
        with nogil:
            search(self, most_work, signal)
        stop.check()
        return not self.n_unserved


cdef inline Ends ends_of(Links* links, Index row) noexcept nogil:
    return links.ends.part(links.starts[row], links.starts[row + 1])


cdef inline void credit(Cover cover, Index node, Index weight) noexcept nogil:
    """Add to the scores of all sites of a node."""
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
    """Compare two scores. Of equals, the site that has rested longer wins."""
    if cover.scores[site] != cover.scores[other]:
        return sign * (cover.scores[site] - cover.scores[other]) > 0
    return cover.ages[site] < cover.ages[other]


cdef void search(Cover cover, double most_work, Signal stop) noexcept nogil:
    cdef Index step = 0, best, site
    cdef bint is_rested
    for site in cover.opened:
        open_site(cover, site)
    free = cover.opened.part(cover.n_fixed, cover.opened.size)
    while cover.n_unserved and free.size and cover.work < most_work and not stop[0]:
        step += 1
        node = cover.unserved[draw_between(&cover.seed, 0, cover.n_unserved)]
        best = -1
        for site in ends_of(&cover.by_node, node):
            is_rested = cover.ages[site] < step - 1 or step == 1
            if is_rested and (best < 0 or beats(cover, site, best, 1)):
                best = site
        best = best if best >= 0 else ends_of(&cover.by_node, node)[0]
        open_site(cover, best)
        slot = draw_between(&cover.seed, 0, free.size)
        for other in range(free.size):
            if cover.ages[free[other]] < step - 1 or step == 1:
                slot = other if beats(cover, free[other], free[slot], -1) else slot
        close_site(cover, free[slot])
        cover.ages[free[slot]] = cover.ages[best] = step
        free[slot] = best
        for node in cover.unserved.head(cover.n_unserved):
            cover.weights[node] += 1
            credit(cover, node, 1)
        cover.work += 30 + 2 * free.size
