"""Polishing: alternately assign the nodes, and move each center within its cluster.

Very large clusters leave no time for a stronger search. Polishing runs on all threads,
in memory linear in the number of nodes.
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
from .tuning import TUNING
from .weiszfeld import Cluster


class Clusters(NamedTuple):
    """A tree, and the nodes of each of its slots."""

    tree: Solution
    # For each chunk of nodes: the nodes sorted by slot, and where each slot begins
    chunks: list[tuple[Ints, Ints]]
    root_labels: Ints  # for each center, the index of its root


def polishing(effort: Effort) -> Stopping:
    """Return when polishing ends at this effort."""
    n_further = math.ceil(TUNING.polish_rounds_per_effort * effort.level)
    least_gain = TUNING.polish_gain / (TUNING.polish_effort_offset + effort.level)
    return Stopping(TUNING.least_polish_rounds + n_further, 1, least_gain)


class Polish:
    """The polishing of trees in which each node takes its cheapest server."""

    def __init__(self, problem: Problem, workers: Workers) -> None:
        self._problem, self._workers = problem, workers
        # The clusters whose center was found to be the best, by a fingerprint
        self._settled: set[tuple[int, ...]] = set()

    def run(self, tree: Solution, stopping: Stopping) -> Solution:
        """Assign and recenter while the cost falls, and return the best tree."""
        start, stop = self.measure(tree), self._workers.stop
        return improve(self.propose, start, stopping, stop).tree

    def measure(self, tree: Solution) -> Clusters:
        """Assign the nodes, and return the clusters with their exact cost."""
        if self._problem.follows_rule and self._problem.has_free_root:
            tree = rooted(self._problem, tree.centers, self._workers)
        return assign_nodes(self._problem, tree, self._workers)

    def propose(self, seen: Clusters) -> Proposal[Clusters]:
        """Move each center to the best site of its cluster, and assign anew."""
        moved = self._recentered(seen)
        is_over = seen.tree.is_like(moved) or self._workers.stop.is_time_up()
        found = seen if is_over else self.measure(moved)
        return Proposal(found, cost_scale=seen.tree.cost)

    def _recentered(self, seen: Clusters) -> Solution:
        problem, tree, slots = self._problem, seen.tree, seen.tree.slots
        is_free = problem.free_sites(tree)
        k = len(tree.centers)
        moving = [*range(problem.n_fixed, k)]
        if problem.has_free_root and not problem.follows_rule:
            moving.append(k)
        is_brief = problem.points.size < BRIEF_ENTRIES * len(slots)
        move = partial(self._recenter_slot, seen, slots, is_free)
        moves = self._workers.map(move, moving, is_brief and problem.source.is_compiled)
        slots[moving] = [site for site, _ in moves]
        spares = np.array(moving, np.int64)[[is_spare for _, is_spare in moves]]
        moved = seen._replace(tree=tree.moved_to(slots))
        has_spares = len(spares) and len(tree.roots) == 1
        return self._drawn_in(moved, spares) if has_spares else moved.tree

    def _recenter_slot(
        self, seen: Clusters, slots: Ints, is_free: Mask, slot: int
    ) -> tuple[int, bool]:
        """Return a slot's best site, and whether the slot is a spare center.

        A center is spare if its trunk link pulls harder than all of its nodes together.
        """
        nodes, weights = pulling_nodes(self._problem, seen, slot)
        site = here = int(slots[slot])
        fingerprint = here, len(nodes), hash(nodes.tobytes())
        if fingerprint not in self._settled:
            is_option = is_free.take(nodes)
            is_option[-1] = False  # the end of a trunk link, which other clusters share
            site = self._best_site(seen.tree, here, nodes, weights, is_option)
        if site == here:
            self._settled.add(fingerprint)
        is_spare = slot < len(seen.tree.centers) and weights[:-1].sum() < weights[-1]
        return site, bool(is_spare)

    def _best_site(
        self, tree: Solution, here: int, nodes: Ints, weights: Floats, is_option: Mask
    ) -> int:
        return best_site(self._problem, here, nodes, weights, is_option)

    def _drawn_in(self, seen: Clusters, spares: Ints) -> Solution:
        """Move spare centers to free sites near the root, where that is cheaper.

        Those sites belong to other clusters, so recentering never tries them.
        """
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
            if problem.may_lack_links:  # one missing link would spoil the proposal
                lengths = problem.source.lengths(points[nodes], points[offers[:1]])[0]
                members = objective.link_costs(lengths, nodes)[: -len(tree.roots)]
                if not objective.is_whole(members).all():
                    continue
            nodes, weights = np.append(nodes, offers[0]), np.append(weights, 0.0)
            is_offer = np.arange(len(nodes)) == len(nodes) - 1
            if best_site(problem, centers[slot], nodes, weights, is_offer) == offers[0]:
                centers[slot] = offers.pop(0)
        return tree


def assign_nodes(problem: Problem, tree: Solution, workers: Workers) -> Clusters:
    """Assign each node to its cheapest server, and price the tree."""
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
    if slot < k:
        trunks = np.array([slot])
        linked = tree.roots[seen.root_labels[trunks]]
    else:
        trunks = np.flatnonzero(seen.root_labels == slot - k)
        linked = tree.centers[trunks]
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


def best_site(
    problem: Problem, here: int, nodes: Ints, weights: Floats, is_option: Mask
) -> int:
    """Return the cheapest center for the weighted nodes: `here`, or an option.

    Only the options nearest to the nodes' median are priced.
    """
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
    nearest = np.argsort(gaps[is_option], kind="stable")[: TUNING.most_median_sites - 1]
    sites = np.append(here, nodes[is_option][nearest])
    return sites, (source.lengths(points, problem.points[sites]) * weights).sum(axis=1)


def free_median(problem: Problem, here: int, nodes: Ints, weights: Floats) -> Floats:
    """Return a point on the way from `here` to the median of the weighted nodes."""
    return Cluster(problem, here, nodes, weights).free_median()


def count_median_sites(n_features: int) -> int:
    """Return how many sites near a median are priced.

    The more features, the less often the nearest site is the best.
    """
    return min(TUNING.median_sites_per_feature * n_features, TUNING.most_median_sites)
