"""Rounds in which searches borrow from each other."""

from collections.abc import Callable

import numpy as np

from .._effort import N_SEARCHES
from .._problem.tree import Tree, by_cost
from .._runtime.workers import Workers
from .._typing import Ints
from .cover import cover
from .search import Search, Task


def run_rounds(
    task: Task,
    trees: list[Tree],
    rng: np.random.Generator,
    workers: Workers,
    announce: Callable[[Tree], None] = lambda tree: None,
) -> list[Tree]:
    """Improve some trees in rounds, and sweep the best. Return them cheapest first."""
    effort, trees = task.effort, by_cost(trees)
    if trees[0].cost >= task.rules.penalty > 0 and not task.any_count:
        trees[0] = cover(task, trees[0], workers.stop)
    is_settled = effort.trusts_agreement(task.layout.size) and _agree(trees)
    has_kicks = effort.kicks_per_round(task.layout.size) > 0
    for _ in range(effort.n_rounds * (has_kicks and not is_settled)):
        if workers.stop.is_due():
            break
        searched = _evolve(task, [tree.slots for tree in trees], rng, workers)
        trees = by_cost(searched + trees[len(searched) :])
        announce(trees[0])
    if effort.most_sweeps and not workers.stop.is_due():
        search = Search(task, trees[0].slots, workers.stop)
        trees[0] = search.sweep(effort.most_sweeps, workers.map)
    return trees


def _agree(restarts: list[Tree]) -> bool:
    """Tell whether so many restarts ended at one cost that rounds would add nothing."""
    costs = np.array([tree.cost for tree in restarts])
    n_agreed = np.count_nonzero(costs <= costs.min() * (1.0 + 1e-9))
    return bool(n_agreed >= max(8, 0.8 * len(costs)))


def _evolve(
    task: Task,
    trees: list[Ints],
    rng: np.random.Generator,
    workers: Workers,
) -> list[Tree]:
    """Search on from the first few trees, each borrowing parts from all the others."""
    streams = rng.spawn(N_SEARCHES)

    def search_on(number: int) -> Tree:
        place = number % len(trees)
        donors = trees[:place] + trees[place + 1 :]
        return Search(task, trees[place], workers.stop).improve(streams[number], donors)

    return workers.map(search_on, range(N_SEARCHES), task.layout.size.is_tiny)
