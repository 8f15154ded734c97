"""Simulated annealing on a core. Sites open, close and swap, and the root moves.

The temperature follows a falling rate of uphill moves, so it suits costs of any kind.
Where the number of centers is given, it may stray at a price that draws it back: a
center can then close in one area long before another opens elsewhere.
"""

from libc.math cimport exp, log

from ..._runtime.lehmer cimport draw
from ..._runtime.views cimport INF, mask_array
from .cheapest cimport close_all, flip, refresh

cdef double FIRST_RATE = 0.07, LAST_RATE = 0.002  # of uphill moves among the proposed
cdef double FLIP_WORK = 3.0  # sweeps' worth a sweep: dearer moves shorten a run
# Shares of a run. Until the first, the root and a free number of centers are held, so
# that the rest adapts to them. From the second, a given number may no longer stray.
cdef double MELTED = 0.25, SETTLING = 0.8

cdef enum:
    MOST_COLD_SWEEPS = 100  # to end on the right number of centers; it takes one or two
    MOST_PENALTY_SWEEPS = 12  # of those, for penalties to grow a hundredfold


cdef struct Flip:
    Index closed  # the site that closes, or -1
    double change  # in cost
    double surcharge  # for the number of centers


cdef class Annealer(TwoCheapest):
    """Its penalties go on adapting from one annealing to the next."""

    def __init__(self, core, Index seed):
        TwoCheapest.__init__(self, core)
        size, root_sites = self.core.n_sites + 1, self.core.root_sites
        self.seed, self.best = seed, self.new_mask(size - 1)
        self.refunds = self.new_floats(size).fill(0.0)
        self.is_touched = self.new_mask(size).fill(False)
        self.touched, self.wakes = self.new_ints(size + 1), self.new_ints(size)
        self.roots = self.new_ints(size).fill(-1)
        for root in range(root_sites.size):
            if root_sites[root] >= 0:
                self.roots[root_sites[root]] = root

    def run(self, is_open, Index root, cooling, stop):
        """Return the open sites and the root that `anneal` finds, if any."""
        if anneal(self, self.mask(is_open), root, cooling._asdict(), self.signal(stop)):
            return mask_array(self.best), self.best_root

    def rate(self, Index site):
        """Return what a site's flip costs, what its best swap costs, and with which."""
        if self.is_open[site]:
            return closing_cost(self, site), INF, -1
        self.idlest = find_idlest(self)
        return rate_opening(self, site)


cdef inline double closing_cost(Annealer walk, Index site) noexcept nogil:
    return walk.losses[site] - walk.core.fixed_costs[walk.root][site]


cdef inline bint is_held(Annealer walk, Index site) noexcept nogil:
    return walk.core.is_fixed[site] or site == walk.core.root_sites[walk.root]


cdef inline (double, double, Index) rate_opening(
    Annealer walk, Index site
) noexcept nogil:
    """Return what opening a site costs, what its best swap costs, and with which.

    The swaps are rated as in FasterPAM (Schubert and Rousseeuw, 2021).
    """
    cdef Index count = 1, partner = -1
    core, links, root = &walk.core, walk.core.by_site, walk.root
    refunds, touched, is_touched = walk.refunds, walk.touched, walk.is_touched
    first, near = walk.first, walk.near
    far, fixed_costs = walk.far, core.fixed_costs[root]
    opening, touched[0] = fixed_costs[site], walk.idlest
    for entry in range(links.starts[site], links.starts[site + 1]):
        node, cost = links.ends[entry], links.lengths[entry]
        if cost < far[node]:
            owner, kept = first[node], max(cost, near[node])
            opening -= kept - cost
            refunds[owner] += far[node] - kept
            if not is_touched[owner]:
                is_touched[owner], touched[count] = True, owner
                count += 1
    least = INF
    for other in touched.head(count):
        refund = refunds[other]
        refunds[other], is_touched[other] = 0.0, False
        if other == core.n_sites or core.is_fixed[other] or not walk.is_open[other]:
            continue
        closing = closing_cost(walk, other) - refund
        if other == core.root_sites[root]:  # the site takes over as the root
            successor = walk.roots[site]
            if successor < 0 or walk.progress < MELTED:
                continue
            closing += walk.trunks[successor] - core.fixed_costs[successor][other]
            closing -= walk.trunks[root] + fixed_costs[site]
        if closing < least:
            least, partner = closing, other
    return opening, opening + least, partner


cdef inline Flip propose(Annealer walk, Index site) noexcept nogil:
    cdef double opening, swap
    cdef Index partner
    core, none = &walk.core, Flip(-1, INF, 0.0)
    surplus = walk.n_open - core.n_open if core.n_open else 0
    cdef bint is_strict = (
        walk.progress >= SETTLING if core.n_open else walk.progress < MELTED
    )
    if is_held(walk, site):
        return none
    if walk.is_open[site]:
        if walk.n_open <= 1 + core.n_open_roots or (is_strict and surplus <= 0):
            return none
        return Flip(site, closing_cost(walk, site), -walk.count_dual)
    if walk.wakes[site] > walk.sweep:
        return none
    opening, swap, partner = rate_opening(walk, site)
    move = Flip(-1, opening, walk.count_dual)
    if swap <= opening + walk.count_dual or (is_strict and surplus >= 0):
        move = Flip(partner, swap, 0.0)
    if surplus == 0 or not is_strict:
        nap = max(move.change + move.surcharge, 0.0) / (2.0 * walk.temperature + 1e-300)
        walk.wakes[site] = walk.sweep + <Index>min(8.0, nap)
    return move


