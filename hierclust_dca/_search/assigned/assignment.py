"""What can be done with an assignment of whole nodes, without a search."""

import math

import numpy as np

from ..._model.limits import violations
from ..._model.problem import Problem, limits_of
from ..._model.solution import Assignment, Solution
from ..._typing import Floats, Ints

_FEATHER = 1e-9  # the weight of a weightless node, which still prefers a near center


def pulls(problem: Problem) -> Floats:
    """Return the weights by which nodes are assigned."""
    return np.maximum(problem.weights, _FEATHER)


def judged(problem: Problem, tree: Solution) -> Solution:
    """Return a flow, or a tree under other limits, at the cost of its whole nodes."""
    return problem.objective.judge(tree, tree.assigned)


def cluster_size(tree: Solution) -> float:
    """Return the mean number of nodes for each center."""
    return len(tree.assigned.labels) / len(tree.centers)


def assign_freely(
    problem: Problem, tree: Solution, labels: Ints, lengths: Floats
) -> Solution:
    """Keep the nodes at their nearest centers, whatever the limits."""
    centers, labels, lengths = tree.centers, labels.copy(), lengths.copy()
    # A center that is as near to another must still serve itself.
    is_moved = (labels[centers] != np.arange(len(centers))) & problem.needs_center[
        centers
    ]
    lengths[centers[is_moved]] = problem.source.own_lengths(
        problem.points[centers[is_moved]]
    )
    labels[problem.objective.is_left_out(lengths)] = -1
    labels[centers] = np.arange(len(centers))
    return problem.objective.judge(
        tree, Assignment(labels, lengths, np.zeros(len(centers)))
    )


def shed(problem: Problem, tree: Solution) -> Solution:
    """Relieve overloaded clusters of the nodes that lose least by being left out."""
    if tree.keeps_limits or not problem.may_leave_out:
        return tree
    centers, labels = tree.centers, tree.assigned.labels.copy()
    for limits in limits_of(problem).each:
        may_go = (
            (problem.unserved_costs < math.inf) & (limits.loads > 0) & (labels >= 0)
        )
        may_go[centers] = False
        nodes = np.flatnonzero(may_go)
        losses = problem.unserved_costs[nodes] - tree.assigned.lengths[nodes]
        rates = losses * pulls(problem)[nodes] / limits.loads[nodes]
        nodes = nodes[np.lexsort((rates, labels[nodes]))]
        loads, clusters = limits.loads[nodes], labels[nodes]
        before = loads.cumsum() - loads
        before -= before[clusters.searchsorted(clusters)]
        (held,) = limits.held(labels, len(centers))
        over = violations(held, limits.capacities[centers], 0.0)
        labels[nodes[before < over[clusters]]] = -1
    return problem.objective.judge(tree, tree.assigned._replace(labels=labels))
