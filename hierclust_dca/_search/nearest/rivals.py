"""Roots far from the present one, which the centers would have to follow."""

from itertools import compress

import numpy as np

from ..._effort import LEAST_ROOT_REACH, N_DESCENTS, N_RATED_ROOTS, ROOT_REACH, Effort
from ..._model.blocks import Layout
from ..._model.objective import charged, trunk_costs
from ..._model.problem import Problem
from ..._model.solution import Tree, by_cost, trunk_sums
from ..._relax.around import Measured
from ..._runtime.workers import Workers
from ..._typing import Ints
from ..roots import mostly_least
from .driver import descended


def least_reach(measured: Measured) -> float:
    """Return the distance within which two roots count as one place."""
    return LEAST_ROOT_REACH * float(measured.to_root[measured.tree.slots[:-1]].mean())


def rival_starts(
    problem: Problem,
    layout: Layout | None,
    measured: Measured,
    losers: set[int],
    count: int,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Ints]:
    """Return up to `count` trees whose roots deserve a round, the likeliest first."""
    rules, stop = problem.rules, workers.stop
    reaches = np.maximum(ROOT_REACH * measured.to_root, least_reach(measured))
    barred = losers | {measured.tree.slots[-1]}

    def best_apart(trees: list[Tree], most: int) -> list[Ints]:
        """Leave out roots near a better one: a search leads them to the same tree."""
        left = [slots for slots, _ in by_cost(trees) if slots[-1] not in barred]
        kept: list[Ints] = []
        while left and len(kept) < most and not stop.is_time_up():
            kept.append(left.pop(0))
            roots = np.array([slots[-1] for slots in [kept[-1], *left]])
            points = problem.points[roots]
            gaps = problem.source.lengths(points, points[:1])[0]
            is_far = gaps >= reaches[roots]
            left = list(compress(left, is_far[1:]))
        return kept

    rated = _rated_trees(problem, measured, effort, rng, workers)
    if layout is None:
        return best_apart(rated, count)

    def settle(slots: Ints) -> Tree:
        # The centers move first, or the root would run back to them.
        slots = descended(layout, rules, slots, stop, holds_root=True).slots
        return descended(layout, rules, slots, stop)

    # The rating hopes for too much. A descent hopes for too little where centers must
    # leap, so the best rated root is spared that test.
    starts = best_apart(rated, N_DESCENTS * count)
    settled = workers.map(settle, starts[1:], problem.size.is_tiny)
    return starts[:1] + best_apart(settled, count - 1)


def _rated_trees(
    problem: Problem,
    measured: Measured,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Tree]:
    """Return trees with other roots and ratings in place of their costs.

    They are rated as if each center kept its worth, or else moved next to the root.
    """
    rules, points, around = problem.rules, problem.points, measured.around
    slots, sites = measured.tree.slots, np.flatnonzero(problem.is_site)
    fixed, free = np.split(slots[:-1], [rules.n_fixed])
    detours = np.zeros(len(points))
    near, far = (
        charged(rules, own, measured.unserved_costs)
        for own in (around.near, around.far)
    )
    np.subtract(far, near, out=detours, where=far < np.inf)
    keys = np.array(problem.opening_costs)
    losses = np.bincount(around.labels, detours * problem.weights, len(slots))
    keys[slots[:-1]] -= losses[:-1]

    # A center's own part of the rating takes one search for all roots at once.
    centers = rng.permutation(slots[:-1])[:N_RATED_ROOTS]
    longest = np.where(problem.is_site, -keys / rules.trunk_weight, np.inf)
    sums = workers.map(
        lambda part: trunk_sums(problem, part, longest=longest[part]),
        np.array_split(centers, 2),
        problem.size.is_tiny,
    )
    others = sites[(measured.to_root[sites] > 0) & (sites != slots[-1])]
    count = effort.count_rated_roots(len(points), problem.source.is_compiled)
    roots = mostly_least(others, np.add(*sums), count, rng)
    # Spare centers crowd where nodes are dense, as they are around a center.
    roots = np.union1d(roots, np.intersect1d(others, centers[: count // 2]))

    def rate(root: int) -> Tree:
        if workers.stop.is_time_up():
            return Tree(slots, np.inf)
        dues = trunk_costs(rules, problem.source.lengths(points, points[[root]])[0])
        dues += keys
        dues[root] = np.inf
        centers = np.append(
            fixed, sites[dues[sites].argpartition(len(free))[: len(free)]]
        )
        return Tree(np.append(centers, root), float(dues[centers].sum()))

    return workers.map(rate, roots, problem.size.is_tiny)
