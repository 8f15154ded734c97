"""Rounds that keep each cluster connected. Each round anneals on a new core."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._effort import Effort
from ..._model.problem import Problem, contiguity_of
from ..._model.root import rooted
from ..._model.solution import Solution
from ..._runtime.clock import now
from ..._runtime.workers import Workers
from ..assigned.network import Choice
from ..improve import Proposal, Stopping, improve, repair
from ..upper.choose import priced_with_roots, with_recentered_roots
from ..upper.networks import Annealer, SiteLinks
from ..upper.search import BestTree
from .chains import Chain, kick_annealing, with_borders
from .core import territory_core
from .strays import with_center_in_each_part, with_central_sites, without_strays
from .tuning import TUNING


class Territories(Annealer):
    """The search for a tree or a forest whose clusters are connected."""

    def __init__(self, problem: Problem, rng: np.random.Generator, workers: Workers):
        super().__init__(problem, rng, workers)
        self._rng, self._stop = rng, workers.stop
        self._seconds_per_work = 0.0  # as measured in the last round

    def run(
        self, loose: Solution, effort: Effort, announce: Callable[[float], None]
    ) -> Solution:
        """Return the best connected tree found, from one that ignores contiguity.

        The cost of that `loose` tree serves as an estimated lower bound.
        """
        problem, stop, level = self.problem, self._stop, effort.level
        start = without_strays(problem, with_center_in_each_part(problem, loose))
        best, bound = BestTree(start), loose.cost
        if not best.tree.violation and best.tree.cost <= bound * (1 + 1e-12):
            return best.tree
        work, boost = count_work(problem, effort), max(level, 1)
        least_gain = TUNING.least_gain / boost**2
        if not stop.is_time_up():
            first_work = TUNING.first_work_share * work
            first, _, scale = self._propose(first_work, bound, best, is_cool=True)
            best = min(best, first)
            if not best.tree.violation and best.tree.cost <= bound + least_gain * scale:
                return best.tree

        repair_effort = effort.at(max(level, TUNING.least_repair_effort))
        mend = partial(self._propose, count_work(problem, repair_effort), bound)
        most = math.ceil(TUNING.n_repairs * boost)
        repairs = Stopping(most, math.ceil(TUNING.repair_patience * boost))
        if (best := repair(mend, self._hurry, best, repairs, stop)).tree.violation:
            return best.tree

        share = min(TUNING.full_patience_nodes / len(problem.points), 1) ** 0.5
        patience = math.ceil(TUNING.patience * level * share)
        stopping = Stopping(math.ceil(TUNING.n_rounds * level), patience, least_gain)
        step = partial(self._propose, work, bound)
        return improve(step, best, stopping, stop, announce).tree

    def _propose(
        self, work: float, bound: float, seen: BestTree, is_cool: bool = False
    ) -> Proposal[BestTree]:
        """Run a round that fits the time left: one that is cut short gains nothing."""
        began = now()
        if self._seconds_per_work:
            seconds = TUNING.time_share * self._stop.seconds_left
            work = min(work, max(seconds / self._seconds_per_work, 1.0))
        found = self._round(seen.tree, work, is_cool)
        self._seconds_per_work = (now() - began) / work
        return found._replace(bound=bound)

    def _hurry(self, seen: BestTree) -> Proposal[BestTree]:
        """Run a short repair after the time limit."""
        work = TUNING.first_work_share * count_work(self.problem, Effort())
        return self._round(seen.tree, work, is_cool=True, until_valid=True)

    def _round(
        self, tree: Solution, work: float, is_cool: bool, until_valid: bool = False
    ) -> Proposal[BestTree]:
        problem, workers = self.problem, self._workers
        weighted = self._assigner.weighted
        contiguity, k = contiguity_of(problem), len(tree.centers)
        tree = self._with_unserved_roots_moved(without_strays(problem, tree))
        tree = with_central_sites(problem, tree, workers)

        measured, scales = self._measured(tree)
        spreads = scales.step_scales * weighted.weights
        sites, links = territory_core(weighted, measured, self._rng, workers)
        core = SiteLinks(measured, sites, links, float(spreads.sum()))
        listing, root_labels = self._listing(core, tree, self._n_root_choices)
        cells = measured.around.labels
        network = with_borders(listing.network, contiguity, cells, spreads)
        # A node whose link is not in the core is left out, which may cut off others.
        start = listing.choice(tree)
        labels = np.where(start.labels < k, start.labels, -1)
        start.labels[contiguity.strays(tree.centers, labels)] = len(listing.sites)

        kicks = kick_annealing(network, core.spread / k, work)
        if until_valid:
            kicks = kicks._replace(goal=network.served_cost)

        def run(job: tuple[Chain, np.random.Generator]) -> Choice:
            return job[0].run(network, start, kicks, is_cool, self._stop, job[1])

        chains = [Chain(*each) for each in TUNING.chains]
        found = workers.map(run, zip(chains, self._rng.spawn(len(chains)), strict=True))
        choice = min(found, key=lambda choice: choice.rank)
        tree = self._forest_of(listing, root_labels, tree.roots, choice)
        return Proposal(BestTree(self._with_better_roots(tree)), cost_scale=core.spread)

    def _with_better_roots(self, tree: Solution) -> Solution:
        problem, workers = self.problem, self._workers
        if problem.is_forest:
            return with_recentered_roots(problem, tree, self._rng, workers)
        if len(problem.fixed_roots) or self._stop.is_time_up():
            return tree
        best = rooted(problem, tree.centers, workers)
        return problem.objective.evaluate(best, tree.assigned)

    def _with_unserved_roots_moved(self, tree: Solution) -> Solution:
        """Move unserved roots away: one may occupy the only site of its component."""
        problem, roots = self.problem, tree.roots.copy()
        is_served = (tree.assigned.labels >= 0) | (problem.unserved_costs < math.inf)
        stuck = np.flatnonzero(~is_served[roots] & problem.is_site[roots])
        is_free = is_served & problem.root_sites(tree.centers)
        if not (problem.root_takes_site and len(stuck) and is_free.any()):
            return tree
        others = self._rng.permutation(np.flatnonzero(is_free))[: len(stuck)]
        roots[stuck[: len(others)]] = others
        return priced_with_roots(problem, tree, roots, tree.root_labels, self._workers)


def count_work(problem: Problem, effort: Effort) -> float:
    """Return the work of each chain in a round."""
    m = int(np.count_nonzero(problem.needs_center))
    work = min(
        TUNING.work_per_pair * m**2,
        TUNING.work_per_sqrt_node * m**0.5,
        TUNING.base_work + TUNING.work_per_node * m,
    )
    return work * min(TUNING.least_work_share + effort.level, 1)
