"""The paper's rule for the root: the free site nearest to the centers in sum."""

from functools import partial

import numpy as np

from .._distances.pairs import summed_distances
from .._distances.wide import Wide
from .._effort import CHUNK_ENTRIES, FEW_FEATURES
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .blocks import Layout
from .cells import cut_cells
from .prices import Prices
from .problem import Problem
from .solution import Solution

_ALL = slice(None)
_N_CELLS = 32  # their bound errs by some thousandths


def trunk_lengths(prices: Prices, lengths: Floats) -> Floats:
    """Return the lengths of trunk links, a missing one as long as its penalty says."""
    if not prices.penalty:
        return lengths
    missing = min(prices.penalty / (prices.trunk_weight or 1.0), 1e300)
    return np.where(lengths > prices.trunk_reach, missing, lengths)


def trunk_sums(
    nodes: Problem | Layout,
    centers: Ints,
    part: slice | Ints = _ALL,
    longest: Floats | None = None,
) -> Floats:
    """Return each node's links from all centers. A center's counts up to `longest`."""
    objective = nodes.objective
    roots = objective.points[part]
    if (
        objective.source.is_compiled
        and longest is None
        and not objective.prices.penalty
    ):
        outward = objective.source.metric.reversed()
        return summed_distances(
            outward, roots, objective.points[centers], np.ones(len(centers))
        )
    if isinstance(objective.source, Wide) and longest is None:
        return objective.source.summed_lengths(roots, objective.points[centers])
    sums, step = np.zeros(len(roots)), max(1, CHUNK_ENTRIES // len(roots))
    if objective.source.is_searched:  # each call prepares a search of all nodes
        step = max(step, 4)
    for first in range(0, len(centers), step):
        batch = slice(first, first + step)
        lengths = objective.source.lengths_from(objective.points[centers[batch]], roots)
        lengths = trunk_lengths(objective.prices, lengths)
        if longest is not None:
            lengths = np.minimum(lengths, longest[batch, np.newaxis])
        sums += lengths.sum(axis=0)
    return sums


def rooted_in(layout: Layout, centers: Ints, sums: Floats | None = None) -> Solution:
    """Return the tree of some centers with the fixed root, or else the rule's."""
    if len(layout.fixed_roots):
        return Solution(centers, layout.fixed_roots)
    sums = _least_sums(layout, layout.is_site, centers) if sums is None else sums.copy()
    return _with_least(layout.is_site, centers, sums)


def rooted(problem: Problem, centers: Ints, workers: Workers) -> Solution:
    """Return `rooted_in` for a whole problem, on all threads."""
    if len(problem.fixed_roots):
        return Solution(centers, problem.fixed_roots)
    return _with_least(problem.is_site, centers, _sums(problem, centers, workers))


def root_rows(problem: Problem, tree: Solution, workers: Workers) -> Ints:
    """Return the rows of a tree's roots, where the search could not choose them.

    An idle root follows the rule. If no site is left, it is a center too.
    """
    rows, centers, is_site = problem.rows, tree.centers, problem.is_site
    if problem.given.root_is_idle:
        if np.count_nonzero(is_site) == np.count_nonzero(is_site[centers]):
            return rows[centers].min(keepdims=True)
        # A pass for a root without a role is too expensive on wide rows.
        is_hurried = workers.stop.is_time_up() or problem.source.is_wide
        counted = centers[:: 1 + len(centers) // _N_CELLS] if is_hurried else centers
        sums = _sums(problem, counted, workers)
        return rows[_with_least(is_site, centers, sums).roots]
    spares = problem.surplus.spares
    if problem.prices.root_serves or len(problem.fixed_roots) or not len(spares.rows):
        return rows[tree.roots]
    spares = spares.select(np.isin(spares.nodes, centers) & (spares.ranks() == 0))
    sums = trunk_sums(problem, centers, np.append(tree.roots, spares.nodes))
    return np.append(rows[tree.roots], spares.rows)[sums.argmin(0, keepdims=True)]


def _sums(problem: Problem, centers: Ints, workers: Workers) -> Floats:
    if problem.source.is_searched:  # each center takes a search, however few the nodes
        sites, sums = np.flatnonzero(problem.is_site), np.zeros(len(problem.points))
        job = partial(trunk_sums, problem, part=sites)
        sums[sites] = np.sum(workers.map(job, np.array_split(centers, 8)), axis=0)
        return sums
    if isinstance(problem.source, Wide):
        points, is_free = problem.points, problem.is_site
        is_free[centers], sums = False, np.full(len(points), np.inf)
        least = problem.source.least_summed_lengths(points[is_free], points[centers])
        sums[is_free] = least
        return sums
    job = partial(_least_sums, problem, problem.is_site, centers)
    return np.concatenate(workers.map_rows(job, problem.points.shape))


def _least_sums(
    nodes: Problem | Layout, is_site: Mask, centers: Ints, part: slice = _ALL
) -> Floats:
    """Return `trunk_sums`, with inf for some that are above that of a free site.

    A norm is convex, so the links from a cell's centers are in sum no shorter than as
    many from their mean. That leaves few nodes to measure against all centers.
    """
    source, points = nodes.objective.source, nodes.objective.points
    is_flat = points.shape[1] <= FEW_FEATURES and source.is_compiled
    if not (is_flat and source.metric.is_norm and len(centers) >= 4 * _N_CELLS):
        return trunk_sums(nodes, centers, part)
    numbers = np.arange(*part.indices(len(points)))
    free = numbers[is_site[part] & ~np.isin(numbers, centers)]
    sums = np.full(len(numbers), np.inf)
    if len(free):
        cells = cut_cells(points[centers], np.ones(len(centers)), _N_CELLS)[0]
        counts = np.bincount(cells).astype(np.float64)
        means = [np.bincount(cells, column) / counts for column in points[centers].T]
        floors = summed_distances(
            source.metric, points[free], np.transpose(means), counts
        )
        # The means are rounded by a share of the coordinates, not of the links.
        rounding = 1e-12 * len(centers) * np.abs(points[centers]).max()
        ceiling = trunk_sums(nodes, centers, free[[floors.argmin()]])[0] + rounding
        rivals = free[floors * (1 - 1e-9) <= ceiling]
        sums[rivals - numbers[0]] = trunk_sums(nodes, centers, rivals)
    return sums


def _with_least(is_site: Mask, centers: Ints, sums: Floats) -> Solution:
    sums[~is_site] = sums[centers] = np.inf
    return Solution(centers, np.array([sums.argmin()]))
