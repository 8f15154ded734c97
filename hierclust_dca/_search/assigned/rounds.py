"""A round where the assignment is a decision."""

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
from ..._relax.relaxation import LEAST_OPENING, Relaxation, SolvedRelaxation, StepSizes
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

N_CHOICES = 80  # of sites, at most: the cheapest flows often cannot be packed
LARGEST_SEARCHED_CLUSTER = 400  # in larger ones the duals leave nothing to gain
_COLD_STEPS, _WARM_STEPS = StepSizes(200, 1.0, 0.02), StepSizes(60, 0.3, 0.02)
_DIVING_STEPS = StepSizes(120, 0.5, 0.3, 0.7)  # slow, so that the multipliers keep up
_HURRIED_FLOW_WORK = 1e8  # a flow of unequal loads that takes more is left to a packing
_N_PROBES = 4  # short chains that must agree, for a small problem to count as easy
_MOST_PROBED_LINKS = 10_000  # nodes times sites: among more, short chains never agree
_N_REGION_PASSES = 3  # of a round, each with other borders


class _Round(NamedTuple):
    """A round's core, and how to search it if the problem is hard or easy."""

    listing: CandidateNetwork
    long: Trial
    short: Trial


class AssignedRounds(Rounds):
    """If nodes are `split`, as a sample's may be, a tree is a flow."""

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
        self._n_gains = 0  # of rounds that made a valid tree cheaper
        self._is_easy: bool | None = None  # until a probe
        self.long_work = 0.0  # of a round, if a probe has shown that it needs long ones

    def with_split_nodes(self) -> "AssignedRounds":
        """Return rounds from the same multipliers whose trees are flows."""
        rounds = copy.copy(self)
        rounds._split = True
        return rounds

    @cached_property
    def sites_differ(self) -> bool:
        """Whether sites are chosen by their number, their sizes or a budget."""
        parts, is_site = self._limits.each, self.problem.is_site
        sizes = np.vstack(
            [(part.sizes[is_site], part.least[is_site]) for part in parts]
        )
        is_open = self.problem.any_count or self.problem.budget is not None
        return is_open or bool((sizes != sizes[:, :1]).any())

    def start(self, tree: Solution) -> MeasuredTree:
        return self.assigner.measure(tree)

    def propose(self, effort: Effort, measured: MeasuredTree) -> Proposal[MeasuredTree]:
        """A repair ends at the first valid tree."""
        if not self._limits.can_be_center[measured.tree.centers].all():
            found, bound, cost_scale = self.dive(effort, measured)
            whole = judged(self.assigner.problem, found.tree)
            return Proposal(found._replace(tree=whole), bound, cost_scale)
        plan, relaxed = self._plan(effort, measured), self._last
        assert relaxed
        if plan is None:
            return Proposal(measured, relaxed.bound, relaxed.cost_scale)
        listing, choice = plan.listing, plan.listing.choice(measured.tree)
        if self._is_easy:
            choice = self._race(plan, choice, N_CHAINS)
        if not self._is_easy:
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
        sizes = _WARM_STEPS if last else _COLD_STEPS
        # A dive needs multipliers even at no effort.
        n_steps = round(sizes.n_steps * min(0.4 + effort.level, 1))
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
        """Return the flow on the sites that an ascent ends on, if it favours the open.

        The multipliers go on adapting meanwhile, so each area keeps the room it needs.
        """
        problem, limits, k = self.problem, self._limits, len(measured.tree.centers)
        sites, relaxation, iterate, bound, cost_scale = self.relax(effort, measured)
        capacities = make_capacities(limits, sites)
        end = ascend(relaxation, iterate, k, _DIVING_STEPS, self.workers, capacities)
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
        work = 1e7 if len(u) > LARGEST_SEARCHED_CLUSTER * k else math.inf
        if is_hurried and not limits.are_equal:
            work = min(work, _HURRIED_FLOW_WORK)
        duals = solve_knapsacks(relaxation, capacities, u)[1, order[:k]]
        return Proposal(self.assigner.flow(tree, duals, work=work), bound, cost_scale)

    def probe(self, effort: Effort, tree: Solution) -> Solution:
        """Give a small problem a short round, to tell whether it needs long ones."""
        is_small = self.problem.n_pairs <= _MOST_PROBED_LINKS
        if not is_small or effort.level <= 1 / 6 or self.stop.is_time_up():
            return tree
        self._is_easy = False
        plan = self._plan(effort, self.start(tree))
        if plan is None or plan.short.work > plan.long.work / 2:
            return tree
        choice = self._race(plan, plan.listing.choice(tree), _N_PROBES)
        # That no chain finds anything says less than that all find the same.
        is_first = partial(math.isclose, tree.cost, rel_tol=1e-6)
        if self._is_easy and is_first(choice.cost):
            longer = plan.short._replace(work=min(4 * plan.short.work, plan.long.work))
            choice = self._race(plan._replace(short=longer), choice, _N_PROBES)
            self._is_easy = self._is_easy and is_first(choice.cost)
        if not self._is_easy:
            self.long_work = plan.long.work * len(tree.centers)
        found = self._found(plan.listing, choice).tree
        self._n_gains += found < tree
        return min(tree, found)

    def _with_known(self, measured: MeasuredTree, sites: Ints) -> Ints:
        """Put the centers first, and add the opened, the cheapest and the largest."""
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
        # Each center more that a node's links reach slows every move.
        n_near = (8 if self.sites_differ else 5) + 2 * max(n_repairs - 1, 0) ** 2
        listing = list_core(self.assigner, measured, scales, relaxed, n_near)
        network, is_split = listing.network, self._split or self._limits.are_equal
        m, n_links = int(np.count_nonzero(problem.weights)), len(network.links.ends)
        work = partial(count_work, effort, m, k, n_links, is_split)
        gap = (measured.tree.cost - relaxed.bound) / relaxed.cost_scale
        gap = math.inf if measured.tree.violation else gap
        hardness = min(max(gap / 0.01, 0.2), 3)
        if self.sites_differ:  # several gains show that a round is too short
            shortage = min(3.0 ** min(self._n_gains - 1, 2), gap / 0.005)
            need = max(100 * (k / m) ** 2, shortage)
            hardness = 3 * max(n_links / 4000, min(need, 8), 1)
        extra = min(1e7 * hardness, 4e8) / (4 if is_split else 1)
        long = work(extra, is_hard=self._is_easy is False)
        short = min(work(3e6, False), long)
        trial = Trial(
            work=long / k,
            cost_scale=relaxed.cost_scale / k,
            spread=float(scales.step_scales @ problem.weights) / k,
            is_split=is_split,
            n_choices=N_CHOICES * (self.sites_differ or n_repairs > 1),
            n_repairs=n_repairs,
            goal=network.served_cost if n_repairs else -math.inf,
            stop=self.stop,
        )
        return _Round(listing, trial, trial._replace(work=short / k))

    def _found(self, listing: CandidateNetwork, choice: Choice) -> MeasuredTree:
        tree, places = listing.tree(choice)
        if self._split:
            return self.assigner.flow(tree, choice.duals[places])
        return self.assigner.chosen(listing, choice)

    def _race(self, plan: _Round, start: Choice, count: int) -> Choice:
        """Run short chains. A problem is easy as long as all end at one cost."""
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
        # Some 24 clusters leave a center room, and make the best state a frequent one.
        n_regions = 2 * round(len(centers) / 48 - 0.25)
        # A split or unserved node belongs to no one region, and the room for a load
        # that is still over may lie far off.
        is_unserved = network.lacks_service(choice.labels)
        if n_regions < 2 or self._split or is_unserved or trial.n_repairs > 2:
            found = self._chains(listing, choice, trial, N_CHAINS)
            return min(found, key=lambda choice: choice.rank)
        trial = trial._replace(
            work=trial.work / _N_REGION_PASSES, n_choices=trial.n_choices // 8
        )
        source, points = self.problem.source, self.problem.points
        for _ in range(_N_REGION_PASSES):
            if self.stop.is_time_up():
                break
            landmarks = points[rng.choice(centers, 4, replace=False)]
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
    work = (1.5e5 * min(k, m / 5) if is_split else 3e4 * m) * min(5000 / m, 1) ** 0.5
    most = 100 * n_links**2 + is_hard * min(900 * n_links**2, 1e7)
    return min(work + extra, most + 3e5) * min(0.2 + 5 * effort.level, 1)
