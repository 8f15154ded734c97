"""The steps of the dual ascent without load limits.

A site opens further while its reduced cost is negative, and a multiplier rises while
its node is served less than once. These are the primal-dual steps of Chambolle and Pock
(2011), each scaled by the links that it acts on. The openings approach the LP's optimum
in far fewer steps than averaged subgradient steps do.
"""

from .._distances.links cimport view_links
from .._runtime.views cimport READ, WRITE, indicator, vectorised

import numpy as np

from .relaxation import STEP_SCALE_SHARE

cdef double DAMPING = 0.5  # of the longest stable step, since a site's nodes change
cdef double MEMORY = 0.125  # the share of the steps over which openings are averaged
cdef Index N_RUNS = 64  # runs of consecutive sites, dealt to the halves in turn

LEAST_HALVED_LINKS = 1 << 19  # with fewer, a step is over before a thread has started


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
        # Only the size decides, so that the sums do not depend on the thread count.
        self.n_parts = N_HALVES if self.links.ends.size >= LEAST_HALVED_LINKS else 1
        for part in range(self.n_parts):
            service = <Service*>self.allocate(m * sizeof(Service))
            self.tallies[part].service = Vector[Service](service, m)
            self.tallies[part].turns = self.new_ints(n)

    def run(self, sizes, workers):
        """Take the steps, and return the duals of the count and of the budget."""
        cdef double last_size
        signal = self.signal(workers.stop)
        self.n_steps, self.size, last_size, self.favour = sizes
        decay = (last_size / self.size) ** (1.0 / self.n_steps)
        with nogil:
            while self.step < self.n_steps and not signal[0]:
                if self.n_parts == 1:
                    step_part(self, 0)
                else:
                    with gil:
                        workers.map(self._step_part, range(self.n_parts))
                    vectorised(add_tally(&self.tallies[0], &self.tallies[1]))
                self.step_nodes()
                average_openings(self)
                self.size, self.step = self.size * decay, self.step + 1
        return self.count_dual, self.budget_dual

    def _step_part(self, Index part):
        with nogil:
            step_part(self, part)

    cdef void step_sites(self, Index part, Tally* tally) noexcept nogil:
        vectorised(step_free_sites(self, tally))

    cdef void step_nodes(self) noexcept nogil:
        move_count_dual(self)
        vectorised(move_multipliers(self))


def subproblem_values(site_links, multipliers):
    """Return each site's sum of max(0, multiplier - cost) over its links."""
    arena, result = Arena(), np.empty(len(site_links.starts) - 1)
    links, u = view_links(arena, site_links, READ), arena.floats(multipliers)
    out = arena.floats(result, WRITE)
    with nogil:
        for site in range(out.size):
            out[site] = vectorised(value_of(links, site, links.starts[site + 1], u))
    return result


cdef void set_rate(Climb climb, Index site, double pull) noexcept nogil:
    """Set a site's step rate. `pull` is the sum of its nodes' step scales."""
    climb.rates[site] = DAMPING / max(pull, 0.1 * climb.unit)


cdef void step_part(Climb climb, Index part) noexcept nogil:
    """Step the sites of a part that are open, or due for a look at all their links."""
    cdef Index count = 0, run = PERIOD * (1 + climb.shares.size // (PERIOD * N_RUNS))
    service, turns = climb.tallies[part].service, climb.tallies[part].turns
    shares, first = climb.shares, part * run
    while first < shares.size:
        for site in range(first, min(first + run, shares.size)):
            turns[count] = site
            count += sees_all(climb, site) | (shares[site] > 0.0)
        first += climb.n_parts * run
    tally = Tally(service.fill(Service(0.0, 0.0)), 0, 0, 0, 0, turns.head(count))
    climb.step_sites(part, &tally)
    tally.turns = turns
    climb.tallies[part] = tally


cdef inline Index add_tally(Tally* sums, Tally* other) noexcept nogil:
    sums.total += other.total
    sums.total_rate += other.total_rate
    sums.new_total += other.new_total
    sums.new_rate += other.new_rate
    service, more = sums.service, other.service
    for node in range(service.size):
        service[node].served += more[node].served
        service[node].n_takers += more[node].n_takers


cdef double move_share(
    Climb climb, Tally* tally, Index site, double margin
) noexcept nogil:
    """Move a site's share by its margin, and return the extrapolated share."""
    share, rate = climb.shares[site], climb.rates[site]
    if not climb.is_fixed[site]:
        climb.shares[site] = min(max(share + rate / climb.size * margin, 0.0), 1.0)
    ahead = 2.0 * climb.shares[site] - share
    # A fully open site does not react until the duals rise by more than its margin.
    if share == 1.0 and rate * margin > 1.0:
        rate = 1.0 / margin
    tally.total += ahead
    tally.total_rate += rate
    tally.new_total += ahead * climb.is_new[site]
    tally.new_rate += rate * climb.is_new[site]
    return ahead


cdef void move_count_dual(Climb climb) noexcept nogil:
    tally = &climb.tallies[0]
    if climb.n_open:
        rate = DAMPING / max(tally.total_rate, DAMPING / climb.unit)
        climb.count_dual += climb.size * (tally.total - climb.n_open) * rate
    rate = DAMPING / max(tally.new_rate, DAMPING / climb.unit)
    rise = climb.size * (tally.new_total - climb.most_new) * rate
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
    """Move to the front a site's links that a multiplier may soon exceed."""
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


cdef inline Index step_free_sites(Climb climb, Tally* tally) noexcept nogil:
    links, u, service = climb.links, climb.u, tally.service
    for turn in range(tally.turns.size):
        site = take_turn(climb, tally.turns, turn)
        price = price_of(climb, site)
        if sees_all(climb, site):
            value = value_of(links, site, links.starts[site + 1], u)
            if climb.shares[site] == 0.0 and value <= price:
                continue
            bring_forward(climb, site)
        else:
            value = value_of(links, site, climb.near_ends[site], u)
        ahead = move_share(climb, tally, site, value - price)
        for entry in range(links.starts[site], climb.near_ends[site]):
            node = links.ends[entry]
            is_taken = indicator(u[node] > links.lengths[entry])
            service[node].served += ahead * is_taken
            service[node].n_takers += is_taken


cdef inline Index move_multipliers(Climb climb) noexcept nogil:
    u, scales, service = climb.u, climb.scales, climb.tallies[0].service
    floors, caps = climb.floors, climb.caps
    size, scale_share = climb.size, climb.scale_share
    for node in range(u.size):
        lack = (1.0 - service[node].served) / max(service[node].n_takers, 1.0)
        u[node] = min(max(u[node] + size * scales[node] * lack, 0.0), caps[node])
        scales[node] = max(scales[node], scale_share * (u[node] - floors[node]))
