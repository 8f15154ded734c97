"""The problem as the solver sees it: distinct weighted nodes and the rules."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._distances.source import Embedding, Source
from .._effort import N_PROBED, PARALLEL_ROWS, Size
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask, Roles
from .limits import Limits
from .merge import Groups, group_rows
from .objective import Rules, allowing_for_missing
from .roles import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE
from .twins import Repeats, Surplus, choose_twins


class Rows(NamedTuple):
    """What the user says of each row, beside X."""

    weights: Floats
    roles: Roles
    needs_center: Mask  # it has a weight, or a load that counts
    candidates: Mask | None
    opening_costs: Floats
    unserved_costs: Floats  # the prices of leaving them out
    loads: Floats  # it may have a column for each kind
    limits: Limits | None
    root_is_idle: bool = False  # it serves no row and its trunk is free
    n_sites: int = 0  # the last rows, if they were given apart from X
    anchors: Ints | None = None  # see `Context`

    @property
    def is_required(self) -> Mask:
        """Which rows a tree must serve."""
        return self.needs_center & (self.unserved_costs == np.inf)

    @property
    def first_site(self) -> int:
        """The row that the user calls center 0."""
        return len(self.roles) - self.n_sites if self.n_sites else 0

    def name(self, rows: Ints) -> str:
        """Return a count of some rows and the first few, or if none is of X, sites."""
        noun, is_site = "row", rows >= len(self.roles) - self.n_sites
        if is_site.all():
            noun, rows = "site", rows - self.first_site
        else:
            rows = rows[~is_site]
        first = ", ".join(map(str, rows[:10])) + (", ..." if len(rows) > 10 else "")
        noun += "s" * (len(rows) > 1)
        return f"{len(rows)} {noun} ({noun} {first})"


@dataclass(frozen=True)
class Problem:
    """Nodes in a canonical order, with weights of mean 1."""

    source: Source
    points: Floats
    weights: Floats
    opening_costs: Floats  # the opening costs
    unserved_costs: Floats  # see `cost`; inf for a node without demand
    roles: Roles
    rows: Ints  # the row of X that stands for each node
    rules: Rules
    weight_unit: float
    limits: Limits | None = None
    surplus: Surplus = field(default_factory=Surplus)
    any_count: bool = False  # whether centers may be opened and closed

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

    def serving(self, root_serves: bool) -> "Problem":
        """Return the problem under the paper's cost, or else the strict one."""
        return replace(self, rules=self.rules._replace(root_serves=root_serves))

    def without_trunk(self) -> "Problem":
        """Return the problem with a free trunk."""
        return replace(self, rules=self.rules._replace(trunk_weight=0.0))

    def is_broken(self, cost: float) -> bool:
        """Tell whether a tree of some cost lacks a link."""
        return cost >= self.rules.penalty > 0

    def own_cost(self, cost: float) -> float:
        """Convert a cost from the user's units."""
        return cost / self.weight_unit * self.source.scale

    def user_cost(self, cost: Any) -> Any:
        """Convert costs to the units of the user's distances and weights."""
        with np.errstate(over="ignore"):
            return cost / self.source.scale * self.weight_unit


def limits_of(problem: Problem) -> Limits:
    """Return the limits of a problem that has some."""
    assert problem.limits is not None
    return problem.limits


