"""A small weighted stand-in for a large problem, made of some of its nodes."""

from dataclasses import replace

import numpy as np

from .._distances.table import Table
from .._distances.tabulate import tabulate
from .._effort import FEW_FEATURES, N_REMOTENESS_LANDMARKS, Effort
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .cells import cut_cells
from .nodes import CLIENT, SITE, Problem


def stand_in(
    problem: Problem,
    effort: Effort,
    refine: bool,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Problem, Ints]:
    """Return the problem to search in place of this one, and which nodes it has."""
    sample, nodes = problem, None
    if refine and problem.source.promises.coordinates:
        size = effort.sample_size(problem.size)
        if size:
            sample, nodes = draw_sample(problem, size, effort, rng, workers)
        if effort.tabulates(sample.size, int(np.count_nonzero(sample.roles != CLIENT))):
            sample = tabulated(sample, workers)
    return sample, np.arange(len(problem.points)) if nodes is None else nodes


def draw_sample(
    problem: Problem,
    size: int,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Problem, Ints]:
    """Return a problem with about `size` weighted nodes, and which nodes it has."""
    pool, weights = _by_importance(problem, effort.cell_nodes * size, rng, workers)
    if problem.n_features <= FEW_FEATURES:
        # The errors of a cell's nodes about its most central one nearly cancel.
        cells, gaps = cut_cells(problem.points.take(pool, axis=0), weights, size)
        drawn = sites = pool[_least_of_each(cells, gaps)]
    else:
        # Here central nodes would understate all distances, so they are drawn by lot.
        bearings = _bearings(problem, pool, rng, workers)
        cells, _ = cut_cells(bearings, weights, size)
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


def compiled(problem: Problem, workers: Workers) -> Problem:
    return problem


def tabulated(problem: Problem, workers: Workers) -> Problem:
    """Return the same problem, with all its links measured ahead."""
    is_parent = problem.roles != CLIENT
    table = tabulate(problem.source, problem.points, is_parent, workers)
    return with_table(problem, table)


def with_table(problem: Problem, table: Table) -> Problem:
    """Return a problem whose nodes are the rows of a table."""
    ratio, rules = table.scale / problem.source.scale, problem.rules
    rules = rules._replace(
        reach=rules.reach * ratio,
        trunk_reach=rules.trunk_reach * ratio,
        penalty=rules.penalty * ratio,
    )
    points, fees = table.points(slice(None)), problem.fees * ratio
    return replace(problem, source=table, points=points, fees=fees, rules=rules)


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


def _least_of_each(cells: Ints, keys: Floats) -> Ints:
    """Return the place of the least key in each cell."""
    least = np.full(cells.max() + 1, np.inf)
    np.minimum.at(least, cells, keys)
    places = np.flatnonzero(keys == least[cells])
    return places[np.unique(cells[places], return_index=True)[1]]


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), np.float64)
