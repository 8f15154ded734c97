"""A local search among sets of roots.

A new root looks bad until the centers have adapted to it. So each step *screens* the
promising sets with a quick search of the lower level, and *optimises* beneath the best
of them with a thorough one.
"""

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._effort import Effort
from ..._model.problem import Problem
from ..._model.solution import Solution
from ..._runtime.workers import Workers, draw_seeds
from ..improve import Proposal, Stopping, improve, repair
from .choose import best_roots, first_roots
from .moves import likely_sets, with_other_roots
from .sharing import rate_with_capacities
from .table import root_table
from .tuning import TUNING

RootSet = frozenset[int]


class SearchWidth(NamedTuple):
    """How many sets of roots one step tries."""

    n_screened: int
    n_optimised: int  # the best of the screened sets
    patience: int  # steps without a gain, each around a different leader
    n_repeated: int = 0  # leaders that are optimised again
    n_fresh: int = 0  # sets that are chosen from scratch


class BestTree(NamedTuple):
    """A forest, in the form that `improve` and `repair` take."""

    tree: Solution


class RootSearch(ABC):
    """The search among roots. A subclass supplies the search of the lower level."""

    def __init__(
        self,
        problem: Problem,
        effort: Effort,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self.problem, self.effort = problem, effort
        self.rng, self.workers, self.stop = rng, workers, workers.stop
        self._trees: dict[RootSet, Solution] = {}  # the best for each set
        self._n_runs: Counter[RootSet] = Counter()  # calls of `optimise`
        self._n_visits: Counter[RootSet] = Counter()  # steps that began at the set

    @abstractmethod
    def screen(self, parent: Solution, trees: list[Solution]) -> list[Solution]:
        """Quickly adapt the centers of trees that are `parent` with other roots."""

    @abstractmethod
    def optimise(self, tree: Solution, rng: np.random.Generator) -> Solution:
        """Search thoroughly for the best centers beneath a tree's roots."""

    @property
    @abstractmethod
    def width(self) -> SearchWidth:
        """How many sets a step tries."""

    @property
    def is_brief(self) -> bool:
        """Whether a job is mostly Python, so that threads would not speed it up."""
        return self.problem.size.is_tiny

    def start(self, tree: Solution) -> Solution:
        """Optimise beneath a first set of roots, and return that forest."""
        self._optimise_all([tree])
        return self._trees[_key(tree)]

    def run(self, announce: Callable[[float], None] = lambda cost: None) -> Solution:
        """Take steps until a forest is feasible, and then for as long as they gain."""
        best = BestTree(self.ranked()[0])
        if self.problem.upper.is_all_fixed:
            return best.tree
        n_free = len(best.tree.roots) - len(self.problem.fixed_roots)
        if best.tree.violation:
            most = TUNING.base_repairs + TUNING.repairs_per_root * n_free
            stopping = Stopping(most, TUNING.repair_patience, TUNING.repair_gain)
            best = repair(self._step, self._step, best, stopping, self.stop)
            if best.tree.violation:
                return best.tree
        level = self.effort.level
        n_steps = TUNING.base_steps + TUNING.steps_per_root * n_free
        # With many nodes a step is expensive, and nearly always finds some tiny gain.
        gain = min(TUNING.gain_per_node * len(self.problem.points), TUNING.most_gain)
        stopping = Stopping(
            most=math.ceil(level * min(n_steps, TUNING.most_steps)),
            patience=math.ceil(self.width.patience * level),
            least_gain=gain / max(level, 1),
        )
        return improve(self._step, best, stopping, self.stop, announce).tree

    def ranked(self) -> list[Solution]:
        """Return the best tree of each set that was optimised, the best first."""
        return sorted(tree for key, tree in self._trees.items() if self._n_runs[key])

    def _step(self, best: BestTree) -> Proposal[BestTree]:
        """Try the neighbours of the least visited leader, and propose the best tree."""
        width, leaders = self.width, self.ranked()[: TUNING.n_leaders]
        parent = min(
            leaders[: width.patience], key=lambda tree: self._n_visits[_key(tree)]
        )
        known = set(self._trees)
        if parent is leaders[0] and not self._n_visits[_key(parent)]:
            # The other leaders' roots may do better with the new best tree's centers.
            known.difference_update(map(_key, leaders[1:]))
        neighbours = self._neighbours(parent, width.n_screened, known)
        self._n_visits[_key(parent)] += 1
        if neighbours:
            for tree in self.screen(parent, neighbours):
                self._keep(tree)

        waiting = sorted(t for key, t in self._trees.items() if not self._n_runs[key])
        leaders = self.ranked()[: TUNING.n_leaders]
        leaders.sort(key=lambda tree: self._n_runs[_key(tree)])
        fresh = self._with_fresh_roots(parent, width.n_fresh)
        self._optimise_all(
            waiting[: width.n_optimised] + leaders[: width.n_repeated] + fresh
        )
        tree = self.ranked()[0]
        is_exhausted = not (neighbours or waiting or width.n_repeated) and all(
            self._n_visits[_key(each)] for each in self.ranked()[: width.patience]
        )
        bound = tree.cost if is_exhausted else -math.inf
        return Proposal(BestTree(tree), bound, tree.cost or 1.0)

    def _with_fresh_roots(self, tree: Solution, count: int) -> list[Solution]:
        """Return up to `count` copies of a tree, with roots chosen from scratch."""
        problem, sets = self.problem.with_count(len(tree.centers)), {}
        if not (problem.upper.any_count or problem.upper.n_open > 1):
            return []
        fewest = len(tree.roots) * TUNING.fresh_clusters_per_root
        for _ in range(count):
            n_clients = round(fewest * TUNING.fresh_clusters_range ** self.rng.random())
            roots = first_roots(problem, self.rng, self.workers, n_clients)
            sets[frozenset(roots.tolist())] = with_other_roots(problem, tree, roots)
        return [each for key, each in sets.items() if each and not self._n_runs[key]]

    def _neighbours(
        self, tree: Solution, count: int, known: set[RootSet]
    ) -> list[Solution]:
        """Return about `count` unpriced copies of a tree, with promising roots."""
        problem, rng, n_roots = self.problem, self.rng, len(tree.roots)
        table = root_table(problem, tree, rng, self.workers)
        sets = likely_sets(problem, table, n_roots, count, known, rng)
        labellings: list[Any] = [None] * len(sets)
        roots = [table.sites[places] for places in sets]
        if problem.upper.limits:
            if sets:
                labellings = rate_with_capacities(problem, table, sets)[1]
        elif len(table.sites) * n_roots > TUNING.pairs_per_screened_set * count:
            roots.append(best_roots(problem, table, n_roots, rng, self.workers))
            labellings.append(None)
        trees = [with_other_roots(problem, tree, each) for each in roots]
        return [
            replace(each, root_labels=root_labels)
            for each, root_labels in zip(trees, labellings, strict=True)
            if each is not None
        ]

    def _optimise_all(self, trees: list[Solution]) -> None:
        found = map_seeded(self.optimise, trees, self.rng, self.workers, self.is_brief)
        for tree in found:
            self._keep(tree)
            self._n_runs[_key(tree)] += 1

    def _keep(self, tree: Solution) -> None:
        self._trees[_key(tree)] = min(self._trees.get(_key(tree), tree), tree)


def map_seeded(
    job: Callable[[Solution, np.random.Generator], Solution],
    trees: list[Solution],
    rng: np.random.Generator,
    workers: Workers,
    is_brief: bool = False,
) -> list[Solution]:
    """Run a job on some trees, each with a random stream of its own."""

    def run(pair: tuple[Solution, int]) -> Solution:
        return job(pair[0], np.random.default_rng(pair[1]))

    pairs = zip(trees, draw_seeds(rng, len(trees)), strict=True)
    return workers.map(run, pairs, is_brief)


def _key(tree: Solution) -> RootSet:
    return frozenset(tree.roots.tolist())
