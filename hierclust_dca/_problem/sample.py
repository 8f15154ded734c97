"""A small weighted stand-in for a large problem, made of some of its nodes."""

from dataclasses import replace

import numpy as np

from .._effort import CELL_NODES, FEW_FEATURES, N_REMOTENESS_LANDMARKS
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .nodes import CLIENT, SITE, Problem


def draw_sample(
    problem: Problem, size: int, rng: np.random.Generator, workers: Workers
) -> tuple[Problem, Ints]:
    """Return a problem with about `size` weighted nodes, and which nodes it has."""
    pool, weights = _by_importance(problem, CELL_NODES * size, rng, workers)
    if problem.points.shape[1] <= FEW_FEATURES:
        # The errors of a cell's nodes about its most central one nearly cancel.
        cells, gaps = _cut_cells(problem.points[pool], weights, size)
        drawn = sites = pool[_least_of_each(cells, gaps)]
    else:
        # Here central nodes would understate all distances, so they are drawn by lot.
        bearings = _bearings(problem, pool, rng, workers)
        cells, _ = _cut_cells(bearings, weights, size)
        lots = -rng.gumbel(np.log(weights), size=(2, len(pool)))
        winners = _least_of_each(cells, lots[0])
        # As a center, a node that stands for others would seem to serve them for free.
        lots[1, winners] = np.inf
        drawn, sites = pool[winners], pool[_least_of_each(cells, lots[1])[: size // 2]]
    sites = sites[problem.roles[sites] == SITE]
    if len(sites) < size // 2:
        every = np.flatnonzero(problem.is_site)
        sites = np.append(
            sites, rng.choice(every, min(size // 2, len(every)), replace=False)
        )

    fixed = np.flatnonzero(problem.roles < SITE)
    nodes, places = np.unique(
        np.concatenate([drawn, sites, fixed]), return_inverse=True
    )
    roles = problem.roles[nodes]
    roles[(roles == SITE) & ~np.isin(nodes, sites)] = CLIENT
    sample = replace(
        problem,
        points=problem.points[nodes],
        weights=_sums(places[cells], weights, len(nodes)),
        fees=problem.fees[nodes],
        roles=roles,
        rows=problem.rows[nodes],
    )
    return sample, nodes


def _by_importance(
    problem: Problem, size: int, rng: np.random.Generator, workers: Workers
) -> tuple[Ints, Floats]:
    """Draw evenly along the node order, favouring nodes far from most others.

    A small remote group can decide a center, and a plain draw would miss it.
    """
    points, weights = problem.points, problem.weights
    if len(points) <= size:
        nodes = np.flatnonzero(weights)
        return nodes, weights[nodes]
    landmarks = points[rng.choice(len(points), N_REMOTENESS_LANDMARKS, replace=False)]
    odds = np.empty(len(points))

    def remoteness(part: slice) -> tuple[float, float]:
        odds[part] = problem.source.nearest(points[part], landmarks)[1]
        odds[part] *= weights[part]
        return float(odds[part].sum()), float(weights[part].sum())

    remote, demand = np.sum(workers.map_rows(remoteness, points.shape), axis=0)
    phase = rng.random()

    def draw(part: slice) -> tuple[Ints, Floats]:
        shares = odds[part] / (remote or 1.0) + weights[part] / demand
        chances = np.minimum(0.5 * size * shares, 1.0)
        hits = np.flatnonzero(np.diff(np.floor(phase + chances.cumsum()), prepend=0.0))
        return part.start + hits, weights[part][hits] / chances[hits]

    hits, stood_for = zip(*workers.map_rows(draw, points.shape), strict=True)
    return np.concatenate(hits), np.concatenate(stood_for)


def _bearings(
    problem: Problem, nodes: Ints, rng: np.random.Generator, workers: Workers
) -> Floats:
    """Place nodes in few dimensions, by their distances to some landmarks."""
    source, points = problem.source, problem.points
    landmarks = points[rng.choice(len(points), FEW_FEATURES, replace=False)]
    parts = workers.map_rows(
        lambda part: source.lengths(points[nodes[part]], landmarks),
        (len(nodes), points.shape[1]),
    )
    return np.hstack(parts).T


def _cut_cells(points: Floats, weights: Floats, size: int) -> tuple[Ints, Floats]:
    """Return each node's cell, and its squared distance from the cell's mean.

    The widest and heaviest cells are cut first, until there are `size`.
    """
    columns, everyone = np.ascontiguousarray(points.T), np.arange(len(points))
    cells, count = np.zeros(len(points), np.int64), 1
    while True:
        totals = _sums(cells, weights, count)
        shares = weights / totals[cells]
        offsets = np.array(
            [row - _sums(cells, shares * row, count)[cells] for row in columns]
        )
        squares = offsets**2
        spreads = np.array([_sums(cells, shares * row, count) for row in squares])
        above = offsets[spreads.argmax(axis=0)[cells], everyone] > 0
        n_above = np.bincount(cells, above, count)
        can_cut = (n_above > 0) & (n_above < np.bincount(cells, minlength=count))
        errors = totals * np.sqrt(spreads.max(axis=0)) * can_cut
        n_cuts = min(size - count, -(-3 * count // 4), int(np.count_nonzero(errors)))
        if n_cuts == 0:
            break
        successors = np.arange(count)
        successors[np.argsort(-errors)[:n_cuts]] = count + np.arange(n_cuts)
        cells, count = np.where(above, successors[cells], cells), count + n_cuts
    return cells, squares.sum(axis=0)


def _least_of_each(cells: Ints, keys: Floats) -> Ints:
    """Return the place of the least key in each cell."""
    least = np.full(cells.max() + 1, np.inf)
    np.minimum.at(least, cells, keys)
    places = np.flatnonzero(keys == least[cells])
    return places[np.unique(cells[places], return_index=True)[1]]


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), np.float64)
