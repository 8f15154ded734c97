"""Rounds under load limits: solve the relaxation, list its core, and anneal there."""

import copy
import math
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._effort import Effort
from ..._model.problem import Problem, limits_of
from ..._model.root import rooted
from ..._model.sample import bounded
from ..._model.sites import SITE
from ..._model.solution import Solution
from ..._model.sums import count_range
from ..._relax.around import MeasuredTree
from ..._relax.ascent import ascend, reduced_costs
from ..._relax.capacitated import make_capacities, own_links
from ..._relax.costs import Costs
from ..._relax.limited_steps import solve_knapsacks
from ..._relax.relaxation import LEAST_OPENING, Relaxation, SolvedRelaxation
from ..._relax.scales import Scales
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from ..improve import Proposal
from ..round import FEW_CENTERS, N_CHAINS, Rounds
from ..sites import cheapest_sites, draw_by_merit, likely_sites
from .assigner import Assigner
from .assignment import judged
from .core import list_core
from .listing import CandidateNetwork
from .network import Choice
from .popmusic import search_regions
from .relax import guess_multipliers
from .trials import Trial
from .tuning import TUNING


class _Round(NamedTuple):
    """A round's core, with a long trial for a hard problem and a short one if easy."""

    listing: CandidateNetwork
    long: Trial
    short: Trial


