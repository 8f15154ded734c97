"""Simulated annealing on a core. Sites open, close and swap, and the root moves.

The temperature is steered toward a falling rate of uphill moves, so it suits costs of
any scale. A given number of centers is a soft constraint with an adaptive price, so a
center can close in one area long before another opens elsewhere.
"""

from libc.math cimport exp, log

from ..._runtime.lehmer cimport draw
from ..._runtime.views cimport INF, mask_array
from .cheapest cimport close_all, flip, refresh

cdef double FIRST_RATE = 0.07, LAST_RATE = 0.002  # target uphill moves per site tried
cdef double STEERING = 0.2  # the largest change of log(temperature) after a sweep
cdef double FLIP_WORK = 3.0  # the budget for flips, as a multiple of the sweeps' work
# Until this progress the root and a free number of centers are held, so that the other
# sites adapt to them.
cdef double WARM_UP = 0.25
cdef double SETTLING = 0.8  # from this progress, no move may leave a given count
# A closed site is skipped for a sweep per so many temperatures that its move costs.
cdef double SKIP_RISE = 2.0, MOST_SKIPPED_SWEEPS = 8.0
# Factors for the step of `count_dual`: the count is right, errs as before, or overshot.
cdef double STEP_DECAY = 0.7, STEP_GROWTH = 1.2, STEP_REVERSAL = 0.5
cdef double LEAST_STEP = 0.05  # of `count_dual`, as a share of the temperature

cdef enum:
    MOST_COLD_SWEEPS = 100  # to reach the given count; one or two usually do
    MOST_PENALTY_SWEEPS = 12  # cold sweeps in which penalties grow a hundredfold


cdef struct Flip:
    Index closed  # the site that closes, or -1
    double change  # of the cost
    double surcharge  # the price of changing the number of centers


cdef class Annealer(TwoCheapest):
    """An annealer whose node penalties carry over from one run to the next."""

    def __init__(self, core, Index seed):
        TwoCheapest.__init__(self, core)
        size, root_sites = self.core.n_sites + 1, self.core.root_sites
        self.seed, self.best = seed, self.new_mask(size - 1)
        self.refunds = self.new_floats(size).fill(0.0)
        self.is_touched = self.new_mask(size).fill(False)
        self.touched, self.skip_until = self.new_ints(size + 1), self.new_ints(size)
        self.roots = self.new_ints(size).fill(-1)
        for root in range(root_sites.size):
            if root_sites[root] >= 0:
                self.roots[root_sites[root]] = root

    def run(self, is_open, Index root, cooling, stop):
        """Return the open sites and the root that `anneal` finds, if any."""
        if anneal(self, self.mask(is_open), root, cooling._asdict(), self.signal(stop)):
            return mask_array(self.best), self.best_root

    def rate(self, Index site):
        """Return the costs of a site's flip and best swap, and the swap's partner."""
        if self.is_open[site]:
            return closing_cost(self, site), INF, -1
        self.least_missed = find_least_missed(self)
        return rate_opening(self, site)


cdef inline double closing_cost(Annealer walk, Index site) noexcept nogil:
    return walk.losses[site] - walk.core.fixed_costs[walk.root][site]


cdef inline bint is_held(Annealer walk, Index site) noexcept nogil:
    return walk.core.is_fixed[site] or site == walk.core.root_sites[walk.root]


cdef inline (double, double, Index) rate_opening(
    Annealer walk, Index site
) noexcept nogil:
    """Return the cost of opening a site, the cost of its best swap, and the partner.

    The swaps are rated as in FasterPAM (Schubert and Rousseeuw, 2021).
    """
    cdef Index count = 1, partner = -1
    core, links, root = &walk.core, walk.core.by_site, walk.root
    refunds, touched, is_touched = walk.refunds, walk.touched, walk.is_touched
    first, near, far = walk.first, walk.near, walk.far
    fixed_costs = core.fixed_costs[root]
    opening = fixed_costs[site]
    touched[0] = walk.least_missed  # the best partner among those that share no node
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
            if successor < 0 or walk.progress < WARM_UP:
                continue
            closing += walk.trunks[successor] - core.fixed_costs[successor][other]
            closing -= walk.trunks[root] + fixed_costs[site]
        if closing < least:
            least, partner = closing, other
    return opening, opening + least, partner


