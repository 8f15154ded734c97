"""How fast links are measured, so that a fit can keep to its time limit."""

import math

import numpy as np

from .._effort import N_PROBED
from .._runtime.clock import now
from .._runtime.stop import Stop
from .._runtime.workers import Workers
from .problem import Problem
from .sites import CLIENT

MEASURING_SHARE = 0.4  # one table or one rating of links that are measured on demand
RESERVED_PASSES = 3  # over all nodes, which follow the search and cannot be cut short


def seconds_per_pass(problem: Problem, workers: Workers) -> float:
    """Estimate how long it takes to find every node's nearest center."""
    source, points = problem.source, problem.points
    probe = points if source.is_searched else points[: max(N_PROBED, len(points) // 64)]
    sites = np.flatnonzero(problem.roles != CLIENT)
    start = now()
    source.nearest(probe, points[sites[: problem.n_clusters]])
    n_threads = workers.n_threads if source.is_compiled else 1
    return (now() - start) * len(points) / len(probe) / n_threads


def affordable_links(problem: Problem, stop: Stop) -> float:
    """Return how many links one step has time to measure pair by pair.

    It is at least half of those that labelling the nodes will take anyway.
    """
    source, points = problem.source, problem.points
    if stop.seconds_left == math.inf or source.is_compiled or source.is_searched:
        return math.inf
    # A small probe would time the call, and a large one a slow metric for too long.
    for side in (4, 16, 64, N_PROBED):
        start = now()
        n_links = source.fresh_lengths(points[:side], points[:side]).size
        seconds = now() - start
        if seconds > stop.seconds_left / 500:
            break
    n_affordable = MEASURING_SHARE * stop.seconds_left * n_links / max(seconds, 1e-9)
    return max(n_affordable, len(points) * problem.n_clusters / 2)
