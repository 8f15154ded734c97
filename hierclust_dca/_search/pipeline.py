"""What a fit does, in order. No stage calls back into this file.

    count → sample → restarts → rounds ┬ on all nodes ────────────────────────┬ (proof)
                                       └ dive → relocations → repair → rounds ┘

On rows of many features, `wide/` has its own restarts, and swaps before any rounds.
The upper way is `nearest/`. The lower one is `assigned/`, and is taken if load limits
bind. Both ignore any contiguity, which `connected/` then brings about. Under a budget,
kept.py first chooses the centers that stay, and they run with those fixed. Every stage
heeds the time limit, but a first valid tree is always finished.
forest.py adds the choice of roots, and runs these stages beneath them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._effort import Effort, most_links
from .._exact.exists import any_tree
from .._exact.forest.levels import check_levels
from .._exact.incumbent import Incumbent
from .._input.settings import Settings
from .._model.nodes import with_all_copies
from .._model.problem import Problem, limits_of
from .._model.root import rooted
from .._model.sample import Sample, effort_on_all_nodes, searched_sample
from .._model.solution import Solution
from .._model.sums import count_range
from .._relax.refute import NoTree
from .._runtime.progress import Progress
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .assigned.assignment import at_nearest, cluster_size, limits_bind
from .assigned.draft import DRAFTING_SHARE, Draft
from .assigned.repair import repaired
from .assigned.rounds import LARGEST_SEARCHED_CLUSTER, AssignedRounds
from .connected.rounds import Territories
from .connected.strays import with_all_served
from .hints import covering_hint, hinted_tree
from .kept import Keeping, KeptSearch, first_count, first_kept
from .nearest.recenter import recentered
from .nearest.rivals import count_rivals, try_rivals
from .nearest.rounds import NearestRounds
from .polish import Polish, polishing
from .prover import Prover
from .restarts import history_of, quick_tree, run_restarts, snapped_costs, warm_trees
from .round import SEARCH_SHARE
from .wide.restarts import restarts_on_samples, run_wide_restarts
from .wide.swaps import Swaps, effort_after_swaps

# Under a time limit: the share of the time left that a stage may take, so that the
# later ones, which gain more in their first moments, get theirs
_COUNTING_SHARE = 0.3
UNLIMITED_SHARE = 0.2  # of the stages that ignore load limits
_KEEPING_SHARE = 0.3  # of the choice among the current centers
_LOOSE_SHARE = 0.4  # and of those that ignore contiguity
_WIDE_RESTART_SHARE = 0.4  # of the restarts on wide rows

_CLOSE_RATING = 0.002  # of the cost: kept centers that rate so little worse may win
FIRST_COUNT_GUESS = 64  # a sample for fewer centers would be no smaller

Lift = Callable[[Solution], Solution]


class Searched(NamedTuple):
    """The tree of a problem's nodes, and what the estimator tells of the restarts."""

    tree: Solution
    restart_costs: Floats
    history: list[dict[str, Any]]


