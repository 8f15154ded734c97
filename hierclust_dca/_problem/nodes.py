"""The problem as the solver sees it: distinct weighted nodes and the rules."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._distances.source import Embedding, Source
from .._effort import PARALLEL_ROWS, Size
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask, Roles
from .cost import Rules
from .merge import Groups, group_rows

# What a row is allowed or obliged to be. Of equal rows, the lowest role names the node.
FIXED_CENTER, FIXED_ROOT, SITE, CLIENT = range(4)


class Limits(NamedTuple):
    """Bounds on the load of a cluster."""

    loads: Floats  # of each node
    capacities: Floats  # of each node as a center; inf for none
    least: float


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
        """The number of coordinates of a node, or 1 if it has none."""
        return self.points.shape[1] if self.source.promises.coordinates else 1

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
    source: Source,
    weights: Floats,
    roles: Roles,
    present: Mask,
    rules: Rules,
    workers: Workers,
) -> Problem:
    """Merge the present rows into nodes. At least k + 1 rows must not be clients."""
    parts = group_rows(source, weights, present, workers)
    # The largest weight first, because the sum of the raw weights may overflow.
    largest = max(float(weights.max()), 1e-30 * rules.trunk_weight)
    unit = float(np.ldexp(1.0, np.frexp(largest)[1] - 1))

    def merge(groups: Groups) -> tuple[Ints, Floats]:
        rows, starts = groups
        if len(starts) == len(rows):
            return rows, weights[rows] / unit
        ranks = np.minimum.reduceat(roles[rows] * np.int64(len(roles)) + rows, starts)
        return ranks % len(roles), np.add.reduceat(weights[rows] / unit, starts)

    merged = workers.map(merge, parts, brief=len(roles) < PARALLEL_ROWS)
    rows, demand = map(np.concatenate, zip(*merged, strict=True))
    node_roles = roles[rows]
    spares, node_roles = _spare_rows(parts, roles, rows, node_roles, rules.n_clusters)
    if len(spares):
        rows = np.concatenate([rows, spares])
        demand = np.concatenate([demand, np.zeros(len(spares))])
    mean = max(float(demand.mean()), 1e-30)
    demand /= mean

    points = np.empty((len(rows), source.points(slice(1)).shape[1]))
    workers.map_rows(
        lambda part: np.copyto(points[part], source.points(rows[part])), points.shape
    )
    rules = rules._replace(
        trunk_weight=rules.trunk_weight / unit / mean,
        n_fixed=int(np.count_nonzero(node_roles == FIXED_CENTER)),
        root_is_fixed=bool((node_roles == FIXED_ROOT).any()),
    )
    fees = np.broadcast_to(0.0, len(rows))
    return Problem(source, points, demand, fees, node_roles, rows, rules, unit * mean)


def _spare_rows(
    parts: list[Groups], roles: Roles, rows: Ints, node_roles: Roles, n_clusters: int
) -> tuple[Ints, Roles]:
    """Return the rows that need a weightless node beside their twin, and all roles.

    Every fixed row does. So do repeated sites when the distinct ones are too few.
    """
    fixed = np.flatnonzero(roles < SITE)
    spares = np.setdiff1d(fixed, rows[node_roles < SITE])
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
