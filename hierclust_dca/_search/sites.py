"""Which sites a round looks at, where there are too many for all."""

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

_LEADER_LOT = 0.25  # scales the lot of each cluster's best site; low lots are drawn


class SwapTerms(NamedTuple):
    """What each node pays with and without its center, and each center's loss."""

    labels: Ints
    near: Floats
    far: Floats
    losses: Floats


def likely_sites(
    problem: Problem, measured: MeasuredTree, count: int, rng: np.random.Generator
) -> Ints:
    """Draw closed sites, in each cluster mostly those that the source favours."""
    sites = _closed_sites(problem, measured)
    if len(sites) <= count:
        return sites
    merits = measured.around.promise(problem.weights)[sites]
    return draw_by_merit(problem, measured, sites, merits, count, rng)


def hinted_sites(
    problem: Problem,
    measured: MeasuredTree,
    rated: Ints,
    count: int,
    rng: np.random.Generator,
) -> Ints:
    """Return the closed sites that were `rated`, and more that their links point to.

    Each rated site stands for the nodes that are nearest to it, so its links, read
    backwards, say for free what every other site would save.
    """
    sites = _closed_sites(problem, measured)
    around = measured.around
    points = problem.points
    if len(rated) < count:
        rated = np.append(rated, rng.permutation(sites)[: count - len(rated)])
    witnesses = np.union1d(rated, measured.tree.centers)
    lengths = problem.source.lengths(points, points[witnesses])
    cells = lengths.argmin(axis=0)
    halfway = (around.near + around.far) / 2
    levels = problem.objective.charged(halfway, measured.unserved_costs)
    levels = np.where(levels < math.inf, levels, 2 * bounded(around.near))
    weights = np.bincount(cells, problem.weights, len(witnesses))[:, np.newaxis]
    paid = np.bincount(cells, problem.weights * levels, len(witnesses))[:, np.newaxis]
    savings = (paid - weights * bounded(lengths)).clip(0).sum(axis=0)
    savings -= measured.fixed_costs
    is_new = ~np.isin(sites, witnesses)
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
    """Draw from some sites, mostly by reduced cost, and return each center's best swap.

    Reduced costs alone would overlook a lone site behind the many by a center.
    """
    around, weights = measured.around, problem.weights
    centers = problem.objective.servers(measured.tree)
    far = problem.objective.charged(around.far, measured.unserved_costs)
    far = np.where(far < math.inf, far, scales.levels + 6 * scales.step_scales)
    far = np.maximum(far, scales.floors)
    detours = np.bincount(around.labels, (far - scales.floors) * weights, len(centers))
    losses = detours.astype(np.float64) - measured.fixed_costs[centers]
    losses[: problem.n_fixed] = math.inf
    near = scales.floors * weights
    tree = SwapTerms(around.labels, near, far * weights, losses)
    multipliers = scales.levels * weights

    def rate(_: Ints, links: Links) -> Floats:
        ratings = *rate_swaps(links, tree), subproblem_values(links, multipliers)
        return np.array(ratings).T

    costs = Costs(
        problem, measured, np.maximum(scales.levels, far), workers, is_rough=True
    )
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
    """Draw sites, with odds that fall with the rank in the cluster but reach the last.

    Nodes that nothing serves count as one more cluster.
    """
    if len(sites) <= count:
        return sites
    around = measured.around
    groups = np.where(around.near[sites] > problem.reach, -1, around.labels[sites])
    ranks = ranks_within(groups, merits, keeps_ties=not problem.source.is_wide)
    lots = (1 + ranks) ** 1.5 * rng.random(len(sites))
    if problem.source.is_wide:  # there the most central member is often far ahead
        lots[ranks == 0] *= _LEADER_LOT
    return sites[np.sort(lots.argpartition(count)[:count])]


def cheapest_sites(problem: Problem, measured: MeasuredTree) -> Ints:
    """Return the closed sites of least fixed cost, for centers that do not pay."""
    sites = _closed_sites(problem, measured)
    fixed_costs, count = measured.fixed_costs[sites], len(measured.tree.slots)
    if len(sites) <= count:
        return sites
    return sites[fixed_costs.argpartition(count)[: count if np.ptp(fixed_costs) else 0]]


def _closed_sites(problem: Problem, measured: MeasuredTree) -> Ints:
    is_closed = problem.is_site
    is_closed[problem.objective.servers(measured.tree)] = False
    return np.flatnonzero(is_closed)


def covering_sites(
    problem: Problem, measured: MeasuredTree, rng: np.random.Generator, workers: Workers
) -> Ints:
    """Return sites by falling number of unserved nodes, unless most are served."""
    is_unserved = (measured.around.near > problem.reach) & (problem.weights > 0)
    is_unserved &= problem.unserved_costs == math.inf
    is_closed = problem.free_sites(measured.tree)
    is_closed &= problem.objective.is_whole(measured.fixed_costs)
    sites = np.flatnonzero(is_closed)
    # Those that are unserved themselves come first, since they surely serve someone.
    sites = sites[np.argsort(rng.random(len(sites)) - is_unserved[sites])]
    costs = Costs(problem, measured, np.where(is_unserved, math.inf, 0.0), workers)
    per_site = 1 + len(costs.lengths(sites[:N_PROBED]).ends) / N_PROBED
    sites = sites[: N_PROBED + int(most_links(len(is_closed)) / per_site)]
    links = costs.lengths(sites)
    links.lengths[:] = 0.0
    counts = np.diff(links.starts)
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return sites[open_in_order(links, np.ones(len(is_closed)), order, 0.3)]
