"""A problem whose links were measured ahead."""

from dataclasses import replace

import numpy as np

from .._distances.tabulated import Tabulated
from .._effort import COLUMN_ENTRIES, MOST_TABLE_ENTRIES, Effort
from .._runtime.workers import LEAST_ROWS, Workers
from .problem import Problem


def tabulated(problem: Problem, workers: Workers, exact: bool) -> Problem:
    """Return the problem on a table. Unless `exact`, long links may be estimates."""
    source, points = problem.source, problem.points
    parents = np.flatnonzero(problem.is_parent)
    links = np.empty((len(parents), len(points)))
    measure = None if exact else source.sample_lengths(points, workers)

    def fill(part: slice) -> None:
        some = parents[part]
        links[part] = measure(some) if measure else source.lengths(points, points[some])

    step = max(1, min(COLUMN_ENTRIES // len(points), LEAST_ROWS))
    starts = range(0, len(parents), step)
    workers.map(fill, (slice(start, start + step) for start in starts))
    table = Tabulated(source, points, problem.is_parent, links)
    problem = replace(problem, source=table, points=table.points(slice(None)))
    prices = problem.objective.allowing_for_missing(table.extent(problem.points))
    return replace(problem, prices=prices)


def pays_to_tabulate(problem: Problem, effort: Effort) -> bool:
    """Tell whether measuring all links once is quicker than as they are needed."""
    is_wide = problem.source.n_features * min(0.25 + effort.level, 1.25) > 80
    n_links = len(problem.points) * np.count_nonzero(problem.is_parent)
    return bool(is_wide and n_links <= MOST_TABLE_ENTRIES)
