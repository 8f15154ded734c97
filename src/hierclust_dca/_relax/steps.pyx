"""The steps of the ascent where loads are free.

A site opens further while its reduced cost is negative, and a multiplier rises while
its node is served less than once. These are the primal-dual steps of Chambolle and Pock
(2011), each scaled by the links that it acts on. The openings near the optimum of the
linear program in far fewer steps than the mean of subgradient steps does.
"""

from .._distances.links cimport view_links
from .._runtime.views cimport READ, WRITE, indicator, vectorised

import numpy as np

from .relaxation import STEP_SCALE_SHARE

cdef double DAMPING = 0.5  # of the longest stable step: a site's nodes change under it
cdef double MEMORY = 0.125  # the share of the steps over which openings are averaged


cdef class Climb(Arena):
    """Moves the multipliers and the openings of an iterate in place."""

    def __init__(self, relaxation, iterate, double unit):
        self.links = view_links(self, relaxation.links, WRITE)
        self.fixed_costs = self.floats(relaxation.fixed_costs)
        self.is_fixed, self.n_open = self.mask(relaxation.is_fixed), relaxation.n_open
        self.floors = self.floats(relaxation.floors)
        self.caps = self.floats(relaxation.caps)
        self.scales = self.floats(relaxation.step_scales, WRITE)
        self.u = self.floats(iterate.multipliers, WRITE)
        self.openings = self.floats(iterate.openings, WRITE)
        self.count_dual, self.unit = iterate.count_dual, unit
        self.scale_share = STEP_SCALE_SHARE
        m, n = self.u.size, self.openings.size
        self.is_new = self.new_floats(n).fill(0.0)
        self.budget_dual = iterate.budget_dual
        if relaxation.budget:
            self.is_new = self.floats(relaxation.budget.is_new)
            self.most_new = relaxation.budget.most
        self.shares = self.new_floats(n).assign(self.openings)
        self.rates, self.near_ends = self.new_floats(n), self.new_ints(n)
        self.service = Vector[Service](<Service*>self.allocate(m * sizeof(Service)), m)

    def run(self, sizes, stop):
        """Take the steps, and return the duals of the count and of the budget."""
        cdef double last_size
        signal = self.signal(stop)
        self.n_steps, self.size, last_size, self.favour = sizes
        decay = (last_size / self.size) ** (1.0 / self.n_steps)
        with nogil:
            while self.step < self.n_steps and not signal[0]:
                self.total = self.total_rate = self.new_total = self.new_rate = 0.0
                self.service.fill(Service(0.0, 0.0))
                self.take_step()
                average_openings(self)
                self.size, self.step = self.size * decay, self.step + 1
        return self.count_dual, self.budget_dual

    cdef void take_step(self) noexcept nogil:
        vectorised(step_sites(self))
        move_count_dual(self)
        vectorised(step_nodes(self))


def subproblem_values(site_links, multipliers):
    """Return what the multipliers exceed each site's links by."""
    arena, result = Arena(), np.empty(len(site_links.starts) - 1)
    links, u = view_links(arena, site_links, READ), arena.floats(multipliers)
    out = arena.floats(result, WRITE)
    with nogil:
        for site in range(out.size):
            out[site] = vectorised(value_of(links, site, links.starts[site + 1], u))
    return result


cdef void set_rate(Climb climb, Index site, double pull) noexcept nogil:
    """`pull` is the sum of the step scales of the nodes that a site takes."""
    climb.rates[site] = DAMPING / max(pull, 0.1 * climb.unit)


cdef double move_share(Climb climb, Index site, double margin) noexcept nogil:
    """Open a site further by its margin, and return its share as extrapolated."""
    share, rate = climb.shares[site], climb.rates[site]
    if not climb.is_fixed[site]:
        climb.shares[site] = min(max(share + rate / climb.size * margin, 0.0), 1.0)
    ahead = 2.0 * climb.shares[site] - share
    climb.total += ahead
    climb.total_rate += rate
    climb.new_total += ahead * climb.is_new[site]
    climb.new_rate += rate * climb.is_new[site]
    return ahead


cdef void move_count_dual(Climb climb) noexcept nogil:
    if climb.n_open:
        rate = DAMPING / max(climb.total_rate, DAMPING / climb.unit)
        climb.count_dual += climb.size * (climb.total - climb.n_open) * rate
    rate = DAMPING / max(climb.new_rate, DAMPING / climb.unit)
    rise = climb.size * (climb.new_total - climb.most_new) * rate
    climb.budget_dual = max(climb.budget_dual + rise, 0.0)


cdef void average_openings(Climb climb) noexcept nogil:
    """Take a step's shares into their running mean."""
    openings, shares = climb.openings, climb.shares
    weight = 1.0 / min(MEMORY * climb.n_steps, climb.step + 1.0)
    for site in range(shares.size):
        openings[site] += weight * (shares[site] - openings[site])


cdef inline double value_of(
    Links links, Index site, Index end, Floats u
) noexcept nogil:
    value = 0.0
    for entry in range(links.starts[site], end):
        value += max(0.0, u[links.ends[entry]] - links.lengths[entry])
    return value


cdef inline void bring_forward(Climb climb, Index site) noexcept nogil:
    """Put first a site's links that a multiplier may soon exceed."""
    cdef Index end = climb.links.starts[site]
    nodes, costs = climb.links.ends, climb.links.lengths
    u, scales = climb.u, climb.scales
    size, pull = climb.size, 0.0
    for entry in range(end, climb.links.starts[site + 1]):
        node, cost = nodes[entry], costs[entry]
        nodes[entry], costs[entry] = nodes[end], costs[end]
        nodes[end], costs[end] = node, cost
        end += cost < u[node] + size * scales[node]
        pull += scales[node] * indicator(cost < u[node])
    climb.near_ends[site] = end
    set_rate(climb, site, pull)


cdef inline Index step_sites(Climb climb) noexcept nogil:
    links, u, service = climb.links, climb.u, climb.service
    for site in range(climb.shares.size):
        price = price_of(climb, site)
        if sees_all(climb, site):
            value = value_of(links, site, links.starts[site + 1], u)
            if climb.shares[site] == 0.0 and value <= price:
                continue
            bring_forward(climb, site)
        elif climb.shares[site] > 0.0:
            value = value_of(links, site, climb.near_ends[site], u)
        else:
            continue
        ahead = move_share(climb, site, value - price)
        for entry in range(links.starts[site], climb.near_ends[site]):
            node = links.ends[entry]
            is_taken = indicator(u[node] > links.lengths[entry])
            service[node].served += ahead * is_taken
            service[node].n_takers += is_taken


cdef inline Index step_nodes(Climb climb) noexcept nogil:
    u, scales, service = climb.u, climb.scales, climb.service
    floors, caps = climb.floors, climb.caps
    size, scale_share = climb.size, climb.scale_share
    for node in range(u.size):
        lack = (1.0 - service[node].served) / max(service[node].n_takers, 1.0)
        u[node] = min(max(u[node] + size * scales[node] * lack, 0.0), caps[node])
        scales[node] = max(scales[node], scale_share * (u[node] - floors[node]))
