"""Weighted samples of a large problem, on which the search runs in its place.

Nodes are drawn with a preference for remote ones, and grouped into compact cells. One
node stands for each cell, with the cell's whole weight and load.
"""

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
from .sample_sites import busiest_sites, crowding_sites
from .sites import CLIENT, SITE, SiteLevel
from .solution import Solution
from .tuning import TUNING
from .twins import ExtraNodes

N_REMOTENESS_LANDMARKS = 32  # enough that only a small group is far from all of them


@dataclass(frozen=True)
class Sample:
    """The nodes that a search runs on: some of a problem's, or all."""

    problem: Problem
    nodes: Ints  # each one's number in the whole problem
    share: float = 1.0  # of the whole problem's nodes, not counting added sites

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
        """Return the sample with the `kept` centers fixed; see `Problem.keeping`."""
        return replace(self, problem=self.problem.keeping(kept, n_clusters))


class SampleNeeds(NamedTuple):
    """What a later sample of a forest's problem must have."""

    tree: Solution  # whose centers and roots must be in the sample
    hard: Ints  # nodes that must be in it with at least their own weight
    is_coarse: bool  # whether it may have no more than `coarse_size` nodes


def searched_sample(
    problem: Problem,
    effort: Effort,
    refine: bool,
    rng: np.random.Generator,
    workers: Workers,
    needs: SampleNeeds | None = None,
) -> Sample:
    """Return the sample to search, with its links in a table if that pays.

    If kernels can measure the links, all nodes are kept for the paper's own procedure
    (`refine` is False) and for a user's table.
    """
    source, m = problem.source, len(problem.points)
    sample, nodes, size = problem, np.arange(m), 0
    coarse = coarse_size(problem.size) if needs and needs.is_coarse else 0
    if coarse or not source.is_compiled or (refine and source.properties.coordinates):
        n_links = affordable_links(problem, workers.stop)
        growth = TUNING.graph_growth if source.has_junctions else TUNING.growth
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
    nodes = max(
        TUNING.coarse_min_size, TUNING.coarse_nodes_per_cluster * size.n_clusters
    )
    return nodes if size.n_nodes > TUNING.growth * nodes else 0


def sample_size(
    size: Size,
    effort: Effort,
    is_compiled: bool = True,
    n_links: float = math.inf,
    growth: float | None = None,
) -> int:
    """Return the size of the sample to search, or 0 to search all nodes.

    `n_links` is how many links there is time to measure. With its sites, a sample has
    up to `growth` times its size, so it saves nothing unless the problem is larger.
    """
    k, growth = size.n_clusters, growth or TUNING.growth
    # Drawing cannot be cut short, so under a time limit more effort adds no nodes.
    level = min(effort.level, 1) if effort.is_timed else effort.level
    if is_compiled:
        per_cluster = TUNING.nodes_per_cluster
        if size.n_features > FEW_FEATURES:
            per_cluster = TUNING.nodes_per_cluster_many_features
        nodes = max(TUNING.min_size, per_cluster * k)
        nodes = round(nodes * max(TUNING.min_size_share, level**TUNING.size_exponent))
    else:  # the sample's table takes long to fill, and has to fit in memory
        fitting = min(MOST_TABLE_ENTRIES, n_links) ** 0.5 / growth
        nodes = max(TUNING.table_min_size, TUNING.table_nodes_per_cluster * k)
        nodes = round(min(nodes * max(1, level**TUNING.table_size_exponent), fitting))
        nodes = max(
            nodes, TUNING.table_min_nodes_per_cluster * k, N_REMOTENESS_LANDMARKS
        )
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
    nodes_per_site = TUNING.nodes_per_site
    if is_expensive:  # such links are better spent in the rounds on all nodes
        numerator, denominator = TUNING.expensive_size_ratio
        least = min(size, TUNING.expensive_nodes_per_cluster * problem.n_clusters)
        size = max(numerator * size // denominator, least)
        nodes_per_site = TUNING.expensive_nodes_per_site
    n_sites = size // nodes_per_site

    # Draw a pool of nodes, cut it into cells, and choose a node and a site in each.
    n_extra = round(TUNING.extra_draws_per_cell * min(effort.level, 1))
    n_drawn = size * (TUNING.draws_per_cell + n_extra)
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
            count = size // TUNING.nodes_per_crowd_site
            crowds = crowding_sites(placed[is_free], placed[central], k, count)
            sites = np.append(sites, pool[is_free][crowds])
    else:
        # Central nodes would understate all distances here, so draw by weight instead.
        keys = -rng.gumbel(np.log(weights), size=(2, len(pool)))
        winners = least_of_each(cells, keys[0])
        # Prefer another node as the site: a winner would serve its whole cell for free.
        keys[1, winners] = np.inf
        drawn, sites = pool[winners], pool[least_of_each(cells, keys[1])[:n_sites]]
    sites = _with_more_sites(problem, sites[problem.roles[sites] == SITE], n_sites, rng)

    # Add the sites and nodes that the sample must have.
    sites = np.append(sites, problem.lower.current)
    fixed = np.append(problem.lower.fixed, problem.fixed_roots)
    roots = sites[:0]
    if problem.is_forest:
        roots = sites[problem.upper.is_site[sites]]
        count = TUNING.sites_per_root * problem.upper.n_open + problem.n_clusters
        count = max(n_sites, count)
        roots = _with_more_sites(problem.of_roots(), roots, count, rng)
    hard = needs.hard if needs else fixed[:0]
    if needs:
        sites = np.append(sites, needs.tree.centers)
        roots = np.append(roots, needs.tree.roots)
    parts = [drawn, sites, fixed, roots, hard]
    nodes, places = np.unique(np.hstack(parts), return_inverse=True)

    # Give each drawn node its cell's unserved cost, load and weight.
    owners = places[cells]
    unserved_costs = problem.unserved_costs[nodes]
    if problem.may_leave_out:  # a node that may be left out takes its cell's mean
        prices = problem.unserved_costs[pool]
        shares = weights * (prices < np.inf)
        totals = _sums(owners, shares, len(nodes))
        costs = shares * np.nan_to_num(prices, posinf=0)
        costs = _sums(owners, costs, len(nodes))
        may_go = (totals > 0) & (unserved_costs < np.inf)
        np.divide(costs, totals, out=unserved_costs, where=may_go)

    def center_limits(part: Limits) -> Limits:
        shares = part.loads[pool] * weights / problem.weights[pool]
        loads = _sums(owners, shares, len(nodes))
        loads *= part.loads.sum() / (loads.sum() or 1.0)
        capacities = part.capacities[nodes]
        capacities[capacities < part.loads[nodes]] = -1.0  # these cannot be centers
        return Limits(loads, capacities, part.least[nodes], unserved_costs == np.inf)

    sums = _sums(owners, weights, len(nodes))
    added = nodes.searchsorted(hard)
    sums[added] = np.maximum(sums[added], problem.weights[hard])

    def root_limits(part: Limits) -> Limits:
        return center_limits(part)._replace(capacities=part.capacities[nodes])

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
        lower=level_of(problem.lower, sites, center_limits),
        upper=level_of(problem.upper, roots, root_limits),
        rows=problem.rows[nodes],
        extra_nodes=ExtraNodes(),
    )
    return sample.with_lower(roles=sample.roles), nodes


