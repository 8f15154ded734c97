"""Under a budget of new centers: which of the current ones to keep.

With those fixed, any tree is within the budget, so all other stages run as they are.
The relaxation, with one more dual for the budget, says which. Its roundings are rated
after a descent, or under load limits as flows, which are then annealed.
"""

import math
from typing import NamedTuple

import numpy as np

from .._effort import Effort
from .._model.groups import marked
from .._model.problem import Problem, budget_of
from .._model.root import rooted, trunk_sums
from .._model.sample import Sample
from .._model.sites import FIXED, SITE
from .._model.solution import Solution
from .._model.sums import count_range
from .._relax.around import MeasuredTree, measure_tree
from .._relax.relaxation import LEAST_OPENING, SolvedRelaxation
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .assigned.balance import Balance
from .assigned.rounds import AssignedRounds
from .improve import Proposal, Stopping, improve
from .nearest.descent import descend
from .nearest.rounds import NearestRounds
from .ratings import open_in_order
from .round import Rounds

_N_ROUNDINGS = 12  # of each relaxation; most give a tree that is known
_OVERLAP = 0.5  # of a site's value: if others have taken more, it comes last
_WIDE_GAP = 0.005  # of the cost scale
_FOLLOWING = Stopping(3, 1, 1e-3)  # of the new centers, by flows


class KeptCenters(NamedTuple):
    """A tree, and those of its centers that it may not move."""

    tree: Solution
    kept: Ints


def first_count(problem: Problem) -> int:
    """Return as many centers as a budget allows, or as other limits do."""
    count = len(_keepable(problem)) + budget_of(problem).most
    if problem.limits:
        count = min(count, count_range(problem)[1])
    return max(min(count, problem.most_centers), problem.n_fixed, 1)


def first_kept(problem: Problem) -> Ints:
    """Return enough current centers, those that are nearest to the most weight."""
    sites, points = _keepable(problem), problem.points
    count = problem.n_clusters - budget_of(problem).most
    if count <= 0:
        return sites[:0]
    labels = problem.source.nearest(points, points[sites])[0]
    weights = np.bincount(labels, problem.weights, len(sites)).astype(np.float64)
    weights[problem.roles[sites] == FIXED] = math.inf
    return sites[np.argsort(-weights, kind="stable")[:count]]


def _keepable(problem: Problem) -> Ints:
    is_fixed, is_current = problem.roles == FIXED, ~budget_of(problem).is_new
    return np.flatnonzero(
        is_current & (is_fixed | (problem.is_site & problem.may_serve))
    )


