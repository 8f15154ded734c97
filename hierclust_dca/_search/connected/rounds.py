"""Rounds in which each cluster stays in one piece. Each anneals on a new core."""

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
from ..upper.choose import rehung, with_recentered_roots
from ..upper.networks import Annealer, SiteLinks
from ..upper.search import BestTree
from .chains import CHAINS, Chain, kicks_on, with_borders
from .core import list_territories
from .strays import with_a_center_in_each_part, with_central_sites, without_strays

_LEAST_GAIN = 1e-3  # of the nodes' spreads, which add up to a fraction of the cost
_FIRST_SHARE = 0.1  # of a round's work, for the first: it is cool, and soon has a tree


class Territories(Annealer):
    """Improves the trees or forests of a problem with a contiguity."""

    def __init__(self, problem: Problem, rng: np.random.Generator, workers: Workers):
        super().__init__(problem, rng, workers)
        self._rng, self._stop = rng, workers.stop
        self._pace = 0.0  # seconds for a unit of work, in the last round

    def run(
        self, loose: Solution, effort: Effort, announce: Callable[[float], None]
    ) -> Solution:
        """Go on from a tree that ignores contiguity. Its cost is about a bound."""
        problem, stop, level = self.problem, self._stop, effort.level
        start = without_strays(problem, with_a_center_in_each_part(problem, loose))
        best, bound = BestTree(start), loose.cost
        if not best.tree.violation and best.tree.cost <= bound * (1 + 1e-12):
            return best.tree
        work, least_gain = count_work(problem, effort), _LEAST_GAIN / max(level, 1) ** 2
        if not stop.is_time_up():
            first, _, scale = self._propose(_FIRST_SHARE * work, bound, best, True)
            best = min(best, first)
            if not best.tree.violation and best.tree.cost <= bound + least_gain * scale:
                return best.tree

        # A repair goes on whatever the effort.
        mend = partial(
            self._propose, count_work(problem, effort.at(max(level, 0.2))), bound
        )
        repairs = Stopping(math.ceil(12 * max(level, 1)), math.ceil(4 * max(level, 1)))
        if (best := repair(mend, self._hurry, best, repairs, stop)).tree.violation:
            return best.tree
        # Among many nodes, the luck of the rounds evens out.
        patience = math.ceil(3 * level * min(5000 / len(problem.points), 1) ** 0.5)
        stopping = Stopping(math.ceil(6 * level), patience, least_gain)
        step = partial(self._propose, work, bound)
        return improve(step, best, stopping, stop, announce).tree

    def _propose(
        self, work: float, bound: float, seen: BestTree, is_cool: bool = False
    ) -> Proposal[BestTree]:
        began = now()
        if self._pace:  # an annealing that is cut short ends hot, and gains nothing
            work = min(work, max(0.9 * self._stop.seconds_left / self._pace, 1.0))
        found = self._round(seen.tree, work, is_cool)
        self._pace = (now() - began) / work
        return found._replace(bound=bound)

    def _hurry(self, seen: BestTree) -> Proposal[BestTree]:
        work = _FIRST_SHARE * count_work(self.problem, Effort())
        return self._round(seen.tree, work, is_cool=True, until_valid=True)

    def _round(
        self, tree: Solution, work: float, is_cool: bool, until_valid: bool = False
    ) -> Proposal[BestTree]:
        problem, pulled, workers = self.problem, self._assigner.weighted, self._workers
        contiguity, k = contiguity_of(problem), len(tree.centers)
        tree = self._making_way(without_strays(problem, tree))
        tree = with_central_sites(problem, tree, workers)

        measured, scales = self._measured(tree)
        spreads = scales.step_scales * pulled.weights
        sites, links = list_territories(pulled, measured, self._rng, workers)
        core = SiteLinks(measured, sites, links, float(spreads.sum()))
        listing, root_labels = self._listing(core, tree, self._n_hangings)
        cells = measured.around.labels
        network = with_borders(listing.network, contiguity, cells, spreads)
        start = listing.choice(tree)  # in which a node that lacks its link is left out
        labels = np.where(start.labels < k, start.labels, -1)
        start.labels[contiguity.strays(tree.centers, labels)] = len(listing.sites)

        kicks = kicks_on(network, core.spread / k, work)
        kicks = kicks._replace(goal=network.served_cost) if until_valid else kicks

        def run(job: tuple[Chain, np.random.Generator]) -> Choice:
            return job[0].run(network, start, kicks, is_cool, self._stop, job[1])

        found = workers.map(run, zip(CHAINS, self._rng.spawn(len(CHAINS)), strict=True))
        choice = min(found, key=lambda choice: choice.rank)
        tree = self._rerooted(self._read(listing, root_labels, tree.roots, choice))
        return Proposal(BestTree(tree), cost_scale=core.spread)

    def _rerooted(self, tree: Solution) -> Solution:
        problem, workers = self.problem, self._workers
        if problem.is_forest:
            return with_recentered_roots(problem, tree, self._rng, workers)
        if len(problem.fixed_roots) or self._stop.is_time_up():
            return tree
        best = rooted(problem, tree.centers, workers)
        return problem.objective.evaluate(best, tree.assigned)

    def _making_way(self, tree: Solution) -> Solution:
        """Move a root that no cluster reaches: it may be the only site of its part."""
        problem, roots = self.problem, tree.roots.copy()
        is_served = (tree.assigned.labels >= 0) | (problem.unserved_costs < math.inf)
        stuck = np.flatnonzero(~is_served[roots] & problem.is_site[roots])
        is_free = is_served & problem.root_sites(tree.centers)
        if not (problem.root_takes_site and len(stuck) and is_free.any()):
            return tree
        others = self._rng.permutation(np.flatnonzero(is_free))[: len(stuck)]
        roots[stuck[: len(others)]] = others
        return rehung(problem, tree, roots, tree.root_labels, self._workers)


def count_work(problem: Problem, effort: Effort) -> float:
    """Return the work of each chain in a round."""
    m = int(np.count_nonzero(problem.needs_center))
    return min(1e4 * m**2, 3e6 * m**0.5, 1.5e8 + 1e3 * m) * min(0.05 + effort.level, 1)
