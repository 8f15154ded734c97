"""Rounds in which searches borrow from each other."""

import numpy as np

from .._effort import N_SEARCHES
from .._problem.tree import Tree
from .._runtime.workers import Workers
from .._typing import Ints
from .search import Search, Task


def is_settled(restarts: list[Tree]) -> bool:
    """Tell whether so many restarts ended at one cost that rounds would add nothing."""
    costs = np.array([tree.cost for tree in restarts])
    n_agreed = np.count_nonzero(costs <= costs.min() * (1.0 + 1e-9))
    return bool(n_agreed >= max(8, 0.8 * len(costs)))


def evolve(
    task: Task,
    trees: list[Ints],
    n_kicks: int,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Tree]:
    """Search on from the first few trees, each borrowing parts from all the others."""
    streams = rng.spawn(N_SEARCHES)

    def search_on(number: int) -> Tree:
        place = number % len(trees)
        donors = trees[:place] + trees[place + 1 :]
        return Search(task, trees[place], workers.stop).improve(
            n_kicks, streams[number], donors
        )

    return workers.map(search_on, range(N_SEARCHES))
