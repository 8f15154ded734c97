"""Roots far from the present one, which the centers would have to follow."""

import math
from itertools import chain, compress, repeat

import numpy as np

from ..._effort import CHUNK_ENTRIES, Effort
from ..._model.problem import Problem
from ..._model.root import trunk_sums
from ..._model.solution import Solution
from ..._relax.around import Measured
from ..._typing import Ints
from ..roots import N_CORE_ROOTS, mostly_least, trunk_share
from ..round import N_CHAINS
from .descent import descend
from .rounds import NearestRounds

_N_RATED = 48  # the likeliest, and enough others to cover a map
_REACH = 0.5  # of a rival's way from the root: a better one so near stands for it
_LEAST_REACH = 0.125  # mean trunk links, or a tight clump would hold all rivals
_N_DESCENTS = 4  # for each rival that gets a round, which takes as long as twenty


def count_rivals(problem: Problem, measured: Measured, effort: Effort) -> int:
    """A trunk that is a small share of the cost cannot pay for moving all centers.

    Nor do they follow a root whose pull is far below a cluster's weight.
    """
    mean_weight = problem.weights.sum() / len(measured.tree.slots)
    pull = problem.objective.trunk_pull / mean_weight
    count = 8 * trunk_share(problem, measured) * min(10 * pull, 1) * effort.level**0.5
    if count < 0.5 or np.count_nonzero(problem.is_site) <= N_CORE_ROOTS:
        return 0
    return N_CHAINS * math.ceil(count / N_CHAINS)


def try_rivals(
    rounds: NearestRounds, best: Measured, count: int, effort: Effort
) -> Measured:
    """Give other roots a short round each, until `count` fail to move the root far."""
    brief, is_tiny = effort.at(min(effort.level, 1) / 6), rounds.problem.size.is_tiny

    def attempt(job: tuple[Solution, np.random.Generator]) -> Measured:
        apart = rounds.anew(best.tree, job[1])
        return apart.run(apart.start(job[0], holds_roots=True), brief)

    losers: set[int] = set()
    rivals: list[Solution] = []
    for _ in range(2 + count):
        if rounds.stop.is_time_up():
            break
        rivals = rivals or rival_starts(rounds, best, losers, count, effort)
        batch, rivals = rivals[:N_CHAINS], rivals[N_CHAINS:]
        jobs = zip(batch, rounds.rng.spawn(len(batch)), strict=True)
        found = rounds.workers.map(attempt, jobs, is_tiny)
        winner = min([best, *found], key=lambda seen: seen.tree)
        losers.update(seen.tree.roots[0] for seen in found if seen is not winner)
        # Seen from about the same place, the rivals would be the same.
        has_moved = best.to_root[winner.tree.roots[0]] > _least_reach(best)
        best = winner
        if has_moved:
            rivals = []
        elif not rivals:
            break
    return best


def rival_starts(
    rounds: NearestRounds,
    measured: Measured,
    losers: set[int],
    count: int,
    effort: Effort,
) -> list[Solution]:
    """Return up to `count` trees whose roots deserve a round, the likeliest first."""
    problem, layout, stop = rounds.problem, rounds.layout, rounds.stop
    reaches = np.maximum(_REACH * measured.to_root, _least_reach(measured))
    barred = losers | set(measured.tree.roots)

    def best_apart(trees: list[Solution], most: int) -> list[Solution]:
        """Leave out roots near a better one: a search leads them to the same tree."""
        left = [tree for tree in sorted(trees) if barred.isdisjoint(tree.roots)]
        kept: list[Solution] = []
        while left and len(kept) < most and not stop.is_time_up():
            roots = np.concatenate([tree.roots for tree in left])
            points = problem.points[roots]
            gaps = problem.source.lengths(points, points[:1])
            kept.append(left.pop(0))
            left = list(compress(left, (gaps[0] >= reaches[roots])[1:]))
        return kept

    rated = _rated_trees(rounds, measured, effort)
    if layout is None:
        return best_apart(rated, count)

    def settle(tree: Solution) -> Solution:
        # The centers move first, or the root would run back to them.
        return descend(layout, descend(layout, tree, stop, holds_roots=True), stop)

    # The rating hopes for too much. A descent hopes for too little where centers must
    # leap, so the best rated root is spared that test.
    starts = best_apart(rated, _N_DESCENTS * count)
    settled = rounds.workers.map(settle, starts[1:], problem.size.is_tiny)
    return starts[:1] + best_apart(settled, count - 1)


def _least_reach(measured: Measured) -> float:
    """Return the distance within which two roots count as one place."""
    return _LEAST_REACH * float(measured.to_root[measured.tree.centers].mean())


def _rated_trees(
    rounds: NearestRounds, measured: Measured, effort: Effort
) -> list[Solution]:
    """Return trees with other roots, and ratings in place of their costs.

    They are rated as if each center kept its value, or else moved next to the root.
    """
    problem, rng, workers = rounds.problem, rounds.rng, rounds.workers
    objective, around, tree = problem.objective, measured.around, measured.tree
    sites, k = np.flatnonzero(problem.is_site), len(tree.centers)
    m = len(problem.points)
    near = objective.charged(around.near, measured.unserved_costs)
    far = objective.charged(around.far, measured.unserved_costs)
    detours = np.subtract(far, near, out=np.zeros(m), where=far < np.inf)
    values = np.zeros(m)
    values[tree.centers] = np.bincount(around.labels, detours * problem.weights, k)[:k]

    # A center's own part of the rating takes one search for all roots at once.
    centers = rng.permutation(tree.centers)[:_N_RATED]
    longest = (values - problem.opening_costs) / objective.trunk_pull
    longest[~problem.is_site] = np.inf
    sums = workers.map(
        lambda part: trunk_sums(problem, part, longest=longest[part]),
        np.array_split(centers, 2),
        problem.size.is_tiny,
    )
    # Where links are cheap, enough are rated to hit the dense spots that spare centers
    # seek. A sample grows as the root of the effort, so the work must grow faster.
    level = 1.0 if effort.is_timed else max(effort.level, 1)
    count = max(problem.source.is_compiled * 800_000 * level // m, _N_RATED)
    count = int(min(count, 256 * level**0.5))
    others = np.setdiff1d(sites[measured.to_root[sites] > 0], tree.roots)
    roots = mostly_least(others, np.add(*sums), count, rng)
    # Spare centers crowd where nodes are dense, as they are around a center.
    roots = np.union1d(roots, np.intersect1d(others, centers[: count // 2]))

    def rate(batch: Ints) -> list[Solution]:
        if rounds.stop.is_time_up():
            return [Solution(tree.centers, tree.roots)]
        costs, n_free = objective.site_costs(batch) - values, k - problem.n_fixed
        costs[np.arange(len(batch)), batch] = np.inf
        centers = np.tile(tree.centers, (len(batch), 1))
        centers[:, k - n_free :] = sites[
            costs[:, sites].argpartition(n_free)[:, :n_free]
        ]
        ratings = np.take_along_axis(costs, centers, 1).sum(axis=1).tolist()
        return [*map(Solution, centers, batch[:, np.newaxis], repeat(0.0), ratings)]

    step = 1 + CHUNK_ENTRIES // 8 // m * problem.source.is_compiled
    batches = (roots[first : first + step] for first in range(0, len(roots), step))
    return [*chain.from_iterable(workers.map(rate, batches, problem.size.is_tiny))]
