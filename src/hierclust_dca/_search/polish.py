"""Assign the nodes and move each center within its cluster, by turns.

That is all that very large clusters have time for. It runs on all threads, in memory
linear in the number of nodes.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._effort import BRIEF_ENTRIES, Effort
from .._model.groups import by_group
from .._model.problem import Problem
from .._model.root import rooted
from .._model.solution import Solution
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .improve import Proposal, Stopping, improve
from .median import best_site

Chunks = list[tuple[Ints, Ints]]  # the nodes by slot, and where each slot's begin


class Clusters(NamedTuple):
    """A tree, and the nodes of each of its slots."""

    tree: Solution
    chunks: Chunks


def polishing(effort: Effort) -> Stopping:
    """The first three rounds bring most of the gain."""
    return Stopping(3 + math.ceil(17 * effort.level), 1, 5e-5 / (0.025 + effort.level))


class Polish:
    """Each node takes its nearest server."""

    def __init__(self, problem: Problem, workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        self._settled: set[tuple[int, ...]] = set()

    def run(self, tree: Solution, stopping: Stopping) -> Solution:
        """Alternate while the cost falls."""
        start, stop = self.measure(tree), self._workers.stop
        return improve(self.propose, start, stopping, stop).tree

    def measure(self, tree: Solution) -> Clusters:
        """Return a tree with its exact cost."""
        if self._problem.follows_rule:
            tree = rooted(self._problem, tree.centers, self._workers)
        return assign_nodes(self._problem, tree, self._workers)

    def propose(self, seen: Clusters) -> Proposal[Clusters]:
        """Return the tree of each cluster's best site."""
        moved = self._moved(seen)
        is_over = seen.tree.is_like(moved) or self._workers.stop.is_time_up()
        found = seen if is_over else self.measure(moved)
        return Proposal(found, cost_scale=seen.tree.cost)

    def _moved(self, seen: Clusters) -> Solution:
        problem, tree, slots = self._problem, seen.tree, seen.tree.slots
        is_free = problem.is_site
        is_free[slots] = False
        holds_roots = problem.follows_rule or len(problem.fixed_roots)
        moving = range(problem.n_fixed, len(tree.centers if holds_roots else slots))
        is_brief = problem.points.size < BRIEF_ENTRIES * len(slots)
        move = partial(self._best_member, seen, slots, is_free)
        moves = self._workers.map(move, moving, is_brief and problem.source.is_compiled)
        slots[moving] = [site for site, _ in moves]
        spares = np.array(moving, np.int64)[[is_spare for _, is_spare in moves]]
        moved = Clusters(tree.moved_to(slots), seen.chunks)
        return self._drawn_in(moved, spares) if len(spares) else moved.tree

    def _best_member(
        self, seen: Clusters, slots: Ints, is_free: Mask, slot: int
    ) -> tuple[int, bool]:
        """Return a slot's best member, and whether a trunk link outweighs them all."""
        nodes, weights = pulling_nodes(self._problem, seen, slot)
        site = here = int(slots[slot])
        situation = here, len(nodes), hash(nodes.tobytes())
        if situation not in self._settled:
            site = self._best_site(seen.tree, here, nodes, weights, is_free.take(nodes))
        if site == here:
            self._settled.add(situation)
        is_center = slot < len(seen.tree.centers)
        return site, is_center and bool(weights[:-1].sum() < weights[-1])

    def _best_site(
        self, tree: Solution, here: int, nodes: Ints, weights: Floats, is_option: Mask
    ) -> int:
        return best_site(self._problem, here, nodes, weights, is_option)

    def _drawn_in(self, seen: Clusters, spares: Ints) -> Solution:
        """Offer spare centers the free sites by the root, which other clusters hold."""
        problem, tree, points = self._problem, seen.tree, self._problem.points
        objective, centers = problem.objective, tree.centers
        costs = objective.site_costs(tree.roots)[0]
        is_offered = problem.is_site & (costs < costs[centers[spares]].max())
        is_offered[tree.slots] = False
        sites = np.flatnonzero(is_offered)
        offers = list(sites[np.argsort(costs[sites], kind="stable")[: len(spares)]])
        for slot in spares[np.argsort(-costs[centers[spares]], kind="stable")]:
            if not offers or costs[offers[0]] >= costs[centers[slot]]:
                break
            nodes, weights = pulling_nodes(problem, seen, slot)
            if problem.may_lack_links:  # one broken link would sink the whole proposal
                lengths = problem.source.lengths(points[nodes], points[offers[:1]])[0]
                members = objective.link_costs(lengths, nodes)[: -len(tree.roots)]
                if not objective.is_whole(members).all():
                    continue
            nodes, weights = np.append(nodes, offers[0]), np.append(weights, 0.0)
            is_last = np.arange(len(nodes)) == len(nodes) - 1
            if best_site(problem, centers[slot], nodes, weights, is_last) == offers[0]:
                centers[slot] = offers.pop(0)
        return tree


def assign_nodes(problem: Problem, tree: Solution, workers: Workers) -> Clusters:
    """Send each node to its nearest server."""
    objective, points, n_slots = problem.objective, problem.points, len(tree.slots)
    servers = points[objective.servers(tree)]

    def assign(part: slice) -> tuple[float, tuple[Ints, Ints]]:
        labels, lengths = problem.source.nearest(points[part], servers)
        if problem.may_leave_out:  # a node that is left out pulls no center
            labels[objective.is_left_out(lengths, part)] = n_slots
        nodes, starts = by_group(labels, n_slots)
        return objective.link_costs(lengths, part).sum(), (part.start + nodes, starts)

    costs, chunks = zip(*workers.map_rows(assign, points.shape), strict=True)
    tree = objective.priced(tree, objective.upper_cost(tree) + sum(costs))
    return Clusters(tree, list(chunks))


def pulling_nodes(problem: Problem, seen: Clusters, slot: int) -> tuple[Ints, Floats]:
    """Return a slot's members and the far ends of its trunk links, with weights."""
    tree = seen.tree
    linked = tree.roots if slot < len(tree.centers) else tree.centers
    parts = [nodes[starts[slot] : starts[slot + 1]] for nodes, starts in seen.chunks]
    nodes = np.concatenate([*parts, linked])
    weights = problem.weights.take(nodes)
    weights[-len(linked) :] = problem.objective.trunk_pull
    return nodes, weights
