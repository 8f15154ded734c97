"""A local search among sets of roots, in which the lower level follows each.

Another root looks bad until the centers have followed it. So the likeliest get a quick
look, and the best of those a close one.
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
from .moves import likely_sets, under
from .sharing import capacity_duals
from .table import root_table

_N_LEADERS = 5  # the best forests, which may still trade places
Key = frozenset[int]


class SearchWidth(NamedTuple):
    """How many sets of roots a step glances at, and follows."""

    n_glanced: int
    n_followed: int
    n_repeated: int = 0  # of the leaders, if one close look may miss much
    n_fresh: int = 0
    patience: int = 3  # steps without a gain, each around another of the leaders


class BestTree(NamedTuple):
    """The best forest so far."""

    tree: Solution


class RootSearch(ABC):
    """A subclass says how the lower level follows."""

    def __init__(
        self,
        problem: Problem,
        effort: Effort,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self.problem, self.effort = problem, effort
        self.rng, self.workers, self.stop = rng, workers, workers.stop
        self._trees: dict[Key, Solution] = {}  # the best under each set of roots
        self._n_follows: Counter[Key] = Counter()
        self._n_visits: Counter[Key] = Counter()

    @abstractmethod
    def glance(self, parent: Solution, trees: list[Solution]) -> list[Solution]:
        """Follow some changes of a tree's roots quickly."""

    @abstractmethod
    def follow(self, tree: Solution, rng: np.random.Generator) -> Solution:
        """Follow a tree's roots closely."""

    @property
    @abstractmethod
    def looks(self) -> SearchWidth:
        """What a step looks at."""

    def start(self, tree: Solution) -> Solution:
        """Return the first forest."""
        self._follow([tree])
        return self._trees[_key(tree)]

    def run(self, announce: Callable[[float], None] = lambda cost: None) -> Solution:
        """Search while that gains, and until a forest is valid if that gets nearer."""
        best = BestTree(self.ranked()[0])
        n_free = len(best.tree.roots) - len(self.problem.fixed_roots)
        if self.problem.upper.is_all_fixed:
            return best.tree
        level = self.effort.level
        if best.tree.violation:
            stopping = Stopping(8 + 4 * n_free, 4, 1e-3)
            best = repair(self._step, self._step, best, stopping, self.stop)
        # Among many nodes some small gain is always to be had, and each step is dear.
        least_gain = min(1e-7 * len(self.problem.points), 3e-4) / max(level, 1)
        most = math.ceil(level * min(6 + 3 * n_free, 30))
        stopping = Stopping(most, math.ceil(self.looks.patience * level), least_gain)
        if best.tree.violation:
            return best.tree
        return improve(self._step, best, stopping, self.stop, announce).tree

    def ranked(self) -> list[Solution]:
        """Return the best tree under each set that was followed, the best first."""
        return sorted(tree for key, tree in self._trees.items() if self._n_follows[key])

    def _step(self, best: BestTree) -> Proposal[BestTree]:
        """Look around the best forest of those that were least looked around."""
        looks, leaders = self.looks, self.ranked()[:_N_LEADERS]
        parent = min(
            leaders[: looks.patience], key=lambda tree: self._n_visits[_key(tree)]
        )
        # The other leaders may gain from the centers of a new one.
        is_new = not self._n_visits[_key(parent)] and parent is leaders[0]
        known = set(self._trees).difference(map(_key, leaders[1:] * is_new))
        changed = self._changes(parent, looks.n_glanced, known)
        self._n_visits[_key(parent)] += 1
        for tree in self.glance(parent, changed) if changed else []:
            self._keep(tree)

        waiting = [
            tree for key, tree in self._trees.items() if not self._n_follows[key]
        ]
        leaders = self.ranked()[:_N_LEADERS]
        leaders.sort(key=lambda tree: self._n_follows[_key(tree)])
        fresh = self._fresh(parent, looks.n_fresh)
        self._follow(
            sorted(waiting)[: looks.n_followed] + leaders[: looks.n_repeated] + fresh
        )
        tree = self.ranked()[0]
        is_over = not (changed or waiting or looks.n_repeated) and all(
            self._n_visits[_key(each)] for each in self.ranked()[: looks.patience]
        )
        return Proposal(
            BestTree(tree), tree.cost if is_over else -math.inf, tree.cost or 1.0
        )

    def _fresh(self, tree: Solution, count: int) -> list[Solution]:
        """Return a tree under roots that are chosen anew, far from any one move."""
        problem, sets = self.problem.with_count(len(tree.centers)), {}
        for _ in range(
            count if problem.upper.any_count or problem.upper.n_open > 1 else 0
        ):
            n_clients = round(len(tree.roots) * 2 * 8 ** self.rng.random())
            roots = first_roots(problem, self.rng, self.workers, n_clients)
            sets[frozenset(roots.tolist())] = under(problem, tree, roots)
        return [each for key, each in sets.items() if each and not self._n_follows[key]]

    def _changes(self, tree: Solution, count: int, known: set[Key]) -> list[Solution]:
        problem, rng, n_roots = self.problem, self.rng, len(tree.roots)
        table = root_table(problem, tree, rng, self.workers)
        sets = likely_sets(problem, table, n_roots, count, known, rng)
        root_labellings: list[Any] = [None] * len(sets)
        roots = [table.sites[places] for places in sets]
        if problem.upper.limits and sets:
            root_labellings = capacity_duals(problem, table, sets)[1]
        elif not problem.upper.limits and len(table.sites) * n_roots > 4 * count:
            roots.append(best_roots(problem, table, n_roots, rng, self.workers))
            root_labellings.append(None)
        trees = [under(problem, tree, each) for each in roots]
        return [
            replace(each, root_labels=root_labels)
            for each, root_labels in zip(trees, root_labellings, strict=True)
            if each is not None
        ]

    def _follow(self, trees: list[Solution]) -> None:
        for tree in each_seeded(
            self.follow, trees, self.rng, self.workers, self.is_brief
        ):
            self._keep(tree)
            self._n_follows[_key(tree)] += 1

    @property
    def is_brief(self) -> bool:
        """Whether a look is mostly Python, which threads cannot share."""
        return self.problem.size.is_tiny

    def _keep(self, tree: Solution) -> None:
        self._trees[_key(tree)] = min(self._trees.get(_key(tree), tree), tree)


def each_seeded(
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


def _key(tree: Solution) -> Key:
    return frozenset(tree.roots.tolist())
