"""Simple operations on an assignment of whole nodes, which need no search."""

import math

import numpy as np

from ..._distances.links import Neighbourhood
from ..._model.limits import violations
from ..._model.problem import Problem, limits_of
from ..._model.solution import Assignment, Solution
from ..._typing import Floats

_MIN_WEIGHT = 1e-9  # so that a weightless node still prefers a near center


def pulls(problem: Problem) -> Floats:
    """Return the weights by which nodes are assigned, all of them positive."""
    return np.maximum(problem.weights, _MIN_WEIGHT)


def judged(problem: Problem, tree: Solution) -> Solution:
    """Evaluate a flow, or a tree found under other limits, with its nodes whole."""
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
    # A center must serve itself, even if another center is as cheap for it.
    is_moved = (labels[centers] != slots) & problem.needs_center[centers]
    own = problem.source.own_lengths(points[centers[is_moved]])
    trunks = objective.server_trunks(tree)[is_moved]
    lengths[centers[is_moved]] = objective.routed(own, trunks)
    labels[objective.is_left_out(lengths)] = -1
    labels[centers] = slots
    duals = np.zeros(len(slots))
    return objective.evaluate(tree, Assignment(labels, lengths, duals))


def shed(problem: Problem, tree: Solution) -> Solution:
    """Drop from overloaded clusters the optional nodes that lose least per load."""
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
        # The load of the nodes that leave the same cluster before each node
        before = loads.cumsum() - loads
        before -= before[clusters.searchsorted(clusters)]
        (held,) = limits.held(labels, len(centers))
        over = violations(held, limits.capacities[centers], 0.0)
        labels[nodes[before < over[clusters]]] = -1
    return problem.objective.evaluate(tree, tree.assigned._replace(labels=labels))


def limits_bind(problem: Problem, free: Solution) -> bool:
    """Tell whether load limits make a tree that ignores them a poor guide."""
    if not problem.limits:
        return False
    return problem.any_count or not at_nearest(problem, free).keeps_limits
