"""A tree on a core that knows each node's two cheapest links."""

from .core cimport view_core


cdef class TwoCheapest(Arena):
    """At first no site is open, and each node's penalty is its cap."""

    def __init__(self, core):
        self.core = view_core(self, core)
        m, n = self.core.caps.size, self.core.n_sites
        self.is_open, self.losses = self.new_mask(n), self.new_floats(n + 1)
        self.first, self.second = self.new_ends(m), self.new_ends(m)
        self.near, self.far = self.new_floats(m), self.new_floats(m)
        self.penalties = self.new_floats(m).assign(self.core.caps)
        self.trunks = self.new_floats(self.core.root_sites.size)
        close_all(self)


cdef void close_all(TwoCheapest now) noexcept nogil:
    now.is_open.fill(False)
    now.second.assign(now.first.fill(now.core.n_sites))
    now.far.assign(now.near.assign(now.penalties))
    now.losses.fill(0.0)
    now.trunks.fill(0.0)
    now.n_open = now.n_unserved = 0
    for node in range(now.near.size):
        now.n_unserved += is_unserved(now, node)


cdef inline void offer(
    TwoCheapest now, Index node, Index site, double cost
) noexcept nogil:
    if cost < now.near[node]:
        now.second[node], now.far[node] = now.first[node], now.near[node]
        now.first[node], now.near[node] = site, cost
    elif cost < now.far[node]:
        now.second[node], now.far[node] = site, cost


cdef inline bint is_unserved(TwoCheapest now, Index node) noexcept nogil:
    if now.first[node] != now.core.n_sites:
        return False
    return now.core.most_penalties[node] > now.core.caps[node]


cdef inline void serve_anew(TwoCheapest now, Index node) noexcept nogil:
    links, is_open, n_left = now.core.by_node, now.is_open, now.n_open
    now.first[node] = now.second[node] = now.core.n_sites
    now.near[node] = now.far[node] = now.penalties[node]
    now.work += links.starts[node + 1] - links.starts[node]
    for link in range(links.starts[node], links.starts[node + 1]):
        if is_open[links.ends[link]]:
            offer(now, node, links.ends[link], links.lengths[link])
            n_left -= 1
            if not n_left:
                break


cpdef void flip(TwoCheapest now, Index site) noexcept nogil:
    """Open or close a site."""
    links, near, far, losses = now.core.by_site, now.near, now.far, now.losses
    sign = -1 if now.is_open[site] else 1
    now.is_open[site], now.n_open = sign > 0, now.n_open + sign
    for root in range(now.trunks.size):
        now.trunks[root] += sign * now.core.fixed_costs[root][site]
    now.work += links.starts[site + 1] - links.starts[site]
    for entry in range(links.starts[site], links.starts[site + 1]):
        node, cost = links.ends[entry], links.lengths[entry]
        if cost > far[node]:
            continue
        losses[now.first[node]] -= far[node] - near[node]
        now.n_unserved -= is_unserved(now, node)
        if sign > 0:
            offer(now, node, site, cost)
        else:
            serve_anew(now, node)
        losses[now.first[node]] += far[node] - near[node]
        now.n_unserved += is_unserved(now, node)


cdef double refresh(TwoCheapest now, bint is_urgent) noexcept nogil:
    """Adapt the penalties, add up the losses anew, and return the cost of access.

    An unserved node's rises until serving it beats serving others. That leads off the
    plateaus of a plain count. While all are served, all penalties fall.
    """
    core, penalties, none, access = &now.core, now.penalties, now.core.n_sites, 0.0
    growth = 1.5 if is_urgent else 1.05
    now.losses.fill(0.0)
    for node in range(penalties.size):
        if now.first[node] == none:
            penalties[node] = min(penalties[node] * growth, core.most_penalties[node])
            now.near[node] = penalties[node]
        elif now.second[node] == none and not now.n_unserved:
            penalties[node] = max(penalties[node] * 0.97, core.caps[node])
        if now.second[node] == none:
            now.far[node] = penalties[node]
        now.losses[now.first[node]] += now.far[node] - now.near[node]
        access += now.near[node]
    return access
