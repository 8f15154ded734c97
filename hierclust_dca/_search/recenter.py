"""The second half of objective="clusters": lower the paper cost, keep the clusters."""

from functools import lru_cache, partial

import numpy as np

from .._distances.pairs import distances, nearest
from .._effort import N_RECENTERING_SITES, N_REMEMBERED_COLUMNS, RECENTERING_VISITS
from .._problem.blocks import Layout
from .._problem.cost import trunk_lengths
from .._problem.scan import make_levels, savings
from .._problem.tree import Tree, by_cost, price, trunk_sums, with_ruled_root
from .._runtime.stop import Stop
from .._typing import Floats, Ints
from .search import Search
from .state import TOLERANCE


def recenter(layout: Layout, slots: Ints, stop: Stop) -> Ints:
    """Move each center inside its own cluster while the paper cost falls.

    The root follows the paper's rule, so a move is priced with the root it brings.
    With few centers each move shifts the root and the order of the moves matters,
    so several orders are tried.
    """
    n_fixed, k = layout.rules.n_fixed, len(slots) - 1
    # In the problem's order, so that the search's history does not set the order.
    moving = slots[n_fixed:k][np.argsort(layout.nodes[slots[n_fixed:k]])]
    slots = with_ruled_root(layout, np.append(slots[:n_fixed], moving))
    clusters, free = _clusters(layout, slots), tuple(range(n_fixed, k))
    rotations = [free[first:] + free[:first] for first in range(min(len(free), 6))]
    orders = list(dict.fromkeys([*rotations, *(order[::-1] for order in rotations)]))
    moves = _Moves(layout, slots, clusters, stop)
    start = price(layout, slots)
    tried = orders[: max(RECENTERING_VISITS // k, 1)] or [free]
    return by_cost(_descend(moves, start, order, stop) for order in tried)[0].slots


def _descend(moves: "_Moves", tree: Tree, order: tuple[int, ...], stop: Stop) -> Tree:
    idle, turn = 0, 0
    while idle < len(order) and not stop.is_due():
        trial = moves.best(tree.slots, order[turn % len(order)])
        if trial.cost < tree.cost * (1.0 - TOLERANCE):
            tree, idle = trial, 0
        else:
            idle, turn = idle + 1, turn + 1
    return tree


class _Moves:
    """Prices a center's moves. Orders meet the same trees, so it remembers them."""

    def __init__(self, layout: Layout, slots: Ints, clusters: list[Ints], stop: Stop):
        self._layout, self._clusters, self._slots = layout, clusters, slots
        self._search = Search(
            layout, layout.rules._replace(root_serves=False), slots, stop
        )
        self._search.move_to(slots)
        self._known: dict[tuple[int, bytes], Tree] = {}
        self._trunks_from = lru_cache(N_REMEMBERED_COLUMNS)(
            partial(_trunks_from, layout)
        )
        self._access_to = lru_cache(N_REMEMBERED_COLUMNS)(partial(_access_to, layout))
        self._sums = _trunks_from(layout, *slots[:-1])

    def best(self, slots: Ints, slot: int) -> Tree:
        """Return the cheapest tree in which `slot` has moved within its cluster."""
        key = slot, slots.tobytes()
        if key not in self._known:
            self._move_to(slots)
            self._known[key] = self._price(slots, slot)
        return self._known[key]

    def _move_to(self, slots: Ints) -> None:
        changed = np.flatnonzero(slots[:-1] != self._slots[:-1])
        for slot in changed:
            self._sums += self._trunks_from(slots[slot]) - self._trunks_from(
                self._slots[slot]
            )
        if len(changed):
            self._search.move_to(slots)
            self._slots = slots

    def _price(self, slots: Ints, slot: int) -> Tree:
        layout, blocks, state = self._layout, self._layout.exact, self._search.state
        from_here, members = self._trunks_from(slots[slot]), self._clusters[slot]
        holders = state.slot_of[members]
        members = members[(holders < 0) | (holders == len(slots) - 1)]
        nodes = members[from_here[members].argsort()[:N_RECENTERING_SITES]]
        if not len(nodes):
            return Tree(slots, np.inf)
        roots, trunks = _ruled_roots(layout, slots, slot, self._sums - from_here, nodes)

        other_fees = blocks.fees[slots[:-1]].sum() - blocks.fees[slots[slot]]
        costs = layout.rules.trunk_weight * trunks + blocks.fees[nodes] + other_fees
        without = np.where(state.owner == slot, state.far, state.near.values)
        for root in set(roots.tolist()):
            levels = make_levels(np.minimum(without, self._access_to(root)))
            access, is_its = (levels.values * blocks.weights).sum(), roots == root
            costs[is_its] += access - savings(blocks, levels, nodes[is_its])
        best, moved = costs.argmin(), slots.copy()
        moved[slot], moved[-1] = nodes[best], roots[best]
        return Tree(moved, costs[best])


def _trunks_from(layout: Layout, *centers: int) -> Floats:
    return trunk_sums(layout, np.array(centers))


def _access_to(layout: Layout, site: int) -> Floats:
    blocks = layout.exact
    lengths = distances(blocks.metric, blocks.points, blocks.points[site : site + 1])
    return np.where(lengths <= blocks.reach, lengths, np.inf).reshape(
        blocks.weights.shape
    )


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
