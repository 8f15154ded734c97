"""The second half of objective="clusters": lower the paper cost, keep the clusters."""

from functools import lru_cache

import numpy as np

from .._blocks import Layout
from .._metrics.pairs import distance_sums, distances, nearest
from .._scan import savings
from .._snap import with_ruled_root
from .._tree import Tree, by_cost, price
from .._typing import Floats, Ints
from .._workers import StopFlag
from .search import Search
from .state import TOLERANCE

_N_MEMBERS = 32
_VISITS = 18  # the orders tried, times k


def recenter(layout: Layout, slots: Ints, stop: StopFlag) -> Ints:
    """Move each center inside its own cluster while the paper cost falls.

    The root follows the paper's rule, so a move is priced with the root it brings.
    With few centers each move shifts the root and the order of the moves matters,
    so several orders are tried.
    """
    n_fixed, k = layout.rules.n_fixed, layout.rules.n_clusters
    # In the problem's order, so that the search's history does not set the order.
    moving = slots[n_fixed:k][np.argsort(layout.nodes[slots[n_fixed:k]])]
    slots = with_ruled_root(layout, np.append(slots[:n_fixed], moving))
    clusters, free = _clusters(layout, slots), tuple(range(n_fixed, k))
    rotations = [free[first:] + free[:first] for first in range(min(len(free), 6))]
    orders = list(dict.fromkeys([*rotations, *(order[::-1] for order in rotations)]))
    trees = [
        _descend(layout, slots.copy(), clusters, order, stop)
        for order in orders[: max(_VISITS // k, 1)] or [free]
    ]
    return by_cost(trees)[0].slots


def _descend(
    layout: Layout,
    slots: Ints,
    clusters: list[Ints],
    order: tuple[int, ...],
    stop: StopFlag,
) -> Tree:
    blocks, rules = layout.exact, layout.rules
    gauge, points, weights = blocks.gauge, blocks.points, blocks.weights
    search = Search(layout, rules._replace(root_serves=False), slots, stop)
    search.move_to(slots)
    state, cost = search.state, price(layout, slots).cost
    sums = distance_sums(gauge, points, points[slots[:-1]])

    @lru_cache(maxsize=32)
    def lengths_from(node: int) -> Floats:
        return distances(gauge, points, points[node : node + 1])[0]

    idle, turn = 0, 0
    while idle < len(order):
        stop.check()
        slot = order[turn % len(order)]
        from_here, holders = lengths_from(slots[slot]), state.slot_of[clusters[slot]]
        members = clusters[slot][(holders < 0) | (holders == rules.n_clusters)]
        nodes = members[np.argsort(from_here[members])[:_N_MEMBERS]]
        roots, trunks = _ruled_roots(layout, slots, slot, sums - from_here, nodes)

        is_member = state.owner == slot
        without = np.where(is_member, state.far, state.near.values).ravel()
        tops = np.where(is_member.any(axis=1), state.far_tops, state.near.tops)
        costs = rules.trunk_weight * trunks
        for root in set(roots.tolist()):
            values = np.minimum(without, lengths_from(root))
            levels = state.near._replace(
                values=values.reshape(weights.shape), tops=tops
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
            sums += lengths_from(slots[slot]) - from_here
        else:
            idle, turn = idle + 1, turn + 1
    return Tree(slots, cost)


def _clusters(layout: Layout, slots: Ints) -> list[Ints]:
    """Return the sites of each center's cluster."""
    blocks, sites = layout.exact, np.flatnonzero(layout.is_site)
    labels, _ = nearest(blocks.gauge, blocks.points[sites], blocks.points[slots[:-1]])
    ends = np.bincount(labels, minlength=len(slots) - 1).cumsum()
    return np.split(sites[np.argsort(labels, kind="stable")], ends[:-1])


def _ruled_roots(
    layout: Layout, slots: Ints, slot: int, sums: Floats, nodes: Ints
) -> tuple[Ints, Floats]:
    """Return the root and the trunk length that follow if `slot` takes each node.

    `sums` holds every node's summed distance to the other centers.
    """
    gauge, points = layout.exact.gauge, layout.exact.points
    if not len(nodes):
        return nodes, np.empty(0)
    options = slots[-1:]
    if not layout.rules.root_is_fixed:
        # The present root, or the node that is left, bounds how far to look.
        known = slots[[slot, -1]]
        bounds = distances(gauge, points[known], points[nodes]) + sums[known]
        limit = np.where(nodes == slots[-1], bounds[:, 0], bounds[:, 1]).max()
        is_option = layout.is_site & (sums <= limit)
        is_option[slots[:-1]], is_option[known] = False, True
        options = np.flatnonzero(is_option)
    trunks = distances(gauge, points[options], points[nodes]) + sums[options]
    trunks[nodes[:, np.newaxis] == options] = np.inf
    return options[trunks.argmin(axis=1)], trunks.min(axis=1)
