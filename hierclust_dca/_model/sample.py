"""A small weighted stand-in for a large problem, made of some of its nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from .._effort import FEW_FEATURES, MOST_TABLE_ENTRIES, Effort, Size
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .blocks import Layout, layout_of
from .cells import cut_cells
from .groups import least_of_each
from .limits import Limits
from .pace import affordable_links, pays_to_tabulate, tabulated
from .problem import Problem
from .sample_sites import LEAST_SAMPLE, busiest_sites, crowding_sites
from .sites import CLIENT, SITE, SiteLevel
from .solution import Solution
from .twins import ExtraNodes

_LEAST_COARSE_SAMPLE = 640  # it tells roots apart, whose errors are much alike
N_REMOTENESS_LANDMARKS = 32  # enough that only a small group is far from all


@dataclass(frozen=True)
class Sample:
    """The nodes that a search runs on: some of a problem's, or all."""

    problem: Problem
    nodes: Ints  # each one's number in the whole problem
    share: float = 1.0  # of the whole problem's nodes, not counting mere sites

    @classmethod
    def whole(cls, problem: Problem) -> "Sample":
        """Return the sample that has all nodes."""
        return cls(problem, np.arange(len(problem.points)))

    @property
    def is_whole(self) -> bool:
        """Whether it has all nodes."""
        return self.share == 1

    @cached_property
    def layout(self) -> Layout | None:
        """The nodes in blocks."""
        return layout_of(self.problem)

    def keeping(self, kept: Ints, n_clusters: int) -> "Sample":
        """Return the sample of `Problem.keeping`."""
        return replace(self, problem=self.problem.keeping(kept, n_clusters))


class SampleNeeds(NamedTuple):
    """What a later sample of a forest's problem must have."""

    tree: Solution  # its centers and roots
    hard: Ints  # nodes that keep a weight
    is_coarse: bool


def searched_sample(
    problem: Problem,
    effort: Effort,
    refine: bool,
    rng: np.random.Generator,
    workers: Workers,
    needs: SampleNeeds | None = None,
) -> Sample:
    """Return the problem to search in place of this one, on a table if it needs one.

    The paper's procedure keeps to all nodes if it can, and so does a user's table.
    """
    source, m = problem.source, len(problem.points)
    sample, nodes, size = problem, np.arange(m), 0
    coarse = coarse_size(problem.size) if needs and needs.is_coarse else 0
    if coarse or not source.is_compiled or (refine and source.properties.coordinates):
        n_links = affordable_links(problem, workers.stop)
        growth = 2.0 if source.has_junctions else 1.5
        size = sample_size(problem.size, effort, source.is_compiled, n_links, growth)
        if source.is_wide and size:  # its links are cheap, as long as the table fits
            usual = sample_size(problem.size, effort) or m / growth
            size = max(size, round(min(usual, MOST_TABLE_ENTRIES**0.5 / growth)))
        size = min(size, coarse) if size and coarse else size or coarse
        if size:
            sample, nodes = draw_sample(problem, size, effort, rng, workers, needs)
        if not source.is_compiled or pays_to_tabulate(sample, effort):
            sample = tabulated(sample, workers, exact=not (size or source.is_compiled))
    return Sample(sample, nodes, size / m if len(nodes) < m else 1.0)


def coarse_size(size: Size) -> int:
    """Return the size of a sample on which flows are quick, or 0 for all nodes."""
    nodes = max(_LEAST_COARSE_SAMPLE, 24 * size.n_clusters)
    return nodes if size.n_nodes > 1.5 * nodes else 0


def sample_size(
    size: Size,
    effort: Effort,
    is_compiled: bool = True,
    n_links: float = math.inf,
    growth: float = 1.5,
) -> int:
    """Return the size of the sample to search, or 0 to search all nodes.

    Some 30 nodes outline a cluster. A sample that is not much smaller than the
    problem saves nothing. There is time to measure `n_links`. With its sites, a sample
    has up to `growth` times its size.
    """
    # Drawing it cannot be cut short, so under a time limit it does not grow.
    level = min(effort.level, 1) if effort.is_timed else effort.level
    per_cluster = 32 if size.n_features <= FEW_FEATURES else 24
    nodes = max(LEAST_SAMPLE, per_cluster * size.n_clusters)
    nodes = round(nodes * max(2 / 3, level**0.5))
    if not is_compiled:  # its table takes long to fill, and has to fit
        fitting = min(MOST_TABLE_ENTRIES, n_links) ** 0.5 / growth
        nodes = min(max(1024, 16 * size.n_clusters) * max(1, level**0.25), fitting)
        nodes = max(round(nodes), 3 * size.n_clusters, N_REMOTENESS_LANDMARKS)
    return nodes if size.n_nodes > growth * nodes else 0


