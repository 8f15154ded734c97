"""A small weighted stand-in for a large problem, made of some of its nodes."""

import numpy as np

from ._metrics.pairs import nearest
from ._problem import SITE, Problem
from ._typing import Floats, Ints
from ._workers import Workers

_LEAST_SIZE = 2048
_FEW_FEATURES = 8  # with more, the nodes of a cell are hardly closer than any others
_CELL_NODES = 16


def sample_size(problem: Problem) -> int | None:
    """Return the size of the sample to search, or None to search all nodes."""
    m, n = problem.points.shape
    per_cluster = 64 if n <= _FEW_FEATURES else 24
    size = max(_LEAST_SIZE, per_cluster * problem.rules.n_clusters)
    return size if problem.metric.may_sample and m > 3 * size else None


def draw_sample(
    problem: Problem, size: int, rng: np.random.Generator, workers: Workers
) -> tuple[Ints, Floats]:
    """Return about `size` nodes, in order, and the weights that they stand for."""
    if problem.points.shape[1] > _FEW_FEATURES:
        nodes, weights = _by_importance(problem, size, rng, workers)
    else:
        nodes, weights = _by_importance(problem, _CELL_NODES * size, rng, workers)
        kept, weights = workers.run(_by_cells, problem.points[nodes], weights, size)
        nodes = nodes[kept]

    # Demand decides the draw, so sites and fixed nodes may have to be added.
    extra = np.flatnonzero(problem.roles < SITE)
    if np.count_nonzero(problem.roles[nodes] == SITE) < size // 2:
        sites = np.flatnonzero(problem.is_site)
        extra = np.append(
            extra, rng.choice(sites, min(size, len(sites)), replace=False)
        )
    nodes, places = np.unique(np.append(nodes, extra), return_inverse=True)
    return nodes, np.bincount(places[: len(weights)], weights, len(nodes))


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
    landmarks = points[rng.choice(len(points), 32, replace=False)]
    odds = np.empty(len(points))

    def remoteness(part: slice) -> tuple[float, float]:
        odds[part] = nearest(problem.metric.gauge, points[part], landmarks)[1]
        odds[part] *= weights[part]
        return float(odds[part].sum()), float(weights[part].sum())

    remote, demand = np.sum(workers.map_rows(remoteness, points.shape), axis=0)
    phase = rng.random()

    def draw(part: slice) -> tuple[Ints, Floats]:
        shares = odds[part] / (remote or 1.0) + weights[part] / demand
        chances = np.minimum(0.5 * size * shares, 1.0)
        hits = np.flatnonzero(np.diff(np.floor(phase + chances.cumsum()), prepend=0.0))
        return part.start + hits, weights[part][hits] / chances[hits]

    nodes, drawn = zip(*workers.map_rows(draw, points.shape), strict=True)
    return np.concatenate(nodes), np.concatenate(drawn)


def _by_cells(points: Floats, weights: Floats, size: int) -> tuple[Ints, Floats]:
    """Cut the nodes into cells, and let the most central node of each stand for it.

    The errors of a cell's nodes nearly cancel, as those of a random draw do not.
    """
    columns, everyone = np.ascontiguousarray(points.T), np.arange(len(points))
    cells, count = np.zeros(len(points), np.int64), 1
    while True:
        totals = np.bincount(cells, weights, count)
        shares = weights / totals[cells]
        offsets = np.array(
            [row - np.bincount(cells, shares * row, count)[cells] for row in columns]
        )
        squares = offsets**2
        spreads = np.array([np.bincount(cells, shares * row, count) for row in squares])
        above = offsets[spreads.argmax(axis=0)[cells], everyone] > 0
        n_above = np.bincount(cells, above, count)
        can_cut = (n_above > 0) & (n_above < np.bincount(cells, minlength=count))
        errors = totals * np.sqrt(spreads.max(axis=0)) * can_cut
        n_cuts = min(size - count, -(-3 * count // 4), np.count_nonzero(errors))
        if n_cuts == 0:
            break
        successors = np.arange(count)
        successors[np.argsort(-errors)[:n_cuts]] = count + np.arange(n_cuts)
        cells, count = np.where(above, successors[cells], cells), count + n_cuts
    gaps, least = squares.sum(axis=0), np.full(count, np.inf)
    np.minimum.at(least, cells, gaps)
    central = np.flatnonzero(gaps == least[cells])
    return central[np.unique(cells[central], return_index=True)[1]], totals
