"""All links of a forest's problem, in dense tables."""

import math
from typing import NamedTuple

import numpy as np

from ..._model.objective import weighed
from ..._model.problem import Problem
from ..._model.sites import FIXED
from ..._typing import Floats, Ints, Mask
from ..tuning import TUNING

_ALL = slice(None)
_MOST_LINKS = 1 << 22  # the memory limit of the tables


class RouteTables(NamedTuple):
    """The links among the nodes, the sites and the roots. A missing link is inf."""

    problem: Problem
    nodes: Ints  # those that need a center
    sites: Ints
    roots: Ints
    lengths: Floats  # (n_sites, n_nodes)
    trunks: Floats  # (n_roots, n_sites): onward lengths, see `Objective.site_prices`
    fixed_costs: Floats  # the same shape
    direct_costs: Floats  # (n_roots, n_nodes), or no columns unless roots serve
    is_forced: Mask  # whether each root must open

    def among(self, is_kept: Mask, is_forced: Mask) -> "RouteTables":
        """Return the tables of the forests with some of the roots."""
        of_roots = self.trunks, self.fixed_costs, self.direct_costs, is_forced
        fields = *self[:3], self.roots[is_kept], self.lengths
        return RouteTables._make([*fields, *(field[is_kept] for field in of_roots)])

    @property
    def root_costs(self) -> Floats:
        """What opening each root costs."""
        return self.problem.upper.opening_costs[self.roots] * self.problem.is_forest

    @property
    def leaving_costs(self) -> Floats:
        """What leaving each node out costs."""
        problem = self.problem
        return problem.objective.leaving_costs(problem.unserved_costs)[self.nodes]

    @property
    def center_counts(self) -> tuple[int, int]:
        """The fewest and the most centers."""
        k = self.problem.n_clusters
        return (1, len(self.sites)) if self.problem.any_count else (k, k)

    @property
    def root_counts(self) -> tuple[int, int]:
        """The fewest and the most roots."""
        upper = self.problem.upper
        return (1, len(self.roots)) if upper.any_count else (upper.n_open, upper.n_open)

    def route_costs(self, root: int, sites: slice | Ints = _ALL) -> Floats:
        """Return the (n_sites, n_nodes) costs of the routes to one of the roots."""
        objective = self.problem.objective
        paid = objective.routed(
            self.lengths[sites], self.trunks[root, sites, np.newaxis]
        )
        return weighed(paid, self.problem.weights[self.nodes])


def can_branch(problem: Problem, is_exact: bool) -> bool:
    """Tell whether the tables fit in memory, and an L-BFGS step is quick enough."""
    work = step_work(
        int(problem.needs_center.sum()),
        int(problem.may_serve.sum()),
        len(_possible_roots(problem)),
    )
    most_work = TUNING.most_step_work * (TUNING.exact_step_factor if is_exact else 1)
    return problem.n_pairs <= _MOST_LINKS and work <= most_work


def step_work(n_nodes: int, n_sites: int, n_roots: int) -> float:
    """Return the work of one L-BFGS step, where a route counts as 1."""
    return TUNING.step_overhead + n_nodes * n_roots * (n_sites + TUNING.multiplier_work)


def make_tables(problem: Problem, most: float) -> RouteTables:
    """Measure all links. A fixed cost above `most` becomes inf."""
    objective, points = problem.objective, problem.points
    roots = _possible_roots(problem)
    nodes = np.flatnonzero(problem.needs_center)
    sites = np.flatnonzero(problem.may_serve & problem.lower.may_open)

    def lengths_to(parents: Ints, longest: float) -> Floats:
        if not len(parents):
            return np.empty((0, len(nodes)))
        lengths = problem.source.lengths(points[nodes], points[parents])
        return np.where(lengths > min(longest, problem.reach), math.inf, lengths)

    trunks = objective.trunk_lengths(sites, roots)
    fixed_costs, trunks = objective.site_prices(sites, trunks)
    is_barred = ~objective.is_whole(fixed_costs) | (fixed_costs > most)
    if problem.root_is_separate:
        is_barred |= roots[:, np.newaxis] == sites
    fixed_costs[is_barred] = math.inf
    direct_costs = np.empty((len(roots), 0))
    if problem.n_serving_roots:
        direct = lengths_to(roots, problem.prices.longest_path)
        direct_costs = weighed(direct, problem.weights[nodes])
    is_forced = problem.upper.roles[roots] == FIXED
    links = lengths_to(sites, math.inf), trunks, fixed_costs, direct_costs
    return RouteTables(problem, nodes, sites, roots, *links, is_forced)


def _possible_roots(problem: Problem) -> Ints:
    upper, fixed = problem.upper, problem.fixed_roots
    if upper.is_all_fixed:
        return fixed
    return np.append(fixed, np.flatnonzero(upper.is_site))
