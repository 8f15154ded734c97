"""Search on from trees that were found among other nodes or sites."""

import numpy as np

from .._problem.tree import Tree
from .._runtime.workers import Workers
from .._typing import Ints
from .count import settle_count
from .rounds import run_rounds
from .search import Search, Task


def search_from(
    task: Task, starts: list[Ints], rng: np.random.Generator, workers: Workers
) -> list[Tree]:
    """Descend from the first of the problem's trees, and let the others be donors."""
    places = task.layout.places()
    best = Search(task, places[starts[0]], workers.stop).descend()
    donors = [
        Tree(places[slots], np.inf)
        for slots in starts[1:]
        if len(slots) == len(best.slots)
    ]
    trees = run_rounds(task, [best, best, *donors], rng, workers)
    return settle_count(task, trees, rng, workers) if task.any_count else trees
