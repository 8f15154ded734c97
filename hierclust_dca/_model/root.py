"""The row of the total center, where the search could not choose it."""

import numpy as np

from .._runtime.workers import Workers
from .._typing import Ints
from .objective import trunk_lengths
from .problem import Problem
from .solution import ruled_root


def root_row(problem: Problem, slots: Ints, is_idle: bool, workers: Workers) -> int:
    """Return the row of a tree's root.

    An idle root follows the paper's rule. If no site is left, it is a center too.
    """
    rules, centers = problem.rules, slots[:-1]
    if is_idle:
        if np.count_nonzero(problem.is_site) == np.count_nonzero(
            problem.is_site[centers]
        ):
            return int(problem.rows[centers].min())
        counted = centers[:1] if workers.stop.is_time_up() else centers
        return int(problem.rows[ruled_root(problem, centers, workers, counted)])
    spares = problem.surplus.spares
    if rules.root_serves or rules.root_is_fixed or not len(spares.rows):
        return int(problem.rows[slots[-1]])
    spares = spares.select(np.isin(spares.nodes, centers) & (spares.ranks() == 0))
    rows = np.append(problem.rows[slots[-1]], spares.rows)
    options = problem.points[np.append(slots[-1], spares.nodes)]
    lengths = problem.source.lengths(problem.points[centers], options)
    return int(rows[trunk_lengths(rules, lengths).sum(axis=1).argmin()])
