"""The order of the stages under limits, from trees that ignore them."""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from .._effort import (
    BALANCING_SHARE,
    HEATS,
    LARGEST_REPAIRED_CLUSTER,
    N_SEARCHES,
    REPAIR_PASSES,
    Effort,
    clusters_per_region,
    fits_one_region,
)
from .._problem.nodes import Problem
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .assign import Assignment, assign, cluster_loads, limits_of
from .balance import balance, with_best_root, with_enough_room
from .possible import can_be_center, count_range
from .regions import Job, improve_regions


class LimitedSearch:
    """The search of one fit. With `any_count` it also opens and closes centers."""

    def __init__(
        self,
        effort: Effort,
        any_count: bool,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self._effort, self._any_count = effort, any_count
        self._rng, self._workers = rng, workers

    def solve(
        self,
        problem: Problem,
        sample: Problem,
        drawn: Ints,
        starts: list[Ints],
        finish_freely: Callable[[], Ints],
    ) -> Assignment:
        """Return the best assignment found, from trees of a sample of the nodes.

        `finish_freely` gives a tree of all nodes that ignores the load limits.
        """
        is_whole = len(drawn) == len(problem.points)
        with self._workers.stop.sharing(BALANCING_SHARE):
            trees = self._balance_starts(sample, starts)
        if is_whole:
            problem = sample  # it may have the links in a table
        else:
            trees = [self._balanced(problem, drawn[trees[0].slots], trees[0].prices)]
            if problem.is_broken(trees[0].cost):  # some node is out of reach
                trees.append(self._balanced(problem, finish_freely()))
                trees.sort(key=lambda tree: tree.rank)
        best = self._search_regions(problem, trees)
        with self._workers.stop.waived():
            best = self._repair(problem, best)
        if self._workers.stop.is_due():
            return best
        return with_best_root(problem, best, self._workers)

    def _balance_starts(self, problem: Problem, starts: list[Ints]) -> list[Assignment]:
        """Balance each start, then try to relocate the centers of the best."""
        effort, workers = self._effort, self._workers

        def balanced(slots: Ints) -> Assignment | None:
            if slots is not starts[0] and workers.stop.is_due():
                return None
            return self._balanced(problem, slots)

        def ranked(known: list[Assignment], fresh: list[Ints]) -> list[Assignment]:
            found = filter(None, workers.map(balanced, fresh, problem.size.is_tiny))
            return sorted([*known, *found], key=lambda tree: tree.rank)[:N_SEARCHES]

        distinct = list({np.sort(own).tobytes(): own for own in starts[::-1]}.values())
        trees = ranked([], distinct[::-1][: effort.count_balanced(problem.size)])
        n_failures, patience = 0, effort.relocation_patience(problem.size)
        while n_failures < patience and not workers.stop.is_due():
            before = trees[0]
            trees = ranked(trees, self._variants(problem, before))
            n_failures += trees[0].rank >= (before.violation, before.cost * (1 - 1e-3))
        return trees

    def _variants(self, problem: Problem, tree: Assignment) -> list[Ints]:
        """Close centers that are little wanted, open some at high prices, or both."""
        limits, rng, n_fixed = limits_of(problem), self._rng, problem.rules.n_fixed
        is_open = problem.is_site & can_be_center(limits)
        is_open[tree.slots] = False
        sites, k = np.flatnonzero(is_open), len(tree.slots) - 1
        fewest, most, _ = count_range(limits, problem.roles)
        loads = cluster_loads(problem, tree.labels, k)
        unwanted = n_fixed + np.lexsort((loads[n_fixed:], tree.prices[n_fixed:]))
        access = problem.weights * np.minimum(tree.lengths, 1e200)
        paid = (access + limits.loads * tree.prices[tree.labels])[sites]
        variants = []
        for change in (0, 0, 1, -1) if self._any_count else (0,) * N_SEARCHES:
            stride = 1 + int(rng.random() ** 2 * k / 8)
            n_closed, n_opened = stride * (change <= 0), stride * (change >= 0)
            is_allowed = not change or fewest <= k + change * stride <= most
            if is_allowed and n_closed <= len(unwanted) and n_opened <= len(sites):
                lots = np.arange(1, len(unwanted) + 1) * rng.random(len(unwanted))
                closed = unwanted[np.argsort(lots)[:n_closed]]
                bids = paid * rng.random(len(sites)) ** 4
                opened = sites[np.argsort(-bids)[:n_opened]]
                variants.append(np.insert(np.delete(tree.slots, closed), -1, opened))
        return variants

    def _balanced(
        self, problem: Problem, slots: Ints, prices: Floats | None = None
    ) -> Assignment:
        effort, workers = self._effort, self._workers
        prices = np.zeros(len(slots) - 1) if prices is None else prices
        start = assign(problem, with_enough_room(problem, slots), prices, workers)
        n_rounds = effort.balancing_rounds(problem.size, problem.source.is_compiled)
        return balance(problem, start, n_rounds, effort, workers)

    def _search_regions(self, problem: Problem, trees: list[Assignment]) -> Assignment:
        """Search in passes. A problem of one region gets several searches in each."""
        workers, best = self._workers, trees[0]
        size = problem.size._replace(n_clusters=len(best.slots) - 1)
        n_passes, kicks = self._effort.region_passes(size)
        is_one_region = fits_one_region(size.n_clusters, clusters_per_region(size))
        for _ in range(n_passes):
            if workers.stop.is_due():
                break
            count = clusters_per_region(size._replace(n_clusters=len(best.slots) - 1))
            jobs = [Job(count, kicks, heat, self._any_count) for heat in HEATS]
            calls = list(zip(cycle(trees), jobs, self._rng.spawn(len(jobs))))
            found = workers.map(
                lambda call: improve_regions(problem, *call, workers),
                calls if is_one_region else calls[:1],
            )
            best = min([best, *found], key=lambda tree: tree.rank)
            if not is_one_region and problem.source.is_compiled:
                best = with_best_root(problem, best, workers)
            trees = [best]
        return best

    def _repair(self, problem: Problem, tree: Assignment) -> Assignment:
        """While a limit is broken, try a full auction and ever larger regions."""
        workers, penalty = self._workers, problem.rules.penalty or np.inf
        size = problem.size._replace(n_clusters=len(tree.slots) - 1)
        for number, heat in zip(range(REPAIR_PASSES), cycle(HEATS)):
            if tree.violation == 0 and tree.cost < penalty:
                break
            if number == 1:
                prices = np.zeros_like(tree.prices)
                trial = assign(problem, tree.slots, prices, workers, insist=True)
            elif size.n_nodes > LARGEST_REPAIRED_CLUSTER * size.n_clusters:
                continue
            else:
                count = clusters_per_region(size) * (2 + number // 2) // 2
                job = Job(
                    count, Effort.repair_kicks(size, number), heat, self._any_count
                )
                trial = improve_regions(problem, tree, job, self._rng, workers)
            tree = min(tree, trial, key=lambda own: own.rank)
        return tree
