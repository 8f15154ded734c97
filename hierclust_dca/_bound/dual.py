"""The Lagrangian relaxation of "each node is served once".

Each node bids for service. A site's *key* is its fee less what it is worth at those
bids, and no tree costs less than all bids plus the least keys. Any bids give a bound,
so nothing here trusts the ascent that found them. A bid counts up to what it costs to
leave its node out.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.around import Measured
from .._core.prices import worths
from .._core.tables import root_fees, weigh
from .._distances.links import Links, Lister
from .._effort.proof import MOST_PASSING_LINKS
from .._limits.network import make_room
from .._limits.sums import can_be_center, count_range
from .._problem.cost import access_costs, forfeit_costs
from .._problem.nodes import Problem, limits_of
from .._problem.roles import CLIENT, FIXED_ROOT, SITE
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .choice import Quota, choose, probe
from .copies import originals
from .worth import pack_sites

SAFETY = 1e-12  # of the terms of a bound, whose rounding must not lift it


class Start(NamedTuple):
    """Prices from which an ascent can begin. The arrays are of all nodes."""

    bids: Floats
    strides: Floats
    worths: Floats
    openings: Floats


class Case(NamedTuple):
    """The trees with one root whose centers are among some sites, and their prices."""

    bound: float
    root: int
    bids: Floats
    strides: Floats
    sites: Ints  # with the root, if it serves
    is_open: Mask  # in all these trees
    fees: Floats
    keys: Floats  # at these bids
    openings: Floats

    def select(self, places: Ints | Mask) -> "Case":
        """Return the case with some of its sites."""
        return Case._make([*self[:4], *(own[places] for own in self[4:])])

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

        self.forfeits = forfeit_costs(problem.forfeits, problem.weights)  # as costs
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
        self.room = make_room(limits, np.arange(len(roles))) if limits else None
        parts = limits.each if limits else ()
        self.each_room = [make_room(own, np.arange(len(roles))) for own in parts]
        self.own_links = np.zeros(len(roles))
        if limits and not problem.source.is_searched:
            self.own_links[self.sites] = _own_links(problem, self.sites, self.is_needy)

    def case(self, root: int, start: Start) -> Case:
        """Return the case of all trees with a root."""
        bids, strides, worths, openings = start
        sites = self.sites[self.sites != root]
        fees = root_fees(self.problem, sites, np.array([root]))[0]
        fees += self.own_links[sites]
        is_open, keys = self.problem.roles[sites] != SITE, fees - worths[sites]
        if self.problem.rules.root_serves:
            sites, is_open = np.append(sites, root), np.append(is_open, True)
            fees = np.append(fees, 0.0)
            keys = np.append(keys, -worths[self.originals[root]])
        return Case(
            0.0, root, bids, strides, sites, is_open, fees, keys, openings[sites]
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

    def total(self, bids: Floats) -> float:
        """Return what some bids add to a bound."""
        return float(np.minimum(bids, self.forfeits).sum())

    def caps(self, bids: Floats) -> Floats:
        """Return up to what cost links must be listed, for some bids."""
        return bids + self.rebate * self.loads

    def rate(self, links: Links, sites: Ints, bids: Floats) -> Floats:
        """Return the worths of some sites, whose links are listed up to the caps."""
        if self.room is None:
            return worths(links, bids)
        return pack_sites(links, self.room.select(sites), bids, self.rebate).worths

    def worths(self, sites: Ints, bids: Floats, root: int = -1) -> Floats | None:
        """Return the worths of any number of sites, or None if the time is up."""
        costs_to, stop = self.lister(self.caps(bids), root), self.workers.stop

        def rate(part: Ints) -> Floats | None:
            return None if stop.is_due() else self.rate(costs_to(part), part, bids)

        parts = self.workers.map(rate, self.in_parts(sites))
        rated = [part for part in parts if part is not None]
        return np.concatenate([[], *rated]) if len(rated) == len(parts) else None

    def quota(self, case: Case) -> Quota:
        """Return what the sites that are not yet open must come to."""
        n_open = int(np.count_nonzero(case.is_open)) - self.problem.rules.root_serves
        fewest, most = max(self.counts[0] - n_open, 0), self.counts[1] - n_open
        if self.room is None:
            return Quota(fewest, most)
        sizes = (self.room.most + self.loads)[case.sites]
        load = limits_of(self.problem).due_load * (1 - 1e-9) - sizes[case.is_open].sum()
        sizes = sizes[~case.is_open]
        is_alike = not len(sizes) or not np.ptp(sizes)
        return Quota(fewest, most, None if is_alike and load <= 0 else sizes, load)

    def value(self, case: Case, quota: Quota | None = None) -> tuple[float, Floats]:
        """Return the bound that a case's keys give, and how far it opens each site."""
        shares, is_free = np.ones(len(case.keys)), ~case.is_open
        total, shares[is_free] = choose(case.keys[is_free], quota or self.quota(case))
        return self._settled(case) + total, shares

    def bounded(self, case: Case) -> Case:
        """Return a case with the best bound that is known of it."""
        bound = max(case.bound, self.value(case)[0], case.fees[case.is_open].sum())
        return case._replace(bound=float(bound))

    def probe(self, case: Case) -> tuple[Floats, Floats]:
        """Return the bound if each site is open, and if it is shut."""
        opened, shut = np.full((2, len(case.keys)), math.inf)
        is_free, settled = ~case.is_open, self._settled(case)
        opened[case.is_open] = self.value(case)[0]
        both = probe(case.keys[is_free], self.quota(case))
        opened[is_free], shut[is_free] = settled + np.array(both)
        return opened, shut

    def _settled(self, case: Case) -> float:
        """Return the bids and the open sites' keys, less what rounding may add."""
        terms = np.abs(case.bids).sum() - case.keys.clip(max=0).sum()
        return float(
            self.total(case.bids) + case.keys[case.is_open].sum() - SAFETY * terms
        )


def _own_links(problem: Problem, sites: Ints, is_needy: Mask) -> Floats:
    """Under limits a center serves itself."""
    parts = np.array_split(problem.points[sites], 1 + len(sites) // 32)
    lengths = [problem.source.lengths(part, part).diagonal() for part in parts]
    weights = np.maximum(problem.weights, 1e-300 * is_needy)[sites]
    return access_costs(problem.rules, np.concatenate(lengths), weights)
