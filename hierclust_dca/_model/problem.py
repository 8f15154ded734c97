"""The model as the solver sees it: distinct weighted nodes in convenient units."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._distances.source import Embedding, Source
from .._distances.survey import LARGEST_STAND_IN
from .._effort import Size
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .contiguity import Contiguity
from .instance import Instance
from .limits import Limits
from .objective import Objective
from .rows import Rows
from .sites import CLIENT, FIXED, SITE, Budget, SiteLevel
from .solution import Solution
from .twins import ExtraNodes, is_trunk_expensive


@dataclass(frozen=True, kw_only=True)
class Problem(Instance):
    """An instance on nodes in a canonical order, with weights of mean 1."""

    source: Source
    points: Floats
    follows_rule: bool  # whether the root is the one that the paper's rule gives
    given: Rows
    rows: Ints  # the row that stands for each node
    weight_unit: float  # the user's weight of a node of weight 1
    extra_nodes: ExtraNodes = field(default_factory=ExtraNodes)

    @cached_property
    def objective(self) -> Objective:
        """The cost function of the problem's trees."""
        costs = self.weights, self.opening_costs, self.unserved_costs
        terms = self.limits, self.upper if self.is_forest else None, self.budget
        return Objective(
            self.source, self.points, *costs, self.prices, *terms, self.lower.unit_costs
        )

    @cached_property
    def embedding(self) -> Embedding:
        """The nodes in the space of the DCA."""
        return self.source.embed(self.points, self.is_parent)

    @property
    def size(self) -> Size:
        """The numbers of nodes, features and centers."""
        return Size(len(self.points), self.source.n_features, self.n_clusters)

    @property
    def n_pairs(self) -> int:
        """The number of links from a node with demand to a site."""
        return int(self.needs_center.sum() * self.may_serve.sum())

    # Clients and sites

    @property
    def needs_center(self) -> Mask:
        """Which nodes have a weight, or count toward a limit."""
        return (self.weights > 0) | (self.limits.needs_center if self.limits else False)

    @cached_property
    def n_fixed(self) -> int:
        """The number of fixed centers."""
        return int(np.count_nonzero(self.roles == FIXED))

    @property
    def may_serve(self) -> Mask:
        """Which nodes serve clients in some tree."""
        may_serve = self.lower.may_open
        may_serve[self.objective.serving(self.fixed_roots)] = True
        return may_serve & self.limits.can_be_center if self.limits else may_serve

    @property
    def n_serving_roots(self) -> int:
        """1 if clients may link directly to a root, and otherwise 0."""
        return int(self.prices.root_serves)

    @property
    def has_free_root(self) -> bool:
        """Whether the rounds choose a single root along with the centers."""
        return not (self.is_forest or len(self.fixed_roots))

    @property
    def root_takes_site(self) -> bool:
        """Whether the search keeps the centers and the root on different nodes.

        It does so for a single root that serves, even where the model does not ask for
        it: the search treats that root as one more open site.
        """
        return self.root_is_separate or (self.prices.root_serves and not self.is_forest)

    def taken(self, nodes: Ints) -> Ints:
        """Return those of one level's open nodes that the other level may not open."""
        return nodes if self.root_takes_site else nodes[:0]

    def free_sites(self, tree: Solution) -> Mask:
        """Return the mask of the nodes that could be added to a tree as a center."""
        is_free = self.is_site
        is_free[tree.centers] = is_free[self.taken(tree.roots)] = False
        return is_free

    def root_sites(self, centers: Ints) -> Mask:
        """Return the mask of the nodes that could be a root of some centers."""
        is_free = self.upper.is_site
        is_free[self.taken(centers)] = False
        return is_free

    def tree(self, centers: Ints, roots: Ints) -> Solution:
        """Return an unpriced tree of some centers, with the fixed ones put first."""
        return Solution(centers[np.argsort(self.roles[centers], kind="stable")], roots)

    # Prices

    @property
    def may_lack_links(self) -> bool:
        """Whether some link is missing, or longer than the maximum distance."""
        return self.prices.penalty > 0

    @property
    def may_leave_out(self) -> bool:
        """Whether some node has an unserved cost."""
        return self.prices.may_leave_out

    @property
    def stand_in(self) -> float:
        """The smallest of the huge entries that count as missing links, or inf."""
        if not self.may_lack_links:
            return np.inf
        least = self.source.extent(self.points).stand_in
        return least if least < LARGEST_STAND_IN else np.inf

    @property
    def cost_unit(self) -> float:
        """A common divisor of the costs of all trees, or 0 if none is known."""
        given = self.given
        trunk = given.prices.trunk_weight, given.prices.flow_weight
        costs = [given.opening_costs, given.unserved_costs]
        if given.is_forest:
            costs.append(given.upper.opening_costs)
        if given.lower.unit_costs is not None:
            costs.append(given.lower.unit_costs)
        prices = np.hstack([given.weights, *costs, trunk])
        is_whole = (prices == prices.round()).all() and self.source.is_whole()
        return self.from_user(1.0) if is_whole else 0.0

    @property
    def has_expensive_trunk(self) -> bool:
        """Whether a remote center's trunk link can cost more than the center saves."""
        return is_trunk_expensive(self.size, self.prices.trunk_weight)

    def price_all(self, trees: list[Solution], workers: Workers) -> list[Solution]:
        """Return some trees with their costs, computed in one parallel pass."""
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

    # Related problems

    def with_lower(self, **changes: Any) -> "Problem":
        """Return the problem with some fields of the lower level changed.

        If the roles change, the sites of a free single root change with them.
        """
        lower, upper = self.lower._replace(**changes), self.upper
        if "roles" in changes and not len(self.fixed_roots):
            may_open = upper.may_open if self.is_forest else lower.may_open
            if self.root_is_separate:
                may_open &= lower.roles != FIXED
            roles = np.where(may_open, np.int8(SITE), np.int8(CLIENT))
            upper = upper._replace(roles=roles)
        return replace(self, lower=lower, upper=upper)

    def with_count(self, n_clusters: int) -> "Problem":
        """Return the problem with another number of centers."""
        return self.with_lower(n_open=n_clusters)

    def with_root(self, node: int) -> "Problem":
        """Return the problem with a single fixed root. The centers' sites stay."""
        upper = SiteLevel.single(node, len(self.points))
        return replace(self, upper=upper, is_forest=False, root_is_separate=False)

    def with_sites(
        self, points: Floats, rows: Ints, opening_cost: float = 0.0, role: int = SITE
    ) -> "Problem":
        """Return the problem with further weightless nodes, as sites by default."""
        count = len(rows)
        return replace(
            self,
            points=np.vstack([self.points, points]),
            weights=np.append(self.weights, np.zeros(count)),
            unserved_costs=np.append(self.unserved_costs, np.full(count, np.inf)),
            rows=np.append(self.rows, rows),
            lower=self.lower.extended(count, role, opening_cost),
            upper=self.upper.extended(count, role if self.has_free_root else CLIENT),
        )

    def keeping(self, kept: Ints, n_clusters: int) -> "Problem":
        """Return the problem with the `kept` centers fixed, and without a budget."""
        roles = self.roles.copy()
        roles[kept] = FIXED
        return self.with_lower(
            roles=roles, n_open=n_clusters, any_count=False, budget=None
        )

    def as_searched(self) -> "Problem":
        """Return the problem that the search solves: the strict one for "clusters"."""
        return self.strict if self.follows_rule and self.prices.root_serves else self

    @cached_property
    def strict(self) -> "Problem":
        """The problem in which clients link to centers only."""
        return replace(self, prices=self.prices._replace(root_serves=False))

    def without_trunk(self) -> "Problem":
        """Return the problem with a free trunk."""
        return replace(self, prices=self.prices._replace(trunk_weight=0.0))

    def of_roots(self) -> "Problem":
        """Return the problem whose centers are chosen among the upper level's sites."""
        return replace(self, lower=self.upper).with_root(0)

    def without_limits(self) -> "Problem":
        """Return the problem in which any center or root holds any load."""
        lower, upper = (each._replace(limits=None) for each in (self.lower, self.upper))
        return replace(self, lower=lower, upper=upper)

    def without_contiguity(self) -> "Problem":
        """Return the problem in which a cluster may be in any number of pieces."""
        if not (self.limits and self.limits.contiguity):
            return self
        limits, loose = self.limits._replace(contiguity=None), self.without_limits()
        if self.upper.limits or not limits.are_open(self.lower.may_open):
            loose = self.with_lower(limits=limits)
        costs = np.where(loose.needs_center, self.unserved_costs, np.inf)
        may_leave_out = bool(costs.min() < np.inf)
        prices = self.prices._replace(may_leave_out=may_leave_out)
        return replace(loose, unserved_costs=costs, prices=prices)


def limits_of(problem: Instance) -> Limits:
    """Return the limits of a problem that has some."""
    assert problem.limits is not None
    return problem.limits


def contiguity_of(problem: Instance) -> Contiguity:
    """Return the graph of a problem that has one."""
    assert problem.contiguity is not None
    return problem.contiguity


def budget_of(problem: Instance) -> Budget:
    """Return the budget of a problem that has one."""
    assert problem.budget is not None
    return problem.budget