def make_problem(
    source: Source,
    given: Rows,
    rules: Rules,
    workers: Workers,
    seeks_cheapest: bool = False,
) -> Problem:
    """Merge the rows that matter into nodes. `rules` are in the user's units.

    An idle root gets a node of its own, the last, so that it takes no site.
    """
    # The largest weight first, because the sum of the raw weights may overflow.
    largest = max(float(given.weights.max()), 1e-30 * rules.trunk_weight)
    unit = float(np.ldexp(1.0, np.frexp(largest)[1] - 1))
    rows, demand, repeats = _merge(source, given, unit, workers)
    k = max(rules.n_clusters, int(np.count_nonzero(given.roles == FIXED_CENTER)), 1)
    twins, roles, surplus = choose_twins(
        repeats,
        given.roles,
        rows,
        Size(len(rows), source.n_features, k),
        rules.trunk_weight / unit / max(float(demand.mean()), 1e-30),
        bool(given.opening_costs.any())
        and np.ptp(given.opening_costs[given.roles != CLIENT]) > 0,
        seeks_cheapest,
    )
    n_distinct, any_count = len(rows), not rules.n_clusters
    rows = np.append(rows, twins)
    if given.root_is_idle:
        origin = np.argmax(roles != CLIENT)
        surplus = surplus._replace(origins=np.append(surplus.origins, origin))
        rows = np.append(rows, rows[origin])
        roles = np.append(roles, np.int8(FIXED_ROOT))
    demand = np.append(demand, np.zeros(len(rows) - n_distinct))
    mean = max(float(demand.mean()), 1e-30)
    demand /= mean

    points = np.empty((len(rows), source.points(slice(1)).shape[1]))
    workers.map_rows(
        lambda part: np.copyto(points[part], source.points(rows[part])), points.shape
    )

    rules = rules._replace(
        n_clusters=k,
        trunk_weight=rules.trunk_weight / unit / mean,
        n_fixed=int(np.count_nonzero(roles == FIXED_CENTER)),
        root_is_fixed=bool((roles == FIXED_ROOT).any()),
    )
    opening_costs = np.broadcast_to(0.0, len(rows))
    if given.opening_costs.any() or len(twins):
        opening_costs = in_problem_units(given.opening_costs[rows], source, unit * mean)
    if len(twins):  # of equally cheap trees, one without an empty cluster is better
        opening_costs[n_distinct:] += _trifle(source, points, rules)
    limits, is_real = given.limits, np.arange(len(rows)) < n_distinct
    if limits:
        limits = limits.changed(
            lambda own: Limits(
                own.loads[rows] * is_real,
                own.capacities[rows],
                own.least,
                own.is_required[rows],
            )
        ).scaled()
    unserved_costs = _unserved_costs(
        source, given, rows, demand + limits.loads if limits else demand
    )
    rules = rules._replace(may_leave_out=bool(unserved_costs.min() < np.inf))
    if rules.reach < np.inf or not source.promises.coordinates:
        reach = rules.reach * source.scale
        rules = allowing_for_missing(
            rules, source.extent(points), reach, demand, opening_costs, unserved_costs
        )
    return Problem(
        source,
        points,
        demand,
        opening_costs,
        unserved_costs,
        roles,
        rows,
        rules,
        unit * mean,
        limits,
        surplus,
        any_count,
    )


def in_problem_units(
    opening_costs: Floats, source: Source, weight_unit: float
) -> Floats:
    """Convert the user's opening costs to a problem's units."""
    with np.errstate(over="ignore"):
        return np.minimum(opening_costs / weight_unit * source.scale, 1e250)


def _unserved_costs(source: Source, given: Rows, rows: Ints, needs: Floats) -> Floats:
    """A node's links that are no shorter than its unserved cost need not be looked at.

    So a length that most links have, and none exceeds, is a unserved cost too, unless they
    carry loads.
    """
    longest = np.inf if given.limits else source.plateau
    if min(given.unserved_costs.min(), longest) == np.inf:
        return np.broadcast_to(np.inf, len(rows))
    prices = given.unserved_costs[rows]
    with np.errstate(over="ignore"):
        lengths = np.where(
            prices < np.inf, np.minimum(prices * source.scale, 1e200), np.inf
        )
    return np.where(needs > 0, np.minimum(lengths, longest), np.inf)


def _merge(
    source: Source, given: Rows, unit: float, workers: Workers
) -> tuple[Ints, Floats, Repeats]:
    """Return each node's row and its weight in `unit`s, and the other rows."""
    weights, roles = given.weights, given.roles
    present = given.needs_center | (roles != CLIENT)
    are_alike = given.unserved_costs.min() == given.unserved_costs.max()
    may_merge = source.may_merge and are_alike and not given.limits
    parts = group_rows(source, weights, present, may_merge, workers)

    def merge(groups: Groups) -> tuple[Ints, Floats, Ints, Ints]:
        rows, starts = groups
        if len(starts) == len(rows):
            return rows, weights[rows] / unit, rows[:0], np.zeros(len(rows), np.int64)
        sizes = np.diff(starts, append=len(rows))
        owners = np.arange(len(starts)).repeat(sizes)
        ranked = rows[
            np.lexsort((rows, given.opening_costs[rows], roles[rows], owners))
        ]
        demand = np.add.reduceat(weights[rows] / unit, starts)
        return ranked[starts], demand, np.delete(ranked, starts), sizes - 1

    merged = workers.map(merge, parts, brief=len(roles) < PARALLEL_ROWS)
    rows, demand, others, counts = map(np.concatenate, zip(*merged, strict=True))
    repeated = np.flatnonzero(counts)
    repeats = Repeats(repeated.repeat(counts[repeated]), others)
    return rows, demand, repeats


def _trifle(source: Source, points: Floats, rules: Rules) -> float:
    """Return a cost that decides a tie and nothing else."""
    lengths = source.lengths(points[:N_PROBED], points[:1])
    shortest = lengths[lengths > 0].min(initial=np.inf)
    return 1e-10 * min(rules.trunk_weight, 1.0) * shortest if shortest < np.inf else 0.0