def bearings(
    problem: Problem, nodes: Ints, rng: np.random.Generator, workers: Workers
) -> Floats:
    """Return low-dimensional coordinates of nodes: distances to random landmarks."""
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
    """Add random sites if there are few, then the cheapest and the least limited."""
    every = np.flatnonzero(problem.is_site)
    n_best = n_sites // TUNING.sites_per_best_site

    def best_by(keys: Floats) -> Ints:
        return every[np.argsort(keys, kind="stable")[:n_best]]

    if len(sites) < n_sites:
        more = rng.choice(every, min(n_sites, len(every)), replace=False)
        sites = np.append(sites, more)
    if len(sites) and np.ptp(problem.opening_costs[sites]):
        sites = np.append(sites, best_by(problem.opening_costs[every]))
    if problem.limits and len(sites):
        if np.ptp(capacities := problem.limits.sizes[every]):
            sites = np.append(sites, best_by(-capacities))
        if np.ptp(least := problem.limits.least[every]):
            sites = np.append(sites, best_by(least))
    return sites


def _by_importance(
    problem: Problem, size: int, rng: np.random.Generator, workers: Workers
) -> tuple[Ints, Floats]:
    """Return about `size` nodes and their new weights, favouring remote nodes.

    A small remote group can decide a center, and a plain draw would miss it.
    """
    source, points, weights = problem.source, problem.points, problem.weights
    if np.count_nonzero(weights) <= size:
        nodes = np.flatnonzero(weights)
        return nodes, weights[nodes]
    links_per_node = affordable_links(problem, workers.stop) / len(points)
    n_affordable = 1 + links_per_node * TUNING.landmark_time_share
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
    """Return each node's chance to be drawn: half by its cost, half by its weight."""
    shares = costs / (all_costs or 1.0) + weights / all_weights
    return np.minimum(0.5 * size * shares, 1.0)


def draw_evenly(chances: Floats, phase: float) -> Ints:
    """Return the indices at which `phase` plus the summed chances passes an integer."""
    return np.flatnonzero(np.diff(np.floor(phase + chances.cumsum()), prepend=0.0))


def bounded(lengths: Floats) -> Floats:
    """Return lengths with missing links replaced by long finite ones."""
    if lengths.max() < 1e150:
        return lengths
    return np.minimum(lengths, 4.0 * lengths[lengths < 1e150].max(initial=0.0) or 1.0)


def _sums(groups: Ints, values: Floats, count: int) -> Floats:
    return np.asarray(np.bincount(groups, values, count), np.float64)


def effort_on_all_nodes(
    problem: Problem, share: float, effort: Effort
) -> Effort | None:
    """Return the effort of the rounds on all nodes after a sample's, or None for none.

    Where polishing can replace those rounds, the effort fades as the problem grows, so
    that little is lost at the size where they stop.
    """
    source, level = problem.source, effort.level
    if source.is_wide and not problem.prices.routing.depends_on_trunk:
        return effort  # swaps on wide rows are cheap, and a sample of them misleads
    smallness = min(TUNING.full_effort_nodes / len(problem.points), 1)
    # If a node's cost jumps at the maximum distance, a sample misleads, and polishing
    # by medians ignores the jump.
    cost_jumps = problem.may_leave_out and problem.may_lack_links
    if cost_jumps or not source.is_compiled:
        least = TUNING.min_squared_share
        if source.has_junctions:
            least = TUNING.graph_min_squared_share
        return effort.at(max(level * max(smallness, least) ** 0.5, TUNING.min_level))
    if share * (TUNING.max_size_ratio + TUNING.extra_size_ratio * min(level, 1)) < 1:
        precedes_bound = effort.is_certified and level >= 1
        return effort.at(TUNING.level_before_bound) if precedes_bound else None
    level = level * share**TUNING.share_exponent * smallness**2
    effort = effort.at(level if level >= TUNING.min_round_level else 0.0)
    return effort._replace(breadth=share * TUNING.breadth_share)
