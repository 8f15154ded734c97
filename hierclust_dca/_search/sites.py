"""The choice of sites for a round, where there are too many to use them all."""

import math
from typing import NamedTuple

import numpy as np

from .._distances.links import Links
from .._effort import N_PROBED, most_links
from .._model.groups import ranks_within
from .._model.problem import Problem
from .._model.sample import bounded
from .._relax.around import MeasuredTree
from .._relax.costs import Costs
from .._relax.scales import Scales
from .._relax.steps import subproblem_values
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .ratings import open_in_order, rate_swaps
from .tuning import TUNING


class SwapTerms(NamedTuple):
    """The costs of a tree from which swaps are rated, as in FasterPAM."""

    labels: Ints
    near: Floats  # what each node pays
    far: Floats  # what each node would pay without its center
    losses: Floats  # the rise in cost if each center closed


def likely_sites(
    problem: Problem, measured: MeasuredTree, count: int, rng: np.random.Generator
) -> Ints:
    """Draw `count` closed sites, favouring the most promising in each cluster."""
    sites = _closed_sites(problem, measured)
    if len(sites) <= count:
        return sites
    merits = measured.around.promise(problem.weights)[sites]
    return draw_by_merit(problem, measured, sites, merits, count, rng)


def sites_from_cached_links(
    problem: Problem,
    measured: MeasuredTree,
    rated: Ints,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """Return the closed sites among `rated`, and new ones that promise to save most.

    This is for sources whose links are expensive and cached. Each rated site is a proxy
    for the nodes nearest to it. Its cached links, read backwards, then estimate what
    every other site would save.
    """
    sites = _closed_sites(problem, measured)
    around = measured.around
    points = problem.points
    if len(rated) < count:
        rated = np.append(rated, rng.permutation(sites)[: count - len(rated)])
    proxies = np.union1d(rated, measured.tree.centers)
    lengths = problem.source.lengths(points, points[proxies])
    cells = lengths.argmin(axis=0)
    halfway = (around.near + around.far) / 2
    levels = problem.objective.charged(halfway, measured.unserved_costs)
    levels = np.where(levels < math.inf, levels, 2 * bounded(around.near))
    weights = np.bincount(cells, problem.weights, len(proxies))[:, np.newaxis]
    paid = np.bincount(cells, problem.weights * levels, len(proxies))[:, np.newaxis]
    savings = (paid - weights * bounded(lengths)).clip(0).sum(axis=0)
    savings -= measured.fixed_costs
    is_new = ~np.isin(sites, proxies)
    new = sites[is_new]
    new = draw_by_merit(problem, measured, new, savings[new], count, rng)
    return np.union1d(new, sites[~is_new])


def promising_sites(
    problem: Problem,
    measured: MeasuredTree,
    scales: Scales,
    sites: Ints,
    count: int,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Ints, Ints]:
    """Return `count` sites drawn mostly by reduced cost, and each center's best swap.

    By reduced cost alone, the many sites near a center would hide a good isolated site.
    """
    around, weights = measured.around, problem.weights
    centers = problem.objective.servers(measured.tree)
    far = problem.objective.charged(around.far, measured.unserved_costs)
    guess = scales.levels + TUNING.second_center_steps * scales.step_scales
    far = np.where(far < math.inf, far, guess)
    far = np.maximum(far, scales.floors)
    detours = np.bincount(around.labels, (far - scales.floors) * weights, len(centers))
    losses = detours.astype(np.float64) - measured.fixed_costs[centers]
    losses[: problem.n_fixed] = math.inf
    near = scales.floors * weights
    terms = SwapTerms(around.labels, near, far * weights, losses)
    multipliers = scales.levels * weights

    def rate(_: Ints, links: Links) -> Floats:
        ratings = *rate_swaps(links, terms), subproblem_values(links, multipliers)
        return np.array(ratings).T

    radii = np.maximum(scales.levels, far)
    costs = Costs(problem, measured, radii, workers, is_rough=True)
    partners, savings, merits = costs.rate(sites, rate).T
    fixed_costs = measured.fixed_costs[sites]
    barred = problem.taken(measured.tree.roots)
    savings[(sites[:, np.newaxis] == barred).any(axis=1)] = -math.inf
    ranks = ranks_within(partners.astype(np.int64), savings - fixed_costs)
    drawn = draw_by_merit(problem, measured, sites, merits - fixed_costs, count, rng)
    return drawn, sites[ranks == 0]


def draw_by_merit(
    problem: Problem,
    measured: MeasuredTree,
    sites: Ints,
    merits: Floats,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """Draw `count` sites, with odds that fall with their rank by merit in a cluster.

    Every site has a chance. Sites that no center serves count as one more cluster.
    """
    if len(sites) <= count:
        return sites
    around = measured.around
    groups = np.where(around.near[sites] > problem.reach, -1, around.labels[sites])
    ranks = ranks_within(groups, merits, keeps_ties=not problem.source.is_wide)
    keys = (1 + ranks) ** TUNING.rank_exponent * rng.random(len(sites))
    if problem.source.is_wide:  # the most central member is often by far the best
        keys[ranks == 0] *= TUNING.leader_factor
    return sites[np.sort(keys.argpartition(count)[:count])]


def cheapest_sites(problem: Problem, measured: MeasuredTree) -> Ints:
    """Return the closed sites of least fixed cost, to replace unprofitable centers."""
    sites = _closed_sites(problem, measured)
    fixed_costs, count = measured.fixed_costs[sites], len(measured.tree.slots)
    if len(sites) <= count:
        return sites
    if not np.ptp(fixed_costs):
        return sites[:0]
    return sites[fixed_costs.argpartition(count)[:count]]


def _closed_sites(problem: Problem, measured: MeasuredTree) -> Ints:
    is_closed = problem.is_site
    is_closed[problem.objective.servers(measured.tree)] = False
    return np.flatnonzero(is_closed)


def covering_sites(
    problem: Problem, measured: MeasuredTree, rng: np.random.Generator, workers: Workers
) -> Ints:
    """Return sites that cover unserved nodes, chosen greedily.

    Sites are tried by falling number of unserved nodes within the maximum distance. One
    is skipped if earlier sites cover too many of those nodes.
    """
    is_unserved = (measured.around.near > problem.reach) & (problem.weights > 0)
    is_unserved &= problem.unserved_costs == math.inf
    is_closed = problem.free_sites(measured.tree)
    is_closed &= problem.objective.is_whole(measured.fixed_costs)
    sites = np.flatnonzero(is_closed)
    # Unserved sites come first, since each covers at least itself.
    sites = sites[np.argsort(rng.random(len(sites)) - is_unserved[sites])]
    costs = Costs(problem, measured, np.where(is_unserved, math.inf, 0.0), workers)
    per_site = 1 + len(costs.lengths(sites[:N_PROBED]).ends) / N_PROBED
    sites = sites[: N_PROBED + int(most_links(len(is_closed)) / per_site)]
    links = costs.lengths(sites)
    links.lengths[:] = 0.0
    counts = np.diff(links.starts)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    values = np.ones(len(is_closed))
    return sites[open_in_order(links, values, order, TUNING.cover_overlap)]
