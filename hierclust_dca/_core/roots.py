"""Where the root may go: nearby within a core, or far off with a round of its own."""

import numpy as np

from .._effort import N_PROBED, N_RATED_ROOTS, count_core_roots
from .._problem.cost import charged, trunk_costs
from .._problem.nodes import Problem
from .._problem.tree import Tree, trunk_sums
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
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
        sites = _mostly_least(sites, gaps, count, rng)
    return np.append(root, np.setdiff1d(sites, root))


def sites_by_root(
    problem: Problem, measured: Measured, count: int, rng: np.random.Generator
) -> Ints:
    """Return likely roots, and as many sites all over the root's cluster.

    A root that serves gains most if the center beside it moves far away.
    """
    slots, labels = measured.tree.slots, measured.around.labels
    sites = np.flatnonzero(problem.is_site)
    members = rng.permutation(sites[labels[sites] == labels[slots[-1]]])[:count]
    if len(sites) > count:
        sites = _mostly_least(sites, trunk_sums(problem, slots[:-1]), count, rng)
    return np.append(sites, members)


def rival_trees(
    problem: Problem, measured: Measured, rng: np.random.Generator, workers: Workers
) -> list[Tree]:
    """Return trees with other roots and what they might add, the likeliest first.

    They are rated as if each center kept its worth, or else moved next to the root.
    """
    rules, points, around = problem.rules, problem.points, measured.around
    slots, sites = measured.tree.slots, np.flatnonzero(problem.is_site)
    fixed, free = np.split(slots[:-1], [rules.n_fixed])
    detours = np.zeros(len(points))
    near, far = (
        charged(rules, own, measured.forfeits) for own in (around.near, around.far)
    )
    np.subtract(far, near, out=detours, where=far < np.inf)
    keys = np.array(problem.fees)
    losses = np.bincount(around.labels, detours * problem.weights, len(slots))
    keys[slots[:-1]] -= losses[:-1]

    now = (measured.fees + keys - problem.fees)[slots[:-1]].sum()

    def rate(root: int) -> Tree:
        if workers.stop.is_due():
            return Tree(slots, np.inf)
        dues = trunk_costs(rules, problem.source.lengths(points, points[[root]])[0])
        dues += keys
        dues[root] = np.inf
        centers = np.append(
            fixed, sites[dues[sites].argpartition(len(free))[: len(free)]]
        )
        return Tree(np.append(centers, root), float(dues[centers].sum() - now))

    # A center's own part of the rating takes one search for all roots at once.
    centers = rng.permutation(slots[:-1])[:N_RATED_ROOTS]
    longest = np.where(problem.is_site, -keys / rules.trunk_weight, np.inf)
    sums = workers.map(
        lambda part: trunk_sums(problem, part, longest=longest[part]),
        np.array_split(centers, 2),
        problem.size.is_tiny,
    )
    others = sites[(measured.to_root[sites] > 0) & (sites != slots[-1])]
    roots = _mostly_least(others, np.add(*sums), N_RATED_ROOTS, rng)
    # Spare centers crowd where nodes are dense, as they are around a center.
    roots = np.union1d(roots, np.intersect1d(others, centers[: N_RATED_ROOTS // 2]))
    trees = workers.map(rate, roots, problem.size.is_tiny)
    ratings = np.array([tree.cost for tree in trees])
    # The rating errs alike throughout a cluster, so each one's best is moved up.
    ranks = ranks_within(around.labels[roots], -ratings)
    places = np.argsort(np.argsort(ratings)) * (1 + ranks) + ranks
    return [trees[place] for place in np.argsort(places)]


def _mostly_least(
    sites: Ints, keys: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Return half a count of the sites of least key, and as many at all later ranks."""
    sites, half = sites[np.argsort(keys[sites], kind="stable")], count // 2
    if len(sites) <= count:
        return sites
    ranks = half * (len(sites) / half) ** rng.random(half)
    return np.append(sites[:half], sites[ranks.astype(np.int64)])
