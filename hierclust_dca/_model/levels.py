"""A forest's lower level. Under given roots it is a problem without an upper one."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._distances.routed import Ground, as_parents, routed
from .._distances.routing import Routing
from .._distances.survey import Extent
from .._effort import COLUMN_ENTRIES
from .._typing import Floats, Ints
from .groups import marked
from .problem import Problem
from .rows import CLIENT, FIXED_CENTER, FIXED_ROOT
from .sample import Sample
from .solution import Solution

_FEWEST_RATED = 16  # sites, however many the nodes


@dataclass(frozen=True)
class Level:
    """The lower level under some roots, with the nodes of the forest's problem.

    Its links cost what their routes do, and its sites pay for their trunk links. Its
    one root is the first. If roots serve, the others are fixed centers.
    """

    problem: Problem
    roots: Ints
    root_cost: float

    def lowered(self, tree: Solution) -> Solution:
        """Return the tree of a forest's centers, not yet priced."""
        serving = self.roots[1:][self.problem.roles[self.roots[1:]] == FIXED_CENTER]
        return self.problem.tree(np.append(tree.centers, serving), self.roots[:1])

    def lifted(self, tree: Solution) -> Solution:
        """Return the forest of a tree, at its cost."""
        centers = tree.centers[~np.isin(tree.centers, self.roots)]
        if not len(centers):  # the roots serve all, but a forest has a center
            centers = self._best_single_center(tree)
            lowered = self.lowered(replace(tree, centers=centers))
            tree = self.problem.objective.price(lowered)
        cost = tree.cost + self.root_cost
        return replace(tree, centers=centers, roots=self.roots, cost=cost)

    def _best_single_center(self, tree: Solution) -> Ints:
        """Return the site within the budget that adds least to the cost of a tree.

        On a large problem, an even spread of the sites and the cheapest are rated.
        """
        problem, objective = self.problem, self.problem.objective
        sites, budget = np.flatnonzero(problem.is_site), problem.budget
        if budget and not budget.most and not budget.is_new[sites].all():
            sites = sites[~budget.is_new[sites]]
        sites = sites[np.argsort(problem.opening_costs[sites], kind="stable")]
        count = max(COLUMN_ENTRIES // len(problem.points), _FEWEST_RATED)
        sites = sites[:: math.ceil(len(sites) / count)]
        paid = objective.cheapest(tree)[1]
        lengths = problem.source.lengths(problem.points, problem.points[sites])
        costs = objective.link_costs(np.minimum(lengths, paid)).sum(axis=1)
        return sites[(costs + problem.opening_costs[sites]).argmin(keepdims=True)]

    def of(self, sample: Sample) -> Sample:
        """Return the sample of which this is the lower level, as that level."""
        return replace(sample, problem=self.problem)


class Levels:
    """Makes the lower levels of one problem. They share what is slow to work out."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def under(self, roots: Ints, n_centers: int) -> Level:
        """Return the lower level in which each center hangs on its nearest root."""
        problem, objective = self.problem, self.problem.objective
        trunks, serving = objective.nearest_trunks(roots), objective.serving(roots)
        trunks[serving] = 0.0
        roles = np.where(problem.roles == FIXED_ROOT, CLIENT, problem.roles)
        roles[roots], roles[serving], roles[roots[0]] = CLIENT, FIXED_CENTER, FIXED_ROOT
        opening_costs = problem.opening_costs + objective.trunk_costs(trunks)
        opening_costs[roots], budget = 0.0, problem.budget
        lower = replace(
            self.with_trunks(trunks),
            roles=roles.astype(np.int8),
            opening_costs=opening_costs,
            n_clusters=n_centers + len(serving[1:]),
            budget=budget
            and budget._replace(is_new=budget.is_new & ~marked(roots, len(roles))),
        )
        return Level(lower, roots, objective.root_cost(roots))

    def with_trunks(self, trunks: Floats) -> Problem:
        """Return `flat` with the costs of routes, given each node's trunk link."""
        flat, source = self.flat, self.problem.source
        if not self.problem.prices.routing.minds_trunks:
            if source.promises.coordinates or not source.is_compiled:
                return flat
            trunks = np.zeros(len(trunks))  # only so that a table's ground is shared
        return replace(
            flat,
            source=routed(self._ground),
            points=as_parents(flat.points, trunks),
            prices=flat.prices._replace(reach=self.problem.prices.dearest_route),
        )

    @cached_property
    def flat(self) -> Problem:
        """The problem without any upper level: no route is longer than its link."""
        prices = self.problem.prices
        prices = prices._replace(
            trunk_weight=0.0,
            reach=min(prices.reach, prices.longest_path),
            flow_weight=0.0,
            longest_path=math.inf,
        )
        return replace(self.problem, prices=prices, upper=None)

    @cached_property
    def _ground(self) -> Ground:
        problem, prices = self.problem, self.problem.prices
        routing, longest = prices.routing, prices.dearest_route
        if not prices.penalty:
            links = problem.source.extent(problem.points).longest
            longest = links * (1 + prices.flow_weight) * (1 + 1e-9)
        elif not problem.source.is_compiled and problem.given.reach == math.inf:
            # A graph's reach only tells finite paths from missing ones.
            routing = Routing(routing.flow_weight, math.inf, routing.longest_path)
        extent = Extent(longest, prices.penalty > 0)
        return Ground(problem.source, routing, extent, lambda: problem.embedding)
