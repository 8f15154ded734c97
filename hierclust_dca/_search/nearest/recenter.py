"""The second half of objective="clusters": lower the paper cost, keep the clusters."""

from functools import lru_cache

import numpy as np

from ..._distances.pairs import nearest
from ..._effort import N_RECENTERING_SITES, N_REMEMBERED_COLUMNS, Effort
from ..._model.blocks import Layout
from ..._model.placement import TOLERANCE
from ..._model.solution import Tree, by_cost, price, trunk_sums, with_ruled_root
from ..._runtime.stop import Stop
from ..._typing import Ints
from .driver import Search
from .ruled import best_move, make_moves


def recenter(layout: Layout, slots: Ints, effort: Effort, stop: Stop) -> Ints:
    """Move centers near the root inside their clusters while the paper cost falls.

    The root follows the paper's rule, so a move is priced with the root it brings.
    With few centers each move shifts the root and the order of the moves matters,
    so several orders are tried.
    """
    n_fixed, k = layout.rules.n_fixed, len(slots) - 1
    # In the problem's order, so that the search's history does not set the order.
    moving = slots[n_fixed:k][np.argsort(layout.nodes[slots[n_fixed:k]])]
    slots = with_ruled_root(layout, np.append(slots[:n_fixed], moving))
    n_moved, n_orders = effort.count_recentered(k)
    from_root = trunk_sums(layout, slots[-1:])[slots[n_fixed:k]]
    free = tuple(np.sort(n_fixed + from_root.argsort(kind="stable")[:n_moved]).tolist())
    rotations = [free[first:] + free[:first] for first in range(min(len(free), 6))]
    orders = list(dict.fromkeys([*rotations, *(order[::-1] for order in rotations)]))
    mover = _Mover(layout, slots, _clusters(layout, slots), stop)
    start = price(layout, slots)
    tried = orders[:n_orders] or [free]
    return by_cost(_descend(mover, start, order, stop) for order in tried)[0].slots


def _descend(mover: "_Mover", tree: Tree, order: tuple[int, ...], stop: Stop) -> Tree:
    idle, turn = 0, 0
    while idle < len(order) and not stop.is_time_up():
        trial = mover.best(tree.slots, order[turn % len(order)])
        if trial.cost < tree.cost * (1.0 - TOLERANCE):
            tree, idle = trial, 0
        else:
            idle, turn = idle + 1, turn + 1
    return tree


class _Mover:
    """Prices a center's moves. Orders meet the same trees, so it remembers them."""

    def __init__(self, layout: Layout, slots: Ints, clusters: list[Ints], stop: Stop):
        self._layout, self._clusters, self._slots = layout, clusters, slots
        strict = layout.rules._replace(root_serves=False)
        self._search = Search(layout, strict, slots, stop)
        self._search.move_to(slots)
        self._moves = make_moves(layout.exact, layout.rules)
        self._known: dict[tuple[int, bytes], Tree] = {}
        self._trunks_from = lru_cache(N_REMEMBERED_COLUMNS)(
            lambda center: trunk_sums(layout, np.array([center]))
        )
        self._sums = trunk_sums(layout, slots[:-1])
        is_root = layout.is_site
        if layout.rules.root_is_fixed:
            is_root = np.arange(len(is_root)) == slots[-1]
        self._sums[~is_root] = np.inf

    def best(self, slots: Ints, slot: int) -> Tree:
        """Return the cheapest tree in which `slot` has moved within its cluster."""
        key = slot, slots.tobytes()
        if key not in self._known:
            if slots is not self._slots:
                self._move_to(slots)
            self._known[key] = self._price(slots, slot)
        return self._known[key]

    def _move_to(self, slots: Ints) -> None:
        for slot in np.flatnonzero(slots[:-1] != self._slots[:-1]):
            old, new = self._slots[slot], slots[slot]
            self._sums += self._trunks_from(new) - self._trunks_from(old)
        self._search.move_to(slots)
        self._slots = slots

    def _price(self, slots: Ints, slot: int) -> Tree:
        layout, state, moves = self._layout, self._search.state, self._moves
        here, members = slots[slot], self._clusters[slot]
        from_here, holders = self._trunks_from(here), state.slot_of[members]
        members = members[(holders < 0) | (holders == len(slots) - 1)]
        sites = members[from_here[members].argsort()[:N_RECENTERING_SITES]]

        rests = np.subtract(self._sums, from_here, out=moves.rests.ravel())
        rests[slots[:slot]] = rests[slots[slot + 1 : -1]] = np.inf
        moves.rests.min(axis=1, out=moves.floors)
        moved = slots.copy()
        moved[slot], moved[-1], cost = best_move(
            layout.exact, layout.rules, state, moves, slot, sites
        )
        return Tree(moved, cost)


def _clusters(layout: Layout, slots: Ints) -> list[Ints]:
    """Return the sites of each center's cluster."""
    blocks, sites = layout.exact, np.flatnonzero(layout.is_site)
    labels, _ = nearest(blocks.metric, blocks.points[sites], blocks.points[slots[:-1]])
    ends = np.bincount(labels, minlength=len(slots) - 1).cumsum()
    return np.split(sites[np.argsort(labels, kind="stable")], ends[:-1])
