"""The cost, the loads and the violations of a plan in the user's rows.

Every fit ends here, and so does `evaluate_plan`. So they agree on what a valid tree is.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._constraints import list_violations
from ._constraints.base import Violation
from ._distances import make_source
from ._distances.source import Context, Slots, Source
from ._distances.wide import Wide
from ._input.data import Data
from ._model.outcome import Outcome, outcome_of
from ._model.rows import Rows
from ._model.serve import HeldRows, labelled_lengths, measure_trunks, serve
from ._model.solution import Solution
from ._runtime.workers import Workers
from ._typing import Floats, Ints


class Plan(NamedTuple):
    """Open sites, and labels for any rows that do not take their cheapest center."""

    tree: Solution  # numbered among the rows, which any separate sites follow
    rows: Ints = np.empty(0, np.int64)
    labels: Ints = np.empty(0, np.int64)  # of those rows; -1 leaves one out
    lengths: Floats | None = None  # of their links, if these are known


class Evaluation(NamedTuple):
    """A plan's costs, loads and violations. `outcome.tree` counts the violations."""

    outcome: Outcome
    violations: list[Violation]
    slots: Slots


def evaluate(
    data: Data, rows: Rows, source: Source, plan: Plan, workers: Workers
) -> Evaluation:
    """Link all rows into a plan, add up its costs and loads, and check its limits.

    A row that has a label or must be served keeps its link, even one that is too long.
    """
    tree, nodes = plan.tree, plan.tree.slots
    slots = Slots(source.vectors(nodes), source.columns(nodes), len(tree.centers))
    to_slots = _source_for_slots(data, source, slots)
    trunks = measure_trunks(to_slots, tree.centers, tree.root_labels)
    onward = rows.prices.onward(trunks.lengths, rows.lower.unit_costs, tree.centers)
    service = serve(to_slots, workers, rows.prices, onward)
    holding = HeldRows(at_any_length=rows.is_required)
    if len(plan.rows):
        service.labels[plan.rows] = plan.labels
        if plan.lengths is None:
            service.to_center[:] = labelled_lengths(to_slots, service.labels, workers)
        else:
            service.to_center[plan.rows] = plan.lengths
        is_held = np.zeros(len(service.labels), bool)
        is_held[plan.rows] = rows.needs_center[plan.rows] & (plan.labels >= 0)
        holding = HeldRows(is_held, is_held | rows.is_required)
    outcome = outcome_of(service, tree, trunks, onward, rows, holding)
    violations = list_violations(rows, outcome)
    count = sum(len(violation.indices) for violation in violations)
    outcome = outcome._replace(tree=replace(outcome.tree, violation=count))
    return Evaluation(outcome, violations, slots)


def source_of(data: Data, ordinary: float, workers: Workers | None = None) -> Source:
    """Return the distances of a fit. No length up to `ordinary` counts as missing."""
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


def _source_for_slots(data: Data, source: Source, slots: Slots) -> Source:
    """Return the source that measures the rows against a tree's centers and roots."""
    context = source.context._replace(
        params=source.params, slots=slots, candidates=None, weights=None, ordinary=0.0
    )
    if isinstance(source, Wide):
        return source.serving(context)
    return make_source(data.X, context)
