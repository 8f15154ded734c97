"""Where the root may go while most centers stay."""

import numpy as np

from .._effort import N_PROBED
from .._model.groups import without
from .._model.problem import Problem
from .._model.root import trunk_sums
from .._relax.around import MeasuredTree
from .._typing import Floats, Ints, Mask

N_CORE_ROOTS = 32  # each costs a column of links, and time in every move
_SLIGHT_TRUNK = 1e-3  # of the cost: a nearby root would gain a small part of that


def nearby_roots(
    problem: Problem,
    measured: MeasuredTree,
    core: Ints,
    is_favoured: Mask,
    rng: np.random.Generator,
) -> Ints:
    """Return the root and some sites that it may move to, mostly the likeliest."""
    root, count = measured.tree.roots, N_CORE_ROOTS
    if len(problem.fixed_roots):
        return root
    sites = np.flatnonzero(problem.upper.is_site)
    if problem.source.is_searched:  # in a graph each takes a search of all nodes
        count = min(100_000 // len(problem.points), count)
        if problem.n_serving_roots or trunk_share(problem, measured) > _SLIGHT_TRUNK:
            count = max(count, 4)
        if count < 2:
            return root
    if problem.n_serving_roots:  # they need links
        is_large = len(core) > count
        sites = np.sort(core[is_favoured] if is_large else core)
        sites = sites[problem.is_site[sites]]
    if len(sites) > count:
        gaps = measured.to_root
        if (
            not problem.source.properties.triangle_inequality
        ):  # then nearness says little
            centers = rng.permutation(measured.tree.centers)[:N_PROBED]
            gaps = trunk_sums(problem, centers)
        sites = mostly_least(sites, gaps, count, rng)
    return np.append(root, without(sites, root, len(problem.points)))


def trunk_share(problem: Problem, measured: MeasuredTree) -> float:
    """Return the share of the cost that a better place for the root could lower."""
    if len(problem.fixed_roots) or not measured.tree.cost:
        return 0.0
    trunks = problem.objective.trunk_costs(measured.to_root[measured.tree.centers])
    return float(trunks.sum() / measured.tree.cost)


def sites_by_root(
    problem: Problem, measured: MeasuredTree, count: int, rng: np.random.Generator
) -> Ints:
    """Return likely roots, and as many sites all over the root's cluster.

    A root that serves gains most if the center beside it moves far away.
    """
    tree, labels = measured.tree, measured.around.labels
    sites = np.flatnonzero(problem.is_site)
    members = rng.permutation(sites[labels[sites] == labels[tree.roots[0]]])[:count]
    if len(sites) > count:
        sites = mostly_least(sites, trunk_sums(problem, tree.centers), count, rng)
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
