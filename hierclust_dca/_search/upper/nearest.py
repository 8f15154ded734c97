"""Following other roots where each node takes its cheapest center."""

from functools import cached_property

import numpy as np

from ..._model.blocks import make_layout
from ..._model.levels import Levels
from ..._model.solution import Solution
from ..nearest.descent import descend
from ..nearest.rounds import NearestRounds
from .moves import MANY_ROOTS
from .search import RootSearch, SearchWidth


class NearestRootSearch(RootSearch):
    """A glance is a descent, and following is a round."""

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self.problem)

    @property
    def looks(self) -> SearchWidth:
        """A look at a small problem is quick. Among few sets, all are soon seen."""
        scale = min(max(1000 / len(self.problem.points), 1), 3)
        has_many = int(np.count_nonzero(self.problem.upper.is_site)) > MANY_ROOTS
        return SearchWidth(
            round(14 * scale),
            round(2.5 * scale),
            0,
            has_many * round(scale),
            3 + has_many,
        )

    def glance(self, parent: Solution, trees: list[Solution]) -> list[Solution]:
        def descended(tree: Solution) -> Solution:
            if self.stop.is_time_up():
                return tree
            level = self._levels.beneath(tree)
            layout = make_layout(level.problem)
            return level.lifted(descend(layout, level.lowered(tree), self.stop))

        return self.workers.map(descended, trees, self.is_brief)

    def follow(self, tree: Solution, rng: np.random.Generator) -> Solution:
        level = self._levels.beneath(tree)
        problem, start = level.problem, level.lowered(tree)
        rounds = NearestRounds(
            problem, make_layout(problem), start.slots, rng, self.workers
        )
        found = rounds.start(start)
        if found.tree.violation:
            found = rounds.first_repair(found)
        effort = self.effort.at(min(self.effort.level, 0.5))
        return level.lifted(rounds.run(found, effort, most=int(effort.level > 0)).tree)