cdef inline Flip propose(Annealer walk, Index site) noexcept nogil:
    """Return a site's best allowed move, or one of infinite cost if it has none."""
    cdef double opening, swap
    cdef Index partner
    core, none = &walk.core, Flip(-1, INF, 0.0)
    surplus = walk.n_open - core.n_open if core.n_open else 0
    cdef bint is_strict = (
        walk.progress >= SETTLING if core.n_open else walk.progress < WARM_UP
    )
    if is_held(walk, site):
        return none
    if walk.is_open[site]:
        if walk.n_open <= 1 + core.n_open_roots or (is_strict and surplus <= 0):
            return none
        return Flip(site, closing_cost(walk, site), -walk.count_dual)
    if walk.skip_until[site] > walk.sweep:
        return none
    opening, swap, partner = rate_opening(walk, site)
    move = Flip(-1, opening, walk.count_dual)
    if swap <= opening + walk.count_dual or (is_strict and surplus >= 0):
        move = Flip(partner, swap, 0.0)
    if surplus == 0 or not is_strict:
        rise = max(move.change + move.surcharge, 0.0)
        n_skipped = rise / (SKIP_RISE * walk.temperature + 1e-300)
        walk.skip_until[site] = walk.sweep + <Index>min(MOST_SKIPPED_SWEEPS, n_skipped)
    return move


cdef inline bint accepts(Annealer walk, double rise) noexcept nogil:
    """Apply the Metropolis test. A bound rejects most moves without a logarithm."""
    uniform = draw(&walk.seed)
    temperature = walk.temperature if walk.progress < 1.0 else 0.0
    if rise * uniform >= temperature * (1.0 - uniform):
        return False
    return rise < -temperature * log(uniform)


cdef inline void keep_if_best(Annealer walk, double access) noexcept nogil:
    core = &walk.core
    cost = access + walk.trunks[walk.root] + walk.n_unserved * core.penalty
    if cost < walk.best_cost and walk.progress >= WARM_UP and has_right_count(walk):
        if walk.n_open > core.n_open_roots:
            walk.best_cost, walk.best_root = cost, walk.root
            walk.best.assign(walk.is_open)


cdef inline bint has_right_count(Annealer walk) noexcept nogil:
    """Tell whether the number of centers is the given one, or is free."""
    return walk.core.n_open in (0, walk.n_open)


cdef (Index, Index) sweep(Annealer walk, double access) noexcept nogil:
    """Try each site and root once. Return the counts of uphill and downhill moves."""
    cdef Index n_uphill = 0, n_downhill = 0
    core, trunks = &walk.core, walk.trunks
    margin = 1e-12 * access  # a smaller change may be rounding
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
        # A plain descent has few sweeps, so it cannot wait for the next to update this.
        if move.closed == walk.least_missed and not walk.temperature:
            walk.least_missed = find_least_missed(walk)
        if move.closed >= 0 and move.closed == core.root_sites[walk.root]:
            walk.root = walk.roots[site]
        access -= trunks[walk.root]
        keep_if_best(walk, access)
    for rival in range(trunks.size):
        if accepts(walk, trunks[rival] - trunks[walk.root] + margin):
            place = core.root_sites[rival]
            if (place >= 0 and walk.is_open[place]) == core.n_open_roots:
                walk.root = rival if walk.progress >= WARM_UP else walk.root
                keep_if_best(walk, access)
    return n_uphill, n_downhill


cdef Index find_least_missed(Annealer walk) noexcept nogil:
    least_missed, least = walk.core.n_sites, INF
    for site in range(walk.core.n_sites):
        if walk.is_open[site] and not is_held(walk, site):
            if closing_cost(walk, site) < least:
                least_missed, least = site, closing_cost(walk, site)
    return least_missed


cdef void begin(
    Annealer walk, Mask is_open, Index root, Cooling cooling
) noexcept nogil:
    close_all(walk)
    for site in range(is_open.size):
        if is_open[site]:
            flip(walk, site)
    walk.root, walk.best_root, walk.best_cost, walk.work = root, -1, INF, 0
    walk.temperature, walk.count_dual = cooling.temperature, cooling.count_dual
    walk.skip_until.fill(0)


cdef bint anneal(
    Annealer walk, Mask is_open, Index root, Cooling cooling, Signal stop
) noexcept nogil:
    """Anneal, keep the best tree after the warm-up, and tell whether there was one."""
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
        walk.least_missed = find_least_missed(walk)
        n_uphill, n_downhill = sweep(walk, access)

        is_moving = n_downhill or (walk.n_unserved and n_cold < MOST_PENALTY_SWEEPS)
        if stop[0] or (n_cold and has_right_count(walk) and not is_moving):
            break
        if not n_cold:
            fall = (LAST_RATE / FIRST_RATE) ** walk.progress
            wanted = is_open.size * FIRST_RATE * fall
            shortfall = max((wanted - n_uphill) / (wanted + 1.0), -1.0)
            walk.temperature *= exp(STEERING * shortfall)
        if has_right_count(walk):
            dual_step *= STEP_DECAY
        else:
            before = lack
            lack = 1 if walk.n_open < walk.core.n_open else -1
            dual_step *= STEP_GROWTH if lack == before else STEP_REVERSAL
            dual_step = max(dual_step, LEAST_STEP * walk.temperature)
            walk.count_dual -= lack * dual_step
    return walk.best_root >= 0
