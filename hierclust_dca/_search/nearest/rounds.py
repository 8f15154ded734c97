"""A round: find prices on many sites, and search the core that they point to."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.links import joined
from ..._effort import (
    FEW_CENTERS,
    FIRST_TEMPERATURE,
    LEAST_OPENING,
    Effort,
    Size,
    count_core_sites,
    count_witnesses,
    near_miss_share,
)
from ..._model.blocks import Layout
from ..._model.objective import servers
from ..._model.pace import affordable_links
from ..._model.problem import Problem
from ..._model.roles import SITE
from ..._relax.around import Measured, measure_tree
from ..._relax.ascent import Iterate, Relaxation, ascend, bound
from ..._relax.costs import Costs, make_core
from ..._relax.scales import Scales, find_scales
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..improve import Proposal
from ..roots import nearby_roots
from ..sites import cheapest_sites, hinted_sites, likely_sites, worthy_sites
from .anneal import Cooling
from .crossover import select
from .driver import descended
from .trials import search_core


class Relaxed(NamedTuple):
    """The prices of some sites, of which the tree's own come first."""

    sites: Ints
    is_best_swap: Mask  # the best to replace some center
    iterate: Iterate
    levels: Floats
    bound: float  # for these sites, and the tree's root
    cost_scale: float  # about what the nodes multiplier beyond their links


