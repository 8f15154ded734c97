"""Rival roots: distant places for the root, which pay only if the centers follow.

Many roots are rated, the best get a descent, and the best of those a short round.
"""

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
from ..roots import mostly_least, trunk_share
from ..round import N_CHAINS
from ..tuning import TUNING
from .descent import descend
from .rounds import NearestRounds


class Rival(NamedTuple):
    """A tree with another root."""

    tree: Solution
    hope: float  # an optimistic estimate of its cost after a round


def count_rivals(problem: Problem, measured: MeasuredTree, effort: Effort) -> int:
    """Return how many rival roots deserve a round.

    A trunk that is a small share of the cost cannot pay for moving all centers. Nor do
    centers follow a root whose pull is far below a cluster's weight.
    """
    mean_weight = problem.weights.sum() / len(measured.tree.slots)
    pull = problem.objective.trunk_pull / mean_weight
    count = TUNING.rivals_per_share * trunk_share(problem, measured)
    count = count * min(TUNING.rival_pull_factor * pull, 1) * effort.level**0.5
    if count < 0.5 or np.count_nonzero(problem.is_site) <= TUNING.core_roots:
        return 0
    return N_CHAINS * math.ceil(count / N_CHAINS)


def try_rivals(
    rounds: NearestRounds, best: MeasuredTree, count: int, effort: Effort
) -> MeasuredTree:
    """Return the best tree after short rounds from up to `count` rival roots.

    If the root moves far, new rivals are chosen from there.
    """
    brief = effort.at(min(effort.level, 1) / TUNING.rival_effort_divisor)
    is_tiny = rounds.problem.size.is_tiny

    def attempt(job: tuple[Rival, np.random.Generator]) -> MeasuredTree:
        rival, rng = job
        fresh = rounds.anew(best.tree, rng)
        return fresh.run(fresh.start(rival.tree, holds_roots=True), brief)

    tried: set[int] = set()
    for _ in range(2 + count):
        if rounds.stop.is_time_up():
            break
        tried.update(best.tree.roots)
        origin = best
        rivals = rival_starts(rounds, best, tried, count, effort)
        if rivals and rivals[0].tree < best.tree:
            best = rounds.start(rivals[0].tree)
        while not rounds.stop.is_time_up():
            goal = best.tree.cost * (1 - TUNING.least_rival_gain / max(effort.level, 1))
            rivals = [r for r in rivals if r.hope < goal or r.tree.is_like(best.tree)]
            if all(rival.tree.is_like(best.tree) for rival in rivals):
                break
            batch, rivals = rivals[:N_CHAINS], rivals[N_CHAINS:]
            jobs = zip(batch, rounds.rng.spawn(len(batch)), strict=True)
            found = rounds.workers.map(attempt, jobs, is_tiny)
            tried.update(seen.tree.roots[0] for seen in found)
            best = min([best, *found], key=lambda seen: seen.tree)
        # From about the same root, the next rivals would be the same.
        moved = origin.to_root[best.tree.roots[0]]
        if moved <= TUNING.least_rival_spacing * _mean_trunk(origin):
            break
    return best


