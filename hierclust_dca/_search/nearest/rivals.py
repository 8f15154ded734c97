"""Roots far from the present one, which the centers would have to follow."""

import math
from itertools import chain, compress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._effort import CHUNK_ENTRIES, Effort
from ..._model.problem import Problem
from ..._model.root import trunk_sums
from ..._model.solution import Solution
from ..._relax.around import MeasuredTree
from ..._typing import Ints
from ..roots import N_CORE_ROOTS, mostly_least, trunk_share
from ..round import N_CHAINS
from .descent import descend
from .rounds import NearestRounds

_N_RATED = 48  # the likeliest, and enough others to cover a map
_REACH = 0.5  # of a rival's way from the root: a better one so near stands for it
_LEAST_REACH = 0.125  # mean trunk links, or a tight clump would hold all rivals
_N_DESCENTS = 4  # for each rival that gets a round, which takes as long as twenty
_SETTLED_NODES = 60_000  # in a thread's descents; further rivals go by their ratings
_DOUBT = 0.5  # of a cluster's share of the cost: a root that rates no worse may win
# Of the cost: what a round may gain on a descent, for each mean trunk link that the
# root has moved, and the least gain that is worth one
_LEAP_GAIN, _LEAST_GAIN = 0.02, 0.001


class Rival(NamedTuple):
    """A tree with another root, and the least that a round might make it cost."""

    tree: Solution
    hope: float


_HOPE = attrgetter("hope")


def count_rivals(problem: Problem, measured: MeasuredTree, effort: Effort) -> int:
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
    rounds: NearestRounds, best: MeasuredTree, count: int, effort: Effort
) -> MeasuredTree:
    """Try other roots, until up to `count` short rounds fail to move the root far."""
    brief, is_tiny = effort.at(min(effort.level, 1) / 6), rounds.problem.size.is_tiny

    def attempt(job: tuple[Rival, np.random.Generator]) -> MeasuredTree:
        apart = rounds.anew(best.tree, job[1])
        return apart.run(apart.start(job[0].tree, holds_roots=True), brief)

    tried: set[int] = set()
    for _ in range(2 + count):
        if rounds.stop.is_time_up():
            break
        tried.update(best.tree.roots)
        origin, rivals = best, rival_starts(rounds, best, tried, count, effort)
        if rivals and rivals[0].tree < best.tree:
            best = rounds.start(rivals[0].tree)
        while not rounds.stop.is_time_up():
            goal = best.tree.cost * (1 - _LEAST_GAIN / max(effort.level, 1))
            rivals = [r for r in rivals if r.hope < goal or r.tree.is_like(best.tree)]
            if all(rival.tree.is_like(best.tree) for rival in rivals):
                break
            batch, rivals = rivals[:N_CHAINS], rivals[N_CHAINS:]
            jobs = zip(batch, rounds.rng.spawn(len(batch)), strict=True)
            found = rounds.workers.map(attempt, jobs, is_tiny)
            tried.update(seen.tree.roots[0] for seen in found)
            best = min([best, *found], key=lambda seen: seen.tree)
        # Seen from about the same place, the rivals would be the same.
        if origin.to_root[best.tree.roots[0]] <= _LEAST_REACH * _mean_trunk(origin):
            break
    return best


def rival_starts(
    rounds: NearestRounds,
    measured: MeasuredTree,
    tried: set[int],
    count: int,
    effort: Effort,
) -> list[Rival]:
    """Return up to `count` rivals: the cheapest, and then the most hopeful."""
    problem, layout, stop = rounds.problem, rounds.layout, rounds.stop
    present, mean_trunk = measured.tree, _mean_trunk(measured)
    reaches = np.maximum(_REACH * measured.to_root, _LEAST_REACH * mean_trunk)

    def apart(rivals: list[Rival], most: int) -> list[Rival]:
        """Leave out roots near an earlier one: a search leads them to the same tree."""
        left = [rival for rival in rivals if tried.isdisjoint(rival.tree.roots)]
        kept: list[Rival] = []
        while left and len(kept) < most and not stop.is_time_up():
            roots = np.concatenate([rival.tree.roots for rival in left])
            points = problem.points[roots]
            gaps = problem.source.lengths(points, points[:1])
            kept.append(left.pop(0))
            left = list(compress(left, (gaps[0] >= reaches[roots])[1:]))
        return kept

    def way(tree: Solution) -> float:
        return measured.to_root[tree.roots[0]] / mean_trunk if mean_trunk else 0.0

    def may_win(rival: Rival) -> bool:
        """A rating misses short steps of the centers, which matter more far away."""
        doubt = _DOUBT / len(present.centers) + _LEAP_GAIN * way(rival.tree) ** 2
        return rival.hope < present.cost * (1 + doubt * max(effort.level, 1) ** 0.5)

    rated = sorted(filter(may_win, _rated_trees(rounds, measured, effort)), key=_HOPE)
    rated = apart(rated, _N_DESCENTS * count if layout else count)
    if layout is None:
        return rated

    def settle(rival: Rival) -> Rival:
        # The centers move first, or the root would run back to them.
        tree = descend(layout, rival.tree, stop, holds_roots=True)
        tree = descend(layout, tree, stop)
        # A descent hopes for too little where centers must leap.
        leaps = _LEAP_GAIN * way(tree) * present.cost
        return Rival(tree, min(rival.hope, tree.cost - leaps))

    n_settled = N_CHAINS * math.ceil(_SETTLED_NODES * effort.level / len(reaches))
    settled = rounds.workers.map(settle, rated[:n_settled], problem.size.is_tiny)
    settled += rated[n_settled:]
    settled.sort(key=lambda rival: rival.tree)
    n_cheaper = int(bool(settled) and settled[0].tree < present)
    return apart(settled[:n_cheaper] + sorted(settled[n_cheaper:], key=_HOPE), count)


def _mean_trunk(measured: MeasuredTree) -> float:
    return float(measured.to_root[measured.tree.centers].mean())


def _rated_trees(
    rounds: NearestRounds, measured: MeasuredTree, effort: Effort
) -> list[Rival]:
    """Return unpriced trees with other roots, and their ratings as hopes.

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

    def rate(batch: Ints) -> list[Rival]:
        if rounds.stop.is_time_up():
            return []
        costs, n_free = objective.site_costs(batch) - values, k - problem.n_fixed
        if problem.root_takes_site:
            costs[np.arange(len(batch)), batch] = np.inf
        centers = np.tile(tree.centers, (len(batch), 1))
        cheapest = costs[:, sites].argpartition(min(n_free, len(sites) - 1))
        centers[:, k - n_free :] = sites[cheapest[:, :n_free]]
        ratings = np.take_along_axis(costs, centers, 1).sum(axis=1).tolist()
        return [*map(Rival, map(Solution, centers, batch[:, np.newaxis]), ratings)]

    roots = np.append(tree.roots, roots)
    step = 1 + CHUNK_ENTRIES // 8 // m * problem.source.is_compiled
    batches = (roots[first : first + step] for first in range(0, len(roots), step))
    rated = [*chain.from_iterable(workers.map(rate, batches, problem.size.is_tiny))]
    if rounds.stop.is_time_up():
        return []
    # A rating says how a root compares with the present one, which is the first.
    return [Rival(other, tree.cost + hope - rated[0].hope) for other, hope in rated[1:]]
