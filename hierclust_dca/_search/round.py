"""What the rounds of both back ends share.

A round solves the relaxation on many sites around a tree, takes the core of those that
it points to, and anneals there. Each round begins with the last one's multipliers.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from .._distances.links import Links
from .._effort import FEW_FEATURES, Effort, most_links
from .._model.pace import affordable_links
from .._model.problem import Problem
from .._model.sites import CLIENT, Budget
from .._model.solution import Solution
from .._relax.around import MeasuredTree
from .._relax.ascent import ascend
from .._relax.capacitated import Capacities
from .._relax.relaxation import Iterate, Relaxation, SolvedRelaxation, StepSizes, bound
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .improve import Proposal, Stopping, improve

SEARCH_SHARE = 0.6  # of the time left: before a bound, or before finishing on all nodes
LARGEST_REPAIRED_CLUSTER = 1600  # ejections take time that grows with its square
N_CHAINS = 2  # of trials; a constant, so that n_jobs cannot change the tree
FEW_CENTERS = 6  # of so few a better tree may keep none near a node: all links count
MANY_CENTERS = 1000  # the luck of their regions evens out
_WIDE_RATED_PER_CENTER = 16  # sites near the medians: the others seldom matter
HOTTEST = 30  # times the first temperature, for the walls of small and tight problems


class Rounds(ABC):
    """The rounds on one problem."""

    def __init__(self, problem: Problem, rng: np.random.Generator, workers: Workers):
        self.problem, self.rng, self.workers = problem, rng, workers
        self.stop = workers.stop
        self._last: SolvedRelaxation | None = None

    @abstractmethod
    def start(self, tree: Solution) -> MeasuredTree:
        """Return a tree as a round can begin with it."""

    @abstractmethod
    def relax(self, effort: Effort, measured: MeasuredTree) -> SolvedRelaxation:
        """Solve the relaxation around a tree."""

    @abstractmethod
    def propose(self, effort: Effort, measured: MeasuredTree) -> Proposal[MeasuredTree]:
        """Return the best tree that one round finds."""

    def run(
        self,
        start: MeasuredTree,
        effort: Effort,
        announce: Callable[[float], None] = lambda cost: None,
        most: int | None = None,
    ) -> MeasuredTree:
        """Run rounds while they gain, and at `most` as many as the effort buys."""
        stopping = stopping_of(effort, len(start.tree.centers))
        stopping = stopping if most is None else stopping._replace(most=most)
        step = partial(self.propose, effort)
        return improve(step, start, stopping, self.stop, announce)

    def _count_sites(self, effort: Effort, own_links: Links) -> tuple[int, int]:
        """Return how many sites a round rates, and of how many it keeps the links.

        In few dimensions a site's place says much, and a source that skips measures
        only near nodes. Otherwise rating takes up to a second.
        """
        source, m = self.problem.source, len(self.problem.points)
        k = len(own_links.starts) - 1
        is_flat, n_kept = source.n_features <= FEW_FEATURES, most_links(m)
        skips = is_flat and (source.is_compiled or source.is_searched)
        if skips:  # a large graph's paths take too long for all that would fit
            n_kept = min(n_kept, max(round(3e7 / source.link_work), 4 * m))
        n_listed = effort.breadth * n_kept / max(len(own_links.ends) / k, 1)
        n_rated = 2.5 * n_listed if is_flat else math.inf
        if source.lists_by_passes:
            n_rated = _WIDE_RATED_PER_CENTER * max(k, 32) * max(effort.level, 1) ** 0.5
        elif not skips:
            work = 1e9 * min(effort.level, 1) ** 0.5
            n_rated = min(n_rated, max(work / source.link_work / m, 4 * k))
        n_rated = min(n_rated, 1 + affordable_links(self.problem, self.stop) / m / 3)
        return int(n_rated), int(min(n_listed, n_rated))

    def _ascend(
        self,
        tree: Solution,
        sites: Ints,
        relaxation: Relaxation,
        multipliers: Floats,
        sizes: StepSizes,
        capacities: Capacities | None = None,
    ) -> SolvedRelaxation:
        """Solve a relaxation, from the openings of the last one or else of the tree."""
        servers, last = self.problem.objective.servers(tree), self._last
        openings = np.zeros(len(multipliers))
        sites_before, before = (
            (last.sites, last.iterate.openings) if last else (servers, 1)
        )
        openings[sites_before] = before
        start = Iterate(multipliers, openings[sites])
        if last:
            start = start._replace(
                count_dual=last.iterate.count_dual, budget_dual=last.iterate.budget_dual
            )
        if budget := self.problem.budget:
            # A root that serves is one of the open sites, and may be anywhere.
            is_new = budget.is_new[sites] & (self.problem.roles[sites] != CLIENT)
            n_roots = self.problem.n_serving_roots * (not len(self.problem.fixed_roots))
            relaxation = relaxation._replace(
                budget=Budget(is_new, budget.most + n_roots)
            )
        end = ascend(relaxation, start, len(servers), sizes, self.workers, capacities)
        cost_scale = float(relaxation.step_scales.sum())
        return SolvedRelaxation(
            sites, relaxation, end, bound(relaxation, end), cost_scale
        )


def stopping_of(effort: Effort, n_centers: int = 1) -> Stopping:
    """More effort buys more rounds, not longer ones, so that any time limit is used.

    A round among many centers is many trials at once, so its failure is no bad luck.
    """
    level, patience = effort.level, 4 if n_centers < MANY_CENTERS else 2
    most = int(max(round(6 * level), level > 0))
    return Stopping(most, math.ceil(patience * level), 6e-4 / max(level, 1) ** 2)
