"""The paper's rule for the root: the free site with the least sum of trunk lengths."""

from functools import partial

import numpy as np

from .._distances.pairs import summed_distances
from .._distances.wide import Wide
from .._effort import CHUNK_ENTRIES, FEW_FEATURES
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .blocks import Layout
from .cells import cut_cells
from .groups import without
from .prices import Prices
from .problem import Problem
from .rows import Rows
from .solution import Solution

_ALL = slice(None)
_N_CELLS = 32  # cells of centers in `_least_sums`; its bound is off by under 1%


def trunk_lengths(prices: Prices, lengths: Floats) -> Floats:
    """Return trunk lengths, where a missing link gets the length worth its penalty."""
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
    """Return each node's sum of trunk lengths from all centers.

    `longest` caps the length that is counted for each center.
    """
    objective = nodes.objective
    source, points = objective.source, objective.points
    roots = points[part]
    if source.is_compiled and longest is None and not objective.prices.penalty:
        outward = source.metric.reversed()
        return summed_distances(outward, roots, points[centers], np.ones(len(centers)))
    if isinstance(source, Wide) and longest is None:
        return source.summed_lengths(roots, points[centers])
    sums, step = np.zeros(len(roots)), max(1, CHUNK_ENTRIES // len(roots))
    if source.is_searched:  # each call prepares a search of all nodes
        step = max(step, 4)
    for first in range(0, len(centers), step):
        batch = slice(first, first + step)
        lengths = source.lengths_from(points[centers[batch]], roots)
        lengths = trunk_lengths(objective.prices, lengths)
        if longest is not None:
            lengths = np.minimum(lengths, longest[batch, np.newaxis])
        sums += lengths.sum(axis=0)
    return sums


def rooted_in(layout: Layout, centers: Ints, sums: Floats | None = None) -> Solution:
    """Return the tree of some centers with the fixed root, or else the paper's."""
    if len(layout.fixed_roots):
        return Solution(centers, layout.fixed_roots)
    is_free = layout.is_root_site.copy()
    is_free[centers] &= not layout.root_takes_site
    sums = _least_sums(layout, is_free, centers) if sums is None else sums.copy()
    return _with_least(is_free, centers, sums)


def rooted(problem: Problem, centers: Ints, workers: Workers) -> Solution:
    """Return `rooted_in` for a whole problem, on all threads."""
    if len(problem.fixed_roots):
        return Solution(centers, problem.fixed_roots)
    is_free = problem.root_sites(centers)
    return _with_least(is_free, centers, _sums(problem, is_free, centers, workers))


def root_rows(problem: Problem, tree: Solution, workers: Workers) -> Ints:
    """Return the rows of a tree's roots, and make the choices left by the search.

    An idle root follows the paper's rule, and shares a center's row if no site is left.
    Under the strict cost, a spare copy of a center's row may be a better root.
    """
    rows, centers = problem.rows, tree.centers
    if problem.given.root_is_idle:
        is_free = problem.is_site
        is_free[centers] = False
        if not is_free.any():
            return _idle_root_beside(problem.given, rows[centers])
        # An idle root costs nothing, so a few centers will do if a full pass is slow.
        is_hurried = workers.stop.is_time_up() or problem.source.is_wide
        counted = centers[:: 1 + len(centers) // _N_CELLS] if is_hurried else centers
        sums = _sums(problem, is_free, counted, workers)
        return rows[_with_least(is_free, centers, sums).roots]
    spares = problem.extra_nodes.spares
    if problem.prices.root_serves or len(problem.fixed_roots) or not len(spares.rows):
        return rows[tree.roots]
    spares = spares.select(np.isin(spares.nodes, centers) & (spares.ranks() == 0))
    sums = trunk_sums(problem, centers, np.append(tree.roots, spares.nodes))
    return np.append(rows[tree.roots], spares.rows)[sums.argmin(0, keepdims=True)]


def _idle_root_beside(given: Rows, centers: Ints) -> Ints:
    """Pick a root that serves no row, preferring a site that is not a center."""
    others = without(np.flatnonzero(given.upper.is_site), centers, len(given.roles))
    allowed = centers[given.upper.is_site[centers]]
    return next(each for each in (others, np.sort(allowed), centers) if len(each))[:1]


def _sums(problem: Problem, is_free: Mask, centers: Ints, workers: Workers) -> Floats:
    """Return `_least_sums` for all nodes, computed in parallel."""
    points, sums = problem.points, np.full(len(problem.points), np.inf)
    if problem.source.is_searched:  # each center needs a search, so split the centers
        job = partial(trunk_sums, problem, part=np.flatnonzero(is_free))
        sums[is_free] = np.sum(workers.map(job, np.array_split(centers, 8)), axis=0)
    elif isinstance(source := problem.source, Wide):
        sums[is_free] = source.least_summed_lengths(points[is_free], points[centers])
    else:
        job = partial(_least_sums, problem, is_free, centers)
        sums = np.concatenate(workers.map_rows(job, points.shape))
    return sums


def _least_sums(
    nodes: Problem | Layout, is_free: Mask, centers: Ints, part: slice = _ALL
) -> Floats:
    """Return `trunk_sums`, or inf for nodes that cannot be the best free site.

    The centers are grouped into cells. A norm is convex, so moving each center to its
    cell's mean gives a lower bound, which leaves few nodes to measure exactly.
    """
    source, points = nodes.objective.source, nodes.objective.points
    is_flat = points.shape[1] <= FEW_FEATURES and source.is_compiled
    if not (is_flat and source.metric.is_norm and len(centers) >= 4 * _N_CELLS):
        return trunk_sums(nodes, centers, part)
    numbers = np.arange(*part.indices(len(points)))
    free = numbers[is_free[part]]
    sums = np.full(len(numbers), np.inf)
    if len(free):
        cells = cut_cells(points[centers], np.ones(len(centers)), _N_CELLS)[0]
        counts = np.bincount(cells).astype(np.float64)
        means = [np.bincount(cells, column) / counts for column in points[centers].T]
        lower_bounds = summed_distances(
            source.metric, points[free], np.transpose(means), counts
        )
        # The means' rounding errors scale with the coordinates, not with the lengths.
        rounding = 1e-12 * len(centers) * np.abs(points[centers]).max()
        likeliest = free[[lower_bounds.argmin()]]
        upper_bound = trunk_sums(nodes, centers, likeliest)[0] + rounding
        candidates = free[lower_bounds * (1 - 1e-9) <= upper_bound]
        sums[candidates - numbers[0]] = trunk_sums(nodes, centers, candidates)
    return sums


def _with_least(is_free: Mask, centers: Ints, sums: Floats) -> Solution:
    sums[~is_free] = np.inf
    return Solution(centers, np.array([sums.argmin()]))
