"""Converting the search's tree of nodes to a fit's result in the user's rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._constraints.base import Violation
from ._distances.source import Slots
from ._evaluate import Plan, evaluate
from ._input.data import Data
from ._model.outcome import Outcome
from ._model.problem import Problem
from ._model.root import root_rows
from ._model.sites import FIXED, SiteLevel
from ._model.solution import Assignment, Solution
from ._runtime.workers import Workers
from ._search.stage import Run, SearchResult
from ._typing import Ints, Mask


class Fit(NamedTuple):
    """A tree in the user's rows, and the search that found it."""

    data: Data
    problem: Problem
    result: SearchResult
    slots: Slots
    outcome: Outcome
    violations: list[Violation]  # a returned fit has them only for joined islands
    lower_bound: float | None = None
    is_cut_short: bool = False  # whether the time limit ended the proof

    @property
    def gap(self) -> float:
        """The tree's cost above its lower bound, as a share of that cost."""
        cost = self.outcome.tree.cost
        return 1.0 - (self.lower_bound or 0.0) / cost if cost else 0.0


class Attempts(NamedTuple):
    """The best tree of some searches, and the last search, which had the most links."""

    best: Fit
    last: Fit
    run: Run


def in_rows(
    data: Data, problem: Problem, result: SearchResult, workers: Workers
) -> Fit:
    """Link all rows into a tree of the problem's nodes.

    If the number of centers or of roots is free, those that serve no row are closed.
    """
    rows = data.rows
    fit = _evaluated(data, problem, result, workers)
    if problem.any_count:
        centers = fit.outcome.tree.centers
        is_needed = rows.roles[centers] == FIXED
        is_needed[np.setdiff1d(fit.outcome.labels[rows.needs_center], -1)] = True
        is_needed[0] |= not is_needed.any()
        if not is_needed.all():
            is_kept = np.isin(problem.rows[result.tree.centers], centers[is_needed])
            result = result._replace(
                tree=_close_other_centers(problem, result.tree, is_kept)
            )
            fit = _evaluated(data, problem, result, workers)
    if rows.upper.any_count:
        outcome, tree = fit.outcome, result.tree
        roots = outcome.tree.roots
        needed = [roots[outcome.trunks.root_labels], rows.fixed_roots]
        if problem.n_serving_roots:  # a root's own row has no parent
            needed += [
                outcome.parents[outcome.by_root],
                roots[rows.needs_center[roots]],
            ]
        is_kept = np.isin(problem.rows[tree.roots], np.concatenate(needed))
        if not is_kept.all():
            places = is_kept.cumsum() - 1
            root_labels = None if tree.root_labels is None else places[tree.root_labels]
            tree = replace(tree, roots=tree.roots[is_kept], root_labels=root_labels)
            fit = _evaluated(data, problem, result._replace(tree=tree), workers)
    return fit


def _evaluated(
    data: Data, problem: Problem, result: SearchResult, workers: Workers
) -> Fit:
    plan = _plan_of(problem, result.tree, workers)
    outcome, violations, slots = evaluate(
        data, problem.given, problem.source, plan, workers
    )
    return Fit(data, problem, result, slots, outcome, violations)


def _plan_of(problem: Problem, tree: Solution, workers: Workers) -> Plan:
    """Return a tree of nodes as a plan of rows, with its sites in reported order."""
    given, centers = problem.given, problem.rows[tree.centers]
    roots, root_labels = root_rows(problem, tree, workers), None

    def order_of(level: SiteLevel, rows: Ints, nodes: Ints) -> Ints:
        """Sort given sites by row, and others by node, to ignore the rows' order."""
        are_given = given.n_sites or (level.roles[rows] == FIXED).all()
        return np.argsort(rows if are_given else nodes)

    order = order_of(given.lower, centers, tree.centers)
    root_order = order_of(given.upper, roots, tree.roots)
    if tree.root_labels is not None:
        root_labels = np.argsort(root_order)[tree.root_labels[order]]
    sites = Solution(centers[order], roots[root_order], root_labels=root_labels)
    if not tree.assignment:
        return Plan(sites)
    real = slice(len(problem.rows) - len(problem.extra_nodes.origins))
    labels = np.append(np.argsort(order), -1)[tree.assignment.labels[real]]
    if problem.prices.routing.depends_on_trunk:
        # The assignment then holds the costs of routes, and not the lengths of links.
        return Plan(sites, problem.rows[real], labels)
    lengths = tree.assignment.lengths[real] / problem.source.scale
    return Plan(sites, problem.rows[real], labels, lengths)


def _close_other_centers(problem: Problem, tree: Solution, is_kept: Mask) -> Solution:
    """Keep only the `is_kept` centers, and move the others' nodes to the cheapest."""
    root_labels = None if tree.root_labels is None else tree.root_labels[is_kept]
    smaller = Solution(tree.centers[is_kept], tree.roots, root_labels=root_labels)
    if not tree.assignment:
        return smaller
    labels, lengths, duals = tree.assignment
    lengths = lengths.copy()
    is_moved = ~np.append(is_kept, True)[labels]
    labels = np.append(is_kept.cumsum() - 1, -1)[labels]
    if is_moved.any():
        nearest = problem.objective.cheapest(smaller, np.flatnonzero(is_moved))
        labels[is_moved], lengths[is_moved] = nearest
    return problem.objective.evaluate(
        smaller, Assignment(labels, lengths, duals[is_kept])
    )
