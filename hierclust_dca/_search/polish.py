"""Move each center within its cluster: all that very large clusters have time for.

It runs on all threads, in memory linear in the number of nodes.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._effort import BRIEF_ENTRIES
from .._improve import Proposal
from .._problem.cost import access_costs, is_forfeited, servers
from .._problem.nodes import Problem
from .._problem.tree import Tree, ruled_root, upper_cost
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .median import best_site


class Clusters(NamedTuple):
    """A tree and, chunk by chunk, the nodes by slot and where each slot's begin."""

    tree: Tree
    chunks: list[tuple[Ints, Ints]]


class Polish:
    """With `by_rule` the root obeys the paper's rule."""

    def __init__(self, problem: Problem, by_rule: bool, workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        self._by_rule = by_rule and not problem.rules.root_is_fixed
        self._settled: set[tuple[int, ...]] = set()

    def measure(self, slots: Ints) -> Clusters:
        """Return a tree with its exact cost."""
        problem, workers = self._problem, self._workers
        if self._by_rule:
            slots = np.append(slots[:-1], ruled_root(problem, slots[:-1], workers))
        cost, chunks = assign_nodes(problem, slots, workers)
        return Clusters(Tree(slots, cost), chunks)

    def propose(self, seen: Clusters) -> Proposal[Clusters]:
        """Return the tree of each cluster's best site. It knows no bound."""
        problem, rules, slots = self._problem, self._problem.rules, seen.tree.slots
        is_open = problem.is_site
        is_open[slots] = False
        move = partial(
            _best_member, problem, slots, is_open, seen.chunks, self._settled
        )
        moving = range(
            rules.n_fixed, len(slots) - (self._by_rule or rules.root_is_fixed)
        )
        is_brief = problem.points.size < BRIEF_ENTRIES * len(slots)
        moved = slots.copy()
        moved[moving] = self._workers.map(move, moving, is_brief)
        found = seen if seen.tree.is_like(moved) else self.measure(moved)
        return Proposal(found, -math.inf, seen.tree.cost)


def assign_nodes(
    problem: Problem, slots: Ints, workers: Workers
) -> tuple[float, list[tuple[Ints, Ints]]]:
    """Return the cost and, chunk by chunk, the nodes by slot and where each begins."""
    points = problem.points
    centers = points[servers(problem.rules, slots)]

    def assign(part: slice) -> tuple[float, tuple[Ints, Ints]]:
        labels, lengths = problem.source.nearest(points[part], centers)
        weights, forfeits = problem.weights[part], problem.forfeits[part]
        if problem.rules.has_forfeits:  # a node that is left out pulls no center
            labels[is_forfeited(problem.rules, lengths, forfeits)] = len(slots)
        narrow = labels.astype(np.min_scalar_type(len(slots)))  # sorts by radix
        starts = np.append(0, np.bincount(labels, minlength=len(slots)).cumsum())
        access = float(access_costs(problem.rules, lengths, weights, forfeits).sum())
        return access, (part.start + np.argsort(narrow, kind="stable"), starts)

    results = workers.map_rows(assign, points.shape)
    cost = upper_cost(problem, slots)
    return cost + sum(access for access, _ in results), [chunk for _, chunk in results]


def pulling_nodes(
    problem: Problem, slots: Ints, chunks: list[tuple[Ints, Ints]], slot: int
) -> tuple[Ints, Floats]:
    """Return a slot's members and the far ends of its trunk links, with weights."""
    linked = slots[:-1] if slot == len(slots) - 1 else slots[-1:]
    parts = [nodes[starts[slot] : starts[slot + 1]] for nodes, starts in chunks]
    nodes = np.concatenate([*parts, linked])
    weights = problem.weights.take(nodes)
    weights[-len(linked) :] = problem.rules.trunk_weight
    return nodes, weights


def _best_member(
    problem: Problem,
    slots: Ints,
    is_open: Mask,
    chunks: list[tuple[Ints, Ints]],
    settled: set[tuple[int, ...]],
    slot: int,
) -> int:
    """Return the site that a slot should take within its cluster."""
    nodes, weights = pulling_nodes(problem, slots, chunks, slot)
    situation = slots[slot], len(nodes), hash(nodes.tobytes())
    if situation in settled:
        return int(slots[slot])
    site = best_site(problem, slots[slot], nodes, weights, is_open.take(nodes))
    if site == slots[slot]:
        settled.add(situation)
    return site
