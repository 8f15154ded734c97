"""A tree of nodes, with all rows linked into it."""

from typing import Any, NamedTuple

import numpy as np

from ._distances import make_source
from ._distances.source import Context, Slots
from ._problem.nodes import Problem, Rows
from ._problem.outcome import Outcome, Terms, link_rows
from ._problem.root import root_row
from ._runtime.workers import Workers
from ._solve import Solution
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
    """Link all rows into a tree of the problem's nodes."""
    source = problem.source
    order = np.argsort(solution.slots[:-1])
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
