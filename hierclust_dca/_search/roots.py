"""Candidate roots for a search in which most centers stay where they are."""

import numpy as np

from .._effort import N_PROBED
from .._model.groups import without
from .._model.problem import Problem
from .._model.root import trunk_sums
from .._relax.around import MeasuredTree
from .._typing import Floats, Ints, Mask
from .tuning import TUNING


def nearby_roots(
    problem: Problem,
    measured: MeasuredTree,
    core: Ints,
    is_favoured: Mask,
    rng: np.random.Generator,
) -> Ints:
    """Return the current root, followed by sites that it may move to.

    A root that serves needs listed links, so it must be in the `core`. In a large core
    it must also be favoured.
    """
    root, count = measured.tree.roots, TUNING.core_roots
    if len(problem.fixed_roots):
        return root
    sites = np.flatnonzero(problem.upper.is_site)
    if problem.source.is_searched:  # in a graph each root needs a search of all nodes
        count = min(TUNING.graph_root_work // len(problem.points), count)
        if (
            problem.n_serving_roots
            or trunk_share(problem, measured) > TUNING.slight_trunk
        ):
            count = max(count, TUNING.least_graph_roots)
        if count < 2:
            return root
    if problem.n_serving_roots:
        is_large = len(core) > count
        sites = np.sort(core[is_favoured] if is_large else core)
        sites = sites[problem.is_site[sites]]
    if len(sites) > count:
        keys = measured.to_root
        if not problem.source.properties.triangle_inequality:
            # A site near the root may still be far from the centers.
            centers = rng.permutation(measured.tree.centers)[:N_PROBED]
            keys = trunk_sums(problem, centers)
        sites = mostly_least(sites, keys, count, rng)
    return np.append(root, without(sites, root, len(problem.points)))


def trunk_share(problem: Problem, measured: MeasuredTree) -> float:
    """Return the trunk's share of the cost, or 0 if the root is fixed."""
    if len(problem.fixed_roots) or not measured.tree.cost:
        return 0.0
    trunks = problem.objective.trunk_costs(measured.to_root[measured.tree.centers])
    return float(trunks.sum() / measured.tree.cost)


def sites_by_root(
    problem: Problem, measured: MeasuredTree, count: int, rng: np.random.Generator
) -> Ints:
    """Return `count` likely roots, and as many random sites of the root's cluster.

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
    """Return up to `count` sites: half with the least keys, and half drawn at random.

    The drawn ranks are log-uniform over the remaining sites, and may repeat.
    """
    sites, half = sites[np.argsort(keys[sites], kind="stable")], count // 2
    if len(sites) <= count:
        return sites
    ranks = half * (len(sites) / half) ** rng.random(half)
    return np.append(sites[:half], sites[ranks.astype(np.int64)])
