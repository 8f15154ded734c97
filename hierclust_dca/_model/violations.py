"""The limits that a plan breaks, each by the name of its parameter."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask
from .groups import marked
from .limits import ROUNDING, Limits, violations
from .outcome import Outcome
from .rows import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE, Rows

# A limit, by how much each row, cluster or root exceeds it, and a column of load
Excesses = tuple[str, Any, int]


class Violation(NamedTuple):
    """Where a plan breaks one limit."""

    limit: str
    indices: Ints  # of the rows, clusters or roots
    excesses: Floats
    column: int = -1  # of the loads


def list_violations(rows: Rows, outcome: Outcome) -> list[Violation]:
    """Return the limits that a plan breaks. Its sites are numbered among the rows."""
    tree, totals = outcome.tree, rows.upper and rows.upper.limits
    excesses = [
        *_of_loads("capacity", rows.limits, tree.centers, outcome.loads),
        *_of_loads("total_capacity", totals, tree.roots, outcome.total_loads),
        *_of_links(rows, outcome),
        *_of_sites(rows, outcome),
    ]
    if rows.contiguity:
        strays = outcome.labels[rows.contiguity.strays(tree.centers, outcome.labels)]
        excesses.append(("connectivity", np.bincount(strays), -1))
    found = [
        Violation(name, indices, 1.0 * excess[indices], column)
        for name, excess, column in excesses
        if len(indices := np.flatnonzero(excess > 0))
    ]
    if rows.budget and (spare := rows.budget.spare(tree.centers)) < 0:
        found.append(Violation("max_new_centers", np.array([-1]), np.array([-spare])))
    return found


def _of_loads(
    name: str, limits: Limits | None, sites: Ints, loads: Floats
) -> Iterator[Excesses]:
    """As in a fit, a load may pass its limit by rounding."""
    if limits is None:
        return
    parts = loads.reshape(len(sites), -1).T, *limits.bounds(sites)
    for column, (held, most, least) in enumerate(zip(*parts, strict=True)):
        is_out = violations(held, most, least) > ROUNDING * held
        yield name, np.where(is_out, held - most, 0.0), column
        yield "min_load", np.where(is_out, least - held, 0.0), column


def _of_links(rows: Rows, outcome: Outcome) -> Iterator[Excesses]:
    """Yield the links that are too long or missing."""
    lengths, prices, trunks = outcome.bill.lengths, rows.prices, outcome.trunks.lengths
    clients, has_demand = slice(len(lengths)), rows.needs_center[: len(lengths)]
    if prices.reach < math.inf:
        yield "max_distance", _beyond(lengths, prices.reach, has_demand), -1
    if prices.longest_path < math.inf:
        onward = np.append(trunks, 0.0)[np.where(outcome.by_root, -1, outcome.labels)]
        paths = lengths + onward[clients]
        yield "max_path_length", _beyond(paths, prices.longest_path, has_demand), -1
    if outcome.is_out.any():  # a row that must be served has an unserved cost of inf
        yield "unserved_cost", (outcome.is_out & rows.is_required)[clients], -1
    yield "trunk_weight", (trunks == math.inf) & (prices.pulls(outcome.flows) > 0), -1


def _beyond(lengths: Floats, limit: float, has_demand: Mask) -> Floats:
    """Return each length's excess. Two routines may round one link differently."""
    is_beyond = has_demand & (lengths > limit * (1 + ROUNDING))
    return np.where(is_beyond, lengths - limit, 0.0)


def _of_sites(rows: Rows, outcome: Outcome) -> Iterator[Excesses]:
    """Yield the open sites that a mask bars, and the fixed ones that are closed."""
    centers, roots, roles = outcome.tree.centers, outcome.tree.roots, rows.roles
    if not rows.masks:
        return
    if "candidates" in rows.masks:
        yield "candidates", np.isin(roles[centers], [CLIENT, FIXED_ROOT]), -1
    if {"candidates", "total_candidates"} & rows.masks:
        is_fit = rows.upper.is_site if rows.upper else roles == SITE
        is_fit = is_fit | (roles == FIXED_ROOT)
        is_fit |= (roles == FIXED_CENTER) & rows.root_is_idle
        yield "total_candidates", ~is_fit[roots], -1
    for name, role, sites in (
        ("fixed_centers", FIXED_CENTER, centers),
        ("fixed_total_center", FIXED_ROOT, roots),
    ):
        is_shut = (roles == role) & ~marked(sites, len(roles))
        yield name, is_shut[rows.first_site :], -1
