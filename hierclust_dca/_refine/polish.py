"""Finish a tree on all nodes when they are too many for the swap search.

Rounds alternate between assigning nodes and moving each center within its cluster,
both on all threads and in memory linear in the number of nodes.
"""

from functools import partial

import numpy as np

from .._metrics.pairs import distance_sums, distances, nearest
from .._problem import SITE, Problem
from .._tree import Tree, servers, trunk_length
from .._typing import Floats, Ints
from .._workers import Workers

_MOST_ROUNDS = 20
_LEAST_GAIN = 3e-5  # of the cost, in a round
_MEDIAN_STEPS = 3
_OVERSHOOT = 1.5  # Weiszfeld's step is short in few dimensions


def polish(problem: Problem, slots: Ints, ruled_root: bool, workers: Workers) -> Tree:
    """Return the tree, improved. With `ruled_root` the root obeys the paper's rule."""
    rules = problem.rules
    ruled_root = ruled_root and not rules.root_is_fixed
    n_moving = rules.n_clusters + (not ruled_root and not rules.root_is_fixed)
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
        move = partial(_best_member, problem, best.slots, chunks)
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
        labels, lengths = nearest(gauge, points[part], centers)
        narrow = labels.astype(np.min_scalar_type(len(slots)))  # sorts by radix
        starts = np.append(0, np.bincount(labels, minlength=len(slots)).cumsum())
        access = float(np.einsum("i,i->", lengths, problem.weights[part]))
        return access, (part.start + np.argsort(narrow, kind="stable"), starts)

    results = workers.map_rows(assign, points.shape)
    cost = problem.rules.trunk_weight * trunk_length(gauge, points, slots)
    return cost + sum(access for access, _ in results), [chunk for _, chunk in results]


def _best_member(
    problem: Problem, slots: Ints, chunks: list[tuple[Ints, Ints]], slot: int
) -> int:
    """Return the cheapest of the sites near the free median of a slot's cluster."""
    gauge, here = problem.metric.gauge, slots[slot]
    members = np.concatenate([nodes[at[slot] : at[slot + 1]] for nodes, at in chunks])
    # The far ends of the slot's trunk links pull like members.
    linked = slots[:-1] if slot == len(slots) - 1 else slots[-1:]
    points = problem.points.take(np.append(members, linked), axis=0)
    trunk_weights = np.full(len(linked), problem.rules.trunk_weight)
    weights = np.append(problem.weights[members], trunk_weights)

    median = _median(problem, points, weights, problem.points[here])
    gaps = distances(gauge, points[: len(members)], median[np.newaxis])[0]
    gaps[(problem.roles[members] != SITE) | (members == slots[-1])] = np.inf
    # With many features the site nearest to the median is often not the best.
    count = min(4 * gauge.n, 32)
    shortlist = (
        np.argpartition(gaps, count)[:count] if len(gaps) > count else slice(None)
    )
    options = members[shortlist][np.isfinite(gaps[shortlist])]
    options = np.append(here, options[~np.isin(options, slots)])
    costs, step = np.zeros(len(options)), 1 << 14
    for start in range(0, len(points), step):
        lengths = distances(
            gauge, points[start : start + step], problem.points[options]
        )
        costs += np.einsum("ci,i->c", lengths, weights[start : start + step])
    return int(options[costs.argmin()])


def _median(problem: Problem, points: Floats, weights: Floats, start: Floats) -> Floats:
    """Take a few steps of Weiszfeld's iteration."""
    offsets = np.subtract(points.T, start[:, np.newaxis], order="C")
    median = start.copy()
    for _ in range(_MEDIAN_STEPS):
        lengths = problem.metric.link_lengths(offsets)
        # The floor keeps the node underfoot from holding the median in place.
        floor = max(0.05 * float(lengths[:, ::16].mean()), 1e-100)
        pulls = np.divide(weights, np.maximum(lengths, floor, out=lengths), out=lengths)
        totals = np.maximum(pulls.sum(axis=1), 1e-300)
        move = np.einsum("fi,fi->f", offsets, np.broadcast_to(pulls, offsets.shape))
        move *= (_OVERSHOOT if len(start) <= 3 else 1.0) / totals
        median += move
        offsets -= move[:, np.newaxis]
    return median
