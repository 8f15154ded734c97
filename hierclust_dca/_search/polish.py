"""Finish a tree on all nodes when they are too many for the swap search.

Rounds alternate between assigning nodes and moving each center within its cluster,
both on all threads and in memory linear in the number of nodes.
"""

from functools import partial

import numpy as np

from .._effort import BRIEF_ENTRIES, Effort
from .._problem.cost import access_costs, servers
from .._problem.nodes import Problem
from .._problem.tree import Tree, ruled_root, upper_cost
from .._runtime.workers import Workers
from .._typing import Ints, Mask
from .median import best_site


def polish(
    problem: Problem, slots: Ints, by_rule: bool, effort: Effort, workers: Workers
) -> Tree:
    """Return the tree, improved. With `by_rule` the root obeys the paper's rule."""
    rules = problem.rules
    by_rule = by_rule and not rules.root_is_fixed
    n_moving = rules.n_clusters + (not by_rule and not rules.root_is_fixed)
    slots = slots.copy()
    best = Tree(slots, np.inf)
    settled: set[tuple[int, ...]] = set()
    for rounds_left in range(effort.most_polishing_rounds, -1, -1):
        if by_rule:
            slots[-1] = ruled_root(problem, slots[:-1], workers)
        cost, chunks = _assign(problem, slots, workers)
        gain = best.cost - cost
        if gain > 0:
            best = Tree(slots.copy(), cost)
        is_slow = gain <= effort.least_polishing_gain * cost
        if is_slow or not rounds_left or workers.stop.is_due():
            break
        is_open = problem.is_site
        is_open[best.slots] = False
        move = partial(_best_member, problem, best.slots, is_open, chunks, settled)
        moving = range(rules.n_fixed, n_moving)
        slots = best.slots.copy()
        slots[moving] = workers.map(
            move, moving, brief=problem.points.size < BRIEF_ENTRIES * len(slots)
        )
    return best


def _assign(
    problem: Problem, slots: Ints, workers: Workers
) -> tuple[float, list[tuple[Ints, Ints]]]:
    """Return the cost and, chunk by chunk, the nodes by slot and where each begins."""
    points = problem.points
    centers = points[servers(problem.rules, slots)]

    def assign(part: slice) -> tuple[float, tuple[Ints, Ints]]:
        labels, lengths = problem.source.nearest(points[part], centers)
        narrow = labels.astype(np.min_scalar_type(len(slots)))  # sorts by radix
        starts = np.append(0, np.bincount(labels, minlength=len(slots)).cumsum())
        access = float(
            access_costs(problem.rules, lengths, problem.weights[part]).sum()
        )
        return access, (part.start + np.argsort(narrow, kind="stable"), starts)

    results = workers.map_rows(assign, points.shape)
    cost = upper_cost(problem, slots)
    return cost + sum(access for access, _ in results), [chunk for _, chunk in results]


def _best_member(
    problem: Problem,
    slots: Ints,
    is_open: Mask,
    chunks: list[tuple[Ints, Ints]],
    settled: set[tuple[int, ...]],
    slot: int,
) -> int:
    """Return the site that a slot should take within its cluster."""
    # The far ends of the slot's trunk links pull like members.
    linked = slots[:-1] if slot == len(slots) - 1 else slots[-1:]
    parts = [nodes[starts[slot] : starts[slot + 1]] for nodes, starts in chunks]
    nodes = np.concatenate([*parts, linked])
    situation = slots[slot], len(nodes), hash(nodes.tobytes())
    if situation in settled:
        return int(slots[slot])
    weights = problem.weights.take(nodes)
    weights[-len(linked) :] = problem.rules.trunk_weight
    site = best_site(problem, slots[slot], nodes, weights, is_open.take(nodes))
    if site == slots[slot]:
        settled.add(situation)
    return site
