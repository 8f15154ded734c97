"""Open and close centers, for n_clusters="auto"."""

import numpy as np

from .._problem.tree import Tree, by_cost
from .._runtime.workers import Workers
from .._typing import Ints
from .rounds import run_rounds
from .search import Search, Task
from .state import TOLERANCE
from .sweep import leaders


def estimate_count(task: Task, slots: Ints, most: int, workers: Workers) -> Tree:
    """Walk from a tree towards the best number of centers, by cheap descents.

    The stride doubles while that pays, and then halves. The walk ends past `most`.
    """
    best, stride = Search(task, slots, workers.stop).descend(), 1
    may_grow = True
    while stride and len(best.slots) <= most and not workers.stop.is_due():
        changes = [stride] if may_grow else [stride, -stride]
        starts = _resized(task, best.slots, changes, workers)
        trials = workers.map(
            lambda start: Search(task, start, workers.stop).descend(),
            starts,
            task.layout.size.is_tiny,
        )
        cheapest = by_cost([best, *trials])[0]
        if cheapest.cost < best.cost * (1.0 - TOLERANCE):
            best, stride = (
                cheapest,
                min(2 * stride, len(cheapest.slots)) if may_grow else stride,
            )
        else:
            stride, may_grow = stride // 2, False
    return best


def settle_count(
    task: Task, trees: list[Tree], rng: np.random.Generator, workers: Workers
) -> list[Tree]:
    """Search trees of a center more and fewer, while one is cheaper."""
    best, stop = trees[0], workers.stop
    changes = (
        [1, -1, 2, -2] if task.effort.looks_two_ahead(task.layout.size) else [1, -1]
    )

    def search(job: tuple[Ints, np.random.Generator]) -> Tree:
        return Search(task, job[0], stop).improve(job[1], ())

    while not stop.is_due():
        starts = _resized(task, best.slots, changes, workers)
        jobs = zip(starts, rng.spawn(len(starts)), strict=True)
        cheapest = by_cost(
            [best, *workers.map(search, jobs, task.layout.size.is_tiny)]
        )[0]
        if cheapest.cost >= best.cost * (1.0 - TOLERANCE):
            break
        best = cheapest
    if len(best.slots) != len(trees[0].slots):
        return run_rounds(
            task._replace(effort=task.effort.after_recounting()), [best], rng, workers
        )
    return [best, *trees[1:]]


def _resized(
    task: Task, slots: Ints, changes: list[int], workers: Workers
) -> list[Ints]:
    """Return for each possible change a tree with that many more centers."""
    search, n_fixed = Search(task, slots, workers.stop), task.rules.n_fixed
    search.move_to(slots)
    sites, swaps = search.price_sites(workers.map)
    is_free = search.state.slot_of[sites] < 0
    sites, gains = sites[is_free], swaps.additions[is_free]
    # One for each cluster first, or all would crowd into the best spot.
    newcomers = sites[leaders(search.state.owner.ravel()[sites], gains, max(changes))]
    least_missed = n_fixed + np.argsort(search.losses[n_fixed:-1])
    most_closed = min(len(least_missed), len(slots) - 2)
    opened = [
        np.insert(slots, -1, newcomers[:n]) for n in changes if 0 < n <= len(newcomers)
    ]
    return opened + [
        np.delete(slots, least_missed[:-n]) for n in changes if 0 < -n <= most_closed
    ]
