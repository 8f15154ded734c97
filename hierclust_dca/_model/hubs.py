"""The sites of a graph's sample: junctions, where a center serves most cheaply."""

import numpy as np

from .._distances.on_demand import OnDemand
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .groups import least_of_each
from .problem import Problem

_N_FORESTS = 4  # a junction carries traffic in several, and a plain road in one


def busiest_sites(
    problem: Problem, drawn: Ints, rng: np.random.Generator, workers: Workers
) -> Ints:
    """Return the site around each drawn node that most demand passes.

    The demand flows to some random centers. A node on a slow side street can lie in
    the middle of its cell, and yet be far from everything.
    """
    source, points = problem.source, problem.points
    assert isinstance(source, OnDemand)
    count = min(1 + problem.n_clusters // 4, len(drawn))

    def traffic(centers: Ints) -> Floats:
        return np.sqrt(source.around(points, points[centers]).promise(problem.weights))

    draws = [rng.choice(drawn, count, replace=False) for _ in range(_N_FORESTS)]
    sites = np.flatnonzero(problem.is_site)
    merits = np.sum(workers.map(traffic, draws), axis=0)[sites]
    cells = source.nearest(points[sites], points[drawn])[0]
    return sites[least_of_each(cells, -merits)] if len(sites) else sites
