"""The second half of objective="clusters": lower the paper's cost within clusters."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..._distances.pairs import nearest
from ..._effort import MOST_TABLE_ENTRIES, Effort
from ..._model.blocks import Layout, make_layout
from ..._model.groups import grouped
from ..._model.pace import affordable_links
from ..._model.placement import TOLERANCE, make_placement
from ..._model.problem import Problem
from ..._model.root import rooted, rooted_in, trunk_sums
from ..._model.rows import CLIENT
from ..._model.sample import Sample
from ..._model.solution import Solution
from ..._model.tables import tabulated
from ..._relax.around import measure_tree
from ..._runtime.stop import Stop
from ..._runtime.workers import Workers
from ..roots import sites_by_root
from ..sites import likely_sites
from .ruled import N_RECENTERING_SITES, best_move, make_moves

_N_REMEMBERED_COLUMNS = 32  # since the orders meet the same trees


def recentered(
    sample: Sample,
    tree: Solution,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """Return a tree of the strict cost as the problem wants it. Most want no change."""
    problem = sample.problem
    if problem.as_searched() is problem or workers.stop.is_time_up():
        return tree
    if sample.layout:
        return _in_layout(problem, sample.layout, tree, effort, workers.stop)
    return _on_demand(problem.with_count(len(tree.centers)), tree, effort, rng, workers)


def _in_layout(
    problem: Problem, layout: Layout, tree: Solution, effort: Effort, stop: Stop
) -> Solution:
    """Move centers near the root inside their clusters while the paper's cost falls.

    The root follows the paper's rule, so a move is priced with the root it brings.
    The centers nearest to the root bring nearly all of the gain. If they are few, the
    order of their moves matters, so several are tried.
    """
    # In the problem's order, so that the search's history does not set the order.
    n_fixed, centers = problem.n_fixed, tree.centers.copy()
    centers[n_fixed:].sort()
    start = layout.objective.price(rooted_in(layout, layout.places[centers]))
    from_root = trunk_sums(layout, start.roots)[start.centers[n_fixed:]]
    closest = from_root.argsort(kind="stable")[: 8 + round(120 * effort.level)]
    free = tuple(np.sort(n_fixed + closest).tolist())
    rotations = [free[first:] + free[:first] for first in range(min(len(free), 6))]
    orders = list(dict.fromkeys([*rotations, *(order[::-1] for order in rotations)]))
    n_orders = max(round(18 * min(effort.level, 1)) // len(centers), 1)
    mover = _Mover(layout, layout.at(problem.as_searched().prices), start)
    trees = (mover.descend(start, order, stop) for order in orders[:n_orders])
    best = min(trees, key=lambda tree: tree.cost, default=start)
    return layout.objective.priced(best, best.cost).renumbered(layout.nodes)


def _on_demand(
    problem: Problem,
    tree: Solution,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """Recenter on a table of the links to some sites near the tree's, if that fits."""
    (m, _, k), stop, is_dear = problem.size, workers.stop, problem.source.remembers
    most = min(MOST_TABLE_ENTRIES / 4, affordable_links(problem, stop)) / m
    if (count := int(min(max(4 * k, 60 if is_dear else 160), most - k))) < 2 * k:
        return tree
    strict = problem.as_searched()
    measured = measure_tree(strict, None, tree)
    n_near = count // 3 if is_dear else count
    sites = [tree.slots, likely_sites(strict, measured, n_near, rng)]
    if not len(problem.fixed_roots):
        sites.append(sites_by_root(strict, measured, count // 3, rng))
    roles, kept = np.full_like(problem.roles, CLIENT), np.concatenate(sites)
    roles[kept] = problem.roles[kept]
    table = tabulated(replace(problem, roles=roles), workers, exact=True)
    moved = _in_layout(table, make_layout(table), tree, effort, stop)
    if len(problem.fixed_roots) or stop.is_time_up():
        return moved
    # The table may lack the root that the rule picks, which can undo the gain.
    trees = [rooted(problem, each.centers, workers) for each in (moved, tree)]
    return min(problem.price_all(trees, workers))


class _Mover:
    """Prices a center's moves. Orders meet the same trees, so it remembers them."""

    def __init__(self, layout: Layout, strict: Layout, tree: Solution) -> None:
        self._layout, self._tree = layout, tree
        self._state, self._moves = make_placement(strict, tree), make_moves(layout)
        blocks, sites = layout.exact, np.flatnonzero(layout.is_site)
        centers = blocks.points[tree.centers]
        labels, _ = nearest(blocks.metric, blocks.points[sites], centers)
        self._clusters = [sites[places] for places in grouped(labels, len(centers))]
        self._known: dict[tuple[int, bytes], Solution] = {}
        self._trunks_from = lru_cache(_N_REMEMBERED_COLUMNS)(
            lambda center: trunk_sums(layout, np.array([center]))
        )
        self._sums, may_be_root = trunk_sums(layout, tree.centers), layout.is_site
        if len(layout.fixed_roots):
            may_be_root = np.isin(np.arange(len(may_be_root)), layout.fixed_roots)
        self._sums[~may_be_root] = np.inf

    def descend(self, tree: Solution, order: tuple[int, ...], stop: Stop) -> Solution:
        """Move the centers in turn, until none gains."""
        idle, turn = 0, 0
        while idle < len(order) and not stop.is_time_up():
            key = order[turn % len(order)], tree.slots.tobytes()
            if key not in self._known:
                self._known[key] = self._best(tree, key[0])
            if self._known[key].cost < tree.cost * (1.0 - TOLERANCE):
                tree, idle = self._known[key], 0
            else:
                idle, turn = idle + 1, turn + 1
        return tree

    def _best(self, tree: Solution, slot: int) -> Solution:
        """Return the cheapest tree in which a center has moved within its cluster."""
        layout, moves, centers = self._layout, self._moves, tree.centers.copy()
        if tree is not self._tree:
            for moved in np.flatnonzero(centers != self._tree.centers):
                old, new = self._tree.centers[moved], centers[moved]
                self._sums += self._trunks_from(new) - self._trunks_from(old)
            self._tree, self._state.wanted[:] = tree, tree.slots
        from_here, members = self._trunks_from(centers[slot]), self._clusters[slot]
        members = members[~(members[:, np.newaxis] == centers).any(axis=1)]
        sites = members[from_here[members].argsort()[:N_RECENTERING_SITES]]

        rests = np.subtract(self._sums, from_here, out=moves.rests.ravel())
        rests[centers[:slot]] = rests[centers[slot + 1 :]] = np.inf
        moves.rests.min(axis=1, out=moves.floors)
        blocks, state = layout.exact, self._state
        centers[slot], root, cost = best_move(blocks, state, moves, slot, sites)
        return Solution(centers, np.array([root]), cost=cost)
