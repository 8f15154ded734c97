"""The rounds for trees in which each node takes its cheapest center."""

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
from ..round import FEW_CENTERS, LARGEST_REPAIRED_CLUSTER, Rounds
from ..sites import (
    cheapest_sites,
    covering_sites,
    likely_sites,
    promising_sites,
    sites_from_cached_links,
)
from ..tuning import TUNING
from .core import Core, make_core
from .descent import descend
from .trials import Cooling, search_core


class NearestRounds(Rounds):
    """Rounds without load limits.

    `known` holds sites that good trees open, the best first.
    """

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
        """Return fresh rounds on the same problem, which know only a tree's sites."""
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
            # The first round's gap reflects the start more than the problem.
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
        """Try a quick repair: a greedy cover if the count is free, then one round."""

        def cover(seen: MeasuredTree) -> Proposal[MeasuredTree]:
            sites = covering_sites(self.problem, seen, self.rng, self.workers)
            tree = Solution(np.append(seen.tree.centers, sites), seen.tree.roots)
            return Proposal(measure_tree(self.problem, self.layout, tree))

        if self.problem.any_count:
            with self.stop.waived():
                broken = improve(cover, broken, self._repair_stopping, self.stop)
        return self.run(broken, Effort(), most=int(broken.tree.violation > 0))

    def repair(self, broken: MeasuredTree) -> MeasuredTree:
        """Run rounds to remove the missing links, even at effort 0."""
        hurried = self.anew(broken.tree, self.rng)
        hurry = partial(hurried.propose, Effort.in_a_hurry(self.problem.size))
        step = partial(self.propose, Effort())
        return repair(step, hurry, broken, self._repair_stopping, self.stop)

    @property
    def _repair_stopping(self) -> Stopping:
        """When a repair ends: sooner if a repair of the loads will follow."""
        m, _, k = self.problem.size
        most = TUNING.repair_rounds
        if self.problem.limits and m <= LARGEST_REPAIRED_CLUSTER * k:
            most = TUNING.repair_rounds_with_limits
        patience, least_gain = TUNING.repair_patience, TUNING.repair_gain
        return Stopping(most, patience, least_gain, until_valid=True)

    def _levels(self, relaxed: SolvedRelaxation) -> Floats:
        """Return each node's multiplier for a unit of its weight."""
        u, weights = relaxed.iterate.multipliers, self.problem.weights
        return np.divide(u, weights, out=0 * weights, where=weights > 0)

    def _relax(
        self, effort: Effort, measured: MeasuredTree, scales: Scales
    ) -> tuple[SolvedRelaxation, Mask]:
        """Choose sites and solve their relaxation. Also mark the best swaps."""
        problem, weights, rng = self.problem, self.problem.weights, self.rng
        horizons = np.minimum(scales.horizons, measured.unserved_costs)
        costs = Costs(problem, measured, horizons, self.workers, is_rough=True)
        servers = problem.objective.servers(measured.tree)
        own_links = costs.links(servers)
        n_rated, n_listed = self._count_sites(effort, own_links)
        if problem.source.caches_links:
            n_cached = MOST_TABLE_ENTRIES // 8 // len(weights)
            rated = rng.permutation(self._rated)[:n_cached]
            others = sites_from_cached_links(problem, measured, rated, n_rated, rng)
            self._rated = others
        else:
            others = likely_sites(problem, measured, n_rated, rng)
        others, best_swaps = promising_sites(
            problem, measured, scales, others, n_listed, rng, self.workers
        )
        known = self._known[problem.is_site[self._known]]
        parts = [others, best_swaps, known[:n_listed], problem.lower.current]
        if not problem.source.caches_links:
            parts.append(cheapest_sites(problem, measured))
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
        sizes = _step_sizes(effort, is_warm=bool(self._last))
        multipliers = scales.levels * weights
        relaxed = self._ascend(measured.tree, sites, relaxation, multipliers, sizes)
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
        """Build a core from the relaxation, anneal on it, and return the best tree."""
        problem, rng, levels = self.problem, self.rng, self._levels(relaxed)
        k = len(problem.objective.servers(measured.tree))
        places = _choose_core(relaxed, is_best_swap, k, gap)
        sites = self._known = relaxed.sites[places]
        iterate = relaxed.iterate._replace(openings=relaxed.iterate.openings[places])
        is_opened = iterate.openings > LEAST_OPENING
        is_favoured = is_opened | is_best_swap[places]
        roots = nearby_roots(problem, measured, sites, is_favoured, rng)

        # Links are listed within the radii. An exit replaces all longer links.
        radii = np.maximum(scales.radii, levels if k > FEW_CENTERS else math.inf)
        unserved = measured.unserved_costs
        exits = np.minimum(np.maximum(scales.fallbacks, radii), unserved)
        exits[(radii < unserved) & (scales.fallbacks == math.inf)] = math.inf
        radii = np.minimum(radii, unserved)
        costs = Costs(problem, measured, radii, self.workers, is_rough=True)
        excess = TUNING.penalty_margin * (levels - scales.floors)
        margins = np.maximum(scales.step_scales, excess) * problem.weights
        links, n_open = costs.links(sites), relaxed.relaxation.n_open
        core = make_core(
            problem, links, costs.caps, sites, roots, n_open, margins, exits
        )

        # The work depends on the open choices: fractional sites, and roots that matter.
        is_fractional = is_opened & (iterate.openings < 1 - LEAST_OPENING)
        share = 1.0 if problem.n_serving_roots else trunk_share(problem, measured)
        n_roots = min(len(roots) - 1, TUNING.most_root_choices)
        n_root_choices = min(n_roots, TUNING.root_choices_per_share * share)
        n_choices = 2 + np.count_nonzero(is_fractional) + n_root_choices
        possible_gain = measured.tree.cost - relaxed.bound
        is_closed = possible_gain <= TUNING.closed_gap * relaxed.cost_scale
        n_trials, n_sweeps = _count_trials(effort, core, k, n_choices, gap, is_closed)
        temperature = TUNING.first_temperature * relaxed.cost_scale / k
        cooling = Cooling(n_sweeps, temperature, iterate.count_dual)
        start = np.arange(len(sites)) < k
        is_tiny = problem.size._replace(n_clusters=k).is_tiny
        is_open, best_root = search_core(
            core, start, iterate, n_trials, cooling, rng, self.workers, is_tiny
        )
        root = roots[[best_root]]
        centers = without(sites[is_open], problem.taken(root), len(radii))
        return problem.tree(centers, root)