def rival_starts(
    rounds: NearestRounds,
    measured: MeasuredTree,
    tried: set[int],
    count: int,
    effort: Effort,
) -> list[Rival]:
    """Return up to `count` rivals with untried roots, the lowest hope first.

    If any is already cheaper than the current tree, the cheapest leads the list.
    """
    problem, layout, stop = rounds.problem, rounds.layout, rounds.stop
    m = len(problem.points)
    present, mean_trunk = measured.tree, _mean_trunk(measured)
    least_spacing = TUNING.least_rival_spacing * mean_trunk
    spacings = np.maximum(TUNING.rival_spacing * measured.to_root, least_spacing)

    def spaced_out(rivals: list[Rival], most: int) -> list[Rival]:
        """Drop roots near an earlier one, since they would lead to the same tree."""
        left = [rival for rival in rivals if tried.isdisjoint(rival.tree.roots)]
        kept: list[Rival] = []
        while left and len(kept) < most and not stop.is_time_up():
            roots = np.concatenate([rival.tree.roots for rival in left])
            points = problem.points[roots]
            gaps = problem.source.lengths(points, points[:1])
            kept.append(left.pop(0))
            left = list(compress(left, (gaps[0] >= spacings[roots])[1:]))
        return kept

    def root_shift(tree: Solution) -> float:
        """Return the distance from the current root, in mean trunk links."""
        return measured.to_root[tree.roots[0]] / mean_trunk if mean_trunk else 0.0

    def may_win(rival: Rival) -> bool:
        """Tell whether a rating is close enough. It errs more for distant roots."""
        margin = TUNING.rating_margin / len(present.centers)
        margin += TUNING.jump_gain * root_shift(rival.tree) ** 2
        return rival.hope < present.cost * (1 + margin * max(effort.level, 1) ** 0.5)

    rated = list(filter(may_win, _rated_trees(rounds, measured, effort)))
    rated.sort(key=attrgetter("hope"))
    rated = spaced_out(rated, TUNING.descents_per_rival * count if layout else count)
    if layout is None:
        return rated

    def descended(rival: Rival) -> Rival:
        # Hold the root at first, or it would move back to the centers.
        tree = descend(layout, rival.tree, stop, holds_roots=True)
        tree = descend(layout, tree, stop)
        # A round can gain more than a descent, because it lets centers jump far.
        further_gain = TUNING.jump_gain * root_shift(tree) * present.cost
        return Rival(tree, min(rival.hope, tree.cost - further_gain))

    n_descents = N_CHAINS * math.ceil(TUNING.descent_nodes * effort.level / m)
    rivals = rounds.workers.map(descended, rated[:n_descents], problem.size.is_tiny)
    rivals += rated[n_descents:]
    rivals.sort(key=attrgetter("tree"))
    n_leading = 1 if rivals and rivals[0].tree < present else 0
    others = sorted(rivals[n_leading:], key=attrgetter("hope"))
    return spaced_out(rivals[:n_leading] + others, count)


def _mean_trunk(measured: MeasuredTree) -> float:
    return float(measured.to_root[measured.tree.centers].mean())


def _rated_trees(
    rounds: NearestRounds, measured: MeasuredTree, effort: Effort
) -> list[Rival]:
    """Return unpriced trees with other roots, with their ratings as hopes.

    A center's value is what its nodes would pay more without it. The rating assumes
    that each center either stays and keeps its value, or moves next to the new root.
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

    # Preselect roots by the centers' part of the rating, which one pass gives for all.
    centers = rng.permutation(tree.centers)[: TUNING.rating_centers]
    longest = (values - problem.opening_costs) / objective.trunk_pull
    longest[~problem.is_site] = np.inf
    sums = workers.map(
        lambda part: trunk_sums(problem, part, longest=longest[part]),
        np.array_split(centers, 2),
        problem.size.is_tiny,
    )
    # If links are cheap, rate enough roots to hit the dense spots that suit spare
    # centers. A sample grows as the square root of the effort, and the work faster.
    level = 1.0 if effort.is_timed else max(effort.level, 1)
    count: float = TUNING.least_rated_roots
    if problem.source.is_compiled:
        count = max(TUNING.root_rating_work * level // m, count)
    count = int(min(count, TUNING.most_rated_roots * level**0.5))
    others = np.setdiff1d(sites[measured.to_root[sites] > 0], tree.roots)
    roots = mostly_least(others, np.add(*sums), count, rng)
    # Add some centers: nodes are dense around them, which suits spare centers.
    roots = np.union1d(roots, np.intersect1d(others, centers[: count // 2]))

    def rate(batch: Ints) -> list[Rival]:
        if rounds.stop.is_time_up():
            return []
        costs = objective.site_costs(batch) - values
        n_free = k - problem.n_fixed
        if problem.root_takes_site:
            costs[np.arange(len(batch)), batch] = np.inf
        centers = np.tile(tree.centers, (len(batch), 1))
        cheapest = costs[:, sites].argpartition(min(n_free, len(sites) - 1))
        centers[:, k - n_free :] = sites[cheapest[:, :n_free]]
        ratings = np.take_along_axis(costs, centers, 1).sum(axis=1).tolist()
        return [*map(Rival, map(Solution, centers, batch[:, np.newaxis]), ratings)]

    roots = np.append(tree.roots, roots)
    step = 1 + CHUNK_ENTRIES // 8 // m if problem.source.is_compiled else 1
    batches = (roots[first : first + step] for first in range(0, len(roots), step))
    rated = [*chain.from_iterable(workers.map(rate, batches, problem.size.is_tiny))]
    if rounds.stop.is_time_up():
        return []
    # Ratings are relative to that of the current root, which comes first.
    return [Rival(other, tree.cost + hope - rated[0].hope) for other, hope in rated[1:]]
