"""The Lagrangian bound of a branch node, for given multipliers.

It is valid for any multipliers, so it does not depend on the ascent being right. A
multiplier counts only up to the cost of leaving its node unserved.
"""

import math
from typing import NamedTuple

import numpy as np

from .._constraints import constraints_of
from .._distances.entries import weigh
from .._distances.links import Links, Lister
from .._model.problem import Problem, limits_of
from .._model.sites import CLIENT, SITE
from .._model.solution import Solution
from .._model.sums import count_range
from .._relax.around import MeasuredTree
from .._relax.capacitated import make_capacities
from .._relax.steps import subproblem_values
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .choice import Quota, choose, probe
from .knapsack import pack_sites

MOST_PASSING_LINKS = 1 << 21  # that a thread lists at once, at 12 bytes each
SAFETY = 1e-12  # the share of a bound's terms that is subtracted to cover rounding
MOST_MULTIPLIER = 4  # times the best cost, which keeps rounding errors small


class Start(NamedTuple):
    """A starting point for an ascent. Each array has an entry for every node."""

    multipliers: Floats
    step_scales: Floats
    values: Floats  # of the sites' subproblems
    openings: Floats


class BranchNode(NamedTuple):
    """A node of the branch and bound: the trees with one root and some allowed sites.

    The arrays from `sites` on have an entry for each site.
    """

    bound: float
    root: int
    multipliers: Floats
    step_scales: Floats
    sites: Ints  # a root that serves is the last, and may be there as a center too
    is_open: Mask  # whether the site is forced open
    fixed_costs: Floats
    reduced_costs: Floats  # at these multipliers
    openings: Floats  # how far the relaxation opens the site, from 0 to 1

    def select(self, places: Ints | Mask) -> "BranchNode":
        """Return the branch node with some of its sites."""
        return BranchNode._make([*self[:4], *(field[places] for field in self[4:])])

    def tree(self, problem: Problem, places: Ints | Mask) -> Solution:
        """Return the tree that opens some of its sites, not yet priced."""
        is_center = np.zeros(len(self.sites), bool)
        is_center[places] = True
        is_center[-1] &= not problem.n_serving_roots
        return problem.tree(self.sites[is_center], np.array([self.root]))

    def among(self, other: "BranchNode", n_serving_roots: int) -> "BranchNode":
        """Return the branch node with only those sites that another has left."""
        is_kept = np.isin(self.sites, other.sites[: len(other.sites) - n_serving_roots])
        is_kept[-1] |= bool(n_serving_roots)
        return self.select(is_kept)


