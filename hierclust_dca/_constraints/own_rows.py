"""A center serves its own row, unless the prices can make that row cheaper elsewhere.

So without load limits the rule never changes the cheapest tree, and neither does a
limit that cannot bind.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._distances.source import Source
from .._effort import N_PROBED
from .._model.outcome import Outcome
from .._model.rows import Rows
from .base import Constraint, Violation

_LEEWAY = 1e-9  # of a route's cost, for rounding
_ROUNDED_ZERO = 1e-6  # of a short link: a diagonal entry below this is a rounding error


class OwnRows(Constraint):
    """A center serves its own row. In the MILP, that is part of opening the center."""

    def violations(self, rows: Rows, outcome: Outcome) -> Iterator[Violation]:
        if not rows.serves_own_row:
            return
        centers, routing = outcome.tree.centers, rows.prices.routing
        labels = outcome.labels[centers]
        is_away = rows.needs_center[centers] & (labels != np.arange(len(centers)))
        if not rows.limits:  # of equally cheap centers, a row takes the first
            onward = routing.flow_costs(outcome.trunks.lengths)
            paid = outcome.access.lengths[centers] + onward[labels]
            paid[labels < 0] = rows.unserved_costs[centers[labels < 0]]
            is_away &= paid > onward * (1 + _LEEWAY)
        yield Violation.where("centers", is_away)


def with_own_row_rule(source: Source, rows: Rows) -> Rows:
    """Decide whether centers must serve their own rows, and return the updated rows."""
    if rows.n_sites:
        return rows
    holds = rows.contiguity is not None or _is_own_center_cheapest(source, rows)
    limits = rows.limits and rows.limits._replace(holds_own_load=holds)
    return replace(rows, lower=rows.lower._replace(limits=limits), serves_own_row=holds)


def _is_own_center_cheapest(source: Source, rows: Rows) -> bool:
    """Tell whether, in any tree, a center's row is served cheapest by that center."""
    prices = rows.prices
    if prices.highest_unit_cost:
        return False
    if prices.routing.depends_on_trunk:
        # By the triangle inequality, a detour then saves less than it costs.
        is_metric = source.properties.triangle_inequality and prices.flow_weight <= 1
        if not is_metric or rows.unserved_costs.min() < math.inf:
            return False
    if source.properties.coordinates or source.is_searched:
        return True
    sites = np.flatnonzero(rows.lower.may_open & rows.needs_center)
    points = source.points(sites)
    if not (own_lengths := source.own_lengths(points)).any():
        return True
    links = (
        source.lengths(points[1:N_PROBED], points[:1])
        if len(sites) > 1
        else np.zeros(1)
    )
    usual = links[(links > 0) & (links < math.inf)]
    return bool(len(usual) and own_lengths.max() <= _ROUNDED_ZERO * usual.min())
