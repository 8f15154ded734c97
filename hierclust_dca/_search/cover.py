"""More centers for the nodes that none serves, where their number is open."""

import math

import numpy as np

from .._effort import N_PROBED, most_links
from .._model.problem import Problem
from .._relax.around import Measured
from .._relax.costs import Costs
from .._runtime.workers import Workers
from .._typing import Ints
from .ratings import open_in_order


def covering_sites(
    problem: Problem, measured: Measured, rng: np.random.Generator, workers: Workers
) -> Ints:
    """Return sites by falling number of unserved nodes, unless most are served."""
    is_unserved = (measured.around.near > problem.reach) & (problem.weights > 0)
    is_unserved &= problem.unserved_costs == math.inf
    is_closed = problem.free_sites(measured.tree)
    is_closed &= problem.objective.is_whole(measured.fixed_costs)
    sites = np.flatnonzero(is_closed)
    # Those that are unserved themselves come first, since they surely serve someone.
    sites = sites[np.argsort(rng.random(len(sites)) - is_unserved[sites])]
    costs = Costs(problem, measured, np.where(is_unserved, math.inf, 0.0), workers)
    per_site = 1 + len(costs.lengths(sites[:N_PROBED]).ends) / N_PROBED
    sites = sites[: N_PROBED + int(most_links(len(is_closed)) / per_site)]
    links = costs.lengths(sites)
    links.lengths[:] = 0.0
    counts = np.diff(links.starts)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return sites[open_in_order(links, np.ones(len(is_closed)), order, 0.3)]
