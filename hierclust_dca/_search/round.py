"""The base class of the rounds, with and without load limits.

A round solves the Lagrangian relaxation on many sites around a tree, selects a core of
promising sites from the solution, and anneals on that core. Each round starts from the
previous round's multipliers.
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
from .tuning import TUNING

# The share of the time left that a search gets if a bound or a later stage follows
SEARCH_SHARE = 0.6
LARGEST_REPAIRED_CLUSTER = 1600  # nodes; the time of ejections grows with the square
N_CHAINS = 2  # parallel chains of trials; constant, so n_jobs cannot change the tree
FEW_CENTERS = 6  # up to here all links are listed, since any center may move far
HOTTEST = 30  # times the first temperature: small, tight problems have deep optima


class Rounds(ABC):
    """A series of rounds on one problem, which remembers its last relaxation."""

    def __init__(self, problem: Problem, rng: np.random.Generator, workers: Workers):
        self.problem, self.rng, self.workers = problem, rng, workers
        self.stop = workers.stop
        self._last: SolvedRelaxation | None = None

    @abstractmethod
    def start(self, tree: Solution) -> MeasuredTree:
        """Prepare and measure a tree, so that a round can start from it."""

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
        """Run rounds while they gain. `most` replaces the effort's limit on them."""
        stopping = stopping_of(effort, len(start.tree.centers))
        stopping = stopping if most is None else stopping._replace(most=most)
        step = partial(self.propose, effort)
        return improve(step, start, stopping, self.stop, announce)

    def _count_sites(self, effort: Effort, own_links: Links) -> tuple[int, int]:
        """Return how many sites a round rates, and for how many it lists the links.

        `own_links` are those of the tree's servers. With few features, a site's
        position predicts its value, and some sources measure only the links to nearby
        nodes. Otherwise the rating gets a budget of about a second.
        """
        source, m = self.problem.source, len(self.problem.points)
        k = len(own_links.starts) - 1
        is_flat = source.n_features <= FEW_FEATURES
        skips_far_nodes = is_flat and (source.is_compiled or source.is_searched)
        n_links = most_links(m)
        if skips_far_nodes:  # in a large graph, time runs out before memory does
            n_affordable = round(TUNING.listing_work / source.link_work)
            n_links = min(n_links, max(n_affordable, TUNING.least_links_per_node * m))
        n_listed = effort.breadth * n_links / max(len(own_links.ends) / k, 1)
        n_rated = TUNING.rated_per_listed * n_listed if is_flat else math.inf
        if source.lists_by_passes:
            n_rated = TUNING.wide_rated_per_center * max(k, TUNING.wide_least_centers)
            n_rated *= max(effort.level, 1) ** 0.5
        elif not skips_far_nodes:
            work = TUNING.rating_work * min(effort.level, 1) ** 0.5
            least = TUNING.least_rated_per_center * k
            n_rated = min(n_rated, max(work / source.link_work / m, least))
        n_in_time = affordable_links(self.problem, self.stop) / m
        n_rated = min(n_rated, 1 + n_in_time / TUNING.listing_passes)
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
        """Solve a relaxation, starting from the last one's openings or the tree's."""
        problem, last = self.problem, self._last
        servers = problem.objective.servers(tree)
        openings = np.zeros(len(multipliers))
        if last:
            openings[last.sites] = last.iterate.openings
            start = Iterate(multipliers, openings[sites])._replace(
                count_dual=last.iterate.count_dual, budget_dual=last.iterate.budget_dual
            )
        else:
            openings[servers] = 1
            start = Iterate(multipliers, openings[sites])
        if budget := problem.budget:
            is_new = budget.is_new[sites] & (problem.roles[sites] != CLIENT)
            # A free root that serves is an open site too, but uses up no budget.
            n_roots = 0 if len(problem.fixed_roots) else problem.n_serving_roots
            budget = Budget(is_new, budget.most + n_roots)
            relaxation = relaxation._replace(budget=budget)
        end = ascend(relaxation, start, len(servers), sizes, self.workers, capacities)
        cost_scale = float(relaxation.step_scales.sum())
        return SolvedRelaxation(
            sites, relaxation, end, bound(relaxation, end), cost_scale
        )


def stopping_of(effort: Effort, n_centers: int = 1) -> Stopping:
    """Return when the rounds end at this effort.

    More effort buys more rounds, not longer ones, so that any time limit can be used.
    With many centers a round tries many regions at once, so a failure is seldom chance.
    """
    level = effort.level
    is_many = n_centers >= TUNING.many_centers
    patience = TUNING.patience_if_many if is_many else TUNING.patience
    most = int(max(round(TUNING.rounds_per_effort * level), level > 0))
    least_gain = TUNING.least_gain / max(level, 1) ** 2
    return Stopping(most, math.ceil(patience * level), least_gain)
