"""Estimate the time that measuring links takes, and measure them ahead into tables."""

import math
from dataclasses import replace

import numpy as np

from .._distances.table import Tabulated
from .._effort import COLUMN_ENTRIES, MOST_TABLE_ENTRIES, N_PROBED, Effort
from .._runtime.clock import now
from .._runtime.stop import Stop
from .._runtime.workers import LEAST_ROWS, Workers
from .problem import Problem
from .sites import CLIENT
from .tuning import TUNING

MEASURING_SHARE = 0.4  # of the time left, for one table or one rating of sites
RESERVED_PASSES = 3  # passes over all nodes after the search, which cannot be skipped


def seconds_per_pass(problem: Problem, workers: Workers) -> float:
    """Estimate how long it takes to find every node's nearest center."""
    source, points = problem.source, problem.points
    n_probed = max(N_PROBED, len(points) // TUNING.nodes_per_probed_node)
    probe = points if source.is_searched else points[:n_probed]
    sites = np.flatnonzero(problem.roles != CLIENT)
    start = now()
    source.nearest(probe, points[sites[: problem.n_clusters]])
    n_threads = workers.n_threads if source.is_compiled else 1
    return (now() - start) * len(points) / len(probe) / n_threads


def affordable_links(problem: Problem, stop: Stop) -> float:
    """Return how many links one step has time to measure pair by pair.

    The result is at least half the links that labelling the nodes needs anyway.
    """
    source, points = problem.source, problem.points
    if stop.seconds_left == math.inf or source.is_compiled or source.is_searched:
        return math.inf
    # Grow the probe: a small one times only overhead, and a large one may be too slow.
    for side in (*TUNING.probe_sides, N_PROBED):
        start = now()
        n_links = source.fresh_lengths(points[:side], points[:side]).size
        seconds = now() - start
        if seconds > stop.seconds_left / TUNING.probes_per_time_left:
            break
    n_affordable = MEASURING_SHARE * stop.seconds_left * n_links / max(seconds, 1e-9)
    return max(n_affordable, len(points) * problem.n_clusters / 2)


def tabulated(problem: Problem, workers: Workers, exact: bool) -> Problem:
    """Return the problem with its links in a table.

    Unless `exact`, long links may be estimates.
    """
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
    factor = min(TUNING.table_level_offset + effort.level, TUNING.table_max_factor)
    is_wide = problem.source.n_features * factor > TUNING.table_min_features
    n_links = len(problem.points) * np.count_nonzero(problem.is_parent)
    return bool(is_wide and n_links <= MOST_TABLE_ENTRIES)
