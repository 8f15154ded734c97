"""Where the centers are given: some that cannot hold the rows that reach no others."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from .._effort import MOST_EXACT_LINKS
from .._model.limits import ROUNDING
from .._model.problem import Problem, limits_of
from .._model.sites import CLIENT, FIXED
from .._typing import Ints

_WHOLE_LOAD = 2**30  # scipy's flows are integers of 32 bits


class Overload(NamedTuple):
    """The load of these nodes is above the capacity of all sites that they reach."""

    nodes: Ints
    sites: Ints
    column: int  # which of the loads


def find_overload(problem: Problem, column: int) -> Overload | None:
    """Return the near side of a minimum cut, if the loads cannot all flow."""
    limits, roles = limits_of(problem).each[column], problem.roles
    centers = np.flatnonzero(roles != CLIENT)
    if problem.lower.is_all_fixed:
        centers = np.flatnonzero(roles == FIXED)
    nodes = np.flatnonzero(limits.is_required & (limits.loads > 0))
    m, k, points = len(nodes), len(centers), problem.points
    if k > problem.n_clusters or not 0 < m * k <= MOST_EXACT_LINKS:
        return None
    lengths = problem.source.lengths(points[nodes], points[centers])
    heads, tails = np.nonzero(lengths <= problem.reach)
    unit = limits.required_load / _WHOLE_LOAD
    sizes = np.minimum(limits.sizes[centers] * (1 + ROUNDING), limits.required_load)
    loads, rooms = np.floor(limits.loads[nodes] / unit), np.ceil(sizes / unit)

    source, sink = m + k, m + k + 1
    tails = np.concatenate([np.full(m, source), tails, m + np.arange(k)])
    widths = np.concatenate([loads, np.full(len(heads), _WHOLE_LOAD + 1), rooms])
    heads = np.concatenate([np.arange(m), m + heads, np.full(k, sink)])
    widths, tails, heads = np.array([widths, tails, heads], np.int32)
    graph = csr_array((widths, (tails, heads)), (sink + 1, sink + 1))
    left = graph - maximum_flow(graph, source, sink).flow
    left.eliminate_zeros()
    near = np.sort(breadth_first_order(left, source, return_predecessors=False))[:-1]
    if not (near >= m).any():
        return None
    return Overload(nodes[near[near < m]], centers[near[near >= m] - m], column)
