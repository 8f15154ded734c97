"""The Lagrangian relaxation of "each node is served once".

Each node multipliers for service. A site's *reduced cost* is its fixed cost less what it is worth at those
multipliers, and no tree costs less than all multipliers plus the least reduced costs. Any multipliers give a bound,
so nothing here trusts the ascent that found them. A multiplier counts up to what it costs to
leave its node out.
"""

import math
from typing import NamedTuple

import numpy as np

from .._distances.links import Links, Lister
from .._effort.proof import MOST_PASSING_LINKS
from .._model.copies import originals
from .._model.objective import access_costs, leaving_costs
from .._model.problem import Problem, limits_of
from .._model.roles import CLIENT, FIXED_ROOT, SITE
from .._model.sums import can_be_center, count_range
from .._relax.around import Measured
from .._relax.ascent import site_values
from .._relax.costs import root_fixed_costs, weigh
from .._runtime.workers import Workers
from .._search.assigned.network import make_capacities
from .._typing import Floats, Ints, Mask
from .choice import Quota, choose, probe
from .subproblems import pack_sites

SAFETY = 1e-12  # of the terms of a bound, whose rounding must not lift it


class Start(NamedTuple):
    """Prices from which an ascent can begin. The arrays are of all nodes."""

    multipliers: Floats
    step_scales: Floats
    site_values: Floats
    openings: Floats


class BranchNode(NamedTuple):
    """The trees with one root whose centers are among some sites, and their prices."""

    bound: float
    root: int
    multipliers: Floats
    step_scales: Floats
    sites: Ints  # with the root, if it serves
    is_open: Mask  # in all these trees
    fixed_costs: Floats
    reduced_costs: Floats  # at these multipliers
    openings: Floats

    def select(self, places: Ints | Mask) -> "BranchNode":
        """Return the branch node with some of its sites."""
        return BranchNode._make([*self[:4], *(own[places] for own in self[4:])])

    def slots(self, places: Ints | Mask) -> Ints:
        """Return the tree that opens some of its sites, with the centers in order."""
        return np.append(np.setdiff1d(self.sites[places], self.root), self.root)


