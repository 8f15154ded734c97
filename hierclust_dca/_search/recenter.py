"""The second half of objective="clusters": lower the paper cost, keep the clusters."""

from functools import lru_cache

import numpy as np

from .._distances.pairs import distances, nearest
from .._effort import N_RECENTERING_SITES, RECENTERING_VISITS
from .._problem.blocks import Layout
from .._problem.cost import trunk_lengths
from .._problem.scan import savings
from .._problem.tree import Tree, by_cost, price, trunk_sums, with_ruled_root
from .._runtime.stop import Stop
from .._typing import Floats, Ints
from .search import Search, Task
from .state import TOLERANCE


def recenter(task: Task, slots: Ints, stop: Stop) -> Ints:
    """Move each center inside its own cluster while the paper cost falls.

    The root follows the paper's rule, so a move is priced with the root it brings.
    With few centers each move shifts the root and the order of the moves matters,
    so several orders are tried.
    """
    layout = task.layout
    n_fixed, k = layout.rules.n_fixed, len(slots) - 1
    # In the problem's order, so that the search's history does not set the order.
    moving = slots[n_fixed:k][np.argsort(layout.nodes[slots[n_fixed:k]])]
    slots = with_ruled_root(layout, np.append(slots[:n_fixed], moving))
    clusters, free = _clusters(layout, slots), tuple(range(n_fixed, k))
    rotations = [free[first:] + free[:first] for first in range(min(len(free), 6))]
    orders = list(dict.fromkeys([*rotations, *(order[::-1] for order in rotations)]))
    trees = [
        _descend(task, slots.copy(), clusters, order, stop)
        for order in orders[: max(RECENTERING_VISITS // k, 1)] or [free]
    ]
    return by_cost(trees)[0].slots


def _descend(
    task: Task, slots: Ints, clusters: list[Ints], order: tuple[int, ...], stop: Stop
) -> Tree:
    layout, blocks, rules = task.layout, task.layout.exact, task.layout.rules
    metric, points, weights = blocks.metric, blocks.points, blocks.weights
    search = Search(task, slots, stop)
    search.move_to(slots)
    state, cost = search.state, price(layout, slots).cost
    sums = trunk_sums(metric, rules, points[slots[:-1]], points)

    @lru_cache(maxsize=32)
    def access_to(site: int) -> Floats:
        lengths = distances(metric, points, points[site : site + 1])[0]
        return np.where(lengths <= rules.reach, lengths, np.inf)

    @lru_cache(maxsize=32)
    def trunks_from(site: int) -> Floats:
        return trunk_sums(metric, rules, points[site : site + 1], points)

    idle, turn = 0, 0
    while idle < len(order) and not stop.is_due():
        slot = order[turn % len(order)]
        from_here, holders = trunks_from(slots[slot]), state.slot_of[clusters[slot]]
        members = clusters[slot][(holders < 0) | (holders == len(slots) - 1)]
        nodes = members[np.argsort(from_here[members])[:N_RECENTERING_SITES]]
        roots, trunks = _ruled_roots(layout, slots, slot, sums - from_here, nodes)

        is_member = state.owner == slot
        without = np.where(is_member, state.far, state.near.values).ravel()
        maxima = np.where(is_member.any(axis=1), state.far_maxima, state.near.maxima)
        other_fees = blocks.fees[slots[:-1]].sum() - blocks.fees[slots[slot]]
        costs = rules.trunk_weight * trunks + blocks.fees[nodes] + other_fees
        for root in set(roots.tolist()):
            values = np.minimum(without, access_to(root))
            levels = state.near._replace(
                values=values.reshape(weights.shape), maxima=maxima
            )
            access = np.einsum("i,i->", values, weights.ravel())
            costs[roots == root] += access - savings(
                blocks, levels, nodes[roots == root]
            )

        if costs.min(initial=cost) < cost * (1.0 - TOLERANCE):
            best = costs.argmin()
            slots[[slot, -1]] = nodes[best], roots[best]
            cost, idle = costs[best], 0
            search.move_to(slots)
            sums += trunks_from(slots[slot]) - from_here
        else:
            idle, turn = idle + 1, turn + 1
    return Tree(slots, cost)


def _clusters(layout: Layout, slots: Ints) -> list[Ints]:
    """Return the sites of each center's cluster."""
    blocks, sites = layout.exact, np.flatnonzero(layout.is_site)
    labels, _ = nearest(blocks.metric, blocks.points[sites], blocks.points[slots[:-1]])
    ends = np.bincount(labels, minlength=len(slots) - 1).cumsum()
    return np.split(sites[np.argsort(labels, kind="stable")], ends[:-1])


def _ruled_roots(
    layout: Layout, slots: Ints, slot: int, sums: Floats, nodes: Ints
) -> tuple[Ints, Floats]:
    """Return the root and the trunk length that follow if `slot` takes each node.

    `sums` holds every node's summed distance from the other centers.
    """
    metric, points = layout.exact.metric, layout.exact.points
    if not len(nodes):
        return nodes, np.empty(0)

    def links(roots: Ints) -> Floats:
        lengths = distances(metric.reversed(), points[roots], points[nodes])
        return trunk_lengths(layout.rules, lengths)

    options = slots[-1:]
    if not layout.rules.root_is_fixed:
        # The present root, or the node that is left, bounds how far to look.
        known = slots[[slot, -1]]
        bounds = links(known) + sums[known]
        limit = np.where(nodes == slots[-1], bounds[:, 0], bounds[:, 1]).max()
        is_option = layout.is_site & (sums <= limit)
        is_option[slots[:-1]], is_option[known] = False, True
        options = np.flatnonzero(is_option)
    trunks = links(options) + sums[options]
    trunks[nodes[:, np.newaxis] == options] = np.inf
    return options[trunks.argmin(axis=1)], trunks.min(axis=1)
