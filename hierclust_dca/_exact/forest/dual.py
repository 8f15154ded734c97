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
from .surplus import Surpluses
from .tables import RouteTables

_LEEWAY = 1 + 2 * ROUNDING
_CLUSTER_WIDTH = 0.15  # a site's smoothing, beside that of all its nodes together


class Multipliers(NamedTuple):
    """One array for each kind of constraint. All but the first two are at least 0."""

    nodes: Floats  # each is served once
    counts: Floats  # of the centers and the roots; only the smoothed dual needs them
    capacities: Floats  # (n_loads, n_sites)
    leasts: Floats  # the same shape
    routes: Floats  # (n_roots, n_nodes): a node's route ends at an open root
    trunks: Floats  # (n_roots, n_sites): so does a trunk link
    totals: Floats  # (n_roots, n_loads)

    def among(self, is_kept: Mask) -> "Multipliers":
        """Return those for some of the roots."""
        return Multipliers._make([*self[:4], *(field[is_kept] for field in self[4:])])

    def flat(self) -> Floats:
        """Return all in one vector."""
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
    of_pairs: Floats  # (n_roots, n_sites)
    of_roots: Floats
    direct: Floats  # how far each root takes each node itself


class ForestDual:
    """`scales` are about what each node's multiplier lies above its cost."""

    def __init__(self, tables: RouteTables, scales: Floats, n_centers: int) -> None:
        problem, nodes, sites = tables.problem, tables.nodes, tables.sites
        self.tables, self._scales = tables, scales
        self._cluster_scale = float(scales.sum()) / n_centers
        self._cluster_size = len(nodes) / n_centers
        self._n_centers = n_centers
        self._costs = weighed(tables.lengths, problem.weights[nodes])
        self._is_fixed = ~problem.is_site[sites]
        self._leaving = tables.leaving_costs
        # Loads are shares of their total, so a capacity of 1 is none.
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
        """Return a guess, from a good forest and what its nodes pay.

        A node's multiplier lies halfway to its second best root. Its dues to a root
        take back what that would save against this.
        """
        tables, width = self.tables, len(self._loads)
        (q, n), is_root = tables.trunks.shape, np.isin(tables.roots, tree.roots)
        held = np.flatnonzero(np.isin(tables.sites, tree.centers))
        routes = np.array(
            [tables.route_costs(root, held).min(axis=0) for root in range(q)]
        )
        if tables.direct_costs.size:
            routes = np.minimum(routes, tables.direct_costs)
        levels = np.maximum(_halfway(routes, is_root), costs)
        u = np.minimum(levels + self._scales, self._leaving)
        dues = (np.minimum(levels, u) - routes).clip(0)
        trunks = np.zeros((q, n))
        capacities, leasts = np.zeros((2, width, n))
        guess = Multipliers(
            u, np.zeros(2), capacities, leasts, dues, trunks, np.zeros((q, width))
        )
        _, of_pairs, of_roots, _ = self._rated(guess, 0.0)
        counts = tables.center_counts, tables.root_counts
        for place, reduced_costs in enumerate([of_pairs.min(axis=0), of_roots]):
            fewest, most = counts[place]
            last = np.sort(reduced_costs)[:fewest].max()
            guess.counts[place] = -last if fewest == most and last < math.inf else 0.0
        return guess

    def bound(self, multipliers: Multipliers) -> tuple[float, Floats, Floats]:
        """Return the bound, and what it would be with each root open, and shut."""
        tables, multipliers = self.tables, self._capped(multipliers)
        _, of_pairs, of_roots, _ = self._rated(multipliers, 0.0)
        of_sites, is_fixed, is_forced = (
            of_pairs.min(axis=0),
            self._is_fixed,
            tables.is_forced,
        )
        total = (
            multipliers.nodes.sum()
            + of_sites[is_fixed].sum()
            + of_roots[is_forced].sum()
        )
        free = of_sites[~is_fixed & (of_sites < math.inf)]
        total += choose(free, _rest(tables.center_counts, is_fixed))[0]
        total -= SAFETY * np.abs(multipliers.flat()).sum() * (1 + self._n_centers)

        free, quota = of_roots[~is_forced], _rest(tables.root_counts, is_forced)
        bound = float(total + choose(free, quota)[0])
        opened, shut = np.full(len(of_roots), bound), np.full(len(of_roots), math.inf)
        if bound < math.inf:
            opened[~is_forced], shut[~is_forced] = total + np.array(probe(free, quota))
        return bound, opened, shut

    def losses(self, multipliers: Multipliers, root: int) -> Floats:
        """Return the least that each route to a root adds to the `bound`."""
        offers, dues = self._offers(self._capped(multipliers), 0.0)
        return self.tables.route_costs(root) + dues[root] - offers

    def climb(
        self, start: Multipliers, softness: float, n_steps: int, most: float, stop: Stop
    ) -> tuple[Multipliers, Floats]:
        """Return better multipliers, and how far each root is open.

        None rises above the `most` that a forest may cost.
        """
        units, low, high = self._ranges(start, most)
        unit, openings = float(self._scales.mean()), np.zeros(len(start.routes))

        def loss(values: Floats) -> tuple[float, Floats]:
            stop.check()
            value, slopes, openings[:] = self._smoothed(
                start.filled(values * units), softness
            )
            return -value / unit, -slopes.flat() * units / unit

        def heed_time(values: Floats) -> None:
            if stop.is_time_up():
                raise StopIteration

        values = minimize(
            loss,
            start.flat().clip(low, high) / units,
            method="L-BFGS-B",
            jac=True,
            bounds=Bounds(low / units, high / units),
            options={"maxfun": n_steps, "maxcor": 6, "gtol": 0.0, "ftol": 0.0},
            callback=heed_time,
        ).x
        return start.filled(values * units), openings

    def _capped(self, multipliers: Multipliers) -> Multipliers:
        """A multiplier counts up to what it costs to leave its node out."""
        return multipliers._replace(nodes=np.minimum(multipliers.nodes, self._leaving))

    def _ranges(self, like: Multipliers, most: float) -> Floats:
        """Return each multiplier's unit of length, its least and its most."""
        tables, k = self.tables, self._n_centers
        of_site = self._cluster_scale / self._cluster_size**0.5
        counts = np.array([tables.center_counts, tables.root_counts])
        of_counts = most * (counts[:, 0] == counts[:, 1])
        ranges: list[Any] = [
            (self._scales, -most, np.minimum(self._leaving, most)),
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
        """Return what a node offers a site beyond some costs, and owes a root."""
        u, _, capacities, leasts, routes, _, totals = multipliers
        offers = u - costs
        if len(self._loads):
            offers = offers - np.einsum("ls,li->si", capacities - leasts, self._loads)
            routes = routes + np.einsum("rl,li->ri", totals, self._loads)
        return offers, routes

    def _rated(self, multipliers: Multipliers, softness: float) -> ReducedCosts:
        u, _, capacities, leasts, routes, trunks, totals = multipliers
        tables, widths = self.tables, softness * self._scales
        surpluses = Surpluses(tables, *self._offers(multipliers, self._costs), widths)
        of_pairs = tables.fixed_costs + trunks - surpluses.values()
        of_pairs += (leasts * self._least - capacities * self._most).sum(axis=0)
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
        """Return the value, its slopes, and how far each root is open."""
        tables, counts = self.tables, multipliers.counts
        surpluses, of_pairs, of_roots, direct = self._rated(multipliers, softness)
        width = softness * _CLUSTER_WIDTH * self._cluster_scale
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
            leasts=self._least * sites - held,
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

    If there is no second, that is the dearest of all.
    """
    dearest = np.where(costs < math.inf, costs, 0.0).max(axis=0)
    if np.count_nonzero(is_root) == 1:
        return dearest
    return np.sort(np.minimum(costs[is_root], dearest), axis=0)[:2].mean(axis=0)


def _soft_choice(costs: Floats, is_open: Mask, width: float) -> tuple[float, Floats]:
    """Take at most one entry of each column, and one of each that is open, softly."""
    least = np.minimum(costs.min(axis=0), np.where(is_open, math.inf, 0.0))
    shares = np.exp((least - costs).clip(-50 * width) / width)
    sums = shares.sum(axis=0) + np.exp(least.clip(-50 * width, 0) / width) * ~is_open
    return float((least - width * np.log(sums)).sum()), shares / sums


def _rest(counts: tuple[int, int], is_open: Mask) -> Quota:
    n_open = int(np.count_nonzero(is_open))
    return Quota(max(counts[0] - n_open, 0), counts[1] - n_open)
