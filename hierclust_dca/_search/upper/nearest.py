"""The search among roots where each node takes its cheapest center."""

from functools import cached_property

import numpy as np

from ..._model.blocks import make_layout
from ..._model.levels import Levels
from ..._model.solution import Solution
from ..nearest.descent import descend
from ..nearest.rounds import NearestRounds
from .search import RootSearch, SearchWidth
from .tuning import TUNING


class NearestRootSearch(RootSearch):
    """A search among roots that screens by a descent, and optimises by one round."""

    @cached_property
    def _levels(self) -> Levels:
        return Levels(self.problem)

    @property
    def width(self) -> SearchWidth:
        scale = TUNING.small_nodes / len(self.problem.points)
        scale = min(max(scale, 1), TUNING.most_widening)
        # With few possible roots, single moves soon reach every set.
        has_many = np.count_nonzero(self.problem.upper.is_site) > TUNING.many_sites
        return SearchWidth(
            n_screened=round(TUNING.n_screened * scale),
            n_optimised=round(TUNING.n_optimised * scale),
            patience=TUNING.patience + 1 if has_many else TUNING.patience,
            n_fresh=round(scale) if has_many else 0,
        )

    def screen(self, parent: Solution, trees: list[Solution]) -> list[Solution]:
        def descended(tree: Solution) -> Solution:
            if self.stop.is_time_up():
                return tree
            level = self._levels.beneath(tree)
            layout = make_layout(level.problem)
            return level.lifted(descend(layout, level.lowered(tree), self.stop))

        return self.workers.map(descended, trees, self.is_brief)

    def optimise(self, tree: Solution, rng: np.random.Generator) -> Solution:
        level = self._levels.beneath(tree)
        problem, start = level.problem, level.lowered(tree)
        rounds = NearestRounds(
            problem, make_layout(problem), start.slots, rng, self.workers
        )
        found = rounds.start(start)
        if found.tree.violation:
            found = rounds.first_repair(found)
        effort = self.effort.at(min(self.effort.level, TUNING.round_effort))
        return level.lifted(rounds.run(found, effort, most=int(effort.level > 0)).tree)
