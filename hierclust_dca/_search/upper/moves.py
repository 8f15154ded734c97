"""Other sets of roots for a tree, of which the likeliest are worth following."""

from collections.abc import Container

import numpy as np

from ..._model.groups import by_group
from ..._model.problem import Problem
from ..._model.solution import Solution
from ..._typing import Floats, Ints
from ..roots import mostly_least
from .choose import recentered_roots
from .sharing import affordable_sets, capacity_duals
from .table import RootTable

MANY_ROOTS = 32  # among more, the others have near places to go to after a swap
_MOST_MOVES = 1 << 17  # the best rated, of which some are drawn
_SIEVED = 4  # times as many sets are rated with their capacities as are then followed


def likely_sets(
    problem: Problem,
    table: RootTable,
    n_roots: int,
    count: int,
    known: Container[frozenset[int]],
    rng: np.random.Generator,
) -> list[Ints]:
    """Return up to a count of new sets of roots, as places in the table."""
    leaving, coming, ratings = _rate_moves(table, n_roots)
    if totals := problem.upper.limits:
        capacities = np.pad(totals.bounds(table.sites)[0], [(0, 0), (0, 1)])
        for part, rooms in zip(totals.each, capacities, strict=True):
            rooms = rooms.clip(max=part.loads.sum())
            lack = part.required_load - rooms[:n_roots].sum()
            lacks = (lack + rooms[leaving] - rooms[coming]).clip(0)
            ratings += table.shortage * lacks / (part.required_load or 1.0)
    wanted = count
    if totals:
        wanted = min(count * _SIEVED, affordable_sets(n_roots, table.costs.shape[1]))
    is_dense, sets = len(table.sites) > MANY_ROOTS, {}
    if len(ratings) > _MOST_MOVES:
        best = np.sort(ratings.argpartition(_MOST_MOVES)[:_MOST_MOVES])
        leaving, coming, ratings = leaving[best], coming[best], ratings[best]
    order = np.argsort(ratings, kind="stable")
    if is_dense:  # the best rated would all be short steps
        drawn = mostly_least(np.arange(len(order)), ratings, 2 * wanted, rng)
        half = len(drawn) // 2
        by_turns = np.column_stack([drawn[:half], drawn[len(drawn) - half :]])
        order = np.append(by_turns, order[: 4 * wanted])
    for turn, move in enumerate(order):
        places = np.append(np.arange(n_roots), coming[move])
        places = places[(places != leaving[move]) & (places >= 0)]
        for _ in range(2 * (is_dense and turn % 2 and len(places) > 1)):
            places = recentered_roots(table, places, table.costs[places].argmin(axis=0))
        if (key := frozenset(table.sites[places].tolist())) not in known:
            sets[key] = places
        if len(sets) == wanted:
            break
    found = list(sets.values())
    if not totals or len(found) <= count:
        return found
    values, _ = capacity_duals(problem, table, found)
    return [found[place] for place in np.argsort(values, kind="stable")[:count]]


def _rate_moves(table: RootTable, n_roots: int) -> tuple[Ints, Ints, Floats]:
    """Return each move's leaving and coming root, or -1, and the cost after it."""
    costs, opening_costs = table.costs, table.opening_costs
    ranked = np.sort(np.vstack([costs[:n_roots], costs.max(axis=0)]), axis=0)
    near, far = ranked[0], ranked[1]
    clients, starts = by_group(costs[:n_roots].argmin(axis=0), n_roots)
    # A last row stands for no root coming, and a last column for none leaving.
    offers = np.vstack([costs[n_roots:], far])[:, clients]
    kept = np.minimum(offers, near[clients])
    running = (np.minimum(offers, far[clients]) - kept).cumsum(axis=1)
    losses = np.diff(np.pad(running, [(0, 0), (1, 0)])[:, starts])
    added = kept.sum(axis=1) + np.append(opening_costs[n_roots:], 0.0)
    ratings = np.pad(losses - opening_costs[:n_roots], [(0, 0), (0, 1)])
    ratings += added[:, np.newaxis]
    leaving, coming = np.meshgrid(
        np.append(np.arange(n_roots), -1), np.append(np.arange(n_roots, len(costs)), -1)
    )
    is_move = (leaving >= 0) & (coming >= 0)
    if table.any_count:
        is_move |= (coming >= 0) | ((leaving >= 0) & (n_roots > 1))
    is_move &= ~np.append(table.is_fixed, False)[leaving]
    return leaving[is_move], coming[is_move], ratings[is_move]


def under(problem: Problem, tree: Solution, roots: Ints) -> Solution | None:
    """Return a tree with other roots, not yet priced, or None if sites are too few.

    If a center may not share a root's node, it moves to the nearest free site. If roots
    serve, it moves to a former root's node where it can.
    """
    centers, points = tree.centers.copy(), problem.points
    former = problem.objective.serving(tree.roots)
    for slot in np.flatnonzero(np.isin(centers, roots) & problem.is_site[centers]):
        is_free = problem.is_site
        is_free[centers] = is_free[roots] = False
        sites = former[is_free[former]]
        if problem.root_is_separate and not len(sites):
            if not is_free.any():
                return None
            sites = np.flatnonzero(is_free)
        if not len(sites):
            continue
        gaps = problem.source.lengths(points[sites], points[centers[[slot]]])[0]
        centers[slot] = sites[gaps.argmin()]
    return Solution(centers, roots, assignment=tree.assignment)