def _step_sizes(effort: Effort, is_warm: bool) -> StepSizes:
    """Return an ascent's steps. It need not converge: the next round continues it."""
    share = min(TUNING.least_ascent_share + effort.level, 1)
    first = TUNING.warm_step if is_warm else TUNING.cold_step
    return StepSizes(int(TUNING.ascent_steps * share), first, TUNING.last_step)


def _choose_core(
    relaxed: SolvedRelaxation, is_best_swap: Mask, k: int, gap: float
) -> Ints:
    """Return the indices of the core's sites among those of the relaxation.

    The core has the tree's sites, the opened ones, the best swaps, and near misses. A
    wide gap admits more near misses, because the reduced costs then say little. Their
    number is limited, because on a lattice many sites tie.
    """
    _, openings, reduced_costs, count_dual, _ = relaxed.iterate
    is_sure = (openings > LEAST_OPENING) | is_best_swap
    is_sure[:k] = True
    tolerance = TUNING.near_miss_cost + TUNING.near_miss_cost_per_gap * gap
    is_near = reduced_costs + count_dual < tolerance * relaxed.cost_scale / k
    most_near = TUNING.near_misses_per_center * k + TUNING.near_misses_per_gap * gap
    n_near = min(float(np.count_nonzero(is_near & ~is_sure)), most_near)
    count = np.count_nonzero(is_sure) + n_near + TUNING.extra_core_sites
    most = TUNING.core_sites_per_center * k + TUNING.base_core_sites
    return relaxed.core(k, int(min(count, most)), is_best_swap)


def _count_trials(
    effort: Effort, core: Core, k: int, n_choices: float, gap: float, is_closed: bool
) -> tuple[int, int]:
    """Return the number of trials in a chain, and the number of sweeps in each.

    A wide gap or a free number of centers makes a core harder. Many short trials beat a
    few long ones, since the crossover keeps the best parts of each.
    """
    hardness, most_hardness = 1.0, float(TUNING.most_hardness)
    if not core.n_open:
        hardness += TUNING.any_count_hardness
        size = max(core.sweep_work / TUNING.large_sweep_work, 1)
        most_hardness *= min(size**0.5, TUNING.any_count_factor)
    hardness = min(hardness + (gap / TUNING.hard_gap) ** 2, most_hardness)
    work = TUNING.trial_work * hardness ** min(effort.level, 1)
    work += TUNING.work_per_center * min(k, (k * TUNING.many_centers) ** 0.5)
    work *= min(effort.level / TUNING.full_work_effort, 1)
    most_sweeps = TUNING.sweep_factor * n_choices**TUNING.sweep_exponent
    n_sweeps = min(work / core.sweep_work, most_sweeps)
    most_trials = min(TUNING.most_trials, n_choices)
    n_trials = int(min(max(n_sweeps / TUNING.sweeps_per_trial, 1), most_trials))
    if is_closed:  # only another root can gain, and every sweep tries the roots
        n_sweeps *= TUNING.closed_sweep_share
    return n_trials, max(int(n_sweeps / n_trials), TUNING.least_sweeps)
