"""Moves among sets of roots: swap one, or open or close one if the count is free."""

from collections.abc import Container

import numpy as np

from ..._model.groups import by_group
from ..._model.problem import Problem
from ..._model.solution import Solution
from ..._typing import Floats, Ints
from ..roots import mostly_least
from .choose import recentered_roots
from .sharing import rate_with_capacities
from .table import RootTable
from .tuning import TUNING


def likely_sets(
    problem: Problem,
    table: RootTable,
    n_roots: int,
    count: int,
    known: Container[frozenset[int]],
    rng: np.random.Generator,
) -> list[Ints]:
    """Return up to `count` promising sets of roots that are not `known`.

    Each is an array of places in the table.
    """
    leaving, entering, ratings = _rate_moves(table, n_roots)
    wanted = count
    if totals := problem.upper.limits:  # penalise moves that leave too little capacity
        capacities = np.pad(totals.bounds(table.sites)[0], [(0, 0), (0, 1)])
        for part, rooms in zip(totals.each, capacities, strict=True):
            rooms = rooms.clip(max=part.loads.sum())
            lack = part.required_load - rooms[:n_roots].sum()
            lacks = (lack + rooms[leaving] - rooms[entering]).clip(0)
            ratings += table.shortage_penalty * lacks / (part.required_load or 1.0)
        affordable = TUNING.most_rated_entries // (n_roots * table.costs.shape[1])
        wanted = min(count * TUNING.rated_per_set, max(affordable, 1))
    if len(ratings) > (most := TUNING.most_moves):
        best = np.sort(ratings.argpartition(most)[:most])
        leaving, entering, ratings = leaving[best], entering[best], ratings[best]
    order = np.argsort(ratings, kind="stable")
    is_dense = len(table.sites) > TUNING.many_sites
    if is_dense:  # the best rated moves are all short, so alternate with random ones
        n_drawn = TUNING.drawn_per_set * wanted
        drawn = mostly_least(np.arange(len(order)), ratings, n_drawn, rng)
        half = len(drawn) // 2
        alternating = np.column_stack([drawn[:half], drawn[len(drawn) - half :]])
        order = np.append(alternating, order[: TUNING.backups_per_set * wanted])
    sets = {}
    for turn, move in enumerate(order):
        places = np.append(np.arange(n_roots), entering[move])
        places = places[(places != leaving[move]) & (places >= 0)]
        if is_dense and turn % 2 and len(places) > 1:
            for _ in range(TUNING.n_recenterings):
                root_labels = table.costs[places].argmin(axis=0)
                places = recentered_roots(table, places, root_labels)
        if (key := frozenset(table.sites[places].tolist())) not in known:
            sets[key] = places
        if len(sets) == wanted:
            break
    found = list(sets.values())
    if not totals or len(found) <= count:
        return found
    values, _ = rate_with_capacities(problem, table, found)
    return [found[place] for place in np.argsort(values, kind="stable")[:count]]


def _rate_moves(table: RootTable, n_roots: int) -> tuple[Ints, Ints, Floats]:
    """Return each move's leaving and entering root, or -1, and the cost after it."""
    costs, opening_costs = table.costs, table.opening_costs
    ranked = np.sort(np.vstack([costs[:n_roots], costs.max(axis=0)]), axis=0)
    near, far = ranked[0], ranked[1]
    clients, starts = by_group(costs[:n_roots].argmin(axis=0), n_roots)
    # The last row stands for no root entering, and the last column for none leaving.
    offers = np.vstack([costs[n_roots:], far])[:, clients]
    kept = np.minimum(offers, near[clients])
    running = (np.minimum(offers, far[clients]) - kept).cumsum(axis=1)
    losses = np.diff(np.pad(running, [(0, 0), (1, 0)])[:, starts])
    added = kept.sum(axis=1) + np.append(opening_costs[n_roots:], 0.0)
    ratings = np.pad(losses - opening_costs[:n_roots], [(0, 0), (0, 1)])
    ratings += added[:, np.newaxis]
    leaving, entering = np.meshgrid(
        np.append(np.arange(n_roots), -1), np.append(np.arange(n_roots, len(costs)), -1)
    )
    is_move = (leaving >= 0) & (entering >= 0)
    if table.any_count:
        is_move |= (entering >= 0) | ((leaving >= 0) & (n_roots > 1))
    is_move &= ~np.append(table.is_fixed, False)[leaving]
    return leaving[is_move], entering[is_move], ratings[is_move]


def with_other_roots(problem: Problem, tree: Solution, roots: Ints) -> Solution | None:
    """Return a tree with other roots, not yet priced, or None if sites are too few.

    A center on a new root's node moves to a former root's node, if roots serve and one
    is free. Failing that, it moves to the nearest free site if it may not stay.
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
