"""Search for a feasible tree whatever it costs, even after the time limit."""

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
from .tuning import TUNING


def repaired(rounds: AssignedRounds, tree: Solution, level: float) -> Solution:
    """Search until no limit is broken. If that fails, it takes as long as a fit."""
    problem, stop = rounds.assigner.problem, rounds.stop
    is_too_large = cluster_size(tree) > LARGEST_REPAIRED_CLUSTER
    if not tree.violation or (is_too_large and tree.n_missing):
        return tree
    hurry, start = _HurriedRepair(rounds), rounds.start(tree)
    if is_too_large:
        stopping = Stopping(TUNING.n_large_packings)
        found = repair(hurry.pack, hurry.pack, start, stopping, stop)
        return shed(problem, found.tree)
    step, stopping = partial(rounds.propose, Effort()), stopping_of(Effort(level))
    stopping = stopping._replace(most=2 * stopping.most)
    return shed(problem, repair(step, hurry.propose, start, stopping, stop).tree)


class _HurriedRepair:
    """A quick repair: pack the nodes at the present centers, and search on a stall."""

    def __init__(self, rounds: AssignedRounds) -> None:
        self._rounds, self._problem = rounds, rounds.assigner.problem
        self._effort = Effort.in_a_hurry(rounds.problem.size)
        self._n_packings = 0
        self._has_stalled = self._has_dived = False
        self._worst = 0.0  # the largest violation before any packing

    def propose(self, seen: MeasuredTree) -> Proposal[MeasuredTree]:
        """Return a tree that is likely to break fewer limits."""
        problem, tree, rounds = self._problem, seen.tree, self._rounds
        must_move = tree.n_missing and not problem.any_count
        if self._has_stalled or must_move or not problem.may_serve[tree.centers].all():
            self._has_stalled = False
            return rounds.propose(self._effort, seen)
        self._worst = max(self._worst, tree.violation)
        found = self.pack(seen).seen
        left = found.tree.violation
        self._has_stalled = left >= (1 - LEAST_RELIEF) * tree.violation
        small = max(TUNING.local_violation * self._worst, len(tree.centers) ** 0.5)
        is_local = left <= small
        if self._has_stalled and not (is_local or self._has_dived):
            # Only the relaxation moves centers and loads far, however long that takes.
            self._has_stalled, self._has_dived = False, True
            self._n_packings = 0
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
        """Draw sites for unserved nodes and overloaded clusters, if k is free."""
        problem, tree, rng = self._problem, seen.tree, self._rounds.rng
        if not problem.any_count:
            return tree.centers[:0]
        limits, k = limits_of(problem), len(tree.centers)
        is_closed = problem.free_sites(tree) & limits.can_be_center
        is_closed &= problem.objective.is_whole(seen.fixed_costs)
        capacities = limits.bounds(tree.centers)[0].clip(1e-100)
        fills = (limits.held(tree.assigned.labels, k) / capacities).max(axis=0)
        # In the first packing, a cluster's neighbours may take a small surplus.
        tolerated = 0.0 if self._n_packings else TUNING.tolerated_overload
        wanted = np.ceil(fills - (1.0 + tolerated))
        sites = rng.permutation(np.flatnonzero(is_closed))
        sites = sites[np.argsort(-limits.sizes[sites], kind="stable")]
        clusters = seen.around.labels[sites]
        ranks = ranks_within(clusters, -np.arange(float(len(sites))))
        sites = sites[ranks < wanted[clusters]]
        if tree.n_missing:
            cover = covering_sites(problem, seen, rng, self._rounds.workers)
            sites = np.append(cover[is_closed[cover]], np.setdiff1d(sites, cover))
        return sites[: max(count_range(problem)[1] - k, 0)]
