"""The limits that a plan breaks, each by the name of its parameter."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._model.groups import marked
from .._model.limits import ROUNDING, Limits, violations
from .._model.outcome import Linked, Outcome
from .._model.rows import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE, Rows
from .._typing import Floats, Ints

# A limit, by how much each row, cluster or root exceeds it, and a column of load
Excesses = tuple[str, Any, int]


def list_violations(
    rows: Rows, outcome: Outcome, linked: Linked, given: dict[str, Any]
) -> list[tuple[str, Any, Any, int]]:
    """Return each limit's indices and excesses. `given` are the keywords of `fit`."""
    tree, totals = outcome.tree, rows.upper and rows.upper.limits
    excesses = [
        *_of_loads("capacity", rows.limits, tree.centers, outcome.loads),
        *_of_loads("total_capacity", totals, tree.roots, outcome.total_loads),
        *_of_links(rows, outcome, linked),
        *_of_sites(rows, outcome, given),
    ]
    if rows.contiguity:
        strays = outcome.labels[rows.contiguity.strays(tree.centers, outcome.labels)]
        excesses.append(("connectivity", np.bincount(strays), -1))
    found: list[tuple[str, Any, Any, int]] = [
        (name, np.flatnonzero(excess > 0), excess[excess > 0], column)
        for name, excess, column in excesses
    ]
    if rows.budget and (spare := rows.budget.spare(tree.centers)) < 0:
        found.append(("max_new_centers", [-1], [-spare], -1))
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


def _of_links(rows: Rows, outcome: Outcome, linked: Linked) -> Iterator[Excesses]:
    """A row that is not served breaks its unserved cost, which is inf."""
    lengths, prices, trunks = outcome.bill.lengths, rows.prices, outcome.trunks.lengths
    clients, has_demand = slice(len(lengths)), rows.needs_center[: len(lengths)]
    yield "max_distance", np.where(has_demand, lengths - prices.reach, 0.0), -1
    if prices.longest_path < math.inf:
        onward = np.append(trunks, 0.0)[np.where(linked.by_root, -1, linked.labels)][
            clients
        ]
        excess = lengths + onward - prices.longest_path
        yield "max_path_length", np.where(has_demand, excess, 0.0), -1
    yield "unserved_cost", 1.0 * (linked.is_out & rows.is_required)[clients], -1
    yield (
        "trunk_weight",
        1.0 * ((trunks == math.inf) & (prices.pulls(outcome.flows) > 0)),
        -1,
    )


def _of_sites(
    rows: Rows, outcome: Outcome, given: dict[str, Any]
) -> Iterator[Excesses]:
    """A fixed site that is not open has its own number as the index."""
    centers, roots, roles = outcome.tree.centers, outcome.tree.roots, rows.roles
    if given["candidates"] is not None:
        yield "candidates", 1.0 * np.isin(roles[centers], [CLIENT, FIXED_ROOT]), -1
    if given["candidates"] is not None or given["total_candidates"] is not None:
        is_fit = (rows.upper.is_site if rows.upper else roles == SITE) | (
            roles == FIXED_ROOT
        )
        is_fit |= (roles == FIXED_CENTER) & rows.root_is_idle
        yield "total_candidates", 1.0 * ~is_fit[roots], -1
    for name, role, sites in (
        ("fixed_centers", FIXED_CENTER, centers),
        ("fixed_total_center", FIXED_ROOT, roots),
    ):
        is_shut = (roles == role) & ~marked(sites, len(roles))
        yield name, 1.0 * is_shut[rows.first_site :], -1
