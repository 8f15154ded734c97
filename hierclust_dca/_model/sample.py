"""A small weighted stand-in for a large problem, made of some of its nodes."""

from dataclasses import replace

import numpy as np

from .._effort import (
    FEW_FEATURES,
    N_REMOTENESS_LANDMARKS,
    Effort,
    is_trunk_dear,
    sample_shape,
)
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .cells import cut_cells
from .crowds import crowding_sites
from .limits import Limits
from .pace import affordable_links
from .problem import Problem
from .roles import CLIENT, SITE
from .tables import tabulated
from .twins import Surplus


def stand_in(
    problem: Problem,
    effort: Effort,
    refine: bool,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Problem, Ints]:
    """Return the problem to search in place of this one, and which nodes it has.

    The paper's procedure keeps to all nodes if it can, and so does a user's table.
    """
    source, sample, nodes = problem.source, problem, None
    if not source.is_compiled or (refine and source.promises.coordinates):
        n_links = affordable_links(problem, workers.stop)
        size = effort.sample_size(problem.size, source.is_compiled, n_links)
        if size:
            sample, nodes = draw_sample(problem, size, effort, rng, workers)
        n_parents = int(np.count_nonzero(sample.roles != CLIENT))
        if not source.is_compiled or effort.tabulates(sample.size, n_parents):
            sample = tabulated(sample, workers, exact=not (size or source.is_compiled))
    return sample, np.arange(len(problem.points)) if nodes is None else nodes


