"""What can be done with an assignment of whole nodes, without a search."""

import math

import numpy as np

from ..._distances.links import Neighbourhood
from ..._model.limits import violations
from ..._model.problem import Problem, limits_of
from ..._model.solution import Assignment, Solution
from ..._typing import Floats

_FEATHER = 1e-9  # the weight of a weightless node, which still prefers a near center


def pulls(problem: Problem) -> Floats:
    """Return the weights by which nodes are assigned."""
    return np.maximum(problem.weights, _FEATHER)


def judged(problem: Problem, tree: Solution) -> Solution:
    """Return a flow, or a tree under other limits, at the cost of its whole nodes."""
    return problem.objective.evaluate(tree, tree.assigned)


def cluster_size(tree: Solution) -> float:
    """Return the mean number of nodes for each center."""
    return len(tree.assigned.labels) / len(tree.centers)


def at_nearest(
    problem: Problem, tree: Solution, around: Neighbourhood | None = None
) -> Solution:
    """Send each node to its cheapest center, whatever the limits."""
    centers, points, slots = tree.centers, problem.points, np.arange(len(tree.centers))
    objective = problem.objective
    if around:
        labels, lengths = around.labels.copy(), around.near.copy()
    else:
        labels, lengths = objective.cheapest(tree)
    # A center that is as near to another must still serve itself.
    is_moved = (labels[centers] != slots) & problem.needs_center[centers]
    own = problem.source.own_lengths(points[centers[is_moved]])
    trunks = objective.server_trunks(tree)[is_moved]
    lengths[centers[is_moved]] = objective.routed(own, trunks)
    labels[objective.is_left_out(lengths)] = -1
    labels[centers] = slots
    duals = np.zeros(len(slots))
    return problem.objective.evaluate(tree, Assignment(labels, lengths, duals))


def shed(problem: Problem, tree: Solution) -> Solution:
    """Relieve overloaded clusters of the nodes that lose least by being left out."""
    if tree.keeps_limits or not problem.may_leave_out:
        return tree
    centers, labels = tree.centers, tree.assigned.labels.copy()
    for limits in limits_of(problem).each:
        may_go = (problem.unserved_costs < math.inf) & (limits.loads > 0)
        may_go &= labels >= 0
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
    return problem.objective.evaluate(tree, tree.assigned._replace(labels=labels))


def limits_bind(problem: Problem, free: Solution) -> bool:
    """Tell whether a tree that ignores any load limits says little of the best one."""
    if not problem.limits:
        return False
    return problem.any_count or not at_nearest(problem, free).keeps_limits