def draw_sample(
    problem: Problem,
    size: int,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
    needs: SampleNeeds | None = None,
) -> tuple[Problem, Ints]:
    """Return a problem with about `size` weighted nodes, and which nodes it has."""
    is_expensive = problem.source.caches_links
    if is_expensive:  # such links buy more on all nodes
        size = max(2 * size // 3, min(size, 8 * problem.n_clusters))
    n_sites = size // (4 if is_expensive else 2)
    n_drawn = size * (8 + round(8 * min(effort.level, 1)))  # a cell's errors cancel
    pool, weights = _by_importance(problem, n_drawn, rng, workers)
    is_flat = problem.source.n_features <= FEW_FEATURES and not is_expensive
    if is_flat and problem.source.properties.coordinates:
        placed = problem.points.take(pool, axis=0)
    else:
        placed = bearings(problem, pool, rng, workers)
    cells, gaps = cut_cells(placed, weights, size)
    if is_flat:
        # The errors of a cell's nodes about its most central one nearly cancel.
        central = least_of_each(cells, gaps)
        drawn = sites = pool[central]
        if problem.source.has_junctions:
            sites = busiest_sites(problem, drawn, rng, workers)
        if problem.has_expensive_trunk:
            is_free, k = problem.roles[pool] == SITE, problem.n_clusters
            crowds = crowding_sites(placed[is_free], placed[central], k, size // 3)
            sites = np.append(sites, pool[is_free][crowds])
    else:
        # Here central nodes would understate all distances, so they are drawn by lot.
        lots = -rng.gumbel(np.log(weights), size=(2, len(pool)))
        winners = least_of_each(cells, lots[0])
        # As a center, a node that stands for others would seem to serve them for free.
        lots[1, winners] = np.inf
        drawn, sites = pool[winners], pool[least_of_each(cells, lots[1])[:n_sites]]
    sites = _with_more_sites(problem, sites[problem.roles[sites] == SITE], n_sites, rng)

    sites = np.append(sites, problem.lower.current)
    fixed, roots = np.append(problem.lower.fixed, problem.fixed_roots), sites[:0]
    if problem.is_forest:
        roots = sites[problem.upper.is_site[sites]]
        count = max(n_sites, 2 * problem.upper.n_open + problem.n_clusters)
        roots = _with_more_sites(problem.of_roots(), roots, count, rng)
    hard = needs.hard if needs else fixed[:0]
    if needs:
        sites, roots = (
            np.append(sites, needs.tree.centers),
            np.append(roots, needs.tree.roots),
        )
    parts = [drawn, sites, fixed, roots, hard]
    nodes, places = np.unique(np.hstack(parts), return_inverse=True)
    unserved_costs = problem.unserved_costs[nodes]
    if problem.may_leave_out:  # a node that may be left out takes its cell's mean
        prices = problem.unserved_costs[pool]
        shares = weights * (prices < np.inf)
        totals = _sums(places[cells], shares, len(nodes))
        costs = shares * np.nan_to_num(prices, posinf=0)
        costs = _sums(places[cells], costs, len(nodes))
        may_go = (totals > 0) & (unserved_costs < np.inf)
        np.divide(costs, totals, out=unserved_costs, where=may_go)

    def gathered(part: Limits) -> Limits:
        shares = part.loads[pool] * weights / problem.weights[pool]
        loads = _sums(places[cells], shares, len(nodes))
        loads *= part.loads.sum() / (loads.sum() or 1.0)
        capacities = part.capacities[nodes]
        capacities[capacities < part.loads[nodes]] = -1.0  # it cannot be a center
        return Limits(loads, capacities, part.least[nodes], unserved_costs == np.inf)

    sums = _sums(places[cells], weights, len(nodes))
    added = nodes.searchsorted(hard)
    sums[added] = np.maximum(sums[added], problem.weights[hard])

    def as_root(part: Limits) -> Limits:
        return gathered(part)._replace(capacities=part.capacities[nodes])

    def level_of(
        level: SiteLevel, kept: Ints, select: Callable[[Limits], Limits]
    ) -> SiteLevel:
        level = level.select(nodes, level.limits and level.limits.changed(select))
        level.roles[level.is_site & ~np.isin(nodes, kept)] = CLIENT
        return level

    sample = replace(
        problem,
        points=problem.points[nodes],
        weights=sums,
        unserved_costs=unserved_costs,
        lower=level_of(problem.lower, sites, gathered),
        upper=level_of(problem.upper, roots, as_root),
        rows=problem.rows[nodes],
        extra_nodes=ExtraNodes(),
    )
    return sample.with_lower(roles=sample.roles), nodes


def bearings(
    problem: Problem, nodes: Ints, rng: np.random.Generator, workers: Workers
) -> Floats:
    """Place nodes in few dimensions, by their distances to some landmarks."""
    source, points = problem.source, problem.points
    landmarks = points[rng.choice(len(points), FEW_FEATURES, replace=False)]
    if source.has_junctions:  # each landmark takes a search of all nodes
        measure = partial(source.bearings, points[nodes])
        return bounded(np.vstack(workers.map(measure, np.array_split(landmarks, 2))).T)
    parts = source.map_rows(
        workers,
        lambda part: source.bearings(points[nodes[part]], landmarks),
        (len(nodes), points.shape[1]),
    )
    return bounded(np.hstack(parts).T)


def _with_more_sites(
    problem: Problem, sites: Ints, n_sites: int, rng: np.random.Generator
) -> Ints:
    """Add random sites if there are few, and the cheapest and the least limited."""
    if len(sites) < n_sites:
        every = np.flatnonzero(problem.is_site)
        more = rng.choice(every, min(n_sites, len(every)), replace=False)
        sites = np.append(sites, more)
    if np.ptp(problem.opening_costs[sites]) if len(sites) else False:
        every = np.flatnonzero(problem.is_site)
        order = np.argsort(problem.opening_costs[every], kind="stable")
        sites = np.append(sites, every[order[: n_sites // 2]])
    if problem.limits and len(sites):
        every = np.flatnonzero(problem.is_site)
        rooms = problem.limits.sizes[every]
        count = n_sites // 2 if np.ptp(rooms) else 0
        sites = np.append(sites, every[np.argsort(-rooms, kind="stable")[:count]])
        if np.ptp(least := problem.limits.least[every]):
            sites = np.append(
                sites, every[least.argsort(kind="stable")[: n_sites // 2]]
            )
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


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), np.float64)


def effort_on_all_nodes(
    problem: Problem, share: float, effort: Effort
) -> Effort | None:
    """Return the effort of rounds on all nodes after those on a sample, if any.

    Where polishing can stand in, it fades as the nodes grow, so that it is small where
    it is dropped: it keeps about the links of half the sample's round. Otherwise it
    keeps a third of its rounds, or a sixth in a graph, whose sample has good sites.
    """
    m, level = len(problem.points), effort.level
    if problem.source.is_wide and not problem.prices.routing.depends_on_trunk:
        return effort  # its swaps are cheap, and its sample misleads
    # A cost that leaps at a reach misleads a sample, and no median minds it.
    leaps = problem.may_leave_out and problem.may_lack_links
    if leaps or not problem.source.is_compiled:
        least = 1 / 36 if problem.source.has_junctions else 1 / 9
        return effort.at(max(level * min(max(20_000 / m, least), 1) ** 0.5, 0.01))
    if share * (4 + 6 * min(level, 1)) < 1:
        # Two rounds take a tenth of a bound's time, and may halve its gap.
        return effort.at(1 / 3) if effort.is_certified and level >= 1 else None
    level = level * share**1.5 * min(20_000 / m, 1) ** 2
    # A quarter round, or a descent.
    return effort.at(level if level >= 0.04 else 0.0)._replace(breadth=share / 2)
