"""A tree on a core that keeps each node's two cheapest links up to date."""

from .core cimport view_core

# Factors for a node's penalty in each sweep. Growth is urgent once the run is cold.
cdef double GROWTH = 1.05, URGENT_GROWTH = 1.5, DECAY = 0.97


cdef class TwoCheapest(Arena):
    """A set of open sites. It starts empty, with each node's penalty at its cap."""

    def __init__(self, core):
        self.core = view_core(self, core)
        m, n = self.core.caps.size, self.core.n_sites
        self.is_open, self.losses = self.new_mask(n), self.new_floats(n + 1)
        self.first, self.second = self.new_ends(m), self.new_ends(m)
        self.near, self.far = self.new_floats(m), self.new_floats(m)
        self.penalties = self.new_floats(m).assign(self.core.caps)
        self.trunks = self.new_floats(self.core.root_sites.size)
        close_all(self)


cdef void close_all(TwoCheapest tree) noexcept nogil:
    tree.is_open.fill(False)
    tree.second.assign(tree.first.fill(tree.core.n_sites))
    tree.far.assign(tree.near.assign(tree.penalties))
    tree.losses.fill(0.0)
    tree.trunks.fill(0.0)
    tree.n_open = tree.n_unserved = 0
    for node in range(tree.near.size):
        tree.n_unserved += is_unserved(tree, node)


cdef inline void offer(
    TwoCheapest tree, Index node, Index site, double cost
) noexcept nogil:
    if cost < tree.near[node]:
        tree.second[node], tree.far[node] = tree.first[node], tree.near[node]
        tree.first[node], tree.near[node] = site, cost
    elif cost < tree.far[node]:
        tree.second[node], tree.far[node] = site, cost


cdef inline bint is_unserved(TwoCheapest tree, Index node) noexcept nogil:
    """Tell whether a node has no open site although it must be served."""
    if tree.first[node] != tree.core.n_sites:
        return False
    return tree.core.most_penalties[node] > tree.core.caps[node]


cdef inline void find_two_cheapest(TwoCheapest tree, Index node) noexcept nogil:
    links, is_open, n_left = tree.core.by_node, tree.is_open, tree.n_open
    tree.first[node] = tree.second[node] = tree.core.n_sites
    tree.near[node] = tree.far[node] = tree.penalties[node]
    tree.work += links.starts[node + 1] - links.starts[node]
    for link in range(links.starts[node], links.starts[node + 1]):
        if is_open[links.ends[link]]:
            offer(tree, node, links.ends[link], links.lengths[link])
            n_left -= 1
            if not n_left:
                break


cpdef void flip(TwoCheapest tree, Index site) noexcept nogil:
    """Open or close a site."""
    links, near, far, losses = tree.core.by_site, tree.near, tree.far, tree.losses
    sign = -1 if tree.is_open[site] else 1
    tree.is_open[site] = sign > 0
    tree.n_open += sign
    for root in range(tree.trunks.size):
        tree.trunks[root] += sign * tree.core.fixed_costs[root][site]
    tree.work += links.starts[site + 1] - links.starts[site]
    for entry in range(links.starts[site], links.starts[site + 1]):
        node, cost = links.ends[entry], links.lengths[entry]
        if cost > far[node]:
            continue
        losses[tree.first[node]] -= far[node] - near[node]
        tree.n_unserved -= is_unserved(tree, node)
        if sign > 0:
            offer(tree, node, site, cost)
        else:
            find_two_cheapest(tree, node)
        losses[tree.first[node]] += far[node] - near[node]
        tree.n_unserved += is_unserved(tree, node)


cdef double refresh(TwoCheapest tree, bint is_urgent) noexcept nogil:
    """Adapt the penalties, recompute the losses, and return what all nodes pay.

    An unserved node's penalty rises until serving it beats serving other nodes. That
    escapes the plateaus of a plain count of unserved nodes. While all nodes are served,
    the penalties fall.
    """
    core, penalties, none = &tree.core, tree.penalties, tree.core.n_sites
    growth = URGENT_GROWTH if is_urgent else GROWTH
    access = 0.0
    tree.losses.fill(0.0)
    for node in range(penalties.size):
        if tree.first[node] == none:
            penalties[node] = min(penalties[node] * growth, core.most_penalties[node])
            tree.near[node] = penalties[node]
        elif tree.second[node] == none and not tree.n_unserved:
            penalties[node] = max(penalties[node] * DECAY, core.caps[node])
        if tree.second[node] == none:
            tree.far[node] = penalties[node]
        tree.losses[tree.first[node]] += tree.far[node] - tree.near[node]
        access += tree.near[node]
    return access
