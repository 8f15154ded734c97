"""A chain of annealing trials, each combined with the best tree by crossover.

Trials start alternately from a rounding of the relaxation and from the best tree so
far. Later trials start hotter, and at other roots.
"""

from ..._runtime.lehmer cimport draw, draw_between
from ..._runtime.sorting cimport Keyed, make_keyed, sort_by_key
from ..._runtime.views cimport INF, Floats, Index, Ints, Mask, Signal, Vector
from ..ratings cimport open_greedily
from .anneal cimport Annealer, Cooling, anneal
from .crossover cimport Crossover, combine

from ..._relax.relaxation import LEAST_OPENING
from ..round import HOTTEST

cdef double NOISE = 0.6  # a rounding raises each opening by up to this share
# The range of the `overlap` in `open_greedily`. More overlap opens more sites.
cdef double LEAST_OVERLAP = 0.15, OVERLAP_RANGE = 0.4
cdef double HEATING_TRIALS = 4.0  # from this trial on, a start may be the `HOTTEST`


def run_chain(core, is_open, iterate, Index n_trials, cooling, seed, stop):
    """Run trials from a tree at the first root, and return their `Crossover`."""
    chain, trees = Chain(core, iterate, seed), Crossover(core, is_open, 0)
    cdef Cooling first = cooling._asdict()
    signal = chain.signal(stop)
    with nogil:
        for trial in range(n_trials):
            if not signal[0]:
                run_trial(chain, trees, trial, first, signal)
    stop.check()
    return trees


cdef class Chain(Annealer):
    cdef Floats multipliers, openings
    cdef double least_opening, hottest
    cdef Ints root_order
    cdef Mask start  # the open sites with which a trial begins
    cdef Vector[Keyed] merits
    cdef Ints order
    cdef Mask is_taken

    def __init__(self, core, iterate, seed):
        Annealer.__init__(self, core, seed)
        self.multipliers = self.floats(iterate.multipliers)
        self.openings = self.floats(iterate.openings)
        self.least_opening, self.hottest = LEAST_OPENING, HOTTEST
        self.root_order = self.new_ints(self.core.root_sites.size)
        for root in range(self.root_order.size):  # a Fisher-Yates shuffle
            place = draw_between(&self.seed, 0, root + 1)
            self.root_order[root] = root
            self.root_order[root], self.root_order[place] = self.root_order[place], root
        n = self.core.n_sites
        self.start, self.merits = self.new_mask(n), make_keyed(self, n)
        self.order = self.new_ints(n)
        self.is_taken = self.new_mask(self.multipliers.size)


cdef void round_openings(Chain chain) noexcept nogil:
    """Open sites by falling noisy opening, unless their nodes are mostly served."""
    cdef Index count = 0
    is_open = chain.start.assign(chain.core.is_fixed)
    for site in range(is_open.size):
        noise = 1 + NOISE * draw(&chain.seed)
        merit = INF if is_open[site] else chain.openings[site] * noise
        chain.merits[count] = Keyed(-merit, site)
        count += merit > chain.least_opening
    sort_by_key(chain.merits.head(count))
    for rank in range(count):
        chain.order[rank] = chain.merits[rank].item
    overlap = LEAST_OVERLAP + OVERLAP_RANGE * draw(&chain.seed)
    links, order = chain.core.by_site, chain.order.head(count)
    open_greedily(links, chain.multipliers, order, overlap, chain.is_taken, is_open)


cdef Index cheapest_root(Chain chain) noexcept nogil:
    """Return the best serving root for the start, if possible among its open sites."""
    cdef Index best = 0
    cdef bint is_open, is_best_open = False
    core, least = &chain.core, INF
    for root in range(core.root_sites.size):
        is_open, trunks = chain.start[core.root_sites[root]], 0.0
        for site in range(core.n_sites):
            trunks += core.fixed_costs[root][site] if chain.start[site] else 0.0
        if is_open > is_best_open or (is_open == is_best_open and trunks < least):
            best, least, is_best_open = root, trunks, is_open
    return best


cdef void flip_random_site(Chain chain) noexcept nogil:
    """Open or close one random site of the start."""
    cdef Index count = 0
    cdef bint is_open = draw(&chain.seed) < 0.5
    for site in range(chain.start.size):
        chain.order[count] = site
        count += chain.start[site] == is_open and not chain.core.is_fixed[site]
    if count:
        chain.start[chain.order[draw_between(&chain.seed, 0, count)]] = not is_open


cdef void run_trial(
    Chain chain, Crossover trees, Index trial, Cooling cooling, Signal stop
) noexcept nogil:
    core, root = &chain.core, trees.best.root
    if trial % 2:
        chain.start.assign(trees.best.is_open)
        if not core.n_open:
            flip_random_site(chain)
    else:
        round_openings(chain)
    if trial >= 2:
        root = chain.root_order[(trial - 2) % chain.root_order.size]
    elif not trial and core.n_open_roots:  # the rounding may not open the old root
        root = cheapest_root(chain)
    if core.root_sites[root] >= 0:
        chain.start[core.root_sites[root]] = core.n_open_roots > 0
    heat = draw(&chain.seed) * min(trial / HEATING_TRIALS, 1.0)
    cooling.temperature *= chain.hottest ** heat
    if anneal(chain, chain.start, root, cooling, stop):
        combine(trees, chain.best, chain.best_root)