class AssignedRounds(Rounds):
    """The rounds on a problem with limits. With `split` nodes, each tree is a flow."""

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        workers: Workers,
        split: bool = False,
    ):
        self.assigner = Assigner(problem, rng, workers)
        super().__init__(self.assigner.weighted, rng, workers)
        self._limits, self._split = limits_of(self.problem), split
        self._n_gains = 0  # rounds that made a feasible tree cheaper
        self._is_easy: bool | None = None  # None until a probe has run
        self.long_work = 0.0  # a round's work, if a probe found the problem hard

    def with_split_nodes(self) -> "AssignedRounds":
        """Return a copy whose trees are flows. It starts from the same multipliers."""
        rounds = copy.copy(self)
        rounds._split = True
        return rounds

    @cached_property
    def sites_differ(self) -> bool:
        """Whether sites differ in their limits, or k is free, or there is a budget."""
        parts, is_site = self._limits.each, self.problem.is_site
        sizes = np.vstack(
            [(part.sizes[is_site], part.least[is_site]) for part in parts]
        )
        is_counted = self.problem.any_count or self.problem.budget is not None
        return is_counted or bool((sizes != sizes[:, :1]).any())

    def start(self, tree: Solution) -> MeasuredTree:
        return self.assigner.measure(tree)

    def propose(self, effort: Effort, measured: MeasuredTree) -> Proposal[MeasuredTree]:
        """Return the best tree of one round, or in a repair the first feasible one."""
        if not self._limits.can_be_center[measured.tree.centers].all():
            found, bound, cost_scale = self.dive(effort, measured)
            whole = judged(self.assigner.problem, found.tree)
            return Proposal(found._replace(tree=whole), bound, cost_scale)
        plan = self._plan(effort, measured)
        relaxed = self._last
        assert relaxed
        if plan is None:
            return Proposal(measured, relaxed.bound, relaxed.cost_scale)
        listing, choice = plan.listing, plan.listing.choice(measured.tree)
        if self._is_easy:
            choice = self._race(plan, choice, N_CHAINS)
        if not self._is_easy:  # the race may just have shown that
            choice = self._anneal(listing, choice, plan.long)
        # The bound is for one root, and among few clusters another may do far better.
        is_loose = len(listing.roots) > 1 and len(measured.tree.centers) <= FEW_CENTERS
        found = self._found(listing, choice)
        self._n_gains += found.tree < measured.tree and not measured.tree.violation
        bound = -math.inf if is_loose else relaxed.bound
        return Proposal(found, bound, relaxed.cost_scale)

    def relax(
        self, effort: Effort, measured: MeasuredTree, scales: Scales | None = None
    ) -> SolvedRelaxation:
        """Solve the relaxation around a tree."""
        problem, tree, last = self.problem, measured.tree, self._last
        scales = scales or self.assigner.scales(measured)
        radii = self.assigner.radii(measured, scales, int(problem.is_site.sum()))
        costs = Costs(problem, measured, radii, self.workers)
        known = last.iterate.multipliers if last else None
        guess = guess_multipliers(problem, measured, scales, costs.caps, known)
        u = guess.multipliers

        def relaxation(sites: Ints, links: Links) -> Relaxation:
            return Relaxation(
                links=links,
                fixed_costs=measured.fixed_costs[sites]
                + own_links(links, sites, guess.ceilings),
                is_fixed=problem.roles[sites] != SITE,
                n_open=0 if problem.any_count else len(tree.centers),
                floors=np.minimum(u, guess.caps),
                caps=guess.caps,
                step_scales=guess.step_scales,
            )

        def merits(sites: Ints, links: Links) -> Floats:
            capacities = make_capacities(self._limits, sites)
            return -reduced_costs(relaxation(sites, links), u, capacities)

        n_rated, n_listed = self._count_sites(effort, costs.links(tree.centers))
        others = likely_sites(problem, measured, n_rated, self.rng)
        if len(others) > n_listed and not self.stop.is_time_up():
            rated = costs.rate(others, merits)
            others = draw_by_merit(problem, measured, others, rated, n_listed, self.rng)
        sites = self._with_known(measured, others[:n_listed])
        spread = guess.step_scales.sum()
        sizes = TUNING.warm_steps if last else TUNING.cold_steps
        n_steps = round(sizes.n_steps * min(TUNING.min_ascent_share + effort.level, 1))
        sizes = sizes._replace(n_steps=n_steps)
        table = relaxation(sites, costs.links(sites))
        capacities = make_capacities(self._limits, sites)
        relaxed = self._ascend(tree, sites, table, u, sizes, capacities)
        margin = (relaxed.iterate.multipliers - guess.floors).sum()
        self._last = relaxed._replace(cost_scale=float(max(spread, margin / 2)))
        return self._last

    def dive(
        self, effort: Effort, measured: MeasuredTree, is_hurried: bool = False
    ) -> Proposal[MeasuredTree]:
        """Round the relaxation to a choice of sites, and return the flow on them.

        The ascent goes on with a growing bonus for open sites. The multipliers keep
        adapting meanwhile, so each area keeps the room that it needs.
        """
        problem, limits, k = self.problem, self._limits, len(measured.tree.centers)
        sites, relaxation, iterate, bound, cost_scale = self.relax(effort, measured)
        capacities = make_capacities(limits, sites)
        steps = TUNING.dive_steps
        end = ascend(relaxation, iterate, k, steps, self.workers, capacities)
        u, openings, costs, *_ = end
        if self.stop.is_time_up():  # an unfinished choice is worse than the tree's own
            openings = np.where(np.arange(len(sites)) < k, 1.0, 0.0)
        order = np.lexsort((costs, -openings, ~relaxation.is_fixed))
        if problem.any_count:
            fewest, most, _ = count_range(problem)
            held = limits.capacities[sites[order]].cumsum()
            enough = 1 + int(held.searchsorted(limits.required_load))
            k = min(max(int(np.count_nonzero(openings > 0.5)), fewest, enough), most)
        tree = Solution(sites[order[:k]], measured.tree.roots)
        if np.isin(problem.taken(tree.roots), tree.centers).any():
            tree = rooted(problem, tree.centers, self.workers)
        # Among large clusters a flow may take long, and an auction can stand in.
        is_large = len(u) > TUNING.max_searched_cluster * k
        work = TUNING.large_flow_work if is_large else math.inf
        if is_hurried and not limits.are_equal:
            work = min(work, TUNING.hurried_flow_work)
        duals = solve_knapsacks(relaxation, capacities, u)[1, order[:k]]
        return Proposal(self.assigner.flow(tree, duals, work=work), bound, cost_scale)

    def probe(self, effort: Effort, tree: Solution) -> Solution:
        """Give a small problem a short round, to tell whether it needs long ones."""
        is_large = self.problem.n_pairs > TUNING.max_probed_pairs
        is_brief = effort.level <= TUNING.min_probe_effort
        if is_large or is_brief or self.stop.is_time_up():
            return tree
        self._is_easy = False
        plan = self._plan(effort, self.start(tree))
        if plan is None or plan.short.work > plan.long.work / 2:
            return tree
        choice = self._race(plan, plan.listing.choice(tree), TUNING.n_probe_chains)
        # Chains that agree only because none found anything are weak evidence.
        is_unchanged = partial(math.isclose, tree.cost, rel_tol=1e-6)
        if self._is_easy and is_unchanged(choice.cost):
            work = min(TUNING.second_probe_factor * plan.short.work, plan.long.work)
            longer = plan._replace(short=plan.short._replace(work=work))
            choice = self._race(longer, choice, TUNING.n_probe_chains)
            self._is_easy = self._is_easy and is_unchanged(choice.cost)
        if not self._is_easy:
            self.long_work = plan.long.work * len(tree.centers)
        found = self._found(plan.listing, choice).tree
        self._n_gains += found < tree
        return min(tree, found)

    def _with_known(self, measured: MeasuredTree, sites: Ints) -> Ints:
        """Return the centers, then `sites` and the opened, cheapest and largest."""
        problem, last, centers = self.problem, self._last, measured.tree.centers
        known = last.sites[last.iterate.openings > LEAST_OPENING] if last else centers
        parts = [sites, known, cheapest_sites(problem, measured)]
        may_serve = problem.may_serve
        usable = np.flatnonzero(may_serve & problem.is_site)
        sizes = self._limits.sizes[usable]
        if not may_serve[centers].all() or (len(sizes) and np.ptp(sizes)):
            parts.append(usable[np.argsort(-sizes, kind="stable")[: len(centers)]])
        parts.append(problem.lower.current)
        others = np.setdiff1d(np.intersect1d(np.hstack(parts), usable), centers)
        is_kept = may_serve[centers] | ~problem.is_site[centers]
        return np.append(centers[is_kept], others)

    def _plan(self, effort: Effort, measured: MeasuredTree) -> _Round | None:
        """Solve the relaxation, and prepare a round on its core unless time is up."""
        problem, k = self.problem, len(measured.tree.centers)
        scales = self.assigner.scales(measured)
        relaxed = self.relax(effort, measured, scales)
        if self.stop.is_time_up():
            return None
        n_repairs = self.assigner.n_repairs + 1 if measured.tree.violation else 0
        self.assigner.n_repairs = n_repairs
        n_near = TUNING.n_near_centers
        if self.sites_differ:
            n_near = TUNING.n_near_unlike_centers
        n_near += 2 * max(n_repairs - 1, 0) ** 2  # failed repairs look much farther
        listing = list_core(self.assigner, measured, scales, relaxed, n_near)
        network, is_split = listing.network, self._split or self._limits.are_equal
        m, n_links = int(np.count_nonzero(problem.weights)), len(network.links.ends)
        work = partial(count_work, effort, m, k, n_links, is_split)
        gap = (measured.tree.cost - relaxed.bound) / relaxed.cost_scale
        gap = math.inf if measured.tree.violation else gap
        hardness = self._hardness(gap, k / m, n_links)
        extra = min(TUNING.work_per_hardness * hardness, TUNING.max_extra_work)
        extra *= TUNING.flow_extra_share if is_split else 1
        long = work(extra, is_hard=self._is_easy is False)
        short = min(work(TUNING.short_extra_work, is_hard=False), long)
        trial = Trial(
            work=long / k,
            cost_scale=relaxed.cost_scale / k,
            spread=float(scales.step_scales @ problem.weights) / k,
            is_split=is_split,
            n_choices=TUNING.n_site_choices
            if self.sites_differ or n_repairs > 1
            else 0,
            n_repairs=n_repairs,
            goal=network.served_cost if n_repairs else -math.inf,
            stop=self.stop,
        )
        return _Round(listing, trial, trial._replace(work=short / k))

    def _hardness(self, gap: float, centers_per_node: float, n_links: int) -> float:
        """Return the factor on a round's extra work."""
        if not self.sites_differ:
            lowest, highest = TUNING.hardness_range
            return min(max(gap / TUNING.gap_per_hardness, lowest), highest)
        # Small clusters are hard to pack, and repeated gains show too short a round.
        by_size = TUNING.single_node_need * centers_per_node**2
        by_gains = TUNING.need_growth ** min(self._n_gains - 1, 2)
        by_gains = min(by_gains, gap / TUNING.gap_per_need)
        need = min(max(by_size, by_gains), TUNING.max_need)
        return TUNING.unlike_hardness * max(n_links / TUNING.links_per_need, need, 1)

    def _found(self, listing: CandidateNetwork, choice: Choice) -> MeasuredTree:
        tree, places = listing.tree(choice)
        if self._split:
            return self.assigner.flow(tree, choice.duals[places])
        return self.assigner.chosen(listing, choice)

    def _race(self, plan: _Round, start: Choice, count: int) -> Choice:
        """Return the best of some short chains, and note whether they all agree."""
        found = self._chains(plan.listing, start, plan.short, count)
        best = min(found, key=lambda choice: choice.rank)
        # Where nodes find no room, all chains may be stuck in one packing.
        is_out = plan.listing.network.penalties[best.labels == len(best.duals)].any()
        agree = all(math.isclose(choice.cost, best.cost) for choice in found)
        self._is_easy = agree and not (is_out and best.duals.max() > 0)
        return best

    def _chains(
        self, listing: CandidateNetwork, start: Choice, trial: Trial, count: int
    ) -> list[Choice]:
        trial = trial._replace(work=trial.work / N_CHAINS)
        run = partial(trial.run, listing.network, start)
        return self.workers.map(run, self.rng.spawn(count), self.problem.size.is_tiny)

    def _anneal(
        self, listing: CandidateNetwork, choice: Choice, trial: Trial
    ) -> Choice:
        """Search region by region. A small tree is one region, searched in chains."""
        network, rng, workers = listing.network, self.rng, self.workers
        centers = listing.sites[choice.is_open(network)]
        # The number of regions is even, and rounded mostly down.
        n_regions = 2 * round(len(centers) / (2 * TUNING.region_clusters) - 0.25)
        # A split or unserved node belongs to no one region, and after several failed
        # repairs the free room may lie far from the overload.
        is_unserved = network.lacks_service(choice.labels)
        is_stuck = trial.n_repairs > TUNING.max_region_repairs
        if n_regions < 2 or self._split or is_unserved or is_stuck:
            found = self._chains(listing, choice, trial, N_CHAINS)
            return min(found, key=lambda choice: choice.rank)
        trial = trial._replace(
            work=trial.work / TUNING.n_region_passes,
            n_choices=trial.n_choices // TUNING.region_choice_divisor,
        )
        source, points = self.problem.source, self.problem.points
        for _ in range(TUNING.n_region_passes):
            if self.stop.is_time_up():
                break
            landmarks = points[rng.choice(centers, TUNING.n_landmarks, replace=False)]
            places = bounded(source.bearings(points, landmarks).T)
            choice = search_regions(
                network, choice, places, n_regions, trial.run, rng, workers
            )
        return choice


def count_work(
    effort: Effort,
    m: int,
    k: int,
    n_links: int,
    is_split: bool,
    extra: float,
    is_hard: bool,
) -> float:
    """Return the links that a round looks at. docs/method.md explains the terms."""
    work = TUNING.work_per_node * m
    if is_split:
        n_clusters = min(k, m / TUNING.min_nodes_per_flow_cluster)
        work = TUNING.work_per_flow_cluster * n_clusters
    work *= min(TUNING.full_work_nodes / m, 1) ** 0.5
    most: float = TUNING.work_per_link_pair * n_links**2
    if is_hard:
        most += min(TUNING.hard_work_per_link_pair * n_links**2, TUNING.max_hard_work)
    share = TUNING.zero_effort_work_share + TUNING.work_share_per_effort * effort.level
    return min(work + extra, most + TUNING.min_work_limit) * min(share, 1)
