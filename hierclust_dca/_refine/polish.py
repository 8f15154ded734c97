"""Finish a tree on all nodes when they are too many for the swap search.

Rounds alternate between assigning nodes and moving each center within its cluster,
both on all threads and in memory linear in the number of nodes.
"""

from functools import partial

import numpy as np

from .._metrics.pairs import distance_sums
from .._problem import SITE, Problem
from .._tree import Tree, servers, trunk_length
from .._typing import Ints, Mask
from .._workers import Workers
from .median import best_site

_MOST_ROUNDS = 20
_LEAST_GAIN = 5e-5  # of the cost, in a round


def polish(problem: Problem, slots: Ints, ruled_root: bool, workers: Workers) -> Tree:
    """Return the tree, improved. With `ruled_root` the root obeys the paper's rule."""
    rules = problem.rules
    ruled_root = ruled_root and not rules.root_is_fixed
    n_moving = rules.n_clusters + (not ruled_root and not rules.root_is_fixed)
    slots = slots.copy()
    best = Tree(slots, np.inf)
    for _ in range(_MOST_ROUNDS):
        if ruled_root:
            slots[-1] = _ruled_root(problem, slots[:-1], workers)
        cost, chunks = _assign(problem, slots, workers)
        gain = best.cost - cost
        if gain > 0:
            best = Tree(slots.copy(), cost)
        if gain <= _LEAST_GAIN * cost:
            break
        is_open = problem.is_site
        is_open[best.slots] = False
        move = partial(_best_member, problem, best.slots, is_open, chunks)
        moving = range(rules.n_fixed, n_moving)
        slots = best.slots.copy()
        slots[moving] = workers.map(move, moving)
    return best


def _ruled_root(problem: Problem, centers: Ints, workers: Workers) -> int:
    def best_in(part: slice) -> tuple[float, int]:
        points = problem.points
        sums = distance_sums(problem.metric.gauge, points[part], points[centers])
        sums[problem.roles[part] != SITE] = np.inf
        sums[centers[(centers >= part.start) & (centers < part.stop)] - part.start] = (
            np.inf
        )
        return float(sums.min()), part.start + int(sums.argmin())

    return min(workers.map_rows(best_in, problem.points.shape))[1]


def _assign(
    problem: Problem, slots: Ints, workers: Workers
) -> tuple[float, list[tuple[Ints, Ints]]]:
    """Return the cost and, chunk by chunk, the nodes by slot and where each begins."""
    gauge, points = problem.metric.gauge, problem.points
    centers = points[servers(problem.rules, slots)]

    def assign(part: slice) -> tuple[float, tuple[Ints, Ints]]:
        labels, lengths = problem.metric.nearest(points[part], centers)
        narrow = labels.astype(np.min_scalar_type(len(slots)))  # sorts by radix
        starts = np.append(0, np.bincount(labels, minlength=len(slots)).cumsum())
        access = float(np.einsum("i,i->", lengths, problem.weights[part]))
        return access, (part.start + np.argsort(narrow, kind="stable"), starts)

    results = workers.map_rows(assign, points.shape)
    cost = problem.rules.trunk_weight * trunk_length(gauge, points, slots)
    return cost + sum(access for access, _ in results), [chunk for _, chunk in results]


def _best_member(
    problem: Problem,
    slots: Ints,
    is_open: Mask,
    chunks: list[tuple[Ints, Ints]],
    slot: int,
) -> int:
    """Return the site that a slot should take within its cluster."""
    # The far ends of the slot's trunk links pull like members.
    linked = slots[:-1] if slot == len(slots) - 1 else slots[-1:]
    parts = [nodes[starts[slot] : starts[slot + 1]] for nodes, starts in chunks]
    nodes = np.concatenate([*parts, linked])
    weights = problem.weights.take(nodes)
    weights[-len(linked) :] = problem.rules.trunk_weight
    return best_site(problem, slots[slot], nodes, weights, is_open.take(nodes))