class CoreSearch:
    """The rounds on one problem. Each begins with the last one's prices."""

    def __init__(
        self,
        problem: Problem,
        layout: Layout | None,
        known: Ints,
        effort: Effort,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        """`known` holds sites that good trees open, the best first."""
        self._problem, self._layout, self._known = problem, layout, known
        self._effort, self._rng, self._workers = effort, rng, workers
        self._last: Relaxed | None = None
        self._rated = np.unique(known)

    def measure(self, slots: Ints, holds_root: bool = False) -> Measured:
        """Descend from a tree if the source is compiled, and measure the result."""
        layout, rules, stop = self._layout, self._problem.rules, self._workers.stop
        if layout:
            slots = descended(layout, rules, slots, stop, holds_root).slots
        return measure_tree(self._problem, layout, slots)

    def propose(self, measured: Measured) -> Proposal[Measured]:
        """Return the best tree that the search of a core finds."""
        problem, last = self._problem, self._last
        slots, cost = measured.tree
        size = problem.size._replace(n_clusters=len(servers(problem.rules, slots)))
        scales = find_scales(problem, measured, last.levels if last else None)
        relaxed = self._last = self._relax(measured, scales, size)
        is_proved = problem.rules.root_is_fixed and relaxed.bound >= cost * (1 - 1e-9)
        if not (is_proved or self._workers.stop.is_time_up()):
            # The gap of a first round tells more of the start than of the problem.
            gap = (
                np.clip((cost - relaxed.bound) / relaxed.cost_scale, 0, 1)
                if last
                else 0
            )
            slots = self._search(measured, scales, size, relaxed, float(gap))
        found = measured if measured.tree.is_like(slots) else self.measure(slots)
        return Proposal(found, relaxed.bound, min(relaxed.cost_scale, cost))

    def _relax(self, measured: Measured, scales: Scales, size: Size) -> Relaxed:
        problem, weights, last = self._problem, self._problem.weights, self._last
        horizons = np.minimum(scales.horizons, measured.unserved_costs)
        costs = Costs(problem, measured, horizons, self._workers)
        own = servers(problem.rules, measured.tree.slots)
        own_links = costs.links(own)
        others, best_swaps = self._choose_sites(
            measured, scales, size, len(own_links.ends)
        )
        others = np.setdiff1d(others, own)
        sites = np.append(own, others)
        relaxation = Relaxation(
            links=joined([own_links, costs.links(others)]),
            fixed_costs=measured.fixed_costs[sites],
            is_fixed=problem.roles[sites] != SITE,
            n_open=0 if problem.any_count else len(own),
            floors=scales.floors * weights,
            caps=costs.caps,
            step_scales=scales.step_scales * weights,
        )
        openings = np.zeros(len(weights))
        openings[last.sites if last else own] = last.iterate.openings if last else 1.0
        start = Iterate(scales.levels * weights, openings[sites])
        step_size = self._effort.ascent(is_warm=last is not None)
        iterate = ascend(relaxation, start, len(own), step_size, self._workers.stop)
        return Relaxed(
            sites=sites,
            is_best_swap=np.isin(sites, best_swaps),
            iterate=iterate,
            levels=np.divide(
                iterate.multipliers, weights, out=0 * weights, where=weights > 0
            ),
            bound=bound(relaxation, iterate),
            cost_scale=float(relaxation.step_scales.sum()),
        )

    def _choose_sites(
        self, measured: Measured, scales: Scales, size: Size, n_own_links: int
    ) -> tuple[Ints, Ints]:
        """Return the worthy, known and cheapest sites, and the best swaps among them."""
        problem, source, rng = self._problem, self._problem.source, self._rng
        n_rated, n_listed = self._effort.count_sites(
            size,
            links_per_site=n_own_links / size.n_clusters,
            link_work=source.link_work,
            skips=source.is_compiled or source.is_searched,
            n_links=affordable_links(problem, self._workers.stop),
        )
        if source.remembers:
            rated = rng.permutation(self._rated)[: count_witnesses(size.n_nodes)]
            sites = self._rated = hinted_sites(problem, measured, rated, n_rated, rng)
        else:
            sites = likely_sites(problem, measured, n_rated, rng)
        sites, best_swaps = worthy_sites(
            problem, measured, scales, sites, n_listed, rng, self._workers
        )
        known = self._known[problem.roles[self._known] == SITE][:n_listed]
        cheapest = known[:0] if source.remembers else cheapest_sites(problem, measured)
        return np.concatenate([sites, best_swaps, known, cheapest]), best_swaps

    def _search(
        self,
        measured: Measured,
        scales: Scales,
        size: Size,
        relaxed: Relaxed,
        gap: float,
    ) -> Ints:
        problem, rng, k = self._problem, self._rng, size.n_clusters
        places = _choose_core(relaxed, k, gap)
        sites = self._known = relaxed.sites[places]
        iterate = relaxed.iterate._replace(openings=relaxed.iterate.openings[places])
        is_opened = iterate.openings > LEAST_OPENING
        roots = nearby_roots(
            problem, measured, sites, is_opened | relaxed.is_best_swap[places], rng
        )
        radii = np.maximum(
            scales.radii, relaxed.levels if k > FEW_CENTERS else math.inf
        )
        may_leave = (radii >= measured.unserved_costs) & (
            measured.unserved_costs < math.inf
        )
        radii = np.minimum(radii, measured.unserved_costs)
        costs = Costs(problem, measured, radii, self._workers)
        margins = np.maximum(scales.step_scales, 1.5 * (relaxed.levels - scales.floors))
        n_open = 0 if problem.any_count else k
        core = make_core(
            problem, costs, sites, roots, n_open, margins * problem.weights, may_leave
        )

        n_trials, n_sweeps = self._effort.count_trials(
            size,
            n_doubts=int(
                np.count_nonzero(is_opened & (iterate.openings < 1 - LEAST_OPENING))
            ),
            n_roots=len(roots),
            root_share=1.0
            if problem.rules.root_serves
            else measured.trunk_share(problem),
            sweep_work=core.sweep_work,
            gap=gap,
            any_count=problem.any_count,
        )
        cooling = Cooling(
            n_sweeps, FIRST_TEMPERATURE * relaxed.cost_scale / k, iterate.count_dual
        )
        start = select(core, np.arange(len(sites)) < k, 0)
        best = search_core(
            core, start, iterate, n_trials, cooling, rng, self._workers, size.is_tiny
        )
        centers = np.setdiff1d(sites[best.is_open], roots[best.root])
        fixed_first = np.argsort(problem.roles[centers], kind="stable")
        return np.append(centers[fixed_first], roots[best.root])


def _choose_core(relaxed: Relaxed, k: int, gap: float) -> Ints:
    """Return the places of the tree's sites, their best swaps, the opened and the near."""
    _, openings, reduced_costs, count_dual = relaxed.iterate
    merits = np.where(openings > LEAST_OPENING, openings, 0.0)
    merits[relaxed.is_best_swap] = 2.0
    merits[:k] = math.inf
    is_near = reduced_costs + count_dual < near_miss_share(gap) * relaxed.cost_scale / k
    n_opened, n_near = np.count_nonzero([merits > 0, is_near & (merits == 0)], axis=1)
    count = count_core_sites(k, n_opened, n_near, gap)
    return np.sort(np.lexsort((reduced_costs, -merits))[:count])
