"""Move each center within its cluster, or a spare one next to the root.

That is all that very large clusters have time for. It runs on all threads, in memory
linear in the number of nodes.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._effort import BRIEF_ENTRIES
from .._model.objective import access_costs, charged, is_left_out, servers
from .._model.problem import Problem
from .._model.solution import Tree, ruled_root, site_fixed_costs, upper_cost
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .improve import Proposal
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
        moved, is_spare = slots.copy(), np.zeros(len(slots), np.bool_)
        moves = self._workers.map(move, moving, is_brief)
        moved[moving] = [site for site, _ in moves]
        is_spare[moving] = [is_light for _, is_light in moves]
        if is_spare[:-1].any():
            moved = self._drawn_in(moved, np.flatnonzero(is_spare[:-1]), seen.chunks)
        found = seen if seen.tree.is_like(moved) else self.measure(moved)
        return Proposal(found, -math.inf, seen.tree.cost)

    def _drawn_in(
        self, slots: Ints, spares: Ints, chunks: list[tuple[Ints, Ints]]
    ) -> Ints:
        """Offer spare centers the free sites by the root, which other clusters hold."""
        problem, points, slots = self._problem, self._problem.points, slots.copy()
        dues = site_fixed_costs(problem, slots[-1])
        is_offered = problem.is_site & (dues < dues[slots[spares]].max())
        is_offered[slots] = False
        sites = np.flatnonzero(is_offered)
        offers = list(sites[np.argsort(dues[sites], kind="stable")[: len(spares)]])
        for slot in spares[np.argsort(-dues[slots[spares]], kind="stable")]:
            if not offers or dues[offers[0]] >= dues[slots[slot]]:
                break
            nodes, weights = pulling_nodes(problem, slots, chunks, slot)
            if problem.rules.penalty:  # one broken link would sink the whole proposal
                lengths = problem.source.lengths(points[nodes], points[offers[:1]])[0]
                charges = charged(problem.rules, lengths, problem.unserved_costs[nodes])
                if ((weights > 0) & (charges == np.inf))[:-1].any():
                    continue
            nodes, weights = np.append(nodes, offers[0]), np.append(weights, 0.0)
            is_last = np.arange(len(nodes)) == len(nodes) - 1
            if best_site(problem, slots[slot], nodes, weights, is_last) == offers[0]:
                slots[slot] = offers.pop(0)
        return slots


def assign_nodes(
    problem: Problem, slots: Ints, workers: Workers
) -> tuple[float, list[tuple[Ints, Ints]]]:
    """Return the cost and, chunk by chunk, the nodes by slot and where each begins."""
    points = problem.points
    centers = points[servers(problem.rules, slots)]

    def assign(part: slice) -> tuple[float, tuple[Ints, Ints]]:
        labels, lengths = problem.source.nearest(points[part], centers)
        weights, unserved_costs = problem.weights[part], problem.unserved_costs[part]
        if problem.rules.may_leave_out:  # a node that is left out pulls no center
            labels[is_left_out(problem.rules, lengths, unserved_costs)] = len(slots)
        narrow = labels.astype(np.min_scalar_type(len(slots)))  # sorts by radix
        starts = np.append(0, np.bincount(labels, minlength=len(slots)).cumsum())
        access = float(
            access_costs(problem.rules, lengths, weights, unserved_costs).sum()
        )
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
) -> tuple[int, bool]:
    """Return a slot's best member, and whether a trunk link outweighs them all."""
    nodes, weights = pulling_nodes(problem, slots, chunks, slot)
    is_light = bool(weights[:-1].sum() < weights[-1])
    situation = slots[slot], len(nodes), hash(nodes.tobytes())
    if situation in settled:
        return int(slots[slot]), is_light
    site = best_site(problem, slots[slot], nodes, weights, is_open.take(nodes))
    if site == slots[slot]:
        settled.add(situation)
    return site, is_light
