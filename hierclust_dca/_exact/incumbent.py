"""The best tree of a proof, and the least cost of the trees that it has set aside."""

import math

import numpy as np

from .._model.solution import Solution
from .._typing import Floats

EXACT = 1e-6  # a gap that counts as none
_WHOLE = 1e-9  # of a bound: by so much it must pass a whole cost, to reach the next


class Incumbent:
    """The `cost` to beat is at most the tree's. Costs are multiples of a `cost_unit`."""

    def __init__(
        self, tree: Solution, cost: float, gap: float, cost_unit: float
    ) -> None:
        self.tree, self.cost, self._floor = tree, cost, math.inf
        self.gap = max(gap, EXACT) * 0.999  # the user's cost is summed in another order
        self.cost_unit = cost_unit  # 0 for none

    def beside(self, tree: Solution, cost: float) -> "Incumbent":
        """Return the incumbent of a part of the proof, which keeps to the same gap."""
        other = Incumbent(tree, cost, 0.0, self.cost_unit)
        other.gap = self.gap
        return other

    @property
    def goal(self) -> float:
        """Trees that cost so much need no closer look."""
        goal = min(self.cost * (1 - self.gap), self._floor)
        if not self.cost_unit:
            return goal
        below = (math.ceil(goal / self.cost_unit) - 1) * self.cost_unit
        return min(goal, below + 2 * _WHOLE * self.cost)

    def offer(self, tree: Solution) -> None:
        """Keep a tree that is valid, and cheaper by more than rounding."""
        if not tree.violation and tree.cost < self.cost * (1 - 1e-12):
            self.tree, self.cost = tree, tree.cost

    def set_aside(self, bounds: float | Floats) -> None:
        """Note the bounds of some trees that get no further look."""
        self._floor = min(self._floor, float(np.min(bounds, initial=math.inf)))

    def bound(self, least_open: float) -> float:
        """Return the bound on all trees, given that of those not yet set aside."""
        bound = max(min(self._floor, least_open, self.cost), 0.0)
        if not self.cost_unit:
            return bound
        return max(
            bound, math.ceil(bound * (1 - _WHOLE) / self.cost_unit) * self.cost_unit
        )
