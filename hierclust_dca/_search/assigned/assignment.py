"""A tree with each node assigned whole to one cluster."""

import math
from typing import NamedTuple

import numpy as np

from ..._model.limits import Limits
from ..._model.objective import access_costs
from ..._model.problem import Problem, limits_of
from ..._model.solution import Tree, upper_cost
from ..._model.sums import violations
from ..._typing import Floats, Ints, Mask

OUT_OF_BOUNDS = 1e290  # more than any tree costs, even one that lacks links
_FEATHER = 1e-9  # the weight of a weightless node, which still prefers a near center


class Assignment(NamedTuple):
    """Sorts by how far it breaks the limits, and then by cost."""

    violation: float
    cost: float
    slots: Ints
    labels: Ints  # -1 for a node that is left out, whose length is inf
    lengths: Floats
    duals: Floats

    @property
    def rank(self) -> tuple[float, float]:
        """What to minimise."""
        return self.violation, self.cost

    @property
    def paid_duals(self) -> Floats:
        """The price of each node's center."""
        return np.append(self.duals, 0.0)[self.labels]

    @property
    def served_lengths(self) -> Floats:
        """The lengths, with 0 for the nodes that are left out."""
        return np.where(self.labels < 0, 0.0, self.lengths)

    @property
    def tree(self) -> Tree:
        """The tree, at a cost above any other while it breaks a limit."""
        return Tree(
            self.slots,
            OUT_OF_BOUNDS * (1 + self.violation) if self.violation else self.cost,
        )


def pulls(problem: Problem) -> Floats:
    """Return the weights by which nodes are assigned."""
    return np.maximum(problem.weights, _FEATHER)


def cluster_loads(limits: Limits, labels: Ints, n_clusters: int) -> Floats:
    """Return the (n_loads, n_clusters) sums."""
    sums = [np.bincount(labels + 1, own.loads, n_clusters + 1) for own in limits.each]
    return np.array(sums, np.float64)[:, 1:]


def bounds(limits: Limits, centers: Ints) -> tuple[Floats, Floats]:
    """Return the capacities and the least loads, to go with `cluster_loads`."""
    capacities = np.array([own.capacities[centers] for own in limits.each])
    return capacities, np.array([[own.least] for own in limits.each])


def judge(
    problem: Problem, slots: Ints, labels: Ints, lengths: Floats, duals: Floats
) -> Assignment:
    """Return an assignment with its violation and its cost."""
    limits, rules = limits_of(problem), problem.rules
    loads = cluster_loads(limits, labels, len(slots) - 1)
    violation = violations(loads, *bounds(limits, slots[:-1])).sum()
    weights = np.where(
        limits.loads > 0, np.maximum(problem.weights, 1e-300), problem.weights
    )
    lengths = np.where(labels < 0, math.inf, lengths)
    unserved_costs = np.where(labels < 0, problem.unserved_costs, math.inf)
    cost = access_costs(rules, lengths, weights, unserved_costs).sum()
    cost += upper_cost(problem, slots)
    return Assignment(float(violation), float(cost), slots, labels, lengths, duals)


def with_only(problem: Problem, tree: Assignment, is_kept: Mask) -> Assignment:
    """Close some centers that hold no demand. Their nodes take the nearest others."""
    slots, points = tree.slots[np.append(is_kept, True)], problem.points
    labels = np.append(is_kept.cumsum() - 1, -1)[tree.labels]
    lengths, moved = tree.lengths.copy(), ~np.append(is_kept, True)[tree.labels]
    if moved.any():
        labels[moved], lengths[moved] = problem.source.nearest(
            points[moved], points[slots[:-1]]
        )
    return judge(problem, slots, labels, lengths, tree.duals[is_kept])


def shed(problem: Problem, tree: Assignment) -> Assignment:
    """Relieve overloaded clusters of the nodes that lose least by being left out."""
    if not (tree.violation and problem.rules.may_leave_out):
        return tree
    centers, labels = tree.slots[:-1], tree.labels.copy()
    for limits in limits_of(problem).each:
        may_go = (
            (problem.unserved_costs < math.inf) & (limits.loads > 0) & (labels >= 0)
        )
        may_go[centers] = False
        nodes = np.flatnonzero(may_go)
        losses = (problem.unserved_costs[nodes] - tree.lengths[nodes]) * pulls(problem)[
            nodes
        ]
        nodes = nodes[np.lexsort((losses / limits.loads[nodes], labels[nodes]))]
        loads, own = limits.loads[nodes], labels[nodes]
        before = loads.cumsum() - loads
        before -= before[own.searchsorted(own)]
        (held,) = cluster_loads(limits, labels, len(centers))
        over = violations(held, limits.capacities[centers], 0.0)
        labels[nodes[before < over[own]]] = -1
    return judge(problem, tree.slots, labels, tree.lengths, tree.duals)
