"""Following other roots under load limits, by annealing flows."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..._model.groups import without
from ..._model.levels import Levels
from ..._model.problem import limits_of
from ..._model.solution import Solution
from ..._model.sums import can_hold
from ..assigned.assignment import at_nearest
from ..assigned.rounds import AssignedRounds
from .choose import rehung
from .networks import Annealer
from .search import RootSearch, SearchWidth, each_seeded
from .sharing import capacity_duals
from .table import root_table

GLANCE, FOLLOW = 1.5e3, 1.2e4  # the work of an annealing, for each node
_CLOSE = 0.004  # of the cost: a packing's luck may make up for so much
_LEAST_ROOM = 0.01  # of the load, for whole nodes that did not fit into less


class AssignedRootSearch(RootSearch):
    """Its forests are flows, in which a node may be split."""

    @cached_property
    def _annealer(self) -> Annealer:
        return Annealer(self.problem, self.rng, self.workers)

    @property
    def looks(self) -> SearchWidth:
        """Which center hangs on which root is a packing, and one look may miss it."""
        share = 2 if len(self.problem.points) <= 1000 else 1
        n_repeated = 2 * share if self.problem.upper.limits else 0
        return SearchWidth(6 * share, 2 * share, n_repeated)

    def glance(self, parent: Solution, trees: list[Solution]) -> list[Solution]:
        core = self._annealer.core([parent, *trees], self.rng)
        job = partial(self._annealer.flow, self._work(GLANCE, parent), core=core)
        return each_seeded(job, trees, self.rng, self.workers, self.is_brief)

    def follow(self, tree: Solution, rng: np.random.Generator) -> Solution:
        return self._annealer.flow(self._work(FOLLOW, tree), tree, rng)

    def dived(self, tree: Solution) -> Solution:
        """Return a first assignment, from a forest that ignores the limits."""
        problem, rng, workers = self.problem, self.rng, self.workers
        level = Levels(problem).beneath(tree)
        is_free = limits_of(problem).are_open(problem.may_serve)
        if can_hold(level.problem) and not is_free:
            rounds = AssignedRounds(level.problem, rng, workers, split=True)
            start = rounds.assigner.nearest(level.lowered(tree))
            tree = level.lifted(rounds.dive(self.effort, start).seen.tree)
        else:
            tree = at_nearest(problem, tree)
        if not problem.upper.limits:
            return tree
        table = root_table(problem, tree, rng, workers)
        (root_labels,) = capacity_duals(problem, table, [np.arange(len(tree.roots))])[1]
        return rehung(problem, tree, tree.roots, root_labels, workers)

    def finalists(self) -> list[Solution]:
        """Return the forests that whole nodes may yet make the best."""
        best, *others = self.ranked()
        count = min(self.effort.level, 4) * 1000 / max(len(self.problem.points), 500)
        limit = replace(best, cost=best.cost * (1 + _CLOSE))
        return [best, *[tree for tree in others if tree < limit][: round(count)]]

    def roomier(self, tight: Solution) -> Solution | None:
        """Return a valid flow whose roots have twice the spare capacity of another's.

        That is the cheapest one known or, if their number is open, one with more roots.
        """
        problem, upper = self.problem, self.problem.upper
        assert upper.limits
        sizes, load = upper.limits.sizes, upper.limits.required_load
        wanted = max(2 * sizes[tight.roots].sum() - load, load * (1 + _LEAST_ROOM))
        for tree in self.ranked():
            if not tree.violation and sizes[tree.roots].sum() > wanted:
                return tree
        free = without(np.flatnonzero(upper.is_site), tight.roots, len(sizes))
        if not upper.any_count or not len(free):
            return None
        enough = sizes[free] >= min(
            wanted - sizes[tight.roots].sum(), sizes[free].max()
        )
        root = free[enough][upper.opening_costs[free[enough]].argmin()]
        wider = rehung(
            problem,
            tight,
            np.append(tight.roots, root),
            tight.root_labels,
            self.workers,
        )
        return self.follow(wider, self.rng)

    def _work(self, usual: float, tree: Solution) -> float:
        """A repair gets its work whatever the effort."""
        return usual if tree.violation else usual * min(self.effort.level, 1) ** 0.5
