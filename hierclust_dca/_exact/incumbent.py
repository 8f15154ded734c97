"""The best tree of a proof, and the lowest bound of the branches that it has pruned."""

import math

import numpy as np

from .._model.solution import Solution
from .._typing import Floats

EXACT = 1e-6  # a gap that counts as none
_UNIT_TOLERANCE = 1e-9  # relative: a smaller excess does not round a bound up


class Incumbent:
    """The best tree so far, and the `cost` to beat, which is at most that tree's.

    If `cost_unit` is not 0, all costs are multiples of it, so bounds are rounded up.
    """

    def __init__(
        self, tree: Solution, cost: float, gap: float, cost_unit: float
    ) -> None:
        self.tree, self.cost = tree, cost
        self._lowest_pruned = math.inf
        self.gap = max(gap, EXACT) * 0.999  # the user's cost is summed in another order
        self.cost_unit = cost_unit

    def beside(self, tree: Solution, cost: float) -> "Incumbent":
        """Return an incumbent for a subproblem, with the same target gap."""
        other = Incumbent(tree, cost, 0.0, self.cost_unit)
        other.gap = self.gap
        return other

    @property
    def goal(self) -> float:
        """The bound at which a branch can be pruned."""
        goal = min(self.cost * (1 - self.gap), self._lowest_pruned)
        if not self.cost_unit:
            return goal
        below = (math.ceil(goal / self.cost_unit) - 1) * self.cost_unit
        return min(goal, below + 2 * _UNIT_TOLERANCE * self.cost)

    def offer(self, tree: Solution) -> None:
        """Keep a tree that is valid, and cheaper by more than rounding."""
        if not tree.violation and tree.cost < self.cost * (1 - 1e-12):
            self.tree, self.cost = tree, tree.cost

    def set_aside(self, bounds: float | Floats) -> None:
        """Record the bounds of pruned branches."""
        lowest = float(np.min(bounds, initial=math.inf))
        self._lowest_pruned = min(self._lowest_pruned, lowest)

    def bound(self, least_open: float) -> float:
        """Return the bound on all trees, given the lowest of the open branches."""
        bound = max(min(self._lowest_pruned, least_open, self.cost), 0.0)
        if not self.cost_unit:
            return bound
        n_units = math.ceil(bound * (1 - _UNIT_TOLERANCE) / self.cost_unit)
        return max(bound, n_units * self.cost_unit)