class Dual:
    """The relaxation of one problem. `rebate` is the most that a least load may pay."""

    def __init__(
        self, problem: Problem, measured: Measured, rebate: float, workers: Workers
    ) -> None:
        self.problem, self.rebate, self.workers = problem, rebate, workers
        limits, rules, roles = problem.limits, problem.rules, problem.roles
        self._around, self.originals = measured.around, originals(problem)
        # A copy need not serve, since the first node at its place serves as well.
        self._is_copy = self.originals != np.arange(len(roles))
        self._is_copy &= (roles == SITE) & (roles[self.originals] != FIXED_ROOT)
        self.loads = limits.loads if limits else np.zeros(len(roles))
        self.is_needy = (problem.weights > 0) | (self.loads > 0)

        self.unserved_costs = leaving_costs(
            problem.unserved_costs, problem.weights
        )  # as costs
        is_site = (roles != CLIENT) & ((roles != FIXED_ROOT) | rules.root_serves)
        self.sites = np.flatnonzero(
            is_site & (can_be_center(limits) if limits else True)
        )
        self.roots = np.flatnonzero(roles == FIXED_ROOT)
        if not len(self.roots):  # of the rows at one place, a root takes the dearest
            lasts = np.flatnonzero(problem.is_site)[::-1]
            self.roots = lasts[np.unique(self.originals[lasts], return_index=True)[1]]
        self.counts = rules.n_clusters, rules.n_clusters
        if problem.any_count:
            self.counts = count_range(limits, roles)[:2] if limits else (1, len(roles))
        self.capacities = (
            make_capacities(limits, np.arange(len(roles))) if limits else None
        )
        parts = limits.each if limits else ()
        self.each_capacities = [
            make_capacities(own, np.arange(len(roles))) for own in parts
        ]
        self.own_links = np.zeros(len(roles))
        if limits and not problem.source.is_searched:
            self.own_links[self.sites] = _own_links(problem, self.sites, self.is_needy)

    def branch(self, root: int, start: Start) -> BranchNode:
        """Return the branch node of all trees with a root."""
        multipliers, step_scales, site_values, openings = start
        sites = self.sites[self.sites != root]
        fixed_costs = root_fixed_costs(self.problem, sites, np.array([root]))[0]
        fixed_costs += self.own_links[sites]
        is_open, reduced_costs = (
            self.problem.roles[sites] != SITE,
            fixed_costs - site_values[sites],
        )
        if self.problem.rules.root_serves:
            sites, is_open = np.append(sites, root), np.append(is_open, True)
            fixed_costs = np.append(fixed_costs, 0.0)
            reduced_costs = np.append(reduced_costs, -site_values[self.originals[root]])
        return BranchNode(
            0.0,
            root,
            multipliers,
            step_scales,
            sites,
            is_open,
            fixed_costs,
            reduced_costs,
            openings[sites],
        )

    def lister(self, caps: Floats, root: int = -1) -> Lister:
        """Return a lister of costs. A link that it leaves out costs its cap or more."""
        weights, reach = self.problem.weights, self.problem.rules.reach
        radii = np.where(self.is_needy & (caps > 0), math.inf, 0.0)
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
        """Return what some multipliers add to a bound."""
        return float(np.minimum(multipliers, self.unserved_costs).sum())

    def caps(self, multipliers: Floats) -> Floats:
        """Return up to what cost links must be listed, for some multipliers."""
        return multipliers + self.rebate * self.loads

    def rate(self, links: Links, sites: Ints, multipliers: Floats) -> Floats:
        """Return the worths of some sites, whose links are listed up to the caps."""
        if self.capacities is None:
            return site_values(links, multipliers)
        return pack_sites(
            links, self.capacities.select(sites), multipliers, self.rebate
        ).site_values

    def site_values(
        self, sites: Ints, multipliers: Floats, root: int = -1
    ) -> Floats | None:
        """Return the worths of any number of sites, or None if the time is up."""
        costs_to, stop = self.lister(self.caps(multipliers), root), self.workers.stop

        def rate(part: Ints) -> Floats | None:
            return (
                None
                if stop.is_time_up()
                else self.rate(costs_to(part), part, multipliers)
            )

        parts = self.workers.map(rate, self.in_parts(sites))
        rated = [part for part in parts if part is not None]
        return np.concatenate([[], *rated]) if len(rated) == len(parts) else None

    def quota(self, branch: BranchNode) -> Quota:
        """Return what the sites that are not yet open must come to."""
        n_open = int(np.count_nonzero(branch.is_open)) - self.problem.rules.root_serves
        fewest, most = max(self.counts[0] - n_open, 0), self.counts[1] - n_open
        if self.capacities is None:
            return Quota(fewest, most)
        sizes = (self.capacities.most + self.loads)[branch.sites]
        load = (
            limits_of(self.problem).required_load * (1 - 1e-9)
            - sizes[branch.is_open].sum()
        )
        sizes = sizes[~branch.is_open]
        is_alike = not len(sizes) or not np.ptp(sizes)
        return Quota(fewest, most, None if is_alike and load <= 0 else sizes, load)

    def value(
        self, branch: BranchNode, quota: Quota | None = None
    ) -> tuple[float, Floats]:
        """Return the bound that a branch node's reduced costs give, and how far it opens each site."""
        shares, is_free = np.ones(len(branch.reduced_costs)), ~branch.is_open
        total, shares[is_free] = choose(
            branch.reduced_costs[is_free], quota or self.quota(branch)
        )
        return self._settled(branch) + total, shares

    def bounded(self, branch: BranchNode) -> BranchNode:
        """Return a branch node with the best bound that is known of it."""
        bound = max(
            branch.bound,
            self.value(branch)[0],
            branch.fixed_costs[branch.is_open].sum(),
        )
        return branch._replace(bound=float(bound))

    def probe(self, branch: BranchNode) -> tuple[Floats, Floats]:
        """Return the bound if each site is open, and if it is shut."""
        opened, shut = np.full((2, len(branch.reduced_costs)), math.inf)
        is_free, settled = ~branch.is_open, self._settled(branch)
        opened[branch.is_open] = self.value(branch)[0]
        both = probe(branch.reduced_costs[is_free], self.quota(branch))
        opened[is_free], shut[is_free] = settled + np.array(both)
        return opened, shut

    def _settled(self, branch: BranchNode) -> float:
        """Return the multipliers and the open sites' reduced costs, less what rounding may add."""
        terms = (
            np.abs(branch.multipliers).sum() - branch.reduced_costs.clip(max=0).sum()
        )
        return float(
            self.total(branch.multipliers)
            + branch.reduced_costs[branch.is_open].sum()
            - SAFETY * terms
        )


def _own_links(problem: Problem, sites: Ints, is_needy: Mask) -> Floats:
    """Under limits a center serves itself."""
    parts = np.array_split(problem.points[sites], 1 + len(sites) // 32)
    lengths = [problem.source.lengths(part, part).diagonal() for part in parts]
    weights = np.maximum(problem.weights, 1e-300 * is_needy)[sites]
    return access_costs(problem.rules, np.concatenate(lengths), weights)
