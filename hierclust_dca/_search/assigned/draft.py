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
from .rounds import AssignedRounds
from .tuning import TUNING


class Draft:
    """The search for a first assignment, on the sample if that has enough room."""

    def __init__(self, whole: AssignedRounds, sample: Sample, effort: Effort) -> None:
        self._whole, self._sample, self._effort = whole, sample, effort
        self._problem, self._stop = whole.assigner.problem, whole.stop
        self.is_sampled = not sample.is_whole and can_hold(sample.problem)
        self._rounds = self._rounds_on(sample.problem) if self.is_sampled else whole

    def dive(self, starts: list[Solution]) -> MeasuredTree:
        """Return the flow that a dive from the least infeasible start leads to."""
        if not self.is_sampled:
            starts = [tree.renumbered(self._sample.nodes) for tree in starts]
        assigner, effort, stop = self._rounds.assigner, self._effort, self._stop
        start = min(map(assigner.nearest, starts), key=lambda seen: seen.tree)
        narrowed = with_one_load(assigner.problem, start.around.labels)
        narrowed = narrowed if self.is_sampled else with_reserve(narrowed)
        if narrowed is not assigner.problem:
            self._rounds = self._rounds_on(narrowed)
        with stop.sharing(TUNING.draft_time_share):
            flow = self._rounds.dive(effort, start).seen
            # Finish the dive even after the time limit: only the relaxation tells how
            # many of the k centers each area needs.
            if flow.tree.violation and stop.is_time_up() and not narrowed.any_count:
                with stop.waived():
                    return self._rounds.dive(effort, start, is_hurried=True).seen
        return flow

    def settle(self, flow: MeasuredTree) -> Solution:
        """Move the centers of a flow, and return it with all nodes assigned whole."""
        rounds, effort, stop = self._rounds, self._effort, self._stop
        # More dives pay where the limits move the centers far.
        n_dives = math.ceil(TUNING.n_extra_dives * min(effort.level, 1))
        dives = Stopping(n_dives, 1, TUNING.min_dive_gain)
        with stop.sharing(TUNING.draft_time_share):
            flow = improve(partial(rounds.dive, effort), flow, dives, stop)
        tree = flow.tree
        if relocates := may_relocate(rounds, tree, effort) and not stop.is_time_up():
            with stop.sharing(TUNING.draft_time_share):
                tree = relocated(rounds, flow, effort)
        if self.is_sampled:
            with stop.sharing(TUNING.draft_time_share):
                start = rounds.start(tree)
                tree = rounds.run(start, effort.scaled(TUNING.sample_effort)).tree
            lifted = tree.renumbered(self._sample.nodes)
            return self.balanced(lifted, tree.assigned.duals)
        tree, size = judged(self._problem, tree), cluster_size(tree)
        is_done = relocates or stop.is_time_up() or size < TUNING.min_balanced_cluster
        if is_done and size <= TUNING.max_searched_cluster:
            return tree
        return min(tree, self.balanced(tree, tree.assigned.duals))

    def at_fixed_centers(self, tree: Solution) -> Solution:
        """Return the cheapest assignment of equal loads, by a flow if its links fit."""
        tree = self.balanced(tree.renumbered(self._sample.nodes))
        if len(self._problem.points) > MOST_EXACT_LINKS / 4 or self._stop.is_time_up():
            return tree
        assigner, duals = self._whole.assigner, tree.assigned.duals
        flow = assigner.flow(tree, duals, MOST_EXACT_LINKS, TUNING.exact_flow_work)
        return min(tree, judged(self._problem, flow.tree))

    def balanced(self, tree: Solution, duals: Floats | None = None) -> Solution:
        """Alternate auctions and moves of the centers, on all nodes."""
        return balanced(self._problem, tree, duals, self._effort, self._whole.workers)

    def _rounds_on(self, problem: Problem) -> AssignedRounds:
        rng, workers = self._whole.rng, self._whole.workers
        return AssignedRounds(problem, rng, workers, split=self.is_sampled)