def draw_sample(
    problem: Problem,
    size: int,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Problem, Ints]:
    """Return a problem with about `size` weighted nodes, and which nodes it has."""
    is_dear = problem.source.remembers
    size, n_sites = sample_shape(size, problem.rules.n_clusters, is_dear)
    pool, weights = _by_importance(problem, effort.cell_nodes * size, rng, workers)
    is_flat = problem.n_features <= FEW_FEATURES and not is_dear
    if is_flat and problem.source.promises.coordinates:
        placed = problem.points.take(pool, axis=0)
    else:
        placed = bearings(problem, pool, rng, workers)
    cells, gaps = cut_cells(placed, weights, size)
    if is_flat:
        # The errors of a cell's nodes about its most central one nearly cancel.
        central = _least_of_each(cells, gaps)
        drawn = sites = pool[central]
        if is_trunk_dear(problem.size, problem.rules.trunk_weight):
            is_free, k = problem.roles[pool] == SITE, problem.rules.n_clusters
            crowds = crowding_sites(placed[is_free], placed[central], k, size // 3)
            sites = np.append(sites, pool[is_free][crowds])
    else:
        # Here central nodes would understate all distances, so they are drawn by lot.
        lots = -rng.gumbel(np.log(weights), size=(2, len(pool)))
        winners = _least_of_each(cells, lots[0])
        # As a center, a node that stands for others would seem to serve them for free.
        lots[1, winners] = np.inf
        drawn, sites = pool[winners], pool[_least_of_each(cells, lots[1])[:n_sites]]
    sites = _with_more_sites(problem, sites[problem.roles[sites] == SITE], n_sites, rng)

    fixed = np.flatnonzero(problem.roles < SITE)
    nodes, places = np.unique(
        np.concatenate([drawn, sites, fixed]), return_inverse=True
    )
    roles, limits = problem.roles[nodes], problem.limits
    roles[(roles == SITE) & ~np.isin(nodes, sites)] = CLIENT
    unserved_costs = problem.unserved_costs[nodes]
    if problem.rules.may_leave_out:  # a node that may be left out takes its cell's mean
        own = problem.unserved_costs[pool]
        shares = weights * (own < np.inf)
        totals = _sums(places[cells], shares, len(nodes))
        costs = _sums(places[cells], shares * np.nan_to_num(own, posinf=0), len(nodes))
        np.divide(
            costs,
            totals,
            out=unserved_costs,
            where=(totals > 0) & (unserved_costs < np.inf),
        )

    def gathered(own: Limits) -> Limits:
        shares = own.loads[pool] * weights / problem.weights[pool]
        loads = _sums(places[cells], shares, len(nodes))
        loads *= own.loads.sum() / (loads.sum() or 1.0)
        capacities = own.capacities[nodes]
        capacities[capacities < own.loads[nodes]] = -1.0  # it cannot be a center
        return Limits(loads, capacities, own.least, unserved_costs == np.inf)

    sample = replace(
        problem,
        points=problem.points[nodes],
        weights=_sums(places[cells], weights, len(nodes)),
        opening_costs=problem.opening_costs[nodes],
        unserved_costs=unserved_costs,
        roles=roles,
        rows=problem.rows[nodes],
        limits=limits and limits.changed(gathered),
        surplus=Surplus(),
    )
    return sample, nodes


def bearings(
    problem: Problem, nodes: Ints, rng: np.random.Generator, workers: Workers
) -> Floats:
    """Place nodes in few dimensions, by their distances to some landmarks."""
    source, points = problem.source, problem.points
    landmarks = points[rng.choice(len(points), FEW_FEATURES, replace=False)]
    parts = source.map_rows(
        workers,
        lambda part: source.bearings(points[nodes[part]], landmarks),
        (len(nodes), points.shape[1]),
    )
    return bounded(np.hstack(parts).T)


def _with_more_sites(
    problem: Problem, sites: Ints, n_sites: int, rng: np.random.Generator
) -> Ints:
    """Add random sites if there are few, and the cheapest and the largest, if any."""
    if len(sites) < n_sites:
        every = np.flatnonzero(problem.is_site)
        sites = np.append(
            sites, rng.choice(every, min(n_sites, len(every)), replace=False)
        )
    if np.ptp(problem.opening_costs[sites]) if len(sites) else False:
        every = np.flatnonzero(problem.is_site)
        sites = np.append(
            sites,
            every[
                np.argsort(problem.opening_costs[every], kind="stable")[: n_sites // 2]
            ],
        )
    if problem.limits and len(sites):
        every = np.flatnonzero(problem.is_site)
        rooms = problem.limits.sizes[every]
        count = n_sites // 2 if np.ptp(rooms) else 0
        sites = np.append(sites, every[np.argsort(-rooms, kind="stable")[:count]])
    return sites


def _by_importance(
    problem: Problem, size: int, rng: np.random.Generator, workers: Workers
) -> tuple[Ints, Floats]:
    """Draw evenly along the node order, favouring nodes far from most others.

    A small remote group can decide a center, and a plain draw would miss it.
    """
    source, points, weights = problem.source, problem.points, problem.weights
    if np.count_nonzero(weights) <= size:
        nodes = np.flatnonzero(weights)
        return nodes, weights[nodes]
    n_affordable = 1 + affordable_links(problem, workers.stop) / len(points) / 2
    count = int(min(N_REMOTENESS_LANDMARKS, n_affordable))
    landmarks = points[rng.choice(len(points), count, replace=False)]
    odds = np.empty(len(points))

    def remoteness(part: slice) -> tuple[float, float]:
        lengths = source.nearest(points[part], landmarks)[1]
        odds[part] = remote_costs(lengths, problem.unserved_costs[part], weights[part])
        return float(odds[part].sum()), float(weights[part].sum())

    remote, demand = np.sum(source.map_rows(workers, remoteness, points.shape), axis=0)
    phase = rng.random()

    def draw(part: slice) -> tuple[Ints, Floats]:
        chances = importance(odds[part], weights[part], remote, demand, size)
        hits = draw_evenly(chances, phase)
        return part.start + hits, weights[part][hits] / chances[hits]

    hits, stood_for = zip(*workers.map_rows(draw, points.shape), strict=True)
    return np.concatenate(hits), np.concatenate(stood_for)


def remote_costs(lengths: Floats, unserved_costs: Floats, weights: Floats) -> Floats:
    """Return what nodes would pay for links of some lengths."""
    return bounded(np.minimum(lengths, unserved_costs)) * weights


def importance(
    costs: Floats, weights: Floats, all_costs: float, all_weights: float, size: int
) -> Floats:
    """Return the chances of some nodes: half of a draw goes by cost, half by weight."""
    shares = costs / (all_costs or 1.0) + weights / all_weights
    return np.minimum(0.5 * size * shares, 1.0)


def draw_evenly(chances: Floats, phase: float) -> Ints:
    """Return the places at which the running sum of the chances passes a number."""
    return np.flatnonzero(np.diff(np.floor(phase + chances.cumsum()), prepend=0.0))


def bounded(lengths: Floats) -> Floats:
    """Take missing links for long ones."""
    if lengths.max() < 1e150:
        return lengths
    return np.minimum(lengths, 4.0 * lengths[lengths < 1e150].max(initial=0.0) or 1.0)


def _least_of_each(cells: Ints, keys: Floats) -> Ints:
    """Return the place of the least key in each cell."""
    least = np.full(cells.max() + 1, np.inf)
    np.minimum.at(least, cells, keys)
    places = np.flatnonzero(keys == least[cells])
    return places[np.unique(cells[places], return_index=True)[1]]


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), np.float64)
