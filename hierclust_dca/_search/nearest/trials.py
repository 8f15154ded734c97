"""The search of a core: many short annealings, of which the best regions are kept."""

from functools import partial, reduce
from itertools import cycle

import numpy as np

from ..._relax.relaxation import LEAST_OPENING, Iterate
from ..._runtime.workers import Workers
from ..._typing import Mask
from ..cover import open_in_order
from ..round import HOTTEST, N_CHAINS
from .anneal import Cooling, anneal
from .core import Core
from .crossover import Selection, combine, select


def search_core(
    core: Core,
    start: Selection,
    iterate: Iterate,
    n_trials: int,
    cooling: Cooling,
    rng: np.random.Generator,
    workers: Workers,
    is_brief: bool,
) -> Selection:
    """Anneal by turns from a rounding of the openings and from the best tree so far.

    Later trials venture more: they begin hotter, and with other roots.
    """

    def chain(rng: np.random.Generator) -> Selection:
        best, penalties = start, core.caps.copy()
        roots = cycle(rng.permutation(len(core.root_sites)).tolist())
        for trial in range(n_trials):
            if workers.stop.is_time_up():
                break
            root = next(roots) if trial >= 2 else best.root
            is_open = best.is_open.copy() if trial % 2 else _rounded(core, iterate, rng)
            if not trial and core.n_open_roots:  # the old root may be no center of it
                trunks = core.fixed_costs[:, is_open].sum(axis=1)
                root = int(np.lexsort((trunks, ~is_open[core.root_sites]))[0])
            if trial % 2 and not core.n_open:  # a center more or fewer
                options = np.flatnonzero((is_open == rng.integers(2)) & ~core.is_fixed)
                is_open[rng.permutation(options)[:1]] ^= True
            if (site := core.root_sites[root]) >= 0:
                is_open[site] = bool(core.n_open_roots)
            warming = HOTTEST ** (rng.random() * min(trial / 4, 1))
            warmer = cooling._replace(temperature=cooling.temperature * warming)
            found = anneal(core, is_open, root, penalties, warmer, rng, workers.stop)
            if found:
                best = combine(core, best, select(core, *found))
        return best

    found = workers.map(chain, rng.spawn(N_CHAINS), is_brief)
    return reduce(partial(combine, core), found)


def _rounded(core: Core, iterate: Iterate, rng: np.random.Generator) -> Mask:
    """Open sites by falling opening, but none whose nodes are served already."""
    is_open = core.is_fixed.copy()
    merits = iterate.openings * (1 + 0.6 * rng.random(len(is_open)))
    merits[is_open] = np.inf
    order = np.argsort(-merits)[: np.count_nonzero(merits > LEAST_OPENING)]
    overlap = rng.uniform(0.15, 0.55)  # of a site's value; it sets how many open
    open_in_order(core.by_site, iterate.multipliers, order, overlap, is_open)
    return is_open