cdef inline bint accepts(Annealer walk, double rise) noexcept nogil:
    """Metropolis's test. Most moves are clear without a logarithm."""
    lot = draw(&walk.seed)
    temperature = walk.temperature if walk.progress < 1.0 else 0.0
    if rise * lot >= temperature * (1.0 - lot):
        return False
    return rise < -temperature * log(lot)


cdef inline void keep_if_best(Annealer walk, double access) noexcept nogil:
    core = &walk.core
    cost = access + walk.trunks[walk.root] + walk.n_unserved * core.penalty
    if cost < walk.best_cost and walk.progress >= MELTED and is_whole(walk):
        if walk.n_open > core.n_open_roots:
            walk.best_cost, walk.best_root = cost, walk.root
            walk.best.assign(walk.is_open)


cdef inline bint is_whole(Annealer walk) noexcept nogil:
    """Tell whether the number of centers is right."""
    return walk.core.n_open in (0, walk.n_open)


cdef (Index, Index) sweep(Annealer walk, double access) noexcept nogil:
    """Give each site and root a turn. Return the moves uphill and downhill."""
    cdef Index n_uphill = 0, n_downhill = 0
    core, trunks, margin = &walk.core, walk.trunks, 1e-12 * access
    for site in range(core.n_sites):
        move = propose(walk, site)
        rise = move.change + move.surcharge
        if not accepts(walk, rise + margin):
            continue
        n_uphill += rise > margin
        n_downhill += rise < -margin
        access += move.change + trunks[walk.root]
        flip(walk, site)
        if move.closed not in (-1, site):
            flip(walk, move.closed)
        # A descent has too few sweeps to wait for the next one.
        if move.closed == walk.idlest and not walk.temperature:
            walk.idlest = find_idlest(walk)
        if move.closed >= 0 and move.closed == core.root_sites[walk.root]:
            walk.root = walk.roots[site]
        access -= trunks[walk.root]
        keep_if_best(walk, access)
    for rival in range(trunks.size):
        if accepts(walk, trunks[rival] - trunks[walk.root] + margin):
            place = core.root_sites[rival]
            if (place >= 0 and walk.is_open[place]) == core.n_open_roots:
                walk.root = rival if walk.progress >= MELTED else walk.root
                keep_if_best(walk, access)
    return n_uphill, n_downhill


cdef Index find_idlest(Annealer walk) noexcept nogil:
    idlest, least = walk.core.n_sites, INF
    for site in range(walk.core.n_sites):
        if walk.is_open[site] and not is_held(walk, site):
            if closing_cost(walk, site) < least:
                idlest, least = site, closing_cost(walk, site)
    return idlest


cdef void begin(
    Annealer walk, Mask is_open, Index root, Cooling cooling
) noexcept nogil:
    close_all(walk)
    for site in range(is_open.size):
        if is_open[site]:
            flip(walk, site)
    walk.root, walk.best_root, walk.best_cost, walk.work = root, -1, INF, 0
    walk.temperature, walk.count_dual = cooling.temperature, cooling.count_dual
    walk.wakes.fill(0)


cdef bint anneal(
    Annealer walk, Mask is_open, Index root, Cooling cooling, Signal stop
) noexcept nogil:
    """Tell whether a tree was met after the start had melted, and keep the best."""
    cdef Index n_uphill, n_downhill, n_cold = 0, lack = 0
    cdef bint is_moving
    begin(walk, is_open, root, cooling)
    n_sweeps, dual_step = cooling.n_sweeps, cooling.temperature
    most_work = FLIP_WORK * n_sweeps * walk.core.sweep_work
    for number in range(n_sweeps + MOST_COLD_SWEEPS):
        walk.sweep = number
        walk.progress = 1.0  # without sweeps it is a plain descent
        if n_sweeps:
            walk.progress = max(number / <double>n_sweeps, walk.work / most_work)
        n_cold += walk.progress >= 1.0
        access = refresh(walk, n_cold > 0)
        walk.idlest = find_idlest(walk)
        n_uphill, n_downhill = sweep(walk, access)

        is_moving = n_downhill or (walk.n_unserved and n_cold < MOST_PENALTY_SWEEPS)
        if stop[0] or (n_cold and is_whole(walk) and not is_moving):
            break
        if not n_cold:
            fall = (LAST_RATE / FIRST_RATE) ** walk.progress
            wanted = is_open.size * FIRST_RATE * fall
            lacking = max((wanted - n_uphill) / (wanted + 1.0), -1.0)
            walk.temperature *= exp(0.2 * lacking)
        if is_whole(walk):
            dual_step *= 0.7
        else:  # the price moves ever faster while the count stays on one side
            before, lack = lack, 1 if walk.n_open < walk.core.n_open else -1
            dual_step *= 1.2 if lack == before else 0.5
            dual_step = max(dual_step, 0.05 * walk.temperature)
            walk.count_dual -= lack * dual_step
    return walk.best_root >= 0
