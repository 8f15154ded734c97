"""Where the root may go while most centers stay."""

import numpy as np

from .._effort import N_PROBED, count_core_roots
from .._model.problem import Problem
from .._model.solution import trunk_sums
from .._relax.around import Measured
from .._typing import Floats, Ints, Mask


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
        sites = mostly_least(sites, gaps, count, rng)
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
        sites = mostly_least(sites, trunk_sums(problem, slots[:-1]), count, rng)
    return np.append(sites, members)


def mostly_least(
    sites: Ints, keys: Floats, count: int, rng: np.random.Generator
) -> Ints:
    """Return half a count of the sites of least key, and as many at all later ranks."""
    sites, half = sites[np.argsort(keys[sites], kind="stable")], count // 2
    if len(sites) <= count:
        return sites
    ranks = half * (len(sites) / half) ** rng.random(half)
    return np.append(sites[:half], sites[ranks.astype(np.int64)])
