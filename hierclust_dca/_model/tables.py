"""A problem whose links were measured ahead."""

from dataclasses import replace

import numpy as np

from .._distances.tabulated import Tabulated
from .._effort import COLUMN_ENTRIES, LEAST_ROWS
from .._runtime.workers import Workers
from .objective import allowing_for_missing
from .problem import Problem
from .roles import CLIENT


def tabulated(problem: Problem, workers: Workers, exact: bool) -> Problem:
    """Return the problem on a table. Unless `exact`, long links may be estimates."""
    source, points = problem.source, problem.points
    parents = np.flatnonzero(problem.roles != CLIENT)
    links = np.empty((len(parents), len(points)))
    measure = None if exact else source.sample_lengths(points, workers)

    def fill(part: slice) -> None:
        own = parents[part]
        links[part] = measure(own) if measure else source.lengths(points, points[own])

    step = max(1, min(COLUMN_ENTRIES // len(points), LEAST_ROWS))
    workers.map(
        fill, (slice(start, start + step) for start in range(0, len(parents), step))
    )
    table = Tabulated(source, points, problem.roles != CLIENT, links)
    points = table.points(slice(None))
    rules = allowing_for_missing(
        problem.rules,
        table.extent(points),
        problem.rules.reach,
        problem.weights,
        problem.opening_costs,
        problem.unserved_costs,
    )
    return replace(problem, source=table, points=points, rules=rules)
