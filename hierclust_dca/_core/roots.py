"""Where the root may go: nearby within a core, or far off with a round of its own."""

import numpy as np

from .._effort import N_PROBED, N_RATED_ROOTS, count_core_roots
from .._problem.cost import trunk_costs
from .._problem.nodes import Problem
from .._problem.tree import trunk_sums
from .._runtime.workers import Workers
from .._typing import Ints, Mask
from .around import Measured
from .sites import ranks_within


def nearby_roots(
    problem: Problem,
    measured: Measured,
    core: Ints,
    is_favoured: Mask,
    rng: np.random.Generator,
) -> Ints:
    """Return the root and some sites that it may move to, mostly the likeliest."""
    root = measured.tree.slots[-1:]
    if problem.rules.root_is_fixed:
        return root
    sites = np.flatnonzero(problem.is_site)
    count = count_core_roots(len(problem.points), problem.source.is_searched)
    if problem.rules.root_serves:  # then it needs links
        is_large = len(core) > count
        sites = np.intersect1d(sites, core[is_favoured] if is_large else core)
    if len(sites) > count:
        gaps = measured.to_root
        if not problem.source.promises.triangle_inequality:  # then nearness says little
            centers = rng.permutation(measured.tree.slots[:-1])[:N_PROBED]
            gaps = trunk_sums(problem, centers)
        sites = sites[np.argsort(gaps[sites], kind="stable")]
        half = count // 2
        ranks = half * (len(sites) / half) ** rng.random(half)
        sites = np.append(sites[:half], sites[ranks.astype(np.int64)])
    return np.append(root, np.setdiff1d(sites, root))


def rival_roots(
    problem: Problem,
    measured: Measured,
    count: int,
    rng: np.random.Generator,
    workers: Workers,
) -> list[int]:
    """Rate roots as if each center kept its worth, or else moved next to the root."""
    rules, points, around = problem.rules, problem.points, measured.around
    slots, sites = measured.tree.slots, np.flatnonzero(problem.is_site)
    fixed, free = np.split(slots[:-1], [rules.n_fixed])
    detours = np.zeros(len(points))
    np.subtract(around.far, around.near, out=detours, where=around.far < np.inf)
    keys = np.array(problem.fees)
    losses = np.bincount(around.labels, detours * problem.weights, len(slots))
    keys[slots[:-1]] -= losses[:-1]

    def rate(root: int) -> float:
        if workers.stop.is_due():
            return 0.0
        trunks = trunk_costs(rules, problem.source.lengths(points, points[[root]])[0])
        least = np.partition((trunks + keys)[sites], len(free))[: len(free)]
        return float(least.sum() + trunks[fixed].sum())

    centers = rng.permutation(free)[: N_RATED_ROOTS // 3]
    options = np.append(rng.choice(sites, N_RATED_ROOTS), centers)
    options = np.setdiff1d(options, slots[-1])
    ratings = np.array(workers.map(rate, options, problem.size.is_tiny))
    # The rating errs alike throughout a cluster, so each one's best is moved up.
    ranks = ranks_within(around.labels[options], -ratings)
    places = np.argsort(np.argsort(ratings)) * (1 + ranks) + ranks
    return options[np.argsort(places)[:count]].tolist()
