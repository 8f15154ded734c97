"""The problem as the solver sees it: distinct weighted nodes, and their prices."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._distances.source import Embedding, Source
from .._distances.survey import LARGEST_STAND_IN
from .._effort import Size
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask, Roles
from .budget import Budget
from .contiguity import Contiguity
from .limits import Limits
from .objective import Objective
from .prices import Prices
from .rows import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE, Rows
from .solution import Solution
from .twins import Surplus, is_trunk_dear
from .upper import Upper


@dataclass(frozen=True)
class Problem:
    """Nodes in a canonical order, with weights of mean 1."""

    source: Source
    points: Floats
    weights: Floats
    opening_costs: Floats
    unserved_costs: Floats  # inf for a node without demand
    prices: Prices
    roles: Roles
    n_clusters: int
    any_count: bool  # whether centers may be opened and closed
    follows_rule: bool  # whether the root is the one that the paper's rule gives
    given: Rows
    rows: Ints  # the row that stands for each node
    weight_unit: float
    limits: Limits | None = None
    surplus: Surplus = field(default_factory=Surplus)
    upper: Upper | None = None  # None for one root, which any site may be at no price
    budget: Budget | None = None

    @cached_property
    def objective(self) -> Objective:
        """What its trees cost."""
        costs = self.weights, self.opening_costs, self.unserved_costs
        terms = self.limits, self.upper, self.budget
        return Objective(self.source, self.points, *costs, self.prices, *terms)

    @cached_property
    def embedding(self) -> Embedding:
        """The nodes in the space of the DCA."""
        return self.source.embed(self.points, self.is_parent)

    @cached_property
    def fixed_roots(self) -> Ints:
        """The nodes that must be roots."""
        return np.flatnonzero(self.roles == FIXED_ROOT)

    @cached_property
    def n_fixed(self) -> int:
        """How many nodes must be centers."""
        return int(np.count_nonzero(self.roles == FIXED_CENTER))

    @property
    def is_all_fixed(self) -> bool:
        """Whether no center is left to choose."""
        return self.n_fixed == self.n_clusters and not self.any_count

    @property
    def is_site(self) -> Mask:
        """Which nodes may be chosen as a center, or without an `upper` as the root."""
        return self.roles == SITE

    @property
    def is_parent(self) -> Mask:
        """Which nodes are a center or a root of some tree."""
        return (self.roles != CLIENT) | (self.upper.is_site if self.upper else False)

    @property
    def most_centers(self) -> int:
        """How many centers leave enough nodes for the roots, at most."""
        n_roots = max(self.upper.n_roots if self.upper else 1, len(self.fixed_roots), 1)
        n_sites = self.n_fixed + int(np.count_nonzero(self.is_site))
        return min(n_sites, int(np.count_nonzero(self.is_parent)) - n_roots)

    @property
    def may_serve(self) -> Mask:
        """Which nodes serve in some tree."""
        may_serve = (self.roles != CLIENT) & (self.roles != FIXED_ROOT)
        may_serve[self.objective.serving(self.fixed_roots)] = True
        return may_serve & self.limits.can_be_center if self.limits else may_serve

    @property
    def needs_center(self) -> Mask:
        """Which nodes have a weight, or count toward a limit."""
        return (self.weights > 0) | (self.limits.needs_center if self.limits else False)

    @property
    def contiguity(self) -> Contiguity | None:
        """The graph in which each cluster must be one piece."""
        return self.limits.contiguity if self.limits else None

    @property
    def total_limits(self) -> Limits | None:
        """The limits on the load beneath a root."""
        return self.upper.limits if self.upper else None

    @property
    def n_serving_roots(self) -> int:
        """How many of a tree's servers are no centers."""
        return int(self.prices.root_serves)

    @property
    def may_lack_links(self) -> bool:
        """Whether some link is missing, or beyond the reach."""
        return self.prices.penalty > 0

    @property
    def reach(self) -> float:
        """The longest access link."""
        return self.prices.reach

    @property
    def may_leave_out(self) -> bool:
        """Whether some node has an unserved cost."""
        return self.prices.may_leave_out

    @property
    def stand_in(self) -> float:
        """The least of the huge entries that were taken for missing links, or inf."""
        if not self.may_lack_links:
            return np.inf
        least = self.source.extent(self.points).stand_in
        return least if least < LARGEST_STAND_IN else np.inf

    @property
    def grain(self) -> float:
        """A cost of which every tree's is a multiple, or 0 if none is known."""
        given = self.given
        trunk = given.prices.trunk_weight, given.prices.flow_weight
        costs = [given.opening_costs, given.unserved_costs]
        costs += [given.upper.opening_costs] if given.upper else []
        prices = np.hstack([given.weights, *costs, trunk])
        is_whole = (prices == prices.round()).all() and self.source.is_whole()
        return self.from_user(1.0) if is_whole else 0.0

    @property
    def n_pairs(self) -> int:
        """How many links there are, from a node with demand to a site."""
        return int(self.needs_center.sum() * self.may_serve.sum())

    @property
    def has_dear_trunk(self) -> bool:
        """Whether a remote center's trunk link can cost more than the center saves."""
        return is_trunk_dear(self.size, self.prices.trunk_weight)

    @property
    def size(self) -> Size:
        """How large the problem is."""
        return Size(len(self.points), self.source.n_features, self.n_clusters)

    def tree(self, centers: Ints, roots: Ints) -> Solution:
        """Return the tree of some centers in any order, not yet priced."""
        return Solution(centers[np.argsort(self.roles[centers], kind="stable")], roots)

    def with_count(self, n_clusters: int) -> "Problem":
        """Return the problem with another number of centers."""
        return replace(self, n_clusters=n_clusters)

    def keeping(self, kept: Ints, n_clusters: int) -> "Problem":
        """Return the problem with some centers fixed, in place of a budget."""
        roles = self.roles.copy()
        roles[kept] = FIXED_CENTER
        upper = self.upper and self.upper._replace(
            is_site=self.upper.is_site & (roles != FIXED_CENTER)
        )
        return replace(
            self,
            roles=roles,
            n_clusters=n_clusters,
            any_count=False,
            upper=upper,
            budget=None,
        )

    def as_searched(self) -> "Problem":
        """Return the problem under the strict cost, unless it seeks the best root."""
        return self.strict if self.follows_rule and self.prices.root_serves else self

    @cached_property
    def strict(self) -> "Problem":
        """The problem under the strict cost."""
        return replace(self, prices=self.prices._replace(root_serves=False))

    def without_trunk(self) -> "Problem":
        """Return the problem with a free trunk."""
        return replace(self, prices=self.prices._replace(trunk_weight=0.0))

    def of_roots(self) -> "Problem":
        """Return the problem with the roots' terms in place of the centers'."""
        _, is_site, costs, limits = upper_of(self)
        roles = np.where(is_site, SITE, CLIENT).astype(np.int8)
        roles[self.fixed_roots] = FIXED_CENTER
        return replace(
            self, roles=roles, opening_costs=costs, limits=limits, upper=None
        )

    def without_limits(self) -> "Problem":
        """Return the problem in which any center or root holds any load."""
        upper = self.upper and self.upper._replace(limits=None)
        return replace(self, limits=None, upper=upper)

    def without_contiguity(self) -> "Problem":
        """Return the problem in which a cluster may be in any number of pieces."""
        if not (self.limits and self.limits.contiguity):
            return self
        limits, loose = self.limits._replace(contiguity=None), self.without_limits()
        if self.total_limits or not limits.are_open(self.roles != CLIENT):
            loose = replace(self, limits=limits)
        costs = np.where(loose.needs_center, self.unserved_costs, np.inf)
        may_leave_out = bool(costs.min() < np.inf)
        prices = self.prices._replace(may_leave_out=may_leave_out)
        return replace(loose, unserved_costs=costs, prices=prices)

    def with_sites(self, points: Floats, rows: Ints, opening_cost: float) -> "Problem":
        """Return the problem with more sites, which have no weight."""
        n = len(rows)
        return replace(
            self,
            points=np.vstack([self.points, points]),
            weights=np.append(self.weights, np.zeros(n)),
            opening_costs=np.append(self.opening_costs, np.full(n, opening_cost)),
            unserved_costs=np.append(self.unserved_costs, np.full(n, np.inf)),
            roles=np.append(self.roles, np.full(n, SITE, np.int8)),
            rows=np.append(self.rows, rows),
            upper=self.upper and self.upper.with_sites(n),
            budget=self.budget
            and self.budget._replace(is_new=np.pad(self.budget.is_new, (0, n))),
        )

    def price_all(self, trees: list[Solution], workers: Workers) -> list[Solution]:
        """Return some trees at their costs, on all threads and in one pass."""
        objective = self.objective
        if self.source.is_searched:  # a part of the nodes would take as long as all
            return workers.map(objective.price, trees)
        parts = self.source.map_rows(
            workers,
            lambda part: [objective.access_cost(tree, part) for tree in trees],
            self.points.shape,
        )
        return [
            objective.priced(tree, access + objective.upper_cost(tree))
            for tree, access in zip(trees, np.sum(parts, axis=0), strict=True)
        ]

    def from_user(self, cost: Any) -> Any:
        """Convert costs from the user's units."""
        with np.errstate(over="ignore"):
            return cost / self.weight_unit * self.source.scale

    def user_cost(self, cost: Any) -> Any:
        """Convert costs to the units of the user's distances and weights."""
        with np.errstate(over="ignore"):
            return cost / self.source.scale * self.weight_unit


def limits_of(problem: Problem) -> Limits:
    """Return the limits of a problem that has some."""
    assert problem.limits is not None
    return problem.limits


def contiguity_of(problem: Problem) -> Contiguity:
    """Return the graph of a problem that has one."""
    assert problem.contiguity is not None
    return problem.contiguity


def budget_of(problem: Problem) -> Budget:
    """Return the budget of a problem that has one."""
    assert problem.budget is not None
    return problem.budget


def upper_of(problem: Problem) -> Upper:
    """Return the upper level of a problem that has one."""
    assert problem.upper is not None
    return problem.upper
