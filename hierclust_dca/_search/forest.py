"""What a fit does where the upper level is more than one free root.

    restarts → roots ┬ rounds → on all nodes ────────────────────────┬ (proof)
                     └ dive → roots under the limits → whole nodes ┘

Under given roots, a forest's lower level is a problem like any other. So the restarts,
the rounds and the load limits are those of pipeline.py.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from .._effort import MOST_EXACT_LINKS, Effort
from .._exact.forest.levels import check_spread
from .._exact.forest.model import any_forest
from .._model.groups import without
from .._model.levels import Level, Levels
from .._model.problem import Problem, budget_of, limits_of
from .._model.sample import (
    Needs,
    Sample,
    coarse_size,
    effort_on_all_nodes,
    searched_sample,
)
from .._model.solution import Solution
from .._model.sums import can_hold
from .._relax.refute import NoTree
from .._typing import Ints
from .assigned.assignment import at_nearest, limits_bind
from .assigned.draft import DRAFTING_SHARE
from .kept import Keeping
from .pipeline import UNLIMITED_SHARE, Lift, Pipeline, Searched
from .polish import Polish, polishing
from .round import SEARCH_SHARE
from .upper.assigned import AssignedRootSearch
from .upper.choose import first_roots, with_best_roots, with_recentered_roots
from .upper.hard import hardest_nodes
from .upper.nearest import NearestRootSearch
from .upper.whole import with_whole_nodes

_MOST_SAMPLES = 8  # each with the nodes that the last one's forest cut off
_MOST_ROOMIER_FLOWS = 4
_WIDE_TURNS = 3
_START_EFFORT = 0.3  # of a search among roots that another will follow


@dataclass
class ForestPipeline(Pipeline):
    """Chooses both levels together."""

    _root_cost: float = 0.0  # of the lower level whose trees are announced
    _hard: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # see hard.py

    def mend(self, broken: Solution) -> Solution:
        return any_forest(self.problem, broken, self.workers, None)

    def _lowest_level(self, sample: Sample) -> tuple[Sample, Lift]:
        problem = sample.problem
        roots = first_roots(problem, self.rng, self.workers)
        level = Levels(problem.strict).under(roots, problem.n_clusters)
        return level.of(sample), level.lifted

    def _search_wide(self, problem: Problem) -> Searched:
        """Choose the centers and the roots by turns. The trunk is light."""
        rng, workers = self.rng, self.workers
        whole = Sample(problem, np.arange(len(problem.points)))
        level = Levels(problem).under(
            first_roots(problem, rng, workers), problem.n_clusters
        )
        self._root_cost = level.root_cost
        found = super()._search_wide(level.problem)
        self._root_cost = 0.0
        tree = problem.objective.price(level.lifted(found.tree))
        for _ in range(_WIDE_TURNS):
            rooted = with_best_roots(problem, tree, rng, workers)
            if rooted.is_like(tree) or not self._effort.level:
                break
            tree = rooted = self._rounds_beneath(
                whole, rooted, self._effort.scaled(0.25)
            )
        costs = found.restart_costs + problem.user_cost(level.root_cost)
        return Searched(rooted, costs, found.history)

    def _rivals(self, sample: Sample, start: Keeping) -> list[Keeping]:
        """The centers are chosen under roots that suit those of the start."""
        (tree, kept), k = start, len(start.tree.centers)
        tree = self._roots(sample.keeping(kept, k), tree, _START_EFFORT)
        level = Levels(sample.problem).under(tree.roots, k)
        lowered = level.lowered(tree)
        lowered = level.problem.keeping(kept, k).tree(lowered.centers, lowered.roots)
        rivals = super()._rivals(level.of(sample), Keeping(lowered, kept))
        return [_lifted_keeping(level, rival) for rival in rivals]

    def _improved(
        self, problem: Problem, sample: Sample, trees: list[Solution]
    ) -> Solution:
        tree, effort, stop = trees[0], self._effort, self._stop
        tree = with_best_roots(sample.problem, tree, self.rng, self.workers)
        if not (self.settings.refine or problem.limits):
            return tree.renumbered(sample.nodes)

        # 3. Roots that ignore any load limits. If those bind, that is only a start.
        is_bound = limits_bind(sample.problem, tree)
        with stop.sharing(UNLIMITED_SHARE if is_bound else SEARCH_SHARE):
            tree = self._roots(sample, tree, _START_EFFORT if is_bound else 1.0)
            for _ in range(_MOST_SAMPLES):
                if not self._finds_hard_nodes(problem, sample, tree):
                    break
                sample, tree = self._resampled(problem, tree.renumbered(sample.nodes))
                tree = self._roots(sample, tree, _START_EFFORT)

        # 4. Rounds under the best roots, on the sample and on all nodes
        if not limits_bind(sample.problem, tree):
            rounds = effort.scaled(1.0 if sample.is_whole else 0.5)
            with stop.sharing(1.0 if sample.is_whole else SEARCH_SHARE):
                tree = self._rounds_beneath(_unlimited(sample), tree, rounds)
            found = self._forest_on_all_nodes(problem, sample, tree)
            if not problem.limits:
                return found
            if not (found := at_nearest(problem, found)).violation:
                return found

        # Or the same under the limits
        tree = self._forest_under_limits(problem, sample, tree)
        return self._by_highs(problem, tree)

    def _by_highs(self, problem: Problem, tree: Solution) -> Solution:
        return self._prover.forest_by_highs(problem, tree)

    # Each node takes its cheapest center

    def _roots(self, sample: Sample, tree: Solution, share: float) -> Solution:
        """Search among roots, with a share of the effort."""
        problem, effort = _unlimited(sample).problem, self._effort.scaled(share)
        search = NearestRootSearch(problem, effort, self.rng, self.workers)
        if search.start(tree).violation:
            check_spread(self.relaxed)
            if self.relaxed.n_pairs <= MOST_EXACT_LINKS:  # else a repair is quicker
                self._refute()
        announce = (lambda cost: None) if self.relaxed.limits else self._announce
        if (tree := search.run(announce)).violation:
            self._refute()
        return tree

    def _finds_hard_nodes(
        self, problem: Problem, sample: Sample, tree: Solution
    ) -> bool:
        """Note the nodes that a sample's forest cuts off, and tell if any are new."""
        if sample.is_whole or tree.violation or not problem.may_lack_links:
            return False
        whole, n_known = tree.renumbered(sample.nodes), len(self._hard)
        lost = hardest_nodes(problem, whole, self.rng, self.workers)
        self._hard = np.union1d(self._hard, lost)
        return len(self._hard) > n_known

    def _resampled(
        self, problem: Problem, tree: Solution, is_coarse: bool = False
    ) -> tuple[Sample, Solution]:
        """Return a sample with the hard nodes and a forest's, and that forest on it."""
        problem, needs = (
            problem.with_count(len(tree.centers)),
            Needs(tree, self._hard, is_coarse),
        )
        sample = searched_sample(
            problem, self._effort, True, self.rng, self.workers, needs
        )
        slots = sample.nodes.searchsorted(tree.slots)
        return sample, replace(tree.moved_to(slots), hanging=None)

    def _rounds_beneath(
        self, sample: Sample, tree: Solution, effort: Effort
    ) -> Solution:
        level = Levels(sample.problem).under(tree.roots, len(tree.centers))
        self._root_cost = level.root_cost
        found = self._nearest_rounds(level.of(sample), [level.lowered(tree)], effort)
        self._root_cost = 0.0
        return level.lifted(found)

    def _forest_on_all_nodes(
        self, problem: Problem, sample: Sample, tree: Solution
    ) -> Solution:
        """Take a forest from a sample to all nodes, alternating between the levels."""
        if sample.is_whole:
            return tree
        problem = problem.with_count(len(tree.centers)).without_limits()
        effort, rng, workers = self._effort, self.rng, self.workers
        further = effort_on_all_nodes(problem, sample.share, effort)
        (tree,) = problem.price_all([tree.renumbered(sample.nodes)], workers)
        tree = with_recentered_roots(problem, tree, rng, workers)
        if problem.source.has_medians:
            tree = Polish(problem, workers).run(tree, polishing(effort))
            tree = with_recentered_roots(problem, tree, rng, workers)
        if not tree.violation and (further is None or self._stop.is_time_up()):
            return tree
        whole = Sample(problem, np.arange(len(problem.points)))
        tree = self._rounds_beneath(whole, tree, further or effort.at(0.0))
        return with_recentered_roots(problem, tree, rng, workers)

    # The assignment is a decision

    def _forest_under_limits(
        self, problem: Problem, sample: Sample, tree: Solution
    ) -> Solution:
        """Seek roots by flows on a coarse sample, and finish the best forests."""
        effort, rng, workers, stop = self._effort, self.rng, self.workers, self._stop
        coarse, size = sample, problem.with_count(len(tree.centers)).size
        for _ in range(_MOST_SAMPLES):
            if coarse_size(size):
                coarse, tree = self._resampled(
                    problem, tree.renumbered(coarse.nodes), True
                )
            search = AssignedRootSearch(coarse.problem, effort, rng, workers)
            with stop.sharing(DRAFTING_SHARE):
                if search.start(search.dived(tree)).violation:
                    self._refute()
                tree = search.run()
            if not self._finds_hard_nodes(problem, coarse, tree):
                break

        if problem.total_limits:
            return self._whole_forest(problem, coarse, search)
        if not coarse.is_whole:
            sample, tree = self._resampled(problem, tree.renumbered(coarse.nodes))
        first, *others = search.finalists() if coarse.is_whole else [tree]
        best = self._limited_beneath(problem, sample, first)
        for tree in others:
            if not stop.is_time_up():
                best = min(best, self._limited_beneath(problem, sample, tree))
        if problem.any_count and not best.keeps_limits:
            best = min(best, self._with_one_more(problem, best))
        return with_recentered_roots(problem, best, rng, workers)

    def _whole_forest(
        self, problem: Problem, sample: Sample, search: AssignedRootSearch
    ) -> Solution:
        """Turn the best flows into a forest of whole nodes under total capacities.

        Flows may fill their roots so tightly that whole nodes never fit. Then flows
        with more room are tried.
        """
        terms, flows = (self._effort, self.rng, self.workers), search.finalists()
        best = with_whole_nodes(problem, sample, flows, *terms)
        for _ in range(_MOST_ROOMIER_FLOWS):
            if not best.violation or not (flow := search.roomier(flows[0])):
                break
            flows = [flow]
            best = min(best, with_whole_nodes(problem, sample, flows, *terms))
        return best

    def _with_one_more(self, problem: Problem, tree: Solution) -> Solution:
        """Flows may fill the fewest centers so tightly that whole nodes never fit."""
        sites = without(np.flatnonzero(problem.is_site), tree.slots, len(problem.roles))
        if not len(sites):
            return tree
        largest = sites[limits_of(problem).sizes[sites].argmax()]
        tree = Solution(np.append(tree.centers, largest), tree.roots)
        problem = replace(problem, any_count=False)
        return self._limited_beneath(problem, *self._resampled(problem, tree))

    def _limited_beneath(
        self, problem: Problem, sample: Sample, tree: Solution
    ) -> Solution:
        k, whole = len(tree.centers), tree.renumbered(sample.nodes)
        small = level = Levels(sample.problem).under(tree.roots, k)
        if not sample.is_whole:
            level = Levels(problem).under(whole.roots, k)
        try:
            if can_hold(level.problem):
                start = small.of(sample), small.lowered(tree)
                return level.lifted(self._under_limits(level.problem, *start, None))
        except NoTree:  # other roots may still have one
            self._refute()
        return at_nearest(problem, whole)

    def _announce(self, cost: float) -> None:
        super()._announce(cost + self._root_cost)


def _lifted_keeping(level: Level, keeping: Keeping) -> Keeping:
    """Lift a tree. If that opens its only center, the budget may have to keep it."""
    tree, budget = level.lifted(keeping.tree), budget_of(level.problem)
    if budget.most:
        return Keeping(tree, keeping.kept)
    centers = tree.centers[level.problem.is_site[tree.centers]]
    return Keeping(tree, np.sort(centers[~budget.is_new[centers]]))


def _unlimited(sample: Sample) -> Sample:
    """Return a sample as it is searched while load limits are ignored.

    The number of centers is then left to the stages that know them.
    """
    problem = sample.problem
    if problem.limits:
        problem = replace(problem.without_limits(), any_count=False)
    return replace(sample, problem=problem)
