"""The Lagrangian relaxation of both levels together. docs/method.md derives it.

Any multipliers give a bound. Good ones come from L-BFGS, on a smoothed dual.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from ..._model.limits import ROUNDING, Limits
from ..._model.objective import weighed
from ..._model.solution import Solution
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints, Mask
from ..choice import Quota, choose, probe
from ..dual import SAFETY
from ..tuning import TUNING
from .surplus import Surpluses
from .tables import RouteTables

_LEEWAY = 1 + 2 * ROUNDING  # limits are loosened by this factor, to cover rounding


class Multipliers(NamedTuple):
    """One array for each kind of constraint. All but the first two are at least 0."""

    nodes: Floats  # each node is served once
    counts: Floats  # of the centers and the roots; only the smoothed dual needs them
    capacities: Floats  # (n_loads, n_sites)
    min_loads: Floats  # the same shape
    routes: Floats  # (n_roots, n_nodes): a node's route ends at an open root
    trunks: Floats  # (n_roots, n_sites): so does a trunk link
    totals: Floats  # (n_roots, n_loads): the roots' capacities

    def among(self, is_kept: Mask) -> "Multipliers":
        """Return the multipliers for some of the roots."""
        return Multipliers._make([*self[:4], *(field[is_kept] for field in self[4:])])

    def flat(self) -> Floats:
        """Return all multipliers in one vector."""
        return np.concatenate([field.ravel() for field in self])

    def filled(self, values: Floats) -> "Multipliers":
        """Return multipliers of the same shapes, from one vector."""
        parts = np.split(values, np.cumsum([field.size for field in self])[:-1])
        return Multipliers._make(
            part.reshape(field.shape) for part, field in zip(parts, self, strict=True)
        )


class ReducedCosts(NamedTuple):
    """The reduced costs at some multipliers."""

    surpluses: Surpluses
    of_pairs: Floats  # (n_roots, n_sites): of a center beneath a root
    of_roots: Floats
    direct: Floats  # the share of each node that each root serves itself


class ForestDual:
    """The relaxation on some tables, exact for bounds and smoothed for the ascent.

    `scales` estimate how far each node's multiplier lies above the node's cost.
    """

    def __init__(self, tables: RouteTables, scales: Floats, n_centers: int) -> None:
        problem, nodes, sites = tables.problem, tables.nodes, tables.sites
        self.tables, self._scales = tables, scales
        self._cluster_scale = float(scales.sum()) / n_centers
        self._cluster_size = len(nodes) / n_centers
        self._n_centers = n_centers
        self._costs = weighed(tables.lengths, problem.weights[nodes])
        self._is_fixed = ~problem.is_site[sites]
        self._leaving_costs = tables.leaving_costs
        # Loads are shares of their total, so a capacity of 1 never binds.
        parts = problem.limits.each if problem.limits else ()
        totals = problem.upper.limits.each if problem.upper.limits else ()
        self._loads = _in_shares(parts, nodes, lambda part: part.loads)
        self._most = _in_shares(parts, sites, lambda part: part.sizes) * _LEEWAY
        self._least = _in_shares(parts, sites, lambda part: part.least) / _LEEWAY
        self._rooms = np.ones((len(tables.roots), len(parts)))
        if totals:
            self._rooms = _in_shares(totals, tables.roots, lambda part: part.sizes).T
        self._rooms *= _LEEWAY

    def first(self, costs: Floats, tree: Solution) -> Multipliers:
        """Guess the multipliers from a good forest and the `costs` of its nodes.

        A node's multiplier lies halfway to the cost at its second best root. Its route
        multipliers cancel what any cheaper route would gain against that level.
        """
        tables, width = self.tables, len(self._loads)
        n_roots, n_sites = tables.trunks.shape
        is_root = np.isin(tables.roots, tree.roots)
        held = np.flatnonzero(np.isin(tables.sites, tree.centers))
        routes = np.array(
            [tables.route_costs(root, held).min(axis=0) for root in range(n_roots)]
        )
        if tables.direct_costs.size:
            routes = np.minimum(routes, tables.direct_costs)
        levels = np.maximum(_halfway(routes, is_root), costs)
        u = np.minimum(levels + self._scales, self._leaving_costs)
        dues = (np.minimum(levels, u) - routes).clip(0)
        trunks = np.zeros((n_roots, n_sites))
        capacities, min_loads = np.zeros((2, width, n_sites))
        totals = np.zeros((n_roots, width))
        guess = Multipliers(u, np.zeros(2), capacities, min_loads, dues, trunks, totals)
        _, of_pairs, of_roots, _ = self._reduced_costs(guess, 0.0)
        counts = tables.center_counts, tables.root_counts
        for place, reduced_costs in enumerate([of_pairs.min(axis=0), of_roots]):
            fewest, most = counts[place]
            last = np.sort(reduced_costs)[:fewest].max()
            guess.counts[place] = -last if fewest == most and last < math.inf else 0.0
        return guess

    def bound(self, multipliers: Multipliers) -> tuple[float, Floats, Floats]:
        """Return the bound, and its value with each root forced open, and closed."""
        tables, multipliers = self.tables, self._capped(multipliers)
        _, of_pairs, of_roots, _ = self._reduced_costs(multipliers, 0.0)
        of_sites = of_pairs.min(axis=0)
        is_fixed, is_forced = self._is_fixed, tables.is_forced
        total = (
            multipliers.nodes.sum()
            + of_sites[is_fixed].sum()
            + of_roots[is_forced].sum()
        )
        free = of_sites[~is_fixed & (of_sites < math.inf)]
        total += choose(free, _remaining_quota(tables.center_counts, is_fixed))[0]
        total -= SAFETY * np.abs(multipliers.flat()).sum() * (1 + self._n_centers)

        free = of_roots[~is_forced]
        quota = _remaining_quota(tables.root_counts, is_forced)
        bound = float(total + choose(free, quota)[0])
        opened, closed = np.full(len(of_roots), bound), np.full(len(of_roots), math.inf)
        if bound < math.inf:
            both = total + np.array(probe(free, quota))
            opened[~is_forced], closed[~is_forced] = both
        return bound, opened, closed

    def losses(self, multipliers: Multipliers, root: int) -> Floats:
        """Return the least that each route to a root adds to the `bound`."""
        offers, dues = self._offers(self._capped(multipliers), 0.0)
        return self.tables.route_costs(root) + dues[root] - offers

    def climb(
        self, start: Multipliers, softness: float, n_steps: int, most: float, stop: Stop
    ) -> tuple[Multipliers, Floats]:
        """Return better multipliers, and how far each root is open.

        `most` limits the multipliers. It is a cost well above that of the best forest.
        """
        units, low, high = self._ranges(start, most)
        unit, openings = float(self._scales.mean()), np.zeros(len(start.routes))

        def loss(values: Floats) -> tuple[float, Floats]:
            stop.check()
            value, slopes, openings[:] = self._smoothed(
                start.filled(values * units), softness
            )
            return -value / unit, -slopes.flat() * units / unit

        def check_time(values: Floats) -> None:
            if stop.is_time_up():
                raise StopIteration

        memory = TUNING.lbfgs_memory
        values = minimize(
            loss,
            start.flat().clip(low, high) / units,
            method="L-BFGS-B",
            jac=True,
            bounds=Bounds(low / units, high / units),
            options={"maxfun": n_steps, "maxcor": memory, "gtol": 0.0, "ftol": 0.0},
            callback=check_time,
        ).x
        return start.filled(values * units), openings

    def _capped(self, multipliers: Multipliers) -> Multipliers:
        """Cap each node's multiplier at the cost of leaving the node unserved."""
        u = np.minimum(multipliers.nodes, self._leaving_costs)
        return multipliers._replace(nodes=u)

    def _ranges(self, like: Multipliers, most: float) -> Floats:
        """Return three rows: each multiplier's scale, lower bound and upper bound."""
        tables, k = self.tables, self._n_centers
        of_site = self._cluster_scale / self._cluster_size**0.5
        counts = np.array([tables.center_counts, tables.root_counts])
        of_counts = most * (counts[:, 0] == counts[:, 1])
        ranges: list[Any] = [
            (self._scales, -most, np.minimum(self._leaving_costs, most)),
            (of_site / k**0.5, -of_counts, of_counts),
            (of_site * k, 0, k * most * (self._most < 1)),
            (of_site * k, 0, k * most * (self._least > 0)),
            (self._scales, 0, most),
            (of_site, 0, most),
            (of_site * k**0.5, 0, k * most * (self._rooms < 1)),
        ]
        return np.hstack(
            [
                np.reshape(np.broadcast_arrays(*own, field)[:3], (3, field.size))
                for own, field in zip(ranges, like, strict=True)
            ]
        )

    def _offers(self, multipliers: Multipliers, costs: Any) -> tuple[Floats, Floats]:
        """Return a route's terms by (site, node), less `costs`, and by (root, node).

        The route gains the first, its "offer", and pays the second, its "dues".
        """
        u, _, capacities, min_loads, routes, _, totals = multipliers
        offers = u - costs
        if len(self._loads):
            load_prices = capacities - min_loads
            offers = offers - np.einsum("ls,li->si", load_prices, self._loads)
            routes = routes + np.einsum("rl,li->ri", totals, self._loads)
        return offers, routes

    def _reduced_costs(self, multipliers: Multipliers, softness: float) -> ReducedCosts:
        u, _, capacities, min_loads, routes, trunks, totals = multipliers
        tables, widths = self.tables, softness * self._scales
        surpluses = Surpluses(tables, *self._offers(multipliers, self._costs), widths)
        of_pairs = tables.fixed_costs + trunks - surpluses.values()
        of_pairs += (min_loads * self._least - capacities * self._most).sum(axis=0)
        of_roots = tables.root_costs - routes.sum(axis=1) - trunks.sum(axis=1)
        of_roots -= (totals * self._rooms).sum(axis=1)
        direct = np.zeros_like(routes)
        if tables.direct_costs.size:
            lifted = (u - routes - tables.direct_costs + widths / 2).clip(0)
            bends = np.minimum(lifted, widths)
            direct = bends / np.maximum(widths, 1e-300)
            of_roots -= (lifted - bends + bends * direct / 2).sum(axis=1)
        return ReducedCosts(surpluses, of_pairs, of_roots, direct)

    def _smoothed(
        self, multipliers: Multipliers, softness: float
    ) -> tuple[float, Multipliers, Floats]:
        """Return the smoothed dual's value and gradient, and the roots' openings."""
        tables, counts = self.tables, multipliers.counts
        reduced_costs = self._reduced_costs(multipliers, softness)
        surpluses, of_pairs, of_roots, direct = reduced_costs
        width = softness * TUNING.site_smoothing * self._cluster_scale
        lower, pairs = _soft_choice(of_pairs + counts[0], self._is_fixed, width)
        upper, (roots,) = _soft_choice(
            of_roots[np.newaxis] + counts[1], tables.is_forced, width
        )
        by_site, by_root = surpluses.service(pairs)
        by_root += direct * roots[:, np.newaxis]
        wanted = np.array([tables.center_counts[0], tables.root_counts[0]])
        held, sites = np.einsum("si,li->ls", by_site, self._loads), pairs.sum(axis=0)
        beneath = np.einsum("ri,li->rl", by_root, self._loads)
        slopes = Multipliers(
            nodes=1 - by_root.sum(axis=0),
            counts=np.array([sites.sum(), roots.sum()]) - wanted,
            capacities=held - self._most * sites,
            min_loads=self._least * sites - held,
            routes=by_root - roots[:, np.newaxis],
            trunks=pairs - roots[:, np.newaxis],
            totals=beneath - self._rooms * roots[:, np.newaxis],
        )
        value = multipliers.nodes.sum() + lower + upper - (counts * wanted).sum()
        return float(value), slopes, roots