class KeptSearch:
    """Rates sets of kept centers, on a sample without an upper level."""

    def __init__(self, sample: Sample, rng: np.random.Generator, workers: Workers):
        self._problem = problem = sample.problem
        self._rng, self._workers = rng, workers
        self._layout = sample.layout
        self._rounds: Rounds = (
            AssignedRounds(problem, rng, workers, split=True)
            if problem.limits
            else NearestRounds(problem, self._layout, _keepable(problem), rng, workers)
        )
        self._best: KeptCenters | None = None
        self._tried: set[bytes] = set()
        self.budget_dual = 0.0

    def run(self, start: KeptCenters, effort: Effort) -> KeptCenters:
        """Return the best tree that was rated, and its kept centers."""
        stopping = Stopping(
            2 + math.ceil(4 * effort.level), 1 + math.ceil(effort.level), 3e-4
        )

        def propose(seen: MeasuredTree) -> Proposal[MeasuredTree]:
            relaxed = self._rounds.relax(effort, seen)
            self.budget_dual = relaxed.iterate.budget_dual
            for number in range(_N_ROUNDINGS):
                noise = number / _N_ROUNDINGS * self._rng.random(len(relaxed.sites))
                if found := self._rated(self._rounded(relaxed, seen.tree, noise)):
                    seen = min(seen, found, key=lambda each: each.tree)
            gap = (seen.tree.cost - relaxed.bound) / relaxed.cost_scale
            if self._problem.limits and (gap > _WIDE_GAP or seen.tree.violation):
                seen = self._annealed(effort, seen)
            return Proposal(seen, relaxed.bound, relaxed.cost_scale)

        if first := self._rated(start):
            improve(propose, first, stopping, self._workers.stop)
        return self._best or start

    def _annealed(self, effort: Effort, seen: MeasuredTree) -> MeasuredTree:
        """Under tight limits the relaxation says too little, so flows are searched."""
        problem, budget = self._problem, budget_of(self._problem)
        tree = self._rounds.propose(effort, seen).seen.tree
        if budget.spare(tree.centers) < 0:  # a dive knows no budget
            return seen
        current = tree.centers[~budget.is_new[tree.centers]]  # the fixed ones first
        kept = current[: max(len(tree.centers) - budget.most, 0)]
        kept = np.sort(kept[problem.is_site[kept]])
        tree = problem.keeping(kept, len(tree.centers)).tree(tree.centers, tree.roots)
        found = self._rated(KeptCenters(tree, kept))
        return found if found and found.tree < seen.tree else seen

    def _rounded(
        self, relaxed: SolvedRelaxation, tree: Solution, noise: Floats
    ) -> KeptCenters:
        """Take the current centers that are opened most, and then any others."""
        problem, (sites, relaxation, iterate, *_) = self._problem, relaxed
        assert relaxation.budget
        is_new, most, _ = relaxation.budget
        paid = iterate.reduced_costs + iterate.budget_dual * is_new + iterate.count_dual
        # Of the sites that stay shut, those that nearly pay are next.
        unit = 0.1 * relaxed.cost_scale / len(tree.centers) or 1.0
        merits = iterate.openings - np.tanh(paid.clip(0) / unit) / 2
        merits += noise * np.where(iterate.openings > LEAST_OPENING, 1.0, 1.0 * ~is_new)
        merits[relaxation.is_fixed] = math.inf
        order = np.argsort(-merits, kind="stable")
        count = len(problem.objective.servers(tree))
        if problem.any_count:
            count = self._count(iterate.openings + noise - noise.mean(), is_new, most)
            count = max(
                count, int(relaxation.is_fixed.sum()), 1 + problem.n_serving_roots
            )
        kept = order[~is_new[order]][: max(count - most, 0)]
        firsts = np.union1d(kept, np.flatnonzero(relaxation.is_fixed))
        order = np.append(firsts, order[~marked(firsts, len(sites))[order]])
        likely = order[
            : len(firsts) + np.count_nonzero(iterate.openings > LEAST_OPENING)
        ]
        is_first = marked(firsts, len(sites))
        is_first[
            open_in_order(relaxation.links, iterate.multipliers, likely, _OVERLAP)
        ] = True
        chosen = sites[order[np.argsort(~is_first[order], kind="stable")[:count]]]
        kept = sites[kept][problem.roles[sites[kept]] == SITE]
        return KeptCenters(self._rooted(chosen, kept), np.sort(kept))

    def _count(self, openings: Floats, is_new: Mask, most: int) -> int:
        problem = self._problem
        count = np.sum(openings[~is_new] > 0.5) + min(
            round(openings[is_new].clip(0).sum()), most
        )
        if problem.limits:
            count = np.clip(count, *count_range(problem)[:2])
        return int(
            min(
                count,
                np.sum(~is_new) + most,
                problem.most_centers + problem.n_serving_roots,
            )
        )

    def _rooted(self, servers: Ints, kept: Ints) -> Solution:
        problem = self._problem
        roots = problem.fixed_roots
        if problem.n_serving_roots and not len(roots):
            free = np.setdiff1d(servers[problem.is_site[servers]], kept)
            roots = free[trunk_sums(problem, servers, free).argmin(0, keepdims=True)]
        centers = np.setdiff1d(servers, problem.objective.serving(roots))
        roots = roots if len(roots) else rooted(problem, centers, self._workers).roots
        return problem.keeping(kept, len(centers)).tree(centers, roots)

    def _rated(self, keeping: KeptCenters) -> MeasuredTree | None:
        """Let the other centers follow, unless that was done before."""
        (tree, kept), rounds, stop = keeping, self._rounds, self._workers.stop
        key, k = np.sort(kept).tobytes() + bytes(len(tree.centers)), len(tree.centers)
        if (
            trial := key + np.sort(tree.centers).tobytes()
        ) in self._tried or stop.is_time_up():
            return None
        self._tried.add(trial)
        if isinstance(rounds, AssignedRounds):

            def flow(tree: Solution, duals: Floats) -> Solution:
                return rounds.assigner.flow(tree, duals).tree

            following = Balance(self._problem.keeping(kept, k), flow, self._workers)
            seen = rounds.start(following.run(flow(tree, np.zeros(k)), _FOLLOWING))
        else:
            if self._layout:
                tree = descend(self._layout.keeping(kept, k), tree, stop)
            seen = measure_tree(self._problem, self._layout, tree)
        if not self._best or seen.tree < self._best.tree:
            self._best = KeptCenters(seen.tree, kept)
        return seen
