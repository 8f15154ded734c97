"""The choice of the current centers to keep, under a budget of new ones.

With those fixed, every tree is within the budget, so the other stages can ignore it.
Candidates come from rounding the Lagrangian relaxation, which has one more dual for the
budget. Each is rated after a descent or, under load limits, as a flow.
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

_BASE_ROUNDS = 2  # the limit on rounds at effort 0
_ROUNDS_PER_EFFORT = 4
_LEAST_GAIN = 3e-4  # of the cost scale, for a round to count as progress
_N_ROUNDINGS = 12  # of each relaxation; most repeat a known tree
_NEAR_COST = 0.1  # of a cluster's cost scale: a reduced cost that counts as small
_OVERLAP = 0.5  # a site comes last if earlier ones take more than this of its value
_WIDE_GAP = 0.005  # of the cost scale: with a wider gap, flows are also annealed
_BALANCING = Stopping(3, 1, 1e-3)  # for moving the other centers under load limits


class KeptCenters(NamedTuple):
    """A tree, and the current centers that are fixed in it."""

    tree: Solution
    kept: Ints


def first_count(problem: Problem) -> int:
    """Return the largest number of centers that the budget and the limits allow."""
    count = len(_keepable(problem)) + budget_of(problem).most
    if problem.limits:
        count = min(count, count_range(problem)[1])
    return max(min(count, problem.most_centers), problem.n_fixed, 1)


def first_kept(problem: Problem) -> Ints:
    """Return as many current centers as must stay, those with the heaviest clusters."""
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
    """The search among sets of kept centers, on a sample with a single root."""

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
        most = _BASE_ROUNDS + math.ceil(_ROUNDS_PER_EFFORT * effort.level)
        stopping = Stopping(most, 1 + math.ceil(effort.level), _LEAST_GAIN)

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
        """Improve a tree by annealing flows, for limits that weaken the relaxation."""
        problem, budget = self._problem, budget_of(self._problem)
        tree = self._rounds.propose(effort, seen).seen.tree
        if budget.spare(tree.centers) < 0:  # a round's dive ignores the budget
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
        """Round a relaxation: keep its most open current centers, then add others."""
        problem = self._problem
        sites, relaxation, iterate, *_ = relaxed
        assert relaxation.budget
        is_new, most, _ = relaxation.budget
        paid = iterate.reduced_costs + iterate.budget_dual * is_new + iterate.count_dual
        # Closed sites are ranked by their reduced costs.
        unit = _NEAR_COST * relaxed.cost_scale / len(tree.centers) or 1.0
        merits = iterate.openings - np.tanh(paid.clip(0) / unit) / 2
        is_open = iterate.openings > LEAST_OPENING
        merits += noise * (is_open | ~is_new)
        merits[relaxation.is_fixed] = math.inf
        order = np.argsort(-merits, kind="stable")
        count = len(problem.objective.servers(tree))
        if problem.any_count:
            count = self._count(iterate.openings + noise - noise.mean(), is_new, most)
            n_fixed = int(relaxation.is_fixed.sum())
            count = max(count, n_fixed, 1 + problem.n_serving_roots)
        kept = order[~is_new[order]][: max(count - most, 0)]
        firsts = np.union1d(kept, np.flatnonzero(relaxation.is_fixed))
        order = np.append(firsts, order[~marked(firsts, len(sites))[order]])
        likely = order[: len(firsts) + np.count_nonzero(is_open)]
        is_first = marked(firsts, len(sites))
        opened = open_in_order(relaxation.links, iterate.multipliers, likely, _OVERLAP)
        is_first[opened] = True
        chosen = sites[order[np.argsort(~is_first[order], kind="stable")[:count]]]
        kept = sites[kept][problem.roles[sites[kept]] == SITE]
        return KeptCenters(self._rooted(chosen, kept), np.sort(kept))

    def _count(self, openings: Floats, is_new: Mask, most: int) -> int:
        """Return how many servers some openings suggest, with `most` new at most."""
        problem = self._problem
        n_new = min(round(openings[is_new].clip(0).sum()), most)
        count = np.sum(openings[~is_new] > 0.5) + n_new
        if problem.limits:
            count = np.clip(count, *count_range(problem)[:2])
        most_servers = problem.most_centers + problem.n_serving_roots
        return int(min(count, np.sum(~is_new) + most, most_servers))

    def _rooted(self, servers: Ints, kept: Ints) -> Solution:
        """Return a tree of some servers. A root that serves is one of them."""
        problem = self._problem
        roots = problem.fixed_roots
        if problem.n_serving_roots and not len(roots):
            free = np.setdiff1d(servers[problem.is_site[servers]], kept)
            roots = free[trunk_sums(problem, servers, free).argmin(0, keepdims=True)]
        centers = np.setdiff1d(servers, problem.objective.serving(roots))
        roots = roots if len(roots) else rooted(problem, centers, self._workers).roots
        return problem.keeping(kept, len(centers)).tree(centers, roots)

    def _rated(self, keeping: KeptCenters) -> MeasuredTree | None:
        """Optimise the centers that are not kept, and remember the best tree.

        Return None if this start was tried before, or if the time is up.
        """
        tree, kept = keeping
        rounds, stop, k = self._rounds, self._workers.stop, len(tree.centers)
        key = np.sort(kept).tobytes() + bytes(k) + np.sort(tree.centers).tobytes()
        if key in self._tried or stop.is_time_up():
            return None
        self._tried.add(key)
        if isinstance(rounds, AssignedRounds):

            def flow(tree: Solution, duals: Floats) -> Solution:
                return rounds.assigner.flow(tree, duals).tree

            balance = Balance(self._problem.keeping(kept, k), flow, self._workers)
            seen = rounds.start(balance.run(flow(tree, np.zeros(k)), _BALANCING))
        else:
            if self._layout:
                tree = descend(self._layout.keeping(kept, k), tree, stop)
            seen = measure_tree(self._problem, self._layout, tree)
        if not self._best or seen.tree < self._best.tree:
            self._best = KeptCenters(seen.tree, kept)
        return seen