def _in_shares(
    parts: Sequence[Limits], nodes: Ints, amounts: Callable[[Limits], Any]
) -> Floats:
    """Return some (n_loads, n_nodes) amounts, as shares of each load's total."""
    shares = np.empty((len(parts), len(nodes)))
    for row, part in zip(shares, parts, strict=True):
        row[:] = amounts(part)[nodes]
        row /= part.loads.sum() or 1.0
    return shares


def _halfway(costs: Floats, is_root: Mask) -> Floats:
    """Return for each column the mean of its least two entries among some roots.

    The highest finite entry of the column stands in for a missing second one.
    """
    highest = np.where(costs < math.inf, costs, 0.0).max(axis=0)
    if np.count_nonzero(is_root) == 1:
        return highest
    return np.sort(np.minimum(costs[is_root], highest), axis=0)[:2].mean(axis=0)


def _soft_choice(costs: Floats, is_open: Mask, width: float) -> tuple[float, Floats]:
    """Return the sum of the columns' soft minima, and each entry's share.

    A column may also choose no entry, at cost 0, unless it `is_open`.
    """
    least = np.minimum(costs.min(axis=0), np.where(is_open, math.inf, 0.0))
    shares = np.exp((least - costs).clip(-50 * width) / width)
    sums = shares.sum(axis=0) + np.exp(least.clip(-50 * width, 0) / width) * ~is_open
    return float((least - width * np.log(sums)).sum()), shares / sums


def _remaining_quota(counts: tuple[int, int], is_open: Mask) -> Quota:
    n_open = int(np.count_nonzero(is_open))
    return Quota(max(counts[0] - n_open, 0), counts[1] - n_open)
