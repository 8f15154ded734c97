"""The problem as the solver sees it: distinct weighted nodes and the rules."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._distances.source import Embedding, Source
from .._effort import PARALLEL_ROWS, Size
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask, Roles
from .cost import Rules, allowing_for_missing
from .merge import Groups, group_rows

# What a row is allowed or obliged to be. Of equal rows, the lowest role names the node.
FIXED_CENTER, FIXED_ROOT, SITE, CLIENT = range(4)


class Limits(NamedTuple):
    """Bounds on the load of a cluster."""

    loads: Floats  # of each node
    capacities: Floats  # of each node as a center; inf for none
    least: float


class Rows(NamedTuple):
    """What the user says of each row, beside X."""

    weights: Floats
    roles: Roles
    needs_center: Mask  # it has a weight, or a load that counts
    candidates: Mask | None
    fees: Floats
    loads: Floats
    limits: Limits | None


@dataclass(frozen=True)
class Problem:
    """Nodes in a canonical order, with weights of mean 1."""

    source: Source
    points: Floats
    weights: Floats
    fees: Floats  # the opening costs
    roles: Roles
    rows: Ints  # the row of X that stands for each node
    rules: Rules
    weight_unit: float
    limits: Limits | None = None

    @property
    def is_site(self) -> Mask:
        """Which nodes a free slot may take."""
        return self.roles == SITE

    @property
    def n_features(self) -> int:
        """How many dimensions the distances seem to have."""
        return self.source.n_features

    @property
    def size(self) -> Size:
        """How large the problem is."""
        return Size(len(self.points), self.n_features, self.rules.n_clusters)

    @cached_property
    def embedding(self) -> Embedding:
        """The nodes in the space of the DCA."""
        return self.source.embed(self.points, self.roles != CLIENT)

    def with_count(self, n_clusters: int) -> "Problem":
        """Return the problem with another number of centers."""
        return replace(self, rules=self.rules._replace(n_clusters=n_clusters))

    def user_cost(self, cost: Any) -> Any:
        """Convert costs to the units of the user's distances and weights."""
        with np.errstate(over="ignore"):
            return cost / self.source.scale * self.weight_unit


def make_problem(
    source: Source, given: Rows, rules: Rules, workers: Workers
) -> Problem:
    """Merge the rows that matter into nodes. `rules` are in the user's units."""
    weights, roles, limits = given.weights, given.roles, given.limits
    present, may_merge = (
        given.needs_center | (roles != CLIENT),
        source.may_merge and not limits,
    )
    parts = group_rows(source, weights, present, may_merge, workers)
    # The largest weight first, because the sum of the raw weights may overflow.
    largest = max(float(weights.max()), 1e-30 * rules.trunk_weight)
    unit = float(np.ldexp(1.0, np.frexp(largest)[1] - 1))

    def merge(groups: Groups) -> tuple[Ints, Floats]:
        rows, starts = groups
        if len(starts) == len(rows):
            return rows, weights[rows] / unit
        owners = np.arange(len(starts)).repeat(np.diff(starts, append=len(rows)))
        ranked = rows[np.lexsort((rows, given.fees[rows], roles[rows], owners))]
        return ranked[starts], np.add.reduceat(weights[rows] / unit, starts)

    merged = workers.map(merge, parts, brief=len(roles) < PARALLEL_ROWS)
    rows, demand = map(np.concatenate, zip(*merged, strict=True))
    k = max(rules.n_clusters, int(np.count_nonzero(roles == FIXED_CENTER)), 1)
    spares, node_roles = _spare_rows(parts, roles, rows, roles[rows], k)
    if len(spares):
        rows = np.concatenate([rows, spares])
        demand = np.concatenate([demand, np.zeros(len(spares))])
    mean = max(float(demand.mean()), 1e-30)
    demand /= mean

    points = np.empty((len(rows), source.points(slice(1)).shape[1]))
    workers.map_rows(
        lambda part: np.copyto(points[part], source.points(rows[part])), points.shape
    )
    fees = np.broadcast_to(0.0, len(rows))
    if given.fees.any():
        with np.errstate(over="ignore"):
            fees = np.minimum(given.fees[rows] / (unit * mean) * source.scale, 1e250)
    rules = rules._replace(
        n_clusters=k,
        trunk_weight=rules.trunk_weight / unit / mean,
        n_fixed=int(np.count_nonzero(node_roles == FIXED_CENTER)),
        root_is_fixed=bool((node_roles == FIXED_ROOT).any()),
    )
    if rules.reach < np.inf or not source.promises.coordinates:
        reach = rules.reach * source.scale
        rules = allowing_for_missing(rules, source.extent(points), reach, demand, fees)
    if limits:
        limits = Limits(limits.loads[rows], limits.capacities[rows], limits.least)
    return Problem(
        source, points, demand, fees, node_roles, rows, rules, unit * mean, limits
    )


def _spare_rows(
    parts: list[Groups], roles: Roles, rows: Ints, node_roles: Roles, n_clusters: int
) -> tuple[Ints, Roles]:
    """Return the rows that need a weightless node beside their twin, and all roles.

    Every fixed row does. So do repeated sites when the distinct ones are too few.
    """
    fixed = np.flatnonzero(roles < SITE)
    spares = np.setdiff1d(fixed, rows[node_roles < SITE]) if len(fixed) else fixed
    node_roles = np.concatenate([node_roles, roles[spares]])
    root_is_fixed = bool((roles[fixed] == FIXED_ROOT).any())
    n_open = np.count_nonzero(node_roles != CLIENT)
    if n_open > n_clusters:
        return spares, node_roles

    # Each distinct site becomes a center, so that no cluster is needlessly empty.
    node_roles[node_roles == SITE] = FIXED_CENTER
    ordered = np.concatenate([part.rows for part in parts])
    sizes = np.concatenate([np.diff(p.starts, append=len(p.rows)) for p in parts])
    is_twin = (roles[ordered] == SITE) & ~np.isin(ordered, rows)
    twins, owners = ordered[is_twin], np.repeat(np.arange(len(rows)), sizes)[is_twin]
    # The slots still empty may all go to one node, but no node needs more twins.
    n_empty = n_clusters + 1 - n_open
    if root_is_fixed:  # the root's place is the one that has no center yet
        order = np.argsort(node_roles[owners] != FIXED_ROOT, kind="stable")
        twins = twins[order[:n_empty]]
    else:
        twins = twins[np.arange(len(twins)) - np.searchsorted(owners, owners) < n_empty]
    twin_roles = np.full(len(twins), SITE, node_roles.dtype)
    return np.concatenate([spares, twins]), np.concatenate([node_roles, twin_roles])