@dataclass
class Pipeline:
    """The stages of one fit. `report` gets the user's cost of each tree, and bounds."""

    problem: Problem
    settings: Settings
    rng: np.random.Generator
    workers: Workers
    report: Progress | None = None

    def __post_init__(self) -> None:
        problem, settings, workers = self.problem, self.settings, self.workers
        self._effort, self._stop = settings.effort, workers.stop
        self.relaxed = problem.without_contiguity()
        unbudgeted = (
            replace(self.relaxed, budget=None) if problem.budget else self.relaxed
        )
        self._refute = cache(partial(check_levels, unbudgeted, workers))
        self._kept, self._budget_dual = np.empty(0, np.int64), 0.0  # see kept.py
        is_small = problem.n_pairs <= most_links(0) and not problem.upper
        if settings.target_gap == 0 and is_small:
            # A small problem is often proved sooner than a search would give up on it.
            self._effort = self._effort.scaled(0.1)
        self._prover = Prover(settings, self._effort, problem, self.rng, workers)

    def search(self) -> Searched:
        """Find a tree, which may be broken, or raise `NoTree`."""
        if not self.problem.contiguity:
            return self._search()
        with self._stop.sharing(_LOOSE_SHARE):
            found = self._search()
        return found._replace(tree=self._connected(found.tree))

    def _search(self) -> Searched:
        """Find a tree that ignores any contiguity."""
        problem, settings, effort = self.relaxed, self.settings, self._effort
        rng, workers, stop = self.rng, self.workers, self._stop

        # 1. The DCA needs a number of centers, and a large problem a sample.
        if problem.any_count and problem.budget:
            problem = problem.with_count(first_count(problem))
        elif problem.any_count:
            with stop.sharing(_COUNTING_SHARE):
                problem = problem.with_count(self._count_centers())
        if restarts_on_samples(problem, settings):
            return self._search_wide(problem)
        sample = searched_sample(problem, effort, settings.refine, rng, workers)
        share, begun = 1.0 if sample.is_whole else SEARCH_SHARE, sample
        if problem.budget:
            kept = first_kept(sample.problem)
            begun = sample.keeping(kept, problem.n_clusters)

        with stop.sharing(UNLIMITED_SHARE if problem.limits else share):
            # 2. Each restart runs the DCA, snaps to sites and descends.
            with stop.sharing(SEARCH_SHARE if settings.refine else 1.0):
                lowest, lifted = self._lowest_level(begun)
                announce = self._announce if lowest is begun else lambda cost: None
                restarts = run_restarts(lowest, settings, rng, workers, announce)
                snapped = [[*map(lifted, restart.snapped)] for restart in restarts]
                costs = snapped_costs(problem, sample, snapped, settings, workers)
            trees = [restart.tree for restart in restarts]
            trees += warm_trees(lowest, settings, stop)
            for hint in settings.hints if settings.refine else ():
                trees.append(hinted_tree(problem, lowest, hint, rng, workers))
            trees = sorted(map(lifted, trees))
        if problem.budget:
            tree = self._within_budget(problem, sample, Keeping(trees[0], kept))
        else:
            if whole := settings.seeks_reach and covering_hint(
                problem, sample, settings.hints, workers
            ):
                sample, trees = Sample(problem, np.arange(len(problem.points))), [whole]
            tree = self._improved(problem, sample, trees)
        return Searched(tree, costs, history_of(lowest, restarts))

    def _search_wide(self, problem: Problem) -> Searched:
        """Search rows of many features, on all nodes from the restarts on."""
        settings, rng, workers = self.settings, self.rng, self.workers
        whole = Sample(problem, np.arange(len(problem.points)))
        with self._stop.sharing(_WIDE_RESTART_SHARE):
            start = run_wide_restarts(problem, settings, rng, workers, self._announce)
        hinted = [
            hinted_tree(problem, whole, each, rng, workers) for each in settings.hints
        ]
        tree = self._nearest_rounds(whole, sorted(start.trees + hinted), self._effort)
        tree = self._on_all_nodes(problem, whole, tree)
        return Searched(tree, start.restart_costs, start.history)

    def _within_budget(
        self, problem: Problem, sample: Sample, start: Keeping
    ) -> Solution:
        """Choose the current centers that stay, and go on with those fixed."""
        rivals, effort, stop = [start], self._effort, self._stop
        if self.settings.refine:
            with stop.sharing(_KEEPING_SHARE):
                rivals = self._rivals(sample, start)
        found: list[tuple[Solution, int, Ints]] = []
        for tree, kept in rivals[: 1 + math.ceil(2 * effort.level)]:
            is_close = tree.cost <= rivals[0].tree.cost * (1 + _CLOSE_RATING)
            if found and (
                stop.is_time_up() or not (is_close or min(found)[0].violation)
            ):
                break
            k, nodes = len(tree.centers), sample.nodes[kept]
            whole, part = problem.keeping(nodes, k), sample.keeping(kept, k)
            tree = part.problem.tree(tree.centers, tree.roots)
            tree = part.problem.objective.price(tree)
            try:
                tree = self._improved(whole, part, [tree])
            except NoTree:  # that may be for the kept centers alone
                self._refute()
                tree = tree.renumbered(sample.nodes)
                tree = at_nearest(whole, tree) if whole.limits else tree
            found.append((tree, len(found), nodes))
        tree, _, self._kept = min(found)
        return tree

    def _rivals(self, sample: Sample, start: Keeping) -> list[Keeping]:
        search = KeptSearch(sample, self.rng, self.workers)
        rivals = search.run(start, self._effort)
        self._budget_dual = search.budget_dual
        return rivals

    def _connected(self, loose: Solution) -> Solution:
        """Go on from a tree whose clusters may be split."""
        problem = self.problem.with_count(k := len(loose.centers))
        problem = problem.keeping(self._kept, k) if problem.budget else problem
        if not (loose.assignment and self.relaxed.limits):
            loose = at_nearest(problem, loose)
        effort = self._effort if self.settings.refine else self._effort.at(0.0)
        territories = Territories(problem, self.rng, self.workers)
        tree = territories.run(with_all_served(problem, loose), effort, self._announce)
        try:
            return self._by_highs(problem, tree)
        except NoTree:
            if self.problem.budget:  # other centers might be kept
                return tree
            raise

    def _by_highs(self, problem: Problem, tree: Solution) -> Solution:
        return self._prover.by_highs(problem, tree, 0.0)[0]

    def _improved(
        self, problem: Problem, sample: Sample, trees: list[Solution]
    ) -> Solution:
        """Go on from the restarts' trees, the best first."""
        best, effort, stop = trees[0], self._effort, self._stop
        if not (self.settings.refine or problem.limits):
            return best.renumbered(sample.nodes)
        share = 1.0 if sample.is_whole else SEARCH_SHARE

        # 3. Rounds improve the best. A sample gets half, since its last gains are lost
        # on all nodes. Load limits that bind move all centers, so then one will do.
        rounds = effort.scaled(1.0 if sample.is_whole else 0.5)
        if is_bound := limits_bind(sample.problem, best):
            rounds = effort.at(min(rounds.level, 1 / 6))
        if rounds.level or best.violation:
            with stop.sharing(UNLIMITED_SHARE if is_bound else share):
                best = self._nearest_rounds(sample, trees, rounds)

        # 4. The tree is finished on all nodes, or brought within the limits.
        tree = None if is_bound else self._on_all_nodes(problem, sample, best)
        if problem.limits or tree is None:
            tree = self._under_limits(problem, sample, best, tree)
        return tree

    def mend(self, broken: Solution) -> Solution:
        """Under a `target_gap`, have HiGHS find a valid tree, or raise `NoTree`."""
        return any_tree(self.proved_problem, broken, self.workers, None)

    def prove(self, tree: Solution, cost: float) -> tuple[Solution, float]:
        """Return a tree and a bound. With a `target_gap` the tree may be a cheaper one.

        The bound and the `cost` to beat are in the user's units.
        """
        problem, target = self.proved_problem, self.settings.target_gap
        if not cost or self._stop.is_time_up():
            return tree, 0.0
        best = Incumbent(tree, problem.from_user(cost), target or 0.0, problem.grain)

        def show(bound: float) -> None:
            if self.report:
                shown = cost if target is None else problem.user_cost(best.cost)
                self.report(shown, problem.user_cost(bound))

        # 5. Branch and bound
        terms = best, target is not None, show
        if problem.budget:
            bound = self._prover.within_budget(problem, self._budget_dual, *terms)
        else:
            bound = self._prover.bound(problem, *terms)
        bound = float(problem.user_cost(bound))
        bound = round(bound, 0) if best.grain else bound
        return tree if target is None else best.tree, bound

    @cached_property
    def proved_problem(self) -> Problem:
        """The problem whose nodes the trees of `mend` and `prove` have."""
        return with_all_copies(self.problem)

    def _lowest_level(self, sample: Sample) -> tuple[Sample, Lift]:
        """Return what the DCA runs on, and what makes its trees the sample's."""
        return sample, lambda tree: tree

    # Each node takes its cheapest center

    def _count_centers(self) -> int:
        """Open centers while they pay, on a sample that is large enough for them."""
        problem, rng, workers = self.relaxed, self.rng, self.workers
        count, most = problem.n_clusters, FIRST_COUNT_GUESS
        while True:
            guessed = problem.with_count(most)
            sample = searched_sample(guessed, Effort(), True, rng, workers)
            free = sample.problem.with_count(count).without_limits()
            sample, _ = self._lowest_level(replace(sample, problem=free))
            start = quick_tree(sample, self.settings, rng, workers)
            two_rounds = self._effort.at(0.3)  # each may multiply the centers
            count = len(self._nearest_rounds(sample, [start], two_rounds).centers)
            # Half the usual nodes for each center do for an estimate.
            if count < 2 * most or sample.is_whole or self._stop.is_time_up():
                break
            most = 4 * count
        if problem.limits:
            is_apart = problem.upper is not None
            fewest, most, _ = count_range(problem.limits, problem.roles, is_apart)
            count = min(max(count, fewest), most)
        return min(count, problem.most_centers) if problem.upper else count

    def _nearest_rounds(
        self, sample: Sample, trees: list[Solution], effort: Effort
    ) -> Solution:
        """Repair the first of some trees, try far roots, and run the rounds."""
        problem = sample.problem.as_searched()
        if problem.limits:  # the number of centers is left to the rounds that know them
            problem = replace(problem, any_count=False)
        known = np.concatenate([tree.slots for tree in trees])
        rounds = NearestRounds(problem, sample.layout, known, self.rng, self.workers)
        best = rounds.start(trees[0])
        if best.tree.violation:
            mending = rounds.anew(best.tree, self.rng)
            if (best := mending.first_repair(best)).tree.violation:
                self._refute()
                if (best := mending.repair(best)).tree.violation:
                    return best.tree
        if problem.source.is_wide and not problem.may_lack_links:
            swaps = Swaps(
                problem, known[len(best.tree.slots) :], self.rng, self.workers
            )
            tree = swaps.run(best, effort, self._announce)
            if (further := effort_after_swaps(problem, effort)) is None:
                return tree
            best, effort = rounds.start(tree), further
        if n_rivals := count_rivals(problem, best, effort):
            best = rounds.run(best, effort, most=1)
            best = try_rivals(rounds, best, n_rivals, effort)
        return rounds.run(best, effort, self._announce).tree

    def _on_all_nodes(
        self, problem: Problem, sample: Sample, tree: Solution
    ) -> Solution:
        """Take a tree from a sample to all nodes, and to the cost that is reported."""
        problem = problem.with_count(len(tree.centers))
        searched, effort, workers = problem.as_searched(), self._effort, self.workers
        if not sample.is_whole:
            further = effort_on_all_nodes(problem, sample.share, effort)
            if further is None:  # polishing is the last stage, unless a link is missing
                tree = recentered(sample, tree, effort, self.rng, workers)
            tree = tree.renumbered(sample.nodes)
            if problem.source.has_medians:
                polish = Polish(searched if further else problem, workers)
                tree = polish.run(tree, polishing(effort))
            is_late = self._stop.is_time_up() and not problem.may_lack_links
            if is_late or not (further or tree.violation):
                return tree
            further = further or effort.at(0.0)
            if problem.any_count and problem.may_lack_links:  # a repair adds centers
                further = effort.at(max(further.level, effort.level / 2))
            sample = Sample(problem, np.arange(len(problem.points)))
            tree = self._nearest_rounds(sample, [tree], further)
        if tree.violation and searched is not problem:
            # There is no strict tree, but the root may serve the rest.
            served = replace(sample.problem, follows_rule=False)
            return self._nearest_rounds(replace(sample, problem=served), [tree], effort)
        moved = recentered(sample, tree, effort, self.rng, workers)
        # Its running sums find the rule's root, unless missing links round them.
        is_rooted = moved is not tree and not problem.may_lack_links
        if is_rooted or not problem.follows_rule or self._stop.is_time_up():
            return moved
        return rooted(sample.problem, moved.centers, workers)

    # The assignment is a decision

    def _under_limits(
        self, problem: Problem, sample: Sample, start: Solution, free: Solution | None
    ) -> Solution:
        """Go on from trees that ignore the limits: the sample's, and any of all."""
        problem = sample.problem if sample.is_whole else problem  # perhaps on a table
        rounds, stop = AssignedRounds(problem, self.rng, self.workers), self._stop
        # The last rounds gain a hundredth of a percent, and grow dear.
        effort = self._effort.scaled(min(20_000 / len(sample.nodes), 1) ** 0.5)
        draft, needs_rounds = Draft(rounds, sample, effort), False

        # a. A first assignment
        tree = at_nearest(problem, free) if free else start.moved_to(start.slots)
        if tree.violation and problem.is_all_fixed and limits_of(problem).are_equal:
            tree = draft.at_fixed_centers(start)
        elif tree.violation:
            flow = draft.dive([start, *self._uncrowded(sample)])
            if flow.tree.violation:
                self._refute()
            tree = draft.settle(flow)
            needs_rounds = cluster_size(tree) <= LARGEST_SEARCHED_CLUSTER
            if tree.n_missing and draft.is_sampled and not needs_rounds:
                free = free or self._on_all_nodes(problem, sample, start)
                tree = min(tree, draft.balanced(free))

        # b. Its repair, at first whatever the effort
        if (tree := repaired(rounds, tree, 1.0)).violation:
            self._refute()
            if effort.level > 1 and not stop.is_time_up():
                tree = repaired(rounds, tree, effort.level - 1)

        # c. A small problem may be easy, or quicker for HiGHS.
        if draft.is_sampled:  # the larger the clusters, the less a sample misleads
            effort = effort.scaled(len(sample.nodes) / len(problem.points))
        if needs_rounds and not tree.violation:
            tree = rounds.probe(effort, tree)
        with stop.sharing(DRAFTING_SHARE):
            tree, is_optimal = self._prover.by_highs(problem, tree, rounds.long_work)
        if tree.violation or is_optimal or stop.is_time_up():
            return tree

        # d. Rounds, and the best root for their centers
        if needs_rounds:
            most = max(math.ceil(6 * effort.level), 1)
            tree = rounds.run(rounds.start(tree), effort, most=most).tree
        if stop.is_time_up():
            return tree
        best = rooted(problem, tree.centers, self.workers)
        return problem.objective.judge(best, tree.assigned)

    def _uncrowded(self, sample: Sample) -> list[Solution]:
        """A dear trunk draws spare centers to the root, but tight limits spare none."""
        if not sample.problem.has_dear_trunk or self._stop.is_time_up():
            return []
        flat = replace(sample, problem=sample.problem.without_trunk())
        return [quick_tree(flat, self.settings, self.rng, self.workers)]

    def _announce(self, cost: float) -> None:
        if self.report:
            self.report(self.problem.user_cost(cost))
