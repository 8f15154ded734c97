"""A tree of nodes, with all rows linked into it."""

from typing import Any, NamedTuple

import numpy as np

from ._distances import make_source
from ._distances.source import Context, Slots
from ._model.outcome import Outcome, Terms, link_rows
from ._model.problem import Problem, Rows
from ._model.roles import FIXED_CENTER
from ._model.root import root_row
from ._runtime.workers import Workers
from ._search.assigned.assignment import with_only
from ._search.pipeline import Solution
from ._typing import Ints


class Fit(NamedTuple):
    """A tree, and the search that found it."""

    problem: Problem
    solution: Solution
    slot_rows: Ints  # the centers, and last the root
    slots: Slots
    terms: Terms
    outcome: Outcome
    lower_bound: float | None = None
    is_cut_short: bool = False  # whether the time limit ended the proof

    @property
    def is_broken(self) -> bool:
        """Whether a row is unserved or a load out of bounds."""
        assignment = self.solution.assignment
        return bool(len(self.outcome.unserved) or (assignment and assignment.violation))

    def rank(self) -> tuple[bool, float]:
        """Return what to minimise."""
        return self.is_broken, self.outcome.cost


def in_rows(
    X: Any,
    problem: Problem,
    solution: Solution,
    rows: Rows,
    terms: Terms,
    workers: Workers,
) -> Fit:
    """Link all rows into a tree of the problem's nodes.

    If the number of centers is open, those that serve nobody are closed.
    """
    fit = _linked(X, problem, solution, rows, terms, workers)
    if not problem.any_count:
        return fit
    centers = fit.slot_rows[:-1]
    is_needed = rows.roles[centers] == FIXED_CENTER
    is_needed[np.setdiff1d(fit.outcome.labels[rows.needs_center], -1)] = True
    is_needed[0] |= not is_needed.any()
    if is_needed.all():
        return fit
    is_kept = np.isin(problem.rows[solution.slots[:-1]], centers[is_needed])
    slots, assignment = solution.slots[np.append(is_kept, True)], solution.assignment
    if assignment is not None:
        assignment = with_only(problem, assignment, is_kept)
    solution = solution._replace(slots=slots, assignment=assignment)
    return _linked(X, problem, solution, rows, terms, workers)


def _linked(
    X: Any,
    problem: Problem,
    solution: Solution,
    rows: Rows,
    terms: Terms,
    workers: Workers,
) -> Fit:
    source, centers = problem.source, solution.slots[:-1]
    # Sites that the user chose keep the user's order. Others ignore the order of rows.
    are_given = (
        rows.n_sites or (rows.roles[problem.rows[centers]] == FIXED_CENTER).all()
    )
    order = np.argsort(problem.rows[centers] if are_given else centers)
    root = root_row(problem, solution.slots, rows.root_is_idle, workers)
    slot_rows = np.append(problem.rows[solution.slots[order]], root)
    slots = Slots(source.vectors(slot_rows), source.columns(slot_rows))
    assigned = None
    if solution.assignment is not None:
        real = slice(len(problem.rows) - len(problem.surplus.origins))
        labels = np.append(np.argsort(order), -1)[solution.assignment.labels[real]]
        lengths = solution.assignment.lengths[real] / source.scale
        assigned = problem.rows[real], labels, lengths
    context = Context(
        source.context.name,
        source.params,
        rows.needs_center,
        slots=slots,
        n_sites=rows.n_sites,
        anchors=rows.anchors,
    )
    server = make_source(X, context)
    outcome = link_rows(server, slot_rows, rows, terms, assigned, workers)
    return Fit(problem, solution, slot_rows, slots, terms, outcome)
