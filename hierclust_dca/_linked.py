"""A tree of nodes, with all rows linked into it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._distances import make_source
from ._distances.source import Context, Slots, Source
from ._distances.wide import Wide
from ._input.data import Data
from ._model.outcome import Outcome, link_rows
from ._model.problem import Problem
from ._model.root import root_rows
from ._model.rows import FIXED_CENTER, FIXED_ROOT, SITE, Rows
from ._model.solution import Assignment, Solution
from ._model.violations import Violation
from ._runtime.workers import Workers
from ._search.pipeline import Pipeline, Searched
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
    violations: tuple[Violation, ...] = ()  # only where islands were joined

    @property
    def gap(self) -> float:
        """By what share of its cost the tree may be too dear, if it has a bound."""
        cost = self.outcome.tree.cost
        return 1.0 - (self.lower_bound or 0.0) / cost if cost else 0.0


class Attempts(NamedTuple):
    """The best tree of some searches, and the last search, which had the most links."""

    best: Fit
    last: Fit
    pipeline: Pipeline


def source_of(data: Data, ordinary: float, workers: Workers | None = None) -> Source:
    """Return the source of a fit. No length up to `ordinary` is a missing link."""
    rows, settings = data.rows, data.settings
    context = Context(
        settings.metric,
        settings.metric_params,
        rows.needs_center,
        rows.candidates,
        ordinary=ordinary,
        weights=rows.weights,
        n_sites=rows.n_sites,
        anchors=rows.anchors,
        workers=workers,
    )
    return make_source(data.X, context)


def slots_of(source: Source, tree: Solution) -> Slots:
    """Return what is kept of a tree of rows."""
    rows = tree.slots
    return Slots(source.vectors(rows), source.columns(rows), len(tree.centers))


def server_of(data: Data, source: Source, slots: Slots) -> Source:
    """Return the source that serves the rows from some slots."""
    context = source.context._replace(
        params=source.params, slots=slots, candidates=None, weights=None, ordinary=0.0
    )
    if isinstance(source, Wide):
        return source.serving(context)
    return make_source(data.X, context)


def in_rows(data: Data, problem: Problem, result: Searched, workers: Workers) -> Fit:
    """Link all rows into a tree of the problem's nodes.

    If the number of centers or of roots is open, those that serve nobody are closed.
    """
    fit, rows = _linked(data, problem, result, workers), data.rows
    if problem.any_count:
        centers = fit.outcome.tree.centers
        is_needed = rows.roles[centers] == FIXED_CENTER
        is_needed[np.setdiff1d(fit.outcome.labels[rows.needs_center], -1)] = True
        is_needed[0] |= not is_needed.any()
        if not is_needed.all():
            is_kept = np.isin(problem.rows[result.tree.centers], centers[is_needed])
            result = result._replace(tree=_with_only(problem, result.tree, is_kept))
            fit = _linked(data, problem, result, workers)
    if rows.upper and not rows.upper.n_roots:
        roots, tree = problem.rows[result.tree.roots], result.tree
        is_kept = np.isin(roots, fit.outcome.parents) | (
            rows.roles[roots] == FIXED_ROOT
        )
        # A root's own row has no parent, but it may be served there.
        is_kept |= rows.needs_center[roots] & bool(problem.n_serving_roots)
        if not is_kept.all():
            places = is_kept.cumsum() - 1
            hanging = None if tree.hanging is None else places[tree.hanging]
            tree = replace(tree, roots=tree.roots[is_kept], hanging=hanging)
            fit = _linked(data, problem, result._replace(tree=tree), workers)
    return fit


def _order(rows: Rows, chosen: Ints, nodes: Ints) -> Ints:
    """Given sites keep the user's order. Others ignore the order of the rows."""
    are_given = rows.n_sites or (rows.roles[chosen] < SITE).all()
    return np.argsort(chosen if are_given else nodes)


def _linked(data: Data, problem: Problem, result: Searched, workers: Workers) -> Fit:
    source, rows, tree = problem.source, data.rows, result.tree
    order = _order(rows, problem.rows[tree.centers], tree.centers)
    real, assignment = slice(len(problem.rows) - len(problem.surplus.origins)), None
    if tree.assignment:
        labels, lengths, duals = tree.assignment
        labels = np.append(np.argsort(order), -1)[labels[real]]
        assignment = Assignment(labels, lengths[real] / source.scale, duals)
    centers = problem.rows[tree.centers[order]]
    roots, hanging = root_rows(problem, tree, workers), None
    if problem.upper:
        root_order = _order(rows, roots, tree.roots)
        roots = roots[root_order]
        if tree.hanging is not None:
            hanging = np.argsort(root_order)[tree.hanging[order]]
    tree = replace(
        tree, centers=centers, roots=roots, assignment=assignment, hanging=hanging
    )
    server = server_of(data, source, slots := slots_of(source, tree))
    outcome = link_rows(server, tree, rows, problem.rows[real], workers)
    return Fit(data, problem, result, slots, outcome)


def _with_only(problem: Problem, tree: Solution, is_kept: Mask) -> Solution:
    """Close some centers that hold no demand. Their nodes take the cheapest others."""
    hanging = None if tree.hanging is None else tree.hanging[is_kept]
    smaller = Solution(tree.centers[is_kept], tree.roots, hanging=hanging)
    if not tree.assignment:
        return smaller
    labels, lengths, duals = tree.assignment
    is_moved, lengths = ~np.append(is_kept, True)[labels], lengths.copy()
    labels = np.append(is_kept.cumsum() - 1, -1)[labels]
    if is_moved.any():
        nearest = problem.objective.cheapest(smaller, np.flatnonzero(is_moved))
        labels[is_moved], lengths[is_moved] = nearest
    return problem.objective.judge(smaller, Assignment(labels, lengths, duals[is_kept]))
