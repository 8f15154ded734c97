"""A round where each node takes its cheapest center."""

import math
from functools import partial

import numpy as np

from ..._effort import MOST_TABLE_ENTRIES, Effort
from ..._model.blocks import Layout
from ..._model.groups import marked, without
from ..._model.problem import Problem
from ..._model.sites import SITE
from ..._model.solution import Solution
from ..._relax.around import MeasuredTree, measure_tree
from ..._relax.costs import Costs
from ..._relax.relaxation import LEAST_OPENING, Relaxation, SolvedRelaxation, StepSizes
from ..._relax.scales import Scales, find_scales
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..improve import Proposal, Stopping, improve, repair
from ..roots import nearby_roots, trunk_share
from ..round import FEW_CENTERS, LARGEST_REPAIRED_CLUSTER, MANY_CENTERS, Rounds
from ..sites import (
    cheapest_sites,
    covering_sites,
    hinted_sites,
    likely_sites,
    promising_sites,
)
from .core import Core, make_core
from .descent import descend
from .trials import Cooling, search_core

_FIRST_TEMPERATURE = 0.01  # of a cluster's cost scale: it mends a rounding, but no more
_CLOSED_GAP = 1e-4  # of the cost scale


class NearestRounds(Rounds):
    """`known` holds sites that good trees open, the best first."""

    def __init__(
        self,
        problem: Problem,
        layout: Layout | None,
        known: Ints,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        super().__init__(problem, rng, workers)
        self.layout = layout and layout.at(problem.prices)
        self._known = known
        self._rated = marked(known, len(problem.points)).nonzero()[0]

    def anew(self, tree: Solution, rng: np.random.Generator) -> "NearestRounds":
        """Return rounds that know nothing but a tree."""
        return NearestRounds(self.problem, self.layout, tree.slots, rng, self.workers)

    def start(self, tree: Solution, holds_roots: bool = False) -> MeasuredTree:
        """Descend from a tree if the source is compiled, and measure the result."""
        if self.layout:
            tree = descend(self.layout, tree, self.stop, holds_roots)
        return measure_tree(self.problem, self.layout, tree)

    def propose(self, effort: Effort, measured: MeasuredTree) -> Proposal[MeasuredTree]:
        problem, last, tree = self.problem, self._last, measured.tree
        scales = find_scales(problem, measured, self._levels(last) if last else None)
        relaxed, is_best_swap = self._relax(effort, measured, scales)
        self._last, cost, bound = relaxed, tree.cost, relaxed.bound
        is_proved = len(problem.fixed_roots) and bound >= cost * (1 - 1e-9)
        if not (is_proved or self.stop.is_time_up()):
            # The gap of a first round tells more of the start than of the problem.
            gap = min(max((cost - bound) / relaxed.cost_scale, 0), 1) if last else 0
            tree = self._search(effort, measured, scales, relaxed, is_best_swap, gap)
        found = measured if measured.tree.is_like(tree) else self.start(tree)
        return Proposal(found, bound, min(relaxed.cost_scale, cost))

    def relax(self, effort: Effort, measured: MeasuredTree) -> SolvedRelaxation:
        last = self._last
        scales = find_scales(self.problem, measured, last and self._levels(last))
        self._last = self._relax(effort, measured, scales)[0]
        return self._last

    def first_repair(self, broken: MeasuredTree) -> MeasuredTree:
        """Open centers for the unserved if their number is open, and run one round."""

        def cover(seen: MeasuredTree) -> Proposal[MeasuredTree]:
            sites = covering_sites(self.problem, seen, self.rng, self.workers)
            tree = Solution(np.append(seen.tree.centers, sites), seen.tree.roots)
            return Proposal(measure_tree(self.problem, self.layout, tree))

        if self.problem.any_count:
            with self.stop.waived():
                broken = improve(cover, broken, self._repairs, self.stop)
        return self.run(broken, Effort(), most=int(broken.tree.violation > 0))

    def repair(self, broken: MeasuredTree) -> MeasuredTree:
        """Search until no link is missing, whatever the effort."""
        hurried = self.anew(broken.tree, self.rng)
        hurry = partial(hurried.propose, Effort.in_a_hurry(self.problem.size))
        step = partial(self.propose, Effort())
        return repair(step, hurry, broken, self._repairs, self.stop)

    @property
    def _repairs(self) -> Stopping:
        """A tree that serves all is worth some seconds. Limits have their repair."""
        m, _, k = self.problem.size
        is_followed = self.problem.limits and m <= LARGEST_REPAIRED_CLUSTER * k
        return Stopping(3 if is_followed else 15, 5, 1e-3, until_valid=True)

    def _levels(self, relaxed: SolvedRelaxation) -> Floats:
        u, weights = relaxed.iterate.multipliers, self.problem.weights
        return np.divide(u, weights, out=0 * weights, where=weights > 0)

    def _relax(
        self, effort: Effort, measured: MeasuredTree, scales: Scales
    ) -> tuple[SolvedRelaxation, Mask]:
        """Also tell which of the sites are the best swap of some center."""
        problem, weights, rng = self.problem, self.problem.weights, self.rng
        horizons = np.minimum(scales.horizons, measured.unserved_costs)
        costs = Costs(problem, measured, horizons, self.workers, is_rough=True)
        servers = problem.objective.servers(measured.tree)
        own_links = costs.links(servers)
        n_rated, n_listed = self._count_sites(effort, own_links)
        if problem.source.caches_links:  # the links of so many are still known
            n_known = MOST_TABLE_ENTRIES // 8 // len(weights)
            rated = rng.permutation(self._rated)[:n_known]
            others = self._rated = hinted_sites(problem, measured, rated, n_rated, rng)
        else:
            others = likely_sites(problem, measured, n_rated, rng)
        others, best_swaps = promising_sites(
            problem, measured, scales, others, n_listed, rng, self.workers
        )
        known = self._known[problem.is_site[self._known]]
        parts = [others, best_swaps, known[:n_listed]]
        parts += (
            [] if problem.source.caches_links else [cheapest_sites(problem, measured)]
        )
        parts.append(problem.lower.current)
        others = without(np.concatenate(parts), servers, len(weights))
        sites = np.append(servers, others)
        relaxation = Relaxation(
            links=costs.links(others, before=own_links),
            fixed_costs=measured.fixed_costs[sites],
            is_fixed=problem.roles[sites] != SITE,
            n_open=0 if problem.any_count else len(servers),
            floors=scales.floors * weights,
            caps=costs.caps,
            step_scales=scales.step_scales * weights,
        )
        sizes, u = _step_sizes(effort, bool(self._last)), scales.levels * weights
        relaxed = self._ascend(measured.tree, sites, relaxation, u, sizes)
        return relaxed, marked(best_swaps, len(weights))[sites]

    def _search(
        self,
        effort: Effort,
        measured: MeasuredTree,
        scales: Scales,
        relaxed: SolvedRelaxation,
        is_best_swap: Mask,
        gap: float,
    ) -> Solution:
        problem, rng, levels = self.problem, self.rng, self._levels(relaxed)
        k = len(problem.objective.servers(measured.tree))
        places = _choose_core(relaxed, is_best_swap, k, gap)
        sites = self._known = relaxed.sites[places]
        iterate = relaxed.iterate._replace(openings=relaxed.iterate.openings[places])
        is_opened = iterate.openings > LEAST_OPENING
        is_favoured = is_opened | is_best_swap[places]
        roots = nearby_roots(problem, measured, sites, is_favoured, rng)
        radii = np.maximum(scales.radii, levels if k > FEW_CENTERS else math.inf)
        unserved = measured.unserved_costs
        exits = np.minimum(np.maximum(scales.fallbacks, radii), unserved)
        exits[(radii < unserved) & (scales.fallbacks == math.inf)] = math.inf
        radii = np.minimum(radii, unserved)
        costs = Costs(problem, measured, radii, self.workers, is_rough=True)
        margins = np.maximum(scales.step_scales, 1.5 * (levels - scales.floors))
        n_open, margins = relaxed.relaxation.n_open, margins * problem.weights
        core = make_core(
            problem,
            costs.links(sites),
            costs.caps,
            sites,
            roots,
            n_open,
            margins,
            exits,
        )

        # Each site in doubt is a choice to make, and so is a root that matters.
        n_doubts = np.count_nonzero(is_opened & (iterate.openings < 1 - LEAST_OPENING))
        share = 1.0 if problem.n_serving_roots else trunk_share(problem, measured)
        n_choices = 2 + n_doubts + min(len(roots) - 1, 8, 50 * share)
        is_closed = (
            measured.tree.cost - relaxed.bound <= _CLOSED_GAP * relaxed.cost_scale
        )
        n_trials, n_sweeps = _count_trials(effort, core, k, n_choices, gap, is_closed)
        temperature = _FIRST_TEMPERATURE * relaxed.cost_scale / k
        cooling = Cooling(n_sweeps, temperature, iterate.count_dual)
        start = np.arange(len(sites)) < k
        is_tiny = problem.size._replace(n_clusters=k).is_tiny
        is_open, best_root = search_core(
            core, start, iterate, n_trials, cooling, rng, self.workers, is_tiny
        )
        root = roots[[best_root]]
        return problem.tree(
            without(sites[is_open], problem.taken(root), len(radii)), root
        )


def _step_sizes(effort: Effort, is_warm: bool) -> StepSizes:
    """The next round goes on from these steps, so they need not converge."""
    n_steps = int(120 * min(0.5 + effort.level, 1))
    return StepSizes(n_steps, 0.3 if is_warm else 1.0, 0.02)


def _choose_core(
    relaxed: SolvedRelaxation, is_best_swap: Mask, k: int, gap: float
) -> Ints:
    """On a lattice many sites tie, and under a wide gap the reduced costs say little.

    Beyond a dozen sites a center, each move takes too long.
    """
    _, openings, reduced_costs, count_dual, _ = relaxed.iterate
    is_sure = (openings > LEAST_OPENING) | is_best_swap
    is_sure[:k] = True
    is_near = reduced_costs + count_dual < (0.02 + 5 * gap) * relaxed.cost_scale / k
    n_near = min(float(np.count_nonzero(is_near & ~is_sure)), 1.5 * k + 1000 * gap)
    count = int(min(np.count_nonzero(is_sure) + n_near + 12, 12 * k + 64))
    return relaxed.core(k, count, is_best_swap)


def _count_trials(
    effort: Effort, core: Core, k: int, n_choices: float, gap: float, is_closed: bool
) -> tuple[int, int]:
    """Return the trials of a chain, and the sweeps of each.

    A wide gap and an open number of centers leave more to the search. Many short
    trials beat few long ones, since the crossover keeps the best parts of each.
    """
    level, any_count = effort.level, not core.n_open
    most = 100 * min(max(core.sweep_work / 4000, 1) ** 0.5, 3 if any_count else 1)
    hardness = min(1 + 9 * any_count + (gap / 0.006) ** 2, most)
    n_counted = min(k, (k * MANY_CENTERS) ** 0.5)
    work = (2e5 * hardness ** min(level, 1) + 7e3 * n_counted) * min(2 * level, 1)
    n_sweeps = min(work / core.sweep_work, 10 * n_choices**1.5)
    n_trials = int(min(max(n_sweeps / 4, 1), 16, n_choices))
    if is_closed:  # only another root can gain, and those are tried in any sweep
        n_sweeps /= 4
    return n_trials, max(int(n_sweeps / n_trials), 3)
