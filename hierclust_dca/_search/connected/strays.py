"""Direct repairs that make clusters connected, and moves that keep them so.

A *stray* is a node that is cut off from the rest of its cluster. A *part* is a
connected component of the whole graph.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ..._effort import N_PROBED
from ..._model.problem import Problem, contiguity_of
from ..._model.sample import bounded
from ..._model.solution import Assignment, Solution
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..assigned.balance import Balance
from ..improve import Stopping


def without_strays(problem: Problem, tree: Solution) -> Solution:
    """Return a tree whose clusters are connected, whatever their loads.

    A stray joins the cluster that is fewest edges away. So does an unserved node on the
    path to one that must be served.
    """
    contiguity, labels = contiguity_of(problem), tree.assigned.labels.copy()
    is_loose = contiguity.strays(tree.centers, labels)
    is_required = contiguity.is_member & (problem.unserved_costs == math.inf)
    labels[is_loose] = -1
    if not contiguity.is_member[tree.centers].any():
        is_loose |= _serve_all_parts(problem, tree, labels, is_required)
    is_kept = contiguity.is_member & (labels >= 0)
    ends = np.flatnonzero(is_required & ~is_kept)
    if not len(ends) and (labels == tree.assigned.labels).all():
        return tree
    is_loose &= ~is_kept
    if is_kept.any():
        _, previous, origins = dijkstra(
            contiguity.neighbours,
            indices=np.flatnonzero(is_kept),
            return_predecessors=True,
            unweighted=True,
            min_only=True,
        )
        is_on_path = np.zeros(len(labels), bool)
        while len(ends):
            is_on_path[ends], ends = True, previous[ends]
            ends = np.unique(ends[ends >= 0])
            ends = ends[~(is_kept[ends] | is_on_path[ends])]
        is_loose = (is_loose | is_on_path) & (origins >= 0)
        labels[is_loose] = labels[origins[is_loose]]
        labels[contiguity.strays(tree.centers, labels)] = -1
    joined = replace(tree, assignment=tree.assigned._replace(labels=labels))
    return _repriced(problem, joined, labels != tree.assigned.labels)


def with_center_in_each_part(problem: Problem, tree: Solution) -> Solution:
    """Move the centers of the smallest clusters to parts of the graph that lack one.

    A kick seldom does that, because the nodes that lose their center have no links to
    distant ones in the core.
    """
    contiguity, labels = contiguity_of(problem), tree.assigned.labels.copy()
    if problem.any_count or not contiguity.is_member[tree.centers].all():
        return tree
    parts, centers = contiguity.parts(), tree.centers.copy()
    is_required = contiguity.is_member & (problem.unserved_costs == math.inf)
    is_free = problem.may_serve & problem.free_sites(tree)
    sizes = np.bincount(labels[labels >= 0], minlength=len(centers))
    is_moved = np.zeros(len(labels), bool)
    for part in np.setdiff1d(parts[is_required], parts[centers]):
        homes, sites = parts[centers], np.flatnonzero(is_free & (parts == part))
        has_others = np.bincount(homes)[homes] > 1
        spare = np.flatnonzero(problem.is_site[centers] & has_others)
        if len(spare) and len(sites):
            label = spare[sizes[spare].argmin()]
            is_moved |= (labels == label) | (parts == part)
            labels[parts == part], centers[label] = label, sites[0]
    if not is_moved.any():
        return tree
    assignment = tree.assigned._replace(labels=labels)
    moved = replace(tree, centers=centers, assignment=assignment)
    return _repriced(problem, moved, is_moved)


def _serve_all_parts(
    problem: Problem, tree: Solution, labels: Ints, is_required: Mask
) -> Mask:
    """Give each part without a cluster the nearest center that no other part needs.

    This is for centers outside the graph. It changes `labels` in place, and returns
    the nodes that lose their cluster.
    """
    contiguity, points = contiguity_of(problem), problem.points
    parts, is_held = contiguity.parts(), contiguity.is_member & (labels >= 0)
    is_loose = np.zeros(len(labels), bool)
    homes = np.full(len(tree.centers), -1)  # the part that each center serves
    homes[labels[is_held]] = parts[is_held]
    for part in np.setdiff1d(parts[is_required], homes):
        spare = np.flatnonzero((homes < 0) | (np.bincount(homes + 1)[homes + 1] > 1))
        if not len(spare):
            break
        nodes = np.flatnonzero(parts == part)
        some = nodes[:: 1 + len(nodes) // N_PROBED]
        lengths = problem.source.lengths(points[some], points[tree.centers[spare]])
        label = spare[bounded(lengths).sum(axis=1).argmin()]
        is_lost = contiguity.is_member & (labels == label)
        labels[is_lost], is_loose[is_lost] = -1, True
        labels[nodes], homes[label] = label, part
    return is_loose


def _repriced(problem: Problem, tree: Solution, is_stale: Mask) -> Solution:
    """Price a tree in which the stale nodes have a new label or a moved center."""
    labels, paid, _ = tree.assigned
    return problem.objective.evaluate_labels(tree, labels, paid, is_stale)


def with_central_sites(problem: Problem, tree: Solution, workers: Workers) -> Solution:
    """Move each center within its cluster, if that makes the tree better."""

    def with_same_clusters(moved: Solution, duals: Floats) -> Solution:
        labels = tree.assigned.labels.copy()
        labels[moved.centers] = np.arange(len(moved.centers))
        moved = replace(moved, assignment=tree.assigned._replace(labels=labels))
        return _repriced(problem, moved, (moved.centers != tree.centers)[labels])

    return Balance(problem, with_same_clusters, workers).run(tree, Stopping(1))


def with_all_served(problem: Problem, tree: Solution) -> Solution:
    """Assign the nodes that only contiguity needs a center for, and price the tree."""
    labels, paid = tree.assigned.labels.copy(), tree.assigned.lengths.copy()
    loose = problem.without_contiguity()
    absent = np.flatnonzero(problem.needs_center & ~loose.needs_center)
    absent = np.setdiff1d(absent, tree.centers)
    if len(absent):
        labels[absent], paid[absent] = problem.objective.cheapest(tree, absent)
        labels[absent[problem.objective.is_left_out(paid)[absent]]] = -1
    return problem.objective.evaluate(
        tree, Assignment(labels, paid, tree.assigned.duals)
    )
