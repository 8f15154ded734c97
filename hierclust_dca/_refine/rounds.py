"""How much to search, and rounds in which searches borrow from each other."""

import math

import numpy as np

from .._blocks import Layout
from .._problem import Rules
from .._tree import Tree
from .._typing import Ints
from .._workers import Workers
from .search import Search

N_ROUNDS = 3
N_LANES = 4  # searches in a round; a constant, so that n_jobs cannot change the tree


def kicks_per_restart(layout: Layout) -> int:
    """Return the effort of the search that ends a restart."""
    return _kicks(layout, least=8) // 2


def kicks_per_round(layout: Layout) -> int:
    """Return the effort of a search in a round."""
    # The fewer the centers, the more a misplaced one costs.
    return _kicks(layout, least=min(120 / layout.rules.n_clusters, 30))


def is_settled(restarts: list[Tree]) -> bool:
    """Tell whether so many restarts ended at one cost that rounds would add nothing."""
    costs = np.array([tree.cost for tree in restarts])
    n_agreed = np.count_nonzero(costs <= costs.min() * (1.0 + 1e-9))
    return bool(n_agreed >= max(8, 0.8 * len(costs)))


def _kicks(layout: Layout, least: float) -> int:
    """Return more for many centers and few nodes, and less where kicks are dear."""
    k, (m, n) = layout.rules.n_clusters, layout.exact.points.shape
    effort = max(k * min(max(k / 25, 1.0) ** 0.5, 1.5), least, min(8000 / m, 64))
    return math.ceil(min(effort, max(200, 3e6 / m)) * min(1.0, 16 / n))


def evolve(
    layout: Layout,
    rules: Rules,
    trees: list[Ints],
    n_kicks: int,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Tree]:
    """Search on from the first few trees, each borrowing parts from all the others."""
    streams = rng.spawn(N_LANES)

    def run_lane(lane: int) -> Tree:
        place = lane % len(trees)
        search = Search(layout, rules, trees[place], workers.stop)
        return search.improve(
            n_kicks, streams[lane], trees[:place] + trees[place + 1 :]
        )

    return workers.map(run_lane, range(N_LANES))
