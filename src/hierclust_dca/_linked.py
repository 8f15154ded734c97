"""A tree of nodes, with all rows linked into it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._distances import make_source
from ._distances.source import Slots
from ._input.data import Data
from ._model.outcome import Outcome, link_rows
from ._model.problem import Problem
from ._model.root import root_rows
from ._model.rows import FIXED_CENTER, Rows
from ._model.solution import Assignment, Solution
from ._runtime.workers import Workers
from ._search.pipeline import Searched
from ._typing import Ints, Mask


class Fit(NamedTuple):
    """A tree in the user's rows, and the search that found it."""

    data: Data
    problem: Problem
    result: Searched
    slots: Slots
    outcome: Outcome
    lower_bound: float | None = None
    is_cut_short: bool = False  # whether the time limit ended the proof

    @property
    def gap(self) -> float:
        """By what share of its cost the tree may be too dear, if it has a bound."""
        cost = self.outcome.tree.cost
        return 1.0 - (self.lower_bound or 0.0) / cost if cost else 0.0


def in_rows(data: Data, problem: Problem, result: Searched, workers: Workers) -> Fit:
    """Link all rows into a tree of the problem's nodes.

    If the number of centers is open, those that serve nobody are closed.
    """
    fit, rows = _linked(data, problem, result, workers), data.rows
    if not problem.any_count:
        return fit
    centers = fit.outcome.tree.centers
    is_needed = rows.roles[centers] == FIXED_CENTER
    is_needed[np.setdiff1d(fit.outcome.labels[rows.needs_center], -1)] = True
    is_needed[0] |= not is_needed.any()
    if is_needed.all():
        return fit
    is_kept = np.isin(problem.rows[result.tree.centers], centers[is_needed])
    result = result._replace(tree=_with_only(problem, result.tree, is_kept))
    return _linked(data, problem, result, workers)


def _center_order(rows: Rows, center_rows: Ints, nodes: Ints) -> Ints:
    """Given sites keep the user's order. Others ignore the order of the rows."""
    are_given = rows.n_sites or (rows.roles[center_rows] == FIXED_CENTER).all()
    return np.argsort(center_rows if are_given else nodes)


def _linked(data: Data, problem: Problem, result: Searched, workers: Workers) -> Fit:
    source, rows, tree = problem.source, data.rows, result.tree
    order = _center_order(rows, problem.rows[tree.centers], tree.centers)
    real, assignment = slice(len(problem.rows) - len(problem.surplus.origins)), None
    if tree.assignment:
        labels, lengths, duals = tree.assignment
        labels = np.append(np.argsort(order), -1)[labels[real]]
        assignment = Assignment(labels, lengths[real] / source.scale, duals)
    centers = problem.rows[tree.centers[order]]
    roots = root_rows(problem, tree, workers)
    tree = replace(tree, centers=centers, roots=roots, assignment=assignment)
    slots = Slots(source.vectors(tree.slots), source.columns(tree.slots), len(centers))
    context = source.context._replace(
        params=source.params, slots=slots, candidates=None, weights=None, ordinary=0.0
    )
    server = make_source(data.X, context)
    outcome = link_rows(server, tree, rows, problem.rows[real], workers)
    return Fit(data, problem, result, slots, outcome)


def _with_only(problem: Problem, tree: Solution, is_kept: Mask) -> Solution:
    """Close some centers that hold no demand. Their nodes take the nearest others."""
    smaller, points = Solution(tree.centers[is_kept], tree.roots), problem.points
    if not tree.assignment:
        return smaller
    labels, lengths, duals = tree.assignment
    is_moved, lengths = ~np.append(is_kept, True)[labels], lengths.copy()
    labels = np.append(is_kept.cumsum() - 1, -1)[labels]
    if is_moved.any():
        nearest = problem.source.nearest(points[is_moved], points[smaller.centers])
        labels[is_moved], lengths[is_moved] = nearest
    return problem.objective.judge(smaller, Assignment(labels, lengths, duals[is_kept]))
