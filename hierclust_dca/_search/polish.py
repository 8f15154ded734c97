"""Assign the nodes and move each center within its cluster, by turns.

That is all that very large clusters have time for. It runs on all threads, in memory
linear in the number of nodes.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._distances.wide import wide_source
from .._effort import BRIEF_ENTRIES, Effort
from .._model.groups import by_group
from .._model.problem import Problem
from .._model.root import rooted
from .._model.solution import Solution
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .improve import Proposal, Stopping, improve
from .weiszfeld import Cluster

Chunks = list[tuple[Ints, Ints]]  # the nodes by slot, and where each slot's begin


class Clusters(NamedTuple):
    """A tree, and the nodes of each of its slots."""

    tree: Solution
    chunks: Chunks
    root_labels: Ints  # each center's place among the roots


def polishing(effort: Effort) -> Stopping:
    """The first three rounds bring most of the gain."""
    return Stopping(3 + math.ceil(17 * effort.level), 1, 5e-5 / (0.025 + effort.level))


class Polish:
    """Each node takes its cheapest server."""

    def __init__(self, problem: Problem, workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        self._settled: set[tuple[int, ...]] = set()

    def run(self, tree: Solution, stopping: Stopping) -> Solution:
        """Alternate while the cost falls."""
        start, stop = self.measure(tree), self._workers.stop
        return improve(self.propose, start, stopping, stop).tree

    def measure(self, tree: Solution) -> Clusters:
        """Return a tree with its exact cost."""
        if self._problem.follows_rule and self._problem.has_free_root:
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
        is_free = problem.free_sites(tree)
        k = len(tree.centers)
        moving = [*range(problem.n_fixed, k)]
        if problem.has_free_root and not problem.follows_rule:
            moving.append(k)
        is_brief = problem.points.size < BRIEF_ENTRIES * len(slots)
        move = partial(self._best_member, seen, slots, is_free)
        moves = self._workers.map(move, moving, is_brief and problem.source.is_compiled)
        slots[moving] = [site for site, _ in moves]
        spares = np.array(moving, np.int64)[[is_spare for _, is_spare in moves]]
        moved = seen._replace(tree=tree.moved_to(slots))
        has_spares = len(spares) and len(tree.roots) == 1
        return self._drawn_in(moved, spares) if has_spares else moved.tree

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
        is_spare = slot < len(seen.tree.centers) and weights[:-1].sum() < weights[-1]
        return site, bool(is_spare)

    def _best_site(
        self, tree: Solution, here: int, nodes: Ints, weights: Floats, is_option: Mask
    ) -> int:
        return best_site(self._problem, here, nodes, weights, is_option)

    def _drawn_in(self, seen: Clusters, spares: Ints) -> Solution:
        """Offer spare centers the free sites by the root, which other clusters hold."""
        problem, tree, points = self._problem, seen.tree, self._problem.points
        objective, centers = problem.objective, tree.centers
        costs = objective.site_costs(tree.roots)[0]
        is_offered = problem.free_sites(tree) & (costs < costs[centers[spares]].max())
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
    """Send each node to its cheapest server."""
    objective, points, n_slots = problem.objective, problem.points, len(tree.slots)

    def assign(part: slice) -> tuple[float, tuple[Ints, Ints]]:
        labels, lengths = objective.cheapest(tree, part)
        if problem.may_leave_out:  # a node that is left out pulls no center
            labels[objective.is_left_out(lengths, part)] = n_slots
        nodes, starts = by_group(labels, n_slots)
        return objective.link_costs(lengths, part).sum(), (part.start + nodes, starts)

    costs, chunks = zip(*workers.map_rows(assign, points.shape), strict=True)
    tree = objective.priced(tree, objective.upper_cost(tree) + sum(costs))
    return Clusters(tree, list(chunks), objective.assign_roots(tree)[0])


def pulling_nodes(problem: Problem, seen: Clusters, slot: int) -> tuple[Ints, Floats]:
    """Return a slot's members and the far ends of its trunk links, with weights."""
    tree, k = seen.tree, len(seen.tree.centers)
    trunks = (
        np.array([slot]) if slot < k else np.flatnonzero(seen.root_labels == slot - k)
    )
    linked = tree.roots[seen.root_labels[trunks]] if slot < k else tree.centers[trunks]
    members, flows = _members(seen, slot), np.zeros(len(trunks))
    if problem.prices.flow_weight:
        flows[:] = [
            problem.weights[_members(seen, each)].sum() for each in trunks.tolist()
        ]
    weights = np.append(problem.weights.take(members), problem.objective.pulls(flows))
    return np.append(members, linked), weights


def _members(seen: Clusters, slot: int) -> Ints:
    parts = [nodes[starts[slot] : starts[slot + 1]] for nodes, starts in seen.chunks]
    return np.concatenate(parts)


_MOST_SITES = 32


def best_site(
    problem: Problem, here: int, nodes: Ints, weights: Floats, is_option: Mask
) -> int:
    """Return `here` or an option, whichever is nearest to the weighted nodes in sum."""
    if problem.source.is_wide:
        sites, costs = _price_wide_options(problem, here, nodes, weights, is_option)
    else:
        n_sites = count_median_sites(problem.points.shape[1])
        cluster = Cluster(problem, here, nodes, weights)
        sites, costs = cluster.price_options(is_option, n_sites)
    return int(sites[(costs + problem.opening_costs[sites]).argmin()])


def _price_wide_options(
    problem: Problem, here: int, nodes: Ints, weights: Floats, is_option: Mask
) -> tuple[Ints, Floats]:
    """Return `here` and the options nearest to the free median, and their costs."""
    source, points = wide_source(problem.source), problem.points[nodes]
    center, labels = problem.points[[here]], np.zeros(len(nodes), np.int64)
    pulls = source.pulls(source.lengths(points, center)[0], weights)[0]
    gaps = source.move_to_means(points, labels, pulls, source.coordinates(center))
    nearest = np.argsort(gaps[is_option], kind="stable")[: _MOST_SITES - 1]
    sites = np.append(here, nodes[is_option][nearest])
    return sites, (source.lengths(points, problem.points[sites]) * weights).sum(axis=1)


def free_median(problem: Problem, here: int, nodes: Ints, weights: Floats) -> Floats:
    """Return a point on the way from `here` to the median of the weighted nodes."""
    return Cluster(problem, here, nodes, weights).free_median()


def count_median_sites(n_features: int) -> int:
    """With many features the site nearest to a median is often not the best."""
    return min(4 * n_features, _MOST_SITES)
