"""Rounds that seek a valid tree whatever it costs, also when the time is up."""

from functools import partial

import numpy as np

from ..._effort import Effort
from ..._model.groups import ranks_within
from ..._model.problem import limits_of
from ..._model.solution import Solution
from ..._model.sums import count_range
from ..._relax.around import MeasuredTree
from ..._typing import Ints
from ..improve import LEAST_RELIEF, Proposal, Stopping, repair
from ..round import LARGEST_REPAIRED_CLUSTER, stopping_of
from ..sites import covering_sites
from .assignment import cluster_size, judged, shed
from .rounds import AssignedRounds

_BEARABLE_OVERLOAD = 0.3  # of a capacity: in a hurry, a fuller cluster is split at once
_LOCAL_VIOLATION = 0.25  # of the first: if packings leave more, an area lacks room
_LARGE_PACKINGS = Stopping(4)  # the only repair of clusters too large for a round


def repaired(rounds: AssignedRounds, tree: Solution, level: float) -> Solution:
    """Search until no limit is broken. A hopeless repair takes as long as a fit."""
    problem, stop = rounds.assigner.problem, rounds.stop
    is_too_large = cluster_size(tree) > LARGEST_REPAIRED_CLUSTER
    if not tree.violation or (is_too_large and tree.n_missing):
        return tree
    hurry, start = _Hurry(rounds), rounds.start(tree)
    if is_too_large:
        found = repair(hurry.pack, hurry.pack, start, _LARGE_PACKINGS, stop)
        return shed(problem, found.tree)
    step, stopping = partial(rounds.propose, Effort()), stopping_of(Effort(level))
    stopping = stopping._replace(most=2 * stopping.most)
    return shed(problem, repair(step, hurry.propose, start, stopping, stop).tree)


class _Hurry:
    """Pack the nodes around the centers that there are, and search if that stalls."""

    def __init__(self, rounds: AssignedRounds) -> None:
        self._rounds, self._problem = rounds, rounds.assigner.problem
        self._effort = Effort.in_a_hurry(rounds.problem.size)
        self._n_packings, self._has_stalled, self._has_dived = 0, False, False
        self._worst = 0.0  # of the violations before a packing

    def propose(self, seen: MeasuredTree) -> Proposal[MeasuredTree]:
        """Return a tree that is likely to break fewer limits."""
        problem, tree, rounds = self._problem, seen.tree, self._rounds
        must_move = tree.n_missing and not problem.any_count
        if self._has_stalled or must_move or not problem.may_serve[tree.centers].all():
            self._has_stalled = False
            return rounds.propose(self._effort, seen)
        self._worst, found = max(self._worst, tree.violation), self.pack(seen).seen
        left = found.tree.violation
        self._has_stalled = left >= (1 - LEAST_RELIEF) * tree.violation
        is_local = left <= max(_LOCAL_VIOLATION * self._worst, len(tree.centers) ** 0.5)
        if self._has_stalled and not (is_local or self._has_dived):
            # Only the relaxation moves centers and loads far, however long that takes.
            self._has_stalled, self._has_dived, self._n_packings = False, True, 0
            flow = rounds.dive(self._effort, found).seen.tree
            return self.pack(rounds.start(judged(problem, flow)))
        return Proposal(found)

    def pack(self, seen: MeasuredTree) -> Proposal[MeasuredTree]:
        """Return the tree of one more packing."""
        more = self._more_centers(seen)
        found = self._rounds.assigner.pack(seen, more, self._n_packings)
        self._n_packings += 1
        return Proposal(found)

    def _more_centers(self, seen: MeasuredTree) -> Ints:
        """Draw sites for the unserved and the overloaded, if the number is open."""
        problem, tree, rng = self._problem, seen.tree, self._rounds.rng
        if not problem.any_count:
            return tree.centers[:0]
        limits, k = limits_of(problem), len(tree.centers)
        is_closed = problem.free_sites(tree) & limits.can_be_center
        is_closed &= problem.objective.is_whole(seen.fixed_costs)
        capacities = limits.bounds(tree.centers)[0].clip(1e-100)
        fills = (limits.held(tree.assigned.labels, k) / capacities).max(axis=0)
        # At first its neighbours may take a small surplus.
        wanted = np.ceil(fills - (1.0 + _BEARABLE_OVERLOAD * (not self._n_packings)))
        sites = rng.permutation(np.flatnonzero(is_closed))
        sites = sites[np.argsort(-limits.sizes[sites], kind="stable")]
        clusters = seen.around.labels[sites]
        ranks = ranks_within(clusters, -np.arange(float(len(sites))))
        sites = sites[ranks < wanted[clusters]]
        if tree.n_missing:
            cover = covering_sites(problem, seen, rng, self._rounds.workers)
            sites = np.append(cover[is_closed[cover]], np.setdiff1d(sites, cover))
        return sites[: max(count_range(problem)[1] - k, 0)]
