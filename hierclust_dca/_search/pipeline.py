"""What a fit does, in order. Nothing that it calls comes back here.

    count → sample → restarts → rounds ┬ finish on all nodes ─────────────────┬ (proof)
                                       └ first assignment → repair → rounds ──┘

Every stage heeds the time limit, but a first valid tree is always finished.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._effort import Effort, most_links
from .._exact.exists import any_tree
from .._exact.incumbent import Incumbent
from .._exact.milp import Allowance
from .._exact.proof import Proof
from .._exact.start import Prepared, begin, prepare
from .._input.settings import Settings
from .._model.nodes import with_all_copies
from .._model.problem import Problem, limits_of
from .._model.root import rooted
from .._model.rows import CLIENT
from .._model.sample import Sample, searched_sample
from .._model.solution import Solution
from .._model.sums import can_hold, count_range
from .._model.twins import is_trunk_dear
from .._relax.around import Measured
from .._relax.refute import check_possible
from .._runtime.progress import Report
from .._runtime.workers import Workers
from .._typing import Floats
from .assigned.assigner import exactly_assigned
from .assigned.assignment import cluster_size, judged
from .assigned.balance import balanced
from .assigned.narrow import with_one_load, with_reserve
from .assigned.relocate import may_relocate, relocated
from .assigned.repair import repaired
from .assigned.rounds import LARGEST_SEARCHED_CLUSTER, AssignedRounds
from .improve import Stopping, improve
from .nearest.recenter import recentered, recentered_on_demand
from .nearest.rivals import count_rivals, try_rivals
from .nearest.rounds import NearestRounds
from .polish import Polish, polishing
from .restarts import history_of, quick_tree, run_restarts, snapped_costs, warm_trees
from .round import Rounds

SEARCH_SHARE = 0.6  # before a bound, or before finishing on all nodes
FIRST_COUNT_GUESS = 64  # a sample for fewer centers would be no smaller
# Under a time limit: the share of the time left that a stage may take, so that the
# later ones, which gain more in their first moments, get theirs
_COUNTING_SHARE = 0.3
_UNLIMITED_SHARE = 0.2  # the search that ignores load limits
_DRAFTING_SHARE = 0.5  # under limits, each stage before the last rounds

_SMALLEST_BALANCED_CLUSTER = 40  # in smaller ones a core holds all sites that matter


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
    report: Report | None = None

    def __post_init__(self) -> None:
        self._effort, self._stop = self.settings.effort, self.workers.stop
        self._refute = cache(partial(check_possible, self.problem, self.workers))
        n_links = len(self.problem.points) * np.count_nonzero(self.problem.is_site)
        if self.settings.target_gap == 0 and n_links <= most_links(0):
            # A small problem is often proved sooner than a search would give up on it.
            self._effort = self._effort._replace(level=self._effort.level / 10)

    def search(self) -> Searched:
        """Find a tree. It may be broken, unless `NoTree` tells that none exists."""
        problem, settings, effort = self.problem, self.settings, self._effort
        rng, workers, stop = self.rng, self.workers, self._stop

        # 1. The DCA needs a number of centers, and a large problem a sample.
        if problem.any_count:
            with stop.sharing(_COUNTING_SHARE):
                problem = problem.with_count(self._count_centers())
        sample = searched_sample(problem, effort, settings.refine, rng, workers)

        share = 1.0 if sample.is_whole else SEARCH_SHARE
        with stop.sharing(_UNLIMITED_SHARE if problem.limits else share):
            # 2. Each restart runs the DCA, snaps to sites and descends.
            with stop.sharing(SEARCH_SHARE if settings.refine else 1.0):
                restarts = run_restarts(sample, settings, rng, workers, self._announce)
                costs = snapped_costs(
                    problem, sample, restarts, settings.n_radii or 1, workers
                )
            trees = [restart.tree for restart in restarts]
            trees = sorted(trees + warm_trees(sample, settings, stop))
            tree = trees[0]

            # 3. Rounds improve the best. Limits that bind move all centers, so there
            # one round will do.
            if settings.refine and (effort.level or tree.violation):
                level = self._effort_on(sample).level
                level = min(level, 1 / 6) if problem.limits else level
                tree = self._nearest_rounds(sample, trees, effort.at(level))

        # 4. The tree is brought within the limits, or finished on all nodes.
        if problem.limits:
            tree = self._under_limits(problem, sample, tree)
        elif settings.refine:
            tree = self._on_all_nodes(problem, sample, tree)
        else:
            tree = tree.renumbered(sample.nodes)
        return Searched(tree, costs, history_of(sample, restarts))

    def mend(self, broken: Solution) -> Solution:
        """Have HiGHS find a valid tree, whatever it takes, or raise `NoTree`."""
        return any_tree(self.proved_problem, broken, self.workers, None)

    def prove(self, tree: Solution, cost: float) -> tuple[Solution, float]:
        """Return the best tree met, and a bound. The costs are the user's.

        With a `target_gap` the bound is lifted to it, and cheaper trees are sought.
        """
        problem, target = self.proved_problem, self.settings.target_gap
        incumbent = Incumbent(
            tree, problem.from_user(cost), target or 0.0, problem.grain
        )

        def show(bound: float) -> None:
            if self.report:
                shown = cost if target is None else problem.user_cost(incumbent.cost)
                self.report(shown, problem.user_cost(bound))

        if not cost or self._stop.is_time_up():
            return tree, 0.0
        prepared = prepare(problem, tree, self.workers)
        if not (proof := self._proof(prepared, incumbent, target is not None, show)):
            return tree, 0.0
        if (favoured := proof.run()) is not None:
            rounds: Rounds
            if problem.limits:
                rounds = AssignedRounds(prepared.problem, self.rng, self.workers)
            else:
                known = favoured[: 4 * len(tree.centers)]
                rounds = NearestRounds(*prepared[:2], known, self.rng, self.workers)
            with self._stop.sharing(SEARCH_SHARE):
                start = rounds.start(incumbent.tree)
                incumbent.offer(rounds.run(start, self.settings.effort).tree)
            proof.run()
        bound = problem.user_cost(proof.bound)
        bound = float(round(bound) if incumbent.grain else bound)
        return tree if target is None else incumbent.tree, bound

    @cached_property
    def proved_problem(self) -> Problem:
        """The problem whose nodes the trees of `mend` and `prove` have."""
        return with_all_copies(self.problem)

    # Each node takes its cheapest center

    def _count_centers(self) -> int:
        """Open centers while they pay, on a sample that is large enough for them."""
        problem, rng, workers = self.problem, self.rng, self.workers
        count, most = problem.n_clusters, FIRST_COUNT_GUESS
        while True:
            sample = searched_sample(
                problem.with_count(most), Effort(), True, rng, workers
            )
            free = replace(sample.problem, n_clusters=count, limits=None)
            sample = replace(sample, problem=free)
            start = quick_tree(sample, self.settings, rng, workers)
            # Each of two rounds may multiply the centers.
            tree = self._nearest_rounds(sample, [start], self._effort.at(0.3))
            count = len(tree.centers)
            # Half the usual nodes for each center do for an estimate.
            if count < 2 * most or sample.is_whole or self._stop.is_time_up():
                break
            most = 4 * count
        if problem.limits:
            fewest, most, _ = count_range(problem.limits, problem.roles)
            count = min(max(count, fewest), most)
        return count

    def _nearest_rounds(
        self,
        sample: Sample,
        trees: list[Solution],
        effort: Effort,
    ) -> Solution:
        """Search on from the first of some trees, with the others' sites in view."""
        problem, known = (
            sample.problem.as_searched(),
            np.hstack([tree.slots for tree in trees]),
        )
        if problem.limits:  # the number of centers is left to the rounds that know them
            problem = replace(problem, any_count=False)
        rounds = NearestRounds(problem, sample.layout, known, self.rng, self.workers)
        best = rounds.start(trees[0])
        if best.tree.violation:
            mending = rounds.anew(best.tree, self.rng)
            if (best := mending.first_repair(best)).tree.violation:
                self._refute()
                if (best := mending.repair(best)).tree.violation:
                    return best.tree
        if n_rivals := count_rivals(problem, best, effort):
            best = rounds.run(best, effort, most=1)
            best = try_rivals(rounds, best, n_rivals, effort)
        return rounds.run(best, effort, self._announce).tree

    def _on_all_nodes(
        self, problem: Problem, sample: Sample, tree: Solution
    ) -> Solution:
        """Take a tree from a sample to all nodes, and to the cost that is reported."""
        problem, effort, stop = (
            problem.with_count(len(tree.centers)),
            self._effort,
            self._stop,
        )
        searched, whole = problem.as_searched(), sample
        if not sample.is_whole:
            further = _effort_on_all_nodes(problem, sample.share, effort)
            if further is None:
                tree = self._recentered(problem, sample, tree).renumbered(sample.nodes)
                tree = Polish(problem, self.workers).run(tree, polishing(effort))
                if not tree.violation:
                    return tree
            else:
                tree = tree.renumbered(sample.nodes)
                if problem.source.is_compiled:
                    tree = Polish(searched, self.workers).run(tree, polishing(effort))
            further = further or effort.at(0.0)  # only a search can repair it
            if problem.any_count and problem.may_lack_links:  # that may add centers
                further = effort.at(max(further.level, effort.level / 2))
            if stop.is_time_up() and not problem.may_lack_links:
                return tree
            whole = Sample(problem, np.arange(len(problem.points)))
            tree = self._nearest_rounds(whole, [tree], further)
        if searched is not problem and tree.violation:
            # There is no strict tree, but the root may serve the rest.
            served = replace(whole, problem=replace(whole.problem, follows_rule=False))
            return self._nearest_rounds(served, [tree], effort)
        tree = self._recentered(problem, whole, tree)
        if not problem.follows_rule or stop.is_time_up():
            return tree
        return rooted(whole.problem, tree.centers, self.workers)

    def _recentered(self, problem: Problem, sample: Sample, tree: Solution) -> Solution:
        """For "clusters", move each center within its cluster by the paper's cost."""
        if problem.as_searched() is problem or self._stop.is_time_up():
            return tree
        if sample.layout:
            return recentered(
                sample.problem, sample.layout, tree, self._effort, self._stop
            )
        return recentered_on_demand(problem, tree, self._effort, self.rng, self.workers)

    # The assignment is a decision

    def _under_limits(
        self, problem: Problem, sample: Sample, free: Solution
    ) -> Solution:
        """Go from a tree of the sample that ignores the limits to the best within."""
        problem = sample.problem if sample.is_whole else problem  # perhaps on a table
        rounds = AssignedRounds(problem, self.rng, self.workers)
        # The last rounds gain a hundredth of a percent, and grow dear.
        effort = self._effort.at(
            self._effort.level * min(20_000 / len(sample.nodes), 1) ** 0.5
        )
        tree, last_effort = self._first_assignment(rounds, sample, free, effort)

        tree = repaired(rounds, tree, 1.0)
        if tree.violation:
            self._refute()
            if effort.level > 1 and not self._stop.is_time_up():
                tree = repaired(rounds, tree, effort.level - 1)

        if cluster_size(tree) > LARGEST_SEARCHED_CLUSTER:
            last_effort = None
        if last_effort and not tree.violation:
            tree = rounds.probe(last_effort, tree)
        tree, is_optimal = self._by_highs(problem, tree, rounds.long_work)
        if tree.violation or is_optimal:
            return tree
        if last_effort and not self._stop.is_time_up():
            tree = self._assigned_rounds(rounds, rounds.start(tree), last_effort)
        tree = exactly_assigned(rounds.assigner, tree, effort)
        if self._stop.is_time_up():
            return tree
        return problem.objective.judge(
            rooted(problem, tree.centers, self.workers), tree.assigned
        )

    def _first_assignment(
        self, whole: AssignedRounds, sample: Sample, free: Solution, effort: Effort
    ) -> tuple[Solution, Effort | None]:
        """Return a tree that nearly keeps the limits, and the effort still to spend."""
        problem, workers, stop = whole.assigner.problem, self.workers, self._stop
        starts = [free]
        # A dear trunk draws spare centers to the root, but tight limits spare none.
        if (
            is_trunk_dear(sample.problem.size, problem.objective.trunk_pull)
            and not stop.is_time_up()
        ):
            flat = replace(sample, problem=sample.problem.without_trunk())
            starts.append(quick_tree(flat, self.settings, self.rng, workers))

        def balance(tree: Solution) -> Solution:
            duals = (
                tree.assigned.duals if tree.assignment else np.zeros(len(tree.centers))
            )
            return balanced(problem, tree, duals, effort, workers)

        def freely() -> Solution:
            tree = self._nearest_rounds(sample, [free], self._effort_on(sample))
            return self._on_all_nodes(problem, sample, tree)

        if problem.is_all_fixed and limits_of(problem).are_equal:
            return balance(free.renumbered(sample.nodes)), None
        is_sampled = not sample.is_whole and can_hold(sample.problem)
        rounds = (
            AssignedRounds(sample.problem, self.rng, workers, True)
            if is_sampled
            else whole
        )
        if not is_sampled:
            starts = [tree.renumbered(sample.nodes) for tree in starts]
        start = min(map(rounds.assigner.nearest, starts), key=lambda seen: seen.tree)
        if not (start.tree.violation or problem.any_count):  # the limits may not bind
            if is_sampled:
                tree = balance(freely())
                if not (tree.violation or tree.assigned.duals.clip(0).any()):
                    return tree, None
            elif not (start := whole.assigner.nearest(freely())).tree.violation:
                return start.tree, None

        drafted = rounds.assigner.problem
        narrowed = with_one_load(drafted, start.around.labels)
        narrowed = narrowed if is_sampled else with_reserve(narrowed)
        if narrowed is not drafted:
            rounds = AssignedRounds(narrowed, self.rng, workers, is_sampled)
        flow = self._dive(rounds, start, effort)
        if is_sampled:
            with stop.sharing(_DRAFTING_SHARE):
                tree = self._assigned_rounds(rounds, flow, effort.at(effort.level / 2))
            tree = balanced(
                problem,
                tree.renumbered(sample.nodes),
                tree.assigned.duals,
                effort,
                workers,
            )
            if tree.n_missing and cluster_size(tree) > LARGEST_SEARCHED_CLUSTER:
                tree = min(tree, balance(freely()))
            # The larger the clusters, the less a share of them misleads.
            return tree, effort.at(
                effort.level * len(sample.nodes) / len(problem.points)
            )
        if may_relocate(rounds, flow.tree, effort) and not stop.is_time_up():
            with stop.sharing(_DRAFTING_SHARE):
                return judged(problem, relocated(rounds, flow.tree, effort)), effort
        tree, size = judged(problem, flow.tree), cluster_size(flow.tree)
        is_late = stop.is_time_up() and size <= LARGEST_SEARCHED_CLUSTER
        return tree if is_late or size < _SMALLEST_BALANCED_CLUSTER else min(
            tree, balance(tree)
        ), effort

    def _dive(
        self, rounds: AssignedRounds, start: Measured, effort: Effort
    ) -> Measured:
        """Dive, and again while that gains: the limits may move the centers far."""
        step, stop = partial(rounds.dive, effort), self._stop
        with stop.sharing(_DRAFTING_SHARE):
            best = step(start).seen
            # Only the relaxation tells how many of k centers each area needs.
            if (
                best.tree.violation
                and stop.is_time_up()
                and not rounds.problem.any_count
            ):
                with stop.waived():
                    best = step(start, is_hurried=True).seen
            if best.tree.violation:
                self._refute()
            return improve(
                step, best, Stopping(math.ceil(4 * min(effort.level, 1)), 1, 0.01), stop
            )

    def _assigned_rounds(
        self, rounds: AssignedRounds, start: Measured, effort: Effort
    ) -> Solution:
        return rounds.run(start, effort, most=max(math.ceil(6 * effort.level), 1)).tree

    # Bounds and proofs

    def _by_highs(
        self, problem: Problem, tree: Solution, long_work: float
    ) -> tuple[Solution, bool]:
        """Give HiGHS a counted turn at a small problem, and tell whether it is solved.

        Before long rounds it gets a fifth of their time. In a tiny problem one node
        decides much, most of all if some are left out, so there it always gets a turn.
        """
        work, labels = 1e-3 * long_work, tree.assigned.labels[problem.needs_center]
        if (
            self.settings.refine
            and len(labels) * np.count_nonzero(problem.roles < CLIENT) <= 400
        ):
            work += (2e5 if (labels < 0).any() else 4e4) * min(self._effort.level, 10)
        if not work or self._stop.is_time_up():
            return tree, False
        allowance = Allowance(work)
        with self._stop.sharing(_DRAFTING_SHARE):
            if tree.violation:
                tree = any_tree(problem, tree, self.workers, allowance)
            if tree.violation or not 0 < tree.cost < math.inf:
                return tree, False
            incumbent = Incumbent(tree, tree.cost, 0.0, self.problem.grain)
            proof = self._proof(prepare(problem, tree, self.workers), incumbent, True)
            is_optimal = bool(proof and proof.run_outright(allowance))
        return incumbent.tree, is_optimal

    def _proof(
        self,
        prepared: Prepared,
        incumbent: Incumbent,
        is_exact: bool,
        show: Callable[[float], None] = lambda bound: None,
    ) -> Proof | None:
        """Under limits a proof begins with the search's multipliers."""
        relaxed = None
        if prepared.problem.limits:
            rounds = AssignedRounds(prepared.problem, self.rng, self.workers)
            relaxed = rounds.relax(Effort(), rounds.start(incumbent.tree))
        first = begin(prepared, incumbent, relaxed, self.rng, self.workers)
        return Proof(*first, is_exact, show) if first else None

    def _effort_on(self, sample: Sample) -> Effort:
        """A sample's last hundredth of a percent is lost on all nodes."""
        return self._effort.at(self._effort.level / (1 if sample.is_whole else 2))

    def _announce(self, cost: float) -> None:
        if self.report:
            self.report(self.problem.user_cost(cost))


def _effort_on_all_nodes(
    problem: Problem, share: float, effort: Effort
) -> Effort | None:
    """Return the effort of rounds on all nodes after those on a sample, if any.

    Where polishing can stand in, it fades as the nodes grow, so that it is small where
    it is dropped: it keeps about the links of half the sample's round. Otherwise it
    keeps a third of its rounds.
    """
    m, level = len(problem.points), effort.level
    # A cost that leaps at a reach misleads a sample, and no median minds it.
    if not problem.source.is_compiled or (
        problem.may_leave_out and problem.may_lack_links
    ):
        return effort.at(max(level * min(max(20_000 / m, 1 / 9), 1) ** 0.5, 0.01))
    if share * (4 + 6 * min(level, 1)) < 1:
        # Two rounds take a tenth of a bound's time, and may halve its gap.
        return effort.at(1 / 3) if effort.is_certified and level >= 1 else None
    level = level * share**1.5 * min(20_000 / m, 1) ** 2
    # A quarter round, or a descent.
    return effort.at(level if level >= 0.04 else 0.0)._replace(breadth=share / 2)
