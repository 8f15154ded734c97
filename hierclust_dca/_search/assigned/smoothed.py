"""Assignment under several loads or root capacities, where one price is not enough.

Each center has a price for each load, and so has each root with a capacity. A node is
shared among its options by a soft minimum (Nesterov, 2005), which makes the dual
smooth, and L-BFGS maximises it. The shares are then rounded so that the errors of
each cluster cancel.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from ..._model.limits import Limits, violations
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints
from .options import NearCenters
from .shares import Shares
from .tuning import TUNING


class Sharing(NamedTuple):
    """The nodes and centers of the smoothed dual, as its kernel reads them."""

    options: NearCenters
    pulls: Floats  # the nodes' weights, in units of the prices
    loads: Floats  # (n_nodes, n_loads), scaled to a mean of 1; then 0 for a center
    prices: Floats  # (n_clusters + 1, n_loads); the last row is for being left out
    held: Floats  # the clusters' loads, in the same shape


class RootRooms(NamedTuple):
    """The capacities of the roots, and each center's root."""

    root_labels: Ints
    most: Floats  # (n_roots, n_loads)

    def sums(self, held: Floats) -> Floats:
        """Add up some (n_clusters, n_loads) amounts by root."""
        sums = np.zeros_like(self.most)
        np.add.at(sums, self.root_labels, held[: len(self.root_labels)])
        return sums


def settle_several(
    options: NearCenters,
    limits: Limits,
    centers: Ints,
    pulls: Floats,
    prices: Floats,
    unit: float,
    stop: Stop,
    above: RootRooms | None = None,
) -> Ints:
    """Return each node's place among its options, and update the surrogate's prices."""
    loads = np.column_stack([part.loads for part in limits.each])
    means = np.where(loads.any(axis=0), loads.mean(axis=0), 1.0)
    loads /= means
    above = above or RootRooms(centers[:0], loads[:0])
    most, least = (part.T / means for part in limits.bounds(centers))
    # Half of the slack may go to a margin for the rounding.
    totals, k = loads.sum(axis=0), len(centers)
    slacks = most.clip(max=totals).sum(axis=0) - totals
    slacks = np.minimum(slacks, totals - least.sum(axis=0))
    has_slack = limits.is_required.all() | (slacks > 0)
    slacks = np.where(has_slack, slacks, math.inf) / (2 * k)
    usual = (loads**2).sum(axis=0) / totals.clip(1.0)
    rooms = above.most / means
    spares = (rooms.clip(max=totals).sum(axis=0) - totals) / (2 * max(len(rooms), 1))
    spares = np.where(limits.is_required.all() | (spares > 0), spares, math.inf)
    rooms -= above.sums(loads[centers])
    most, least = most - loads[centers], least - loads[centers]
    loads[centers] = 0.0

    each = np.repeat(prices[:, np.newaxis] / (unit * len(means)), len(means), axis=1)
    pulls = pulls / (unit * (limits.loads.mean() or 1.0))
    sharing = Sharing(options, pulls, loads, each, np.zeros_like(each))
    choices = np.zeros(len(loads), np.int64)
    choices[centers] = -1
    # Widen the margins until the rounded assignment keeps the limits.
    for attempt, margin in enumerate(TUNING.margins):
        margins = np.minimum(margin * usual, slacks.clip(0))
        floor = np.where(least > 0, least + margins, 0.0)
        root_margins = np.minimum(margin * usual, spares.clip(0))
        ceiling = np.maximum(most - margins, floor)
        lowered = above._replace(most=(rooms - root_margins).clip(0))
        for softness in TUNING.softnesses[-1 if attempt else 0 :]:
            _maximise_dual(sharing, softness, ceiling, floor, lowered, stop)
        sharing.held[:] = 0.0
        Shares(sharing, TUNING.softnesses[-1]).round(choices)
        slots = options.slots[np.arange(len(loads)), choices]
        held = np.array(
            [np.bincount(slots, part, k + 1) for part in loads.T], np.float64
        )
        worst = violations(held.T[:k], most, least).max()
        worst = violations(above.sums(held.T), rooms, -math.inf).max(initial=worst)
        is_widest = (margins >= slacks).all() and (
            not len(rooms) or (root_margins >= spares).all()
        )
        if not 0 < worst <= TUNING.margins[-1] * usual.max() or is_widest:
            break
    prices[:] = unit * each.sum(axis=1)
    return choices


def _maximise_dual(
    sharing: Sharing,
    softness: float,
    most: Floats,
    least: Floats,
    above: RootRooms,
    stop: Stop,
) -> None:
    """Move the prices to where the shares keep the limits most cheaply."""
    prices, held, k = sharing.prices[:-1], sharing.held[:-1], len(most)
    n_linked = len(above.root_labels)  # k, or 0 if the roots have no capacities
    of_roots = np.full_like(above.most, TUNING.max_price)
    np.minimum.at(of_roots, above.root_labels, prices[:n_linked].clip(0))
    of_roots[above.most == math.inf] = 0.0
    prices[:n_linked] -= of_roots[above.root_labels]
    is_limit = np.vstack([most < math.inf, least > 0, above.most < math.inf])
    limits = np.where(is_limit, np.vstack([most, -least, above.most]), 0.0)
    # A price is a charge for the capacity, less a reward for the minimum load, plus
    # the root's charge.
    duals = np.where(is_limit, np.vstack([prices, -prices, of_roots]), 0.0)
    duals = duals.clip(0.0, TUNING.max_price)

    def set_prices(values: Floats) -> None:
        duals[is_limit] = values
        prices[:] = duals[:k] - duals[k : 2 * k]
        prices[:n_linked] += duals[2 * k + above.root_labels]

    def loss(values: Floats) -> tuple[float, Floats]:
        stop.check()
        set_prices(values)
        sharing.held[:] = 0.0
        value = (duals * limits).sum() - Shares(sharing, softness).add()
        return value, (limits - np.vstack([held, -held, above.sums(held)]))[is_limit]

    def heed_time(values: Floats) -> None:
        if stop.is_time_up():
            raise StopIteration

    values = duals[is_limit]
    if len(values):
        tolerance = TUNING.margins[0] / 4
        options = {"maxfun": TUNING.n_price_steps, "gtol": tolerance, "ftol": 0.0}
        values = minimize(
            loss,
            values,
            method="L-BFGS-B",
            jac=True,
            bounds=Bounds(0.0, TUNING.max_price),
            options=options,
            callback=heed_time,
        ).x
    set_prices(values)
