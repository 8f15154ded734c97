"""A solution: its centers, roots and assignment. `Objective` computes its cost."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints


class Assignment(NamedTuple):
    """The center of each node, where that need not be its cheapest."""

    labels: Ints  # -1 for a node that is left out, whose length is inf
    lengths: Floats  # including the flow cost on the trunk
    duals: Floats  # each center's capacity dual: its price for a unit of load

    @property
    def paid_duals(self) -> Floats:
        """The capacity dual of each node's center."""
        return np.append(self.duals, 0.0)[self.labels]

    @property
    def served_lengths(self) -> Floats:
        """The lengths, with 0 for the nodes that are left out."""
        return np.where(self.labels < 0, 0.0, self.lengths)


@dataclass(frozen=True, order=True)
class Solution:
    """A tree or a forest. They sort by violation, then cost, with the unpriced last."""

    centers: Ints = field(compare=False)  # the fixed ones first
    roots: Ints = field(compare=False)  # the total centers
    violation: float = math.inf  # the missing links, plus the load out of bounds
    cost: float = math.inf
    n_missing: int = field(default=0, compare=False)
    assignment: Assignment | None = field(default=None, compare=False)
    # Each center's index among the roots, or None if each uses its nearest root
    root_labels: Ints | None = field(default=None, compare=False)

    @property
    def keeps_limits(self) -> bool:
        """Whether all loads are within their bounds. Links may still be missing."""
        return self.violation == self.n_missing

    @property
    def assigned(self) -> Assignment:
        """The assignment of a solution that has one."""
        assert self.assignment is not None
        return self.assignment

    @property
    def slots(self) -> Ints:
        """The centers and the roots in one array, for code that moves both."""
        return np.concatenate([self.centers, self.roots])

    def moved_to(self, slots: Ints) -> "Solution":
        """Return the tree with other nodes in its slots, not yet priced."""
        k = len(self.centers)
        return Solution(slots[:k], slots[k:], root_labels=self.root_labels)

    def renumbered(self, numbers: Ints) -> "Solution":
        """Return the tree with node i renamed `numbers[i]`, without its assignment."""
        centers, roots = numbers[self.centers], numbers[self.roots]
        priced = self.violation, self.cost, self.n_missing
        return Solution(centers, roots, *priced, None, self.root_labels)

    def is_like(self, other: "Solution") -> bool:
        """Tell whether two trees have the same roots and centers, in any order."""
        pairs = (self.roots, other.roots), (self.centers, other.centers)
        return all(set(ours.tolist()) == set(its.tolist()) for ours, its in pairs)
