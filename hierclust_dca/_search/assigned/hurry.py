"""Rounds that seek a valid tree whatever it costs, as when the time is up."""

import math

import numpy as np

from ..._effort import LEAST_RELIEF, Effort
from ..._effort.limits import BEARABLE_OVERLOAD, LOCAL_VIOLATION
from ..._model.problem import Problem, limits_of
from ..._model.sums import can_be_center, count_range
from ..._runtime.workers import Workers
from ..._typing import Ints
from ..improve import Proposal
from ..nearest.cover import covering_slots
from ..sites import ranks_within
from .assignment import Assignment, bounds, cluster_loads
from .rounds import LimitedSearch, Placed


def violation(problem: Problem, tree: Assignment) -> float:
    """Return about how many nodes are unserved, or too many or too few somewhere."""
    return tree.violation + tree.cost // (problem.rules.penalty or math.inf)


class Hurry:
    """Pack the nodes around the centers that there are, and search if that stalls."""

    def __init__(
        self, search: LimitedSearch, rng: np.random.Generator, workers: Workers
    ) -> None:
        self._search, self._problem, self._rng = search, search.problem, rng
        self._workers = workers
        self._effort = Effort.in_a_hurry(search.problem.size)
        self._n_packings, self._has_stalled, self._has_dived = 0, False, False
        self._worst = 0.0  # of the violations before a packing

    def propose(self, placed: Placed) -> Proposal[Placed]:
        """Return a tree that is likely to break fewer limits."""
        problem, tree, search = self._problem, placed.assignment, self._search
        are_fit = can_be_center(limits_of(problem))[tree.slots[:-1]].all()
        must_move = problem.is_broken(tree.cost) and not problem.any_count
        if self._has_stalled or must_move or not are_fit:
            self._has_stalled = False
            return search.search(self._effort, placed)
        before = violation(problem, tree)
        self._worst = max(self._worst, before)
        found = self.pack(placed).seen
        left = violation(problem, found.assignment)
        self._has_stalled = left >= (1 - LEAST_RELIEF) * before
        is_local = left <= max(LOCAL_VIOLATION * self._worst, len(tree.duals) ** 0.5)
        if self._has_stalled and not (is_local or self._has_dived):
            # Only prices move centers and loads far, however long that takes.
            self._has_stalled, self._has_dived, self._n_packings = False, True, 0
            dive = search.dive(self._effort, found).seen
            return self.pack(search.place(dive.assignment))
        return Proposal(found, 0.0, 1.0)

    def pack(self, placed: Placed) -> Proposal[Placed]:
        """Return the tree of one more packing."""
        found = self._search.pack(placed, self._more_centers(placed), self._n_packings)
        self._n_packings += 1
        return Proposal(found, 0.0, 1.0)

    def _more_centers(self, placed: Placed) -> Ints:
        """Draw sites for the unserved and the overloaded, if the number is open."""
        problem, tree = self._problem, placed.assignment
        if not problem.any_count:
            return tree.slots[:0]
        limits, k = limits_of(problem), len(tree.duals)
        is_closed = problem.is_site & can_be_center(limits)
        is_closed &= placed.measured.fixed_costs < (problem.rules.penalty or math.inf)
        is_closed[tree.slots] = False
        capacities = bounds(limits, tree.slots[:-1])[0].clip(1e-100)
        fills = (cluster_loads(limits, tree.labels, k) / capacities).max(axis=0)
        # At first its neighbours may take a small surplus.
        wanted = np.ceil(fills - (1.0 if self._n_packings else 1.0 + BEARABLE_OVERLOAD))
        sites = self._rng.permutation(np.flatnonzero(is_closed))
        sites = sites[np.argsort(-limits.sizes[sites], kind="stable")]
        clusters = placed.measured.around.labels[sites]
        sites = sites[
            ranks_within(clusters, -np.arange(float(len(sites)))) < wanted[clusters]
        ]
        if problem.is_broken(tree.cost):
            cover = covering_slots(problem, placed.measured, self._rng, self._workers)
            cover = cover[is_closed[cover]]
            sites = np.append(cover, np.setdiff1d(sites, cover))
        return sites[: max(count_range(limits, problem.roles)[1] - k, 0)]
