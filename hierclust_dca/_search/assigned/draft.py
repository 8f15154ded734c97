"""A first assignment that nearly keeps the limits, from trees that ignore them."""

import math
from functools import partial

from ..._effort import MOST_EXACT_LINKS, Effort
from ..._model.problem import Problem
from ..._model.sample import Sample
from ..._model.solution import Solution
from ..._model.sums import can_hold
from ..._relax.around import MeasuredTree
from ..._typing import Floats
from ..improve import Stopping, improve
from .assignment import cluster_size, judged
from .balance import balanced
from .narrow import with_one_load, with_reserve
from .relocate import may_relocate, relocated
from .rounds import LARGEST_SEARCHED_CLUSTER, AssignedRounds

DRAFTING_SHARE = 0.5  # of the time left, for each stage before the last rounds
_SMALLEST_BALANCED_CLUSTER = 40  # in smaller ones a core holds all sites that matter


class Draft:
    """It is made on the sample, unless sums show that the sample has no tree."""

    def __init__(self, whole: AssignedRounds, sample: Sample, effort: Effort) -> None:
        self._whole, self._sample, self._effort = whole, sample, effort
        self._problem, self._stop = whole.assigner.problem, whole.stop
        self.is_sampled = not sample.is_whole and can_hold(sample.problem)
        self._rounds = self._rounds_on(sample.problem) if self.is_sampled else whole

    def dive(self, starts: list[Solution]) -> MeasuredTree:
        """Return the flow that a dive from the least broken start leads to."""
        if not self.is_sampled:
            starts = [tree.renumbered(self._sample.nodes) for tree in starts]
        assigner, effort, stop = self._rounds.assigner, self._effort, self._stop
        start = min(map(assigner.nearest, starts), key=lambda seen: seen.tree)
        narrowed = with_one_load(assigner.problem, start.around.labels)
        narrowed = narrowed if self.is_sampled else with_reserve(narrowed)
        if narrowed is not assigner.problem:
            self._rounds = self._rounds_on(narrowed)
        with stop.sharing(DRAFTING_SHARE):
            flow = self._rounds.dive(effort, start).seen
            # Only the relaxation tells how many of k centers each area needs.
            if flow.tree.violation and stop.is_time_up() and not narrowed.any_count:
                with stop.waived():
                    return self._rounds.dive(effort, start, is_hurried=True).seen
        return flow

    def settle(self, flow: MeasuredTree) -> Solution:
        """Move the centers of a flow, and return it with all nodes assigned whole."""
        rounds, effort, stop = self._rounds, self._effort, self._stop
        # More dives pay where the limits move the centers far.
        dives = Stopping(math.ceil(4 * min(effort.level, 1)), 1, 0.01)
        with stop.sharing(DRAFTING_SHARE):
            flow = improve(partial(rounds.dive, effort), flow, dives, stop)
        tree = flow.tree
        if relocates := may_relocate(rounds, tree, effort) and not stop.is_time_up():
            with stop.sharing(DRAFTING_SHARE):
                tree = relocated(rounds, flow, effort)
        if self.is_sampled:
            with stop.sharing(DRAFTING_SHARE):
                tree = rounds.run(rounds.start(tree), effort.scaled(0.5)).tree
            lifted = tree.renumbered(self._sample.nodes)
            return self.balanced(lifted, tree.assigned.duals)
        tree, size = judged(self._problem, tree), cluster_size(tree)
        is_done = relocates or stop.is_time_up() or size < _SMALLEST_BALANCED_CLUSTER
        if is_done and size <= LARGEST_SEARCHED_CLUSTER:
            return tree
        return min(tree, self.balanced(tree, tree.assigned.duals))

    def at_fixed_centers(self, tree: Solution) -> Solution:
        """Return the cheapest assignment of equal loads, by a flow if its links fit."""
        tree = self.balanced(tree.renumbered(self._sample.nodes))
        if len(self._problem.points) > MOST_EXACT_LINKS / 4 or self._stop.is_time_up():
            return tree
        assigner, duals = self._whole.assigner, tree.assigned.duals
        flow = assigner.flow(tree, duals, n_links=MOST_EXACT_LINKS, work=1e9)
        return min(tree, judged(self._problem, flow.tree))

    def balanced(self, tree: Solution, duals: Floats | None = None) -> Solution:
        """Return `balanced` on all nodes."""
        return balanced(self._problem, tree, duals, self._effort, self._whole.workers)

    def _rounds_on(self, problem: Problem) -> AssignedRounds:
        rng, workers = self._whole.rng, self._whole.workers
        return AssignedRounds(problem, rng, workers, split=self.is_sampled)
