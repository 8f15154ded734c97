"""The second half of objective="clusters": lower the paper cost, keep the clusters."""

import numpy as np

from .._blocks import Layout
from .._metrics.pairs import distance_sums, distances, nearest
from .._scan import make_levels, savings
from .._snap import with_ruled_root
from .._tree import price
from .._typing import Floats, Ints
from .._workers import StopFlag
from .search import Search
from .state import TOLERANCE

_N_MEMBERS = 32


def recenter(layout: Layout, slots: Ints, stop: StopFlag) -> Ints:
    """Move each center inside its own cluster while the paper cost falls.

    The root follows the paper's rule, so a move is priced with the root it brings.
    """
    blocks, rules = layout.exact, layout.rules
    gauge, points, weights = blocks.gauge, blocks.points, blocks.weights
    slots = with_ruled_root(layout, slots[:-1])
    search = Search(layout, rules._replace(root_serves=False), slots, stop)
    search.move_to(slots)
    state = search.state
    clusters = _clusters(layout, slots)
    cost = price(layout, slots).cost
    sums = distance_sums(gauge, points, points[slots[:-1]])

    free = range(rules.n_fixed, rules.n_clusters)
    idle, turn = 0, 0
    while idle < len(free):
        stop.check()
        slot, idle, turn = free[turn % len(free)], idle + 1, turn + 1
        from_here = distances(gauge, points, points[slots[[slot]]])[0]
        holders = state.slot_of[clusters[slot]]
        members = clusters[slot][(holders < 0) | (holders == rules.n_clusters)]
        nodes = members[np.argsort(from_here[members], kind="stable")[:_N_MEMBERS]]
        if not len(nodes):
            continue
        roots, trunks = _ruled_roots(layout, slots, slot, sums - from_here, nodes)
        without = np.where(state.owner == slot, state.far, state.near.values)
        costs = rules.trunk_weight * trunks
        for root in set(roots.tolist()):
            to_root = distances(gauge, points, points[[root]]).reshape(without.shape)
            levels = make_levels(np.minimum(without, to_root))
            access = np.einsum("bi,bi->", levels.values, weights)
            costs[roots == root] += access - savings(
                blocks, levels, nodes[roots == root]
            )
        best = costs.argmin()
        if costs[best] < cost * (1.0 - TOLERANCE):
            slots[[slot, -1]] = nodes[best], roots[best]
            cost, idle = costs[best], 0
            search.move_to(slots)
            sums += distances(gauge, points, points[nodes[[best]]])[0] - from_here
    return with_ruled_root(layout, slots[:-1])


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
