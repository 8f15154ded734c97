"""The lower level of a forest, posed as a single-root problem under given roots."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._distances.routed import RouteBase, as_parents, routed
from .._distances.routing import Routing
from .._distances.survey import Extent
from .._effort import COLUMN_ENTRIES
from .._typing import Floats, Ints
from .groups import marked
from .problem import Problem
from .sample import Sample
from .sites import CLIENT, FIXED
from .solution import Solution
from .tuning import TUNING


@dataclass(frozen=True)
class Level:
    """The lower level under given roots, numbered like the forest's problem.

    A link costs as much as its whole route, and a site's opening cost includes its
    trunk link. The first root is its single root. The other roots, if they serve, are
    fixed centers.
    """

    problem: Problem
    roots: Ints
    root_nodes: Ints  # equal to `roots`, unless the roots were given extra nodes
    root_cost: float

    def lowered(self, tree: Solution) -> Solution:
        """Convert a forest to a tree of this level, not yet priced."""
        serving = self.problem.objective.serving(self.root_nodes)[1:]
        return self.problem.tree(np.append(tree.centers, serving), self.root_nodes[:1])

    def lifted(self, tree: Solution) -> Solution:
        """Convert a tree of this level to a forest, with its cost."""
        serving = self.problem.objective.serving(self.root_nodes)
        centers = tree.centers[~np.isin(tree.centers, serving)]
        if not len(centers):  # the roots serve all nodes, but a forest needs a center
            centers = self._best_single_center(tree)
            lowered = self.lowered(replace(tree, centers=centers))
            tree = self.problem.objective.price(lowered)
        cost = tree.cost + self.root_cost
        return replace(tree, centers=centers, roots=self.roots, cost=cost)

    def _best_single_center(self, tree: Solution) -> Ints:
        """Return the site within the budget that adds least to the cost of a tree.

        A large problem rates only every n-th site by opening cost, from the cheapest.
        """
        problem, objective = self.problem, self.problem.objective
        sites, budget = np.flatnonzero(problem.is_site), problem.budget
        if budget and not budget.most and not budget.is_new[sites].all():
            sites = sites[~budget.is_new[sites]]
        sites = sites[np.argsort(problem.opening_costs[sites], kind="stable")]
        count = max(COLUMN_ENTRIES // len(problem.points), TUNING.min_rated_sites)
        sites = sites[:: math.ceil(len(sites) / count)]
        paid = objective.cheapest(tree)[1]
        lengths = problem.source.lengths(problem.points, problem.points[sites])
        costs = objective.link_costs(np.minimum(lengths, paid)).sum(axis=1)
        return sites[(costs + problem.opening_costs[sites]).argmin(keepdims=True)]

    def of(self, sample: Sample) -> Sample:
        """Return the sample with this level as its problem."""
        return replace(sample, problem=self.problem)


class Levels:
    """A factory for the lower levels of one problem, which caches what they share."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def beneath(self, tree: Solution) -> Level:
        """Return the lower level under a forest's roots."""
        is_shared = bool(np.isin(tree.roots, tree.centers).any())
        return self.under(tree.roots, len(tree.centers), is_shared)

    def under(self, roots: Ints, n_centers: int, may_share: bool = False) -> Level:
        """Return the lower level in which each center links to its nearest root.

        A serving root occupies its node. If a center `may_share` that location, or has
        to, the roots get extra nodes, which is slower.
        """
        problem, m = self.problem, len(self.problem.points)
        root_cost = problem.objective.root_cost(roots)
        if problem.n_serving_roots and not problem.root_is_separate:
            n_others = np.count_nonzero(problem.is_site & ~marked(roots, m))
            must_share = n_others < max(n_centers - problem.n_fixed, 1)
            if may_share or must_share or (problem.roles[roots] == FIXED).any():
                places = problem.points[roots], problem.rows[roots]
                levels = Levels(problem.with_sites(*places, role=CLIENT))
                nodes = m + np.arange(len(roots))
                return Level(levels._lower(nodes, n_centers), roots, nodes, root_cost)
        return Level(self._lower(roots, n_centers), roots, roots, root_cost)

    def _lower(self, roots: Ints, n_centers: int) -> Problem:
        problem, objective = self.problem, self.problem.objective
        trunks = objective.nearest_trunks(roots)
        serving = objective.serving(roots)
        opening_costs, onward = objective.site_prices(slice(None), trunks)
        opening_costs[serving] = onward[serving] = 0.0
        roles, budget = problem.roles.copy(), problem.budget
        roles[problem.taken(roots)] = roles[serving] = CLIENT
        roles[serving[1:]] = FIXED
        if budget:
            is_new = budget.is_new & ~marked(serving, len(roles))
            budget = budget._replace(is_new=is_new)
        return (
            self.with_trunks(onward)
            .with_root(roots[0])
            .with_lower(
                roles=roles,
                opening_costs=opening_costs,
                n_open=n_centers + len(serving[1:]),
                budget=budget,
            )
        )

    def with_trunks(self, trunks: Floats) -> Problem:
        """Return `flat` with the costs of routes, given each node's trunk link."""
        flat, source = self.flat, self.problem.source
        if not self.problem.prices.routing.depends_on_trunk:
            if source.properties.coordinates or not source.is_compiled:
                return flat
            trunks = np.zeros(len(trunks))  # wrapped only to share `_route_base`
        return replace(
            flat,
            source=routed(self._route_base),
            points=as_parents(flat.points, trunks),
            prices=flat.prices._replace(reach=self.problem.prices.highest_route_cost),
        )

    @cached_property
    def flat(self) -> Problem:
        """The problem without an upper level: a route is only its access link."""
        prices = self.problem.prices.without_upper_level()
        upper = self.problem.upper._replace(limits=None)
        return replace(self.problem, prices=prices, upper=upper, is_forest=False)

    @cached_property
    def _route_base(self) -> RouteBase:
        problem, prices = self.problem, self.problem.prices
        routing, longest = prices.routing, prices.highest_route_cost
        if not prices.penalty:
            links = problem.source.extent(problem.points).longest
            longest = prices.route_cost(links, links) * (1 + 1e-9)
        elif not problem.source.is_compiled and problem.given.reach == math.inf:
            # This maximum distance only separates a graph's paths from missing ones.
            routing = Routing(routing.flow_weight, math.inf, routing.longest_path)
        extent = Extent(longest, prices.penalty > 0)
        return RouteBase(problem.source, routing, extent, lambda: problem.embedding)