class Dual:
    """The Lagrangian relaxation of a problem with a single root.

    A minimum load can make a site take links at a loss. Links that lose more than
    `rebate` per unit of load are not listed, and count as losing just that.
    """

    def __init__(
        self, problem: Problem, measured: MeasuredTree, rebate: float, workers: Workers
    ) -> None:
        self.problem, self.rebate, self.workers = problem, rebate, workers
        limits, roles, objective = problem.limits, problem.roles, problem.objective
        nodes, origins = np.arange(len(roles)), problem.extra_nodes.origins
        # A copy of a node needs no links: its original serves at the same cost.
        self.originals = np.append(nodes[: len(nodes) - len(origins)], origins)
        self._is_copy = (self.originals != nodes) & (roles == SITE)
        self._around = measured.around
        self.needs_center = problem.needs_center
        self.loads = limits.loads if limits else np.zeros(len(roles))
        self.leaving_costs = objective.leaving_costs(problem.unserved_costs)
        self.sites = np.flatnonzero(problem.may_serve)
        self.roots = problem.fixed_roots
        if not len(self.roots):
            # Of the copies at one place, the root takes the last and most expensive.
            lasts = np.flatnonzero(problem.upper.is_site)[::-1]
            self.roots = lasts[np.unique(self.originals[lasts], return_index=True)[1]]
        self.counts = problem.n_clusters, problem.n_clusters
        if problem.any_count:
            self.counts = count_range(problem)[:2] if limits else (1, len(roles))
        self.capacities = make_capacities(limits, nodes) if limits else None
        parts = limits.each if limits else ()
        self.each_capacities = [make_capacities(part, nodes) for part in parts]
        self.constraints = constraints_of(problem)
        self.own_links = np.zeros(len(roles))
        source = problem.source
        if limits and (source.is_routed or not source.is_searched):
            # Under limits a center always serves its own node, so it pays that link.
            lengths = source.own_lengths(problem.points[self.sites])
            self.own_links[self.sites] = objective.served_costs(lengths, self.sites)

    def branch(self, root: int, start: Start) -> BranchNode:
        """Return the branch node of all trees with a root."""
        problem, objective = self.problem, self.problem.objective
        is_barred = (self.sites == root) & problem.root_is_separate
        centers = self.sites[(problem.roles[self.sites] != CLIENT) & ~is_barred]
        serving = objective.serving(np.array([root]))
        sites = np.append(centers, serving)
        costs = objective.site_costs(np.array([root]), centers)[0]
        costs += self.own_links[centers]
        costs = np.pad(costs, (0, len(serving)))
        values = start.values[np.append(centers, self.originals[serving])]
        is_open = np.append(~problem.is_site[centers], serving >= 0)
        of_sites = sites, is_open, costs, costs - values, start.openings[sites]
        return BranchNode(0.0, root, start.multipliers, start.step_scales, *of_sites)

    def lister(self, caps: Floats, root: int = -1) -> Lister:
        """Return a function that lists the links that cost less than their caps."""
        weights, reach = self.problem.weights, self.problem.reach
        radii = np.where(self.needs_center & (caps > 0), math.inf, 0.0)
        with np.errstate(over="ignore"):
            np.divide(caps.clip(0), weights, out=radii, where=weights > 0)
        lengths_to = self._around.lister(radii.clip(max=np.nextafter(reach, math.inf)))

        def costs_to(sites: Ints) -> Links:
            serves = ~self._is_copy[sites] | (sites == root)
            links = lengths_to(sites[serves])
            weigh(links, weights)
            return links._replace(starts=links.starts[np.append(0, serves.cumsum())])

        return costs_to

    def in_parts(self, sites: Ints) -> list[Ints]:
        """Split some sites so that the links of a part take little memory."""
        step = max(MOST_PASSING_LINKS // len(self.loads), 1)
        return [sites[start : start + step] for start in range(0, len(sites), step)]

    def total(self, multipliers: Floats) -> float:
        """Return the sum of the multipliers, each capped at its unserved cost."""
        return float(np.minimum(multipliers, self.leaving_costs).sum())

    def caps(self, multipliers: Floats) -> Floats:
        """Return the cost up to which each node's links must be listed."""
        return multipliers + self.rebate * self.loads

    def rate(self, links: Links, sites: Ints, multipliers: Floats) -> Floats:
        """Return the subproblem values of some sites, with links up to the caps."""
        if self.capacities is None:
            return subproblem_values(links, multipliers)
        return pack_sites(
            links, self.capacities.select(sites), multipliers, self.rebate
        )[0]

    def values(self, sites: Ints, multipliers: Floats, root: int = -1) -> Floats | None:
        """Return the subproblem values of any sites, or None if the time is up."""
        costs_to = self.lister(self.caps(multipliers), root)

        def rate(part: Ints) -> Floats | None:
            if self.workers.stop.is_time_up():
                return None
            return self.rate(costs_to(part), part, multipliers)

        parts = self.workers.map(rate, self.in_parts(sites))
        rated = [part for part in parts if part is not None]
        return np.concatenate([[], *rated]) if len(rated) == len(parts) else None

    def quota(self, branch: BranchNode) -> Quota:
        """Return the count and the load that are left to the undecided sites."""
        n_open = int(np.count_nonzero(branch.is_open)) - self.problem.n_serving_roots
        fewest, most = max(self.counts[0] - n_open, 0), self.counts[1] - n_open
        if self.capacities is None:
            return Quota(fewest, most)
        sizes = (self.capacities.most + self.loads)[branch.sites]
        load = limits_of(self.problem).required_load * (1 - 1e-9)
        load -= sizes[branch.is_open].sum()
        sizes = sizes[~branch.is_open]
        is_alike = not len(sizes) or not np.ptp(sizes)
        return Quota(fewest, most, None if is_alike and load <= 0 else sizes, load)

    def value(
        self, branch: BranchNode, quota: Quota | None = None
    ) -> tuple[float, Floats]:
        """Return the bound that the reduced costs give, and how far each site opens."""
        shares, is_free = np.ones(len(branch.reduced_costs)), ~branch.is_open
        quota = quota or self.quota(branch)
        total, shares[is_free] = choose(branch.reduced_costs[is_free], quota)
        return self._fixed_part(branch) + total, shares

    def bounded(self, branch: BranchNode) -> BranchNode:
        """Return the branch node with its bound raised to what its multipliers give."""
        opened = branch.fixed_costs[branch.is_open].sum()
        bound = max(branch.bound, self.value(branch)[0], opened)
        return branch._replace(bound=float(bound))

    def probe(self, branch: BranchNode) -> tuple[Floats, Floats]:
        """Return the bound if each site were forced open, and closed."""
        opened, closed = np.full((2, len(branch.reduced_costs)), math.inf)
        is_free, fixed_part = ~branch.is_open, self._fixed_part(branch)
        opened[branch.is_open] = self.value(branch)[0]
        both = probe(branch.reduced_costs[is_free], self.quota(branch))
        opened[is_free], closed[is_free] = fixed_part + np.array(both)
        return opened, closed

    def _fixed_part(self, branch: BranchNode) -> float:
        """Return Σ u plus the open sites' reduced costs, less a rounding margin."""
        u, costs = branch.multipliers, branch.reduced_costs
        terms = np.abs(u).sum() - costs.clip(max=0).sum()
        return float(self.total(u) + costs[branch.is_open].sum() - SAFETY * terms)
