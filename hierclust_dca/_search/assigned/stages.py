"""The order of the stages under limits, from trees that ignore them."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._effort import (
    LARGEST_REPAIRED_CLUSTER,
    MOST_EXACT_LINKS,
    ROUNDING_SHARE,
    Effort,
    Rounds,
)
from ..._effort.limits import (
    LARGE_PACKINGS,
    LARGEST_SEARCHED_CLUSTER,
    MOST_PROBED_LINKS,
    SMALLEST_BALANCED_CLUSTER,
)
from ..._model.problem import Problem, limits_of
from ..._model.roles import CLIENT
from ..._model.sums import can_hold
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints
from ..improve import improve, repair
from .assign import assign
from .assignment import Assignment, judge, shed
from .balance import balance, with_best_root
from .hurry import Hurry, violation
from .narrow import with_one_load, with_reserve
from .relocate import may_relocate, relocated
from .rounds import LimitedSearch, Placed, valid_below


class Draft(NamedTuple):
    """A first tree, valid if one was found, and the effort of the rounds to come."""

    search: LimitedSearch
    tree: Assignment
    effort: Effort | None


class Limiter(NamedTuple):
    """The stages of one fit. `refute` raises if it can prove that no tree exists."""

    effort: Effort
    refute: Callable[[], None]
    rng: np.random.Generator
    workers: Workers

    def draft(
        self,
        problem: Problem,
        sample: Problem,
        drawn: Ints,
        starts: list[Ints],
        finish_freely: Callable[[], Ints],
    ) -> Draft:
        """Find a first assignment, from trees of a sample of the nodes.

        `finish_freely` gives a tree of all nodes that ignores the load limits.
        """
        if len(drawn) == len(problem.points):
            problem = sample  # it may have the links in a table
        search = LimitedSearch(problem, False, self.rng, self.workers)
        effort: Effort | None = self.effort
        if _is_all_fixed(problem) and limits_of(problem).are_equal:
            tree, effort = self._balanced(problem, drawn[starts[0]]), None
        elif sample is not problem and can_hold(sample):
            tree = self._from_sample(problem, sample, drawn, starts, finish_freely)
            effort = self.effort.after_a_sample(len(drawn) / len(problem.points))
        else:
            best = _least_broken(search, [drawn[own] for own in starts])
            if _may_not_bind(problem, best):
                best = search.place_freely(finish_freely())
            if _may_not_bind(problem, best):
                tree, effort = best.assignment, None
            else:
                tree = self._from_prices(search, best)

        tree = self._repair(search, tree)
        if (
            not _is_valid(problem, tree)
            or _cluster_size(tree) > LARGEST_SEARCHED_CLUSTER
        ):
            return Draft(search, tree, None)
        n_links = np.count_nonzero(problem.weights) * np.count_nonzero(
            problem.roles < CLIENT
        )
        is_small = n_links <= MOST_PROBED_LINKS and not self.workers.stop.is_time_up()
        if effort and effort.limited_rounds.most > 1 and is_small:
            tree = search.probe(effort, search.place(tree)).assignment
        return Draft(search, tree, effort)

    def finish(self, draft: Draft) -> Assignment:
        """Return the best assignment that the rounds find."""
        (search, tree, effort), stop = draft, self.workers.stop
        problem = search.problem
        if not _is_valid(problem, tree):
            return tree
        if effort:
            tree = self._improve(search, tree, effort, effort.limited_rounds)
        tree = self._exact(search, tree)
        return (
            tree if stop.is_time_up() else with_best_root(problem, tree, self.workers)
        )

    def _improve(
        self, search: LimitedSearch, tree: Assignment, effort: Effort, rounds: Rounds
    ) -> Assignment:
        step, stop = partial(search.search, effort), self.workers.stop
        if stop.is_time_up():
            return tree
        return improve(step, search.place(tree), rounds, stop).assignment

    def _from_prices(self, search: LimitedSearch, start: Placed) -> Assignment:
        """Round prices off on all nodes. Then move the centers of larger clusters."""
        problem = search.problem
        narrowed = with_reserve(with_one_load(problem, start.measured.around.labels))
        if narrowed is not problem:
            search = LimitedSearch(narrowed, False, self.rng, self.workers)
        best = self._dive(search, start)
        tree, stop = judge(problem, *best.assignment[2:]), self.workers.stop
        if may_relocate(search, best, self.effort) and not stop.is_time_up():
            with stop.sharing(ROUNDING_SHARE):
                flow = relocated(search, best, self.effort, self.rng, self.workers)
            return judge(problem, *flow[2:])
        is_late = stop.is_time_up() and _cluster_size(tree) <= LARGEST_SEARCHED_CLUSTER
        if is_late or _cluster_size(tree) < SMALLEST_BALANCED_CLUSTER:
            return tree
        return min(tree, self._balanced(problem, tree.slots, tree.duals), key=_rank)

    def _dive(self, search: LimitedSearch, start: Placed) -> Placed:
        """Round prices off, until the links that they see are those of their tree."""
        step, stop = partial(search.dive, self.effort), self.workers.stop
        with stop.sharing(ROUNDING_SHARE):
            best = step(start).seen
            is_broken = best.tree.cost >= valid_below(search.problem)
            # Only prices tell how many of a given number of centers each area needs.
            if is_broken and stop.is_time_up() and not search.problem.any_count:
                with stop.waived():
                    best = step(start, is_hurried=True).seen
            if best.tree.cost >= valid_below(search.problem):
                self.refute()
            return improve(step, best, self.effort.roundings, stop)

    def _from_sample(
        self,
        problem: Problem,
        sample: Problem,
        drawn: Ints,
        starts: list[Ints],
        finish_freely: Callable[[], Ints],
    ) -> Assignment:
        """Search a sample, and take its tree and capacity duals to all nodes."""
        effort, stop = self.effort.on_a_sample(), self.workers.stop
        search = LimitedSearch(sample, True, self.rng, self.workers)
        best = _least_broken(search, starts)
        if _may_not_bind(sample, best):
            tree = self._balanced(problem, finish_freely())
            if _is_valid(problem, tree) and not tree.duals.clip(0).any():
                return tree
        if (
            narrowed := with_one_load(sample, best.measured.around.labels)
        ) is not sample:
            search = LimitedSearch(narrowed, True, self.rng, self.workers)
        best = self._dive(search, best)
        with stop.sharing(ROUNDING_SHARE):
            step = partial(search.search, effort)
            best = improve(step, best, effort.limited_rounds, stop)
        tree = self._balanced(problem, drawn[best.tree.slots], best.assignment.duals)
        is_large = _cluster_size(tree) > LARGEST_SEARCHED_CLUSTER
        if is_large and problem.is_broken(tree.cost):  # some node is out of reach
            tree = min(tree, self._balanced(problem, finish_freely()), key=_rank)
        return tree

    def _balanced(
        self, problem: Problem, slots: Ints, duals: Floats | None = None
    ) -> Assignment:
        effort, workers = self.effort, self.workers
        duals = np.zeros(len(slots) - 1) if duals is None else duals
        auction = partial(assign, problem, workers=workers)
        rounds = effort.balancing(problem.size, problem.source.is_compiled)
        return balance(problem, auction(slots, duals), auction, rounds, workers)

    def _repair(self, search: LimitedSearch, tree: Assignment) -> Assignment:
        """Search until no limit is broken, at first whatever the effort."""
        problem, size, stop = search.problem, _cluster_size(tree), self.workers.stop
        is_too_large = size > LARGEST_REPAIRED_CLUSTER
        if size > LARGEST_SEARCHED_CLUSTER and not _is_valid(problem, tree):
            # A packing can follow unless the clusters are too large, or it is a flow.
            is_needed = is_too_large or limits_of(problem).are_equal
            with stop.waived() if is_needed else nullcontext():
                if not stop.is_time_up():
                    duals = np.zeros_like(tree.duals)
                    trial = assign(problem, tree.slots, duals, self.workers, True)
                    tree = min(tree, trial, key=_rank)
        if _is_valid(problem, tree) or (is_too_large and problem.is_broken(tree.cost)):
            return tree

        def mended(tree: Assignment, level: float) -> Assignment:
            hurry = Hurry(search, self.rng, self.workers)
            step = partial(search.search, Effort())
            rounds = LARGE_PACKINGS if is_too_large else Effort(level).repairs
            found = repair(
                hurry.pack if is_too_large else step,
                hurry.pack if is_too_large else hurry.propose,
                lambda placed: violation(problem, placed.assignment),
                search.place(tree),
                rounds._replace(goal=valid_below(problem)),
                stop,
            )
            return shed(problem, found.assignment)

        tree = mended(tree, 1.0)
        if not _is_valid(problem, tree):
            self.refute()
            if (
                self.effort.level > 1 and not stop.is_time_up()
            ):  # it buys further rounds
                tree = mended(tree, self.effort.level - 1)
        return tree

    def _exact(self, search: LimitedSearch, tree: Assignment) -> Assignment:
        """Return the cheapest assignment of equal loads, if that is within reach."""
        problem = search.problem
        work = self.effort.exact_work(len(problem.points), _is_all_fixed(problem))
        if (
            not (work and limits_of(problem).are_equal)
            or self.workers.stop.is_time_up()
        ):
            return tree
        found = search.transport(tree.slots, tree.duals, MOST_EXACT_LINKS, work)
        return min(tree, found.assignment, key=_rank)


def _may_not_bind(problem: Problem, free: Placed) -> bool:
    """Tell whether a tree of a given count keeps the limits that it ignores."""
    return not problem.any_count and _is_valid(problem, free.assignment)


def _least_broken(search: LimitedSearch, starts: list[Ints]) -> Placed:
    return min(map(search.place_freely, starts), key=lambda own: own.tree.cost)


def _is_all_fixed(problem: Problem) -> bool:
    return problem.rules.n_fixed == problem.rules.n_clusters and not problem.any_count


def _rank(tree: Assignment) -> tuple[float, float]:
    return tree.rank


def _is_valid(problem: Problem, tree: Assignment) -> bool:
    return tree.tree.cost < valid_below(problem)


def _cluster_size(tree: Assignment) -> float:
    return len(tree.labels) / len(tree.duals)
