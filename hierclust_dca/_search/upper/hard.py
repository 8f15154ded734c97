"""The nodes that a sample must have, because a limit makes them decide the roots."""

import numpy as np

from ..._model.groups import ranks_within
from ..._model.problem import Problem
from ..._model.solution import Solution
from ..._runtime.workers import Workers
from ..._typing import Ints

_N_HARD = 128  # at a time


def hardest_nodes(
    problem: Problem, tree: Solution, rng: np.random.Generator, workers: Workers
) -> Ints:
    """Return some nodes that a forest cuts off: each center's farthest, and any."""
    objective, source, points = problem.objective, problem.source, problem.points

    def cut_off(part: slice) -> Ints:
        costs = objective.link_costs(objective.cheapest(tree, part)[1], part)
        return part.start + np.flatnonzero(~objective.is_whole(costs))

    lost = np.concatenate(source.map_rows(workers, cut_off, points.shape))
    if len(lost) <= _N_HARD:
        return lost
    labels, lengths = source.nearest(points[lost], points[tree.centers])
    order = np.argsort(ranks_within(labels, lengths), kind="stable")
    return np.union1d(lost[order[: _N_HARD // 2]], rng.choice(lost, _N_HARD // 2))
