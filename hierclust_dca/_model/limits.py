"""The limits on a cluster: bounds on its loads, and optionally contiguity."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask
from .contiguity import Contiguity

ROUNDING = 1e-12  # the relative tolerance of a limit, so that 0.1 + 0.2 fits into 0.3
_SHARPNESS = 6  # in a surrogate, a load that is 10% less tight gets half the weight


class Limits(NamedTuple):
    """The nodes' loads, and the bounds on the load at each site.

    Several kinds of load are kept in `parts`. The other fields then hold their weighted
    sum, a surrogate constraint that every feasible tree meets, so flows and bounds can
    work with one load. A test of feasibility must check `each`.
    """

    loads: Floats  # of each node
    capacities: Floats  # of each node as a center; inf for none
    least: Floats  # the minimum load of each node as a center
    is_required: Mask  # the nodes that may not be left out
    parts: tuple[Any, ...] = ()
    contiguity: Contiguity | None = None
    holds_own_load: bool = True  # whether a center must hold its own node

    @property
    def each(self) -> tuple["Limits", ...]:
        """The limits on each of the user's loads."""
        return self.parts or (self,)

    @property
    def needs_center(self) -> Mask:
        """Which nodes count toward a limit, and so need a center without any weight."""
        return self.contiguity.is_member if self.contiguity else self.loads > 0

    def are_open(self, sites: Mask) -> bool:
        """Tell whether the given sites have neither capacities nor minimum loads."""
        return not any(
            part.least[sites].any() or (part.capacities[sites] < np.inf).any()
            for part in self.each
        )

    @property
    def has_least(self) -> bool:
        """Whether any site has a minimum load."""
        return bool(self.least.any())

    @property
    def required_load(self) -> float:
        """The total load of the nodes that may not be left out."""
        return float(self.loads.sum(where=self.is_required))

    @property
    def are_equal(self) -> bool:
        """Whether there is one load, which is the same for all nodes that have any."""
        is_less = (self.loads > 0) & (self.loads < self.loads.max())
        return not (self.parts or is_less.any())

    @property
    def sizes(self) -> Floats:
        """The capacities, with none above the total load."""
        return np.minimum(self.capacities, self.loads.sum())

    @property
    def usable(self) -> Floats:
        """The capacities, rounded down to whole loads if all loads are equal."""
        if self.are_equal and self.loads.any():
            return self.scaled().capacities * self.loads.max()
        return self.capacities

    @property
    def can_be_center(self) -> Mask:
        """Which nodes have the capacity for their own load and their minimum load."""
        parts = self.scaled().each  # this rounds the limits on equal loads
        fits = [
            part.capacities >= np.maximum(part.loads * self.holds_own_load, part.least)
            for part in parts
        ]
        return np.asarray(np.all(fits, axis=0))

    def held(self, labels: Ints, n_clusters: int) -> Floats:
        """Return each cluster's loads, with shape (n_loads, n_clusters)."""
        bins = labels + 1
        sums = [np.bincount(bins, part.loads, n_clusters + 1) for part in self.each]
        return np.array(sums, np.float64)[:, 1:]

    def bounds(self, centers: Ints) -> tuple[Floats, Floats]:
        """Return the centers' capacities and minimum loads, shaped like `held`."""
        capacities = np.array([part.capacities[centers] for part in self.each])
        return capacities, np.array([part.least[centers] for part in self.each])

    def excess(self, centers: Ints, labels: Ints) -> float:
        """Return the total load out of bounds, plus the number of stray nodes."""
        held = self.held(labels, len(centers))
        strays = self.contiguity.strays(centers, labels).sum() if self.contiguity else 0
        return float(violations(held, *self.bounds(centers)).sum() + strays)

    def of_nodes(self, rows: Ints, n_real: int) -> "Limits":
        """Return the scaled limits of some rows. Only the first `n_real` have loads."""
        is_real = np.arange(len(rows)) < n_real

        def select(part: Limits) -> Limits:
            loads, capacities = part.loads[rows] * is_real, part.capacities[rows]
            return Limits(loads, capacities, part.least[rows], part.is_required[rows])

        contiguity = self.contiguity and self.contiguity.of_nodes(rows, n_real)
        limits = self.changed(select).scaled()
        return limits._replace(contiguity=contiguity)

    def changed(self, change: Callable[["Limits"], "Limits"]) -> "Limits":
        """Return the limits with `change` applied to the surrogate and to each part."""
        parts = tuple(map(change, self.parts))
        return change(self)._replace(parts=parts, contiguity=self.contiguity)

    def scaled(self) -> "Limits":
        """Return the limits scaled to loads of at most 1; integers for equal loads."""
        return self.changed(_scaled)


def violations(loads: Floats, capacities: Floats, least: Floats | float) -> Floats:
    """Return by how much each cluster's load is out of bounds."""
    over = loads - capacities * (1.0 + ROUNDING)
    return np.maximum(np.maximum(over, least * (1.0 - ROUNDING) - loads), 0.0)


def surrogate(parts: Sequence[Limits]) -> Limits:
    """Combine several loads' limits in a weighted sum. The tightest counts most."""
    if len(parts) == 1:
        return parts[0]
    loads, sizes, leasts = in_shares([part.scaled() for part in parts])
    has_room = (sizes > 0).all(axis=0)
    rooms = sizes[:, has_room].mean(axis=1) if has_room.any() else np.ones(len(parts))
    tightness = 1 / rooms if rooms.min() < 1 else leasts.max(axis=1)
    weights = surrogate_weights(tightness)[:, np.newaxis]
    loads, sizes = (weights * loads).sum(axis=0), (weights * sizes).sum(axis=0)
    least = (weights * leasts).sum(axis=0)
    return Limits(loads, sizes, least, parts[0].is_required, tuple(parts))


def in_shares(parts: Sequence[Limits]) -> tuple[Floats, Floats, Floats]:
    """Return each part's loads, sizes and minimum loads, as shares of its total."""
    totals = np.array([[part.loads.sum() or 1.0] for part in parts])
    loads = np.array([part.loads for part in parts]) / totals
    sizes = np.minimum([part.capacities for part in parts], totals) / totals
    return loads, sizes, np.array([part.least for part in parts]) / totals


def surrogate_weights(tightness: Floats) -> Floats:
    """Return positive weights that add up to 1 along the first axis."""
    weights = (tightness / tightness.max(axis=0).clip(1e-300)) ** _SHARPNESS + 1e-9
    return np.asarray(weights / weights.sum(axis=0))


def _scaled(limits: Limits) -> Limits:
    loads, capacities, least, is_required, *_ = limits
    unit = float(loads.max()) or 1.0
    with np.errstate(over="ignore"):
        if not limits.are_equal:
            unit = float(np.ldexp(1.0, min(np.frexp(unit)[1], 1023)))
            return Limits(loads / unit, capacities / unit, least / unit, is_required)
        capacities = np.floor(capacities / unit * (1 + ROUNDING / 2))
        least = np.ceil(least / unit * (1 - ROUNDING / 2))
    return Limits(loads / unit, capacities, least, is_required)
