"""Assignment under several loads, where an auction's one price cannot lead.

Each center has a price for each load. A node is shared among its options by a soft
minimum (Nesterov, 2005), which makes the dual smooth, and L-BFGS finds its peak. The
shares are then rounded so that the errors of each cluster cancel.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize

from ..._model.limits import Limits, violations
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints
from .options import Options
from .shares import Shares

SOFTNESSES = 0.1, 0.02  # of a mean link, under several loads: the rough one is quick
N_PRICE_STEPS = 300  # for each; they run out only where the options cannot hold all
HIGHEST_PRICE = 1000.0  # mean links for a mean load, which ends such a climb
MARGINS = 0.5, 1.0, 2.0, 4.0  # usual loads, left free for the rounding; tried in turn


class Sharing(NamedTuple):
    """Loads have a mean of 1. The last row of `prices` is for being left out."""

    options: Options
    pulls: Floats  # in units of the prices
    loads: Floats  # (n_nodes, n_loads); 0 for a center
    prices: Floats  # (n_clusters + 1, n_loads)
    held: Floats  # the same shape


def settle_several(
    options: Options,
    limits: Limits,
    centers: Ints,
    pulls: Floats,
    prices: Floats,
    unit: float,
    stop: Stop,
) -> Ints:
    """Return each node's place among its options, and update the surrogate's prices."""
    loads = np.column_stack([part.loads for part in limits.parts])
    means = np.where(loads.any(axis=0), loads.mean(axis=0), 1.0)
    loads /= means
    most, least = (part.T / means for part in limits.bounds(centers))
    # Half of the slack may go to a margin for the rounding.
    totals, k = loads.sum(axis=0), len(centers)
    slacks = np.minimum(most.clip(max=totals).sum(axis=0) - totals, totals - k * least)
    has_slack = limits.is_required.all() | (slacks > 0)
    slacks = np.where(has_slack, slacks, math.inf) / (2 * k)
    usual = (loads**2).sum(axis=0) / totals.clip(1.0)
    most, least = most - loads[centers], least - loads[centers]
    loads[centers] = 0.0

    each = np.repeat(prices[:, np.newaxis] / (unit * len(means)), len(means), axis=1)
    pulls = pulls / (unit * (limits.loads.mean() or 1.0))
    sharing = Sharing(options, pulls, loads, each, np.zeros_like(each))
    choices = np.zeros(len(loads), np.int64)
    choices[centers] = -1
    for attempt, margin in enumerate(MARGINS):
        margins = np.minimum(margin * usual, slacks.clip(0))
        floor = np.where(least > 0, least + margins, 0.0)
        for softness in SOFTNESSES[-1 if attempt else 0 :]:
            _climb(sharing, softness, np.maximum(most - margins, floor), floor, stop)
        sharing.held[:] = 0.0
        Shares(sharing, SOFTNESSES[-1]).round(choices)
        slots = options.slots[np.arange(len(loads)), choices]
        held = np.array(
            [np.bincount(slots, part, k + 1) for part in loads.T], np.float64
        )
        worst = violations(held.T[:k], most, least).max()
        if not 0 < worst <= MARGINS[-1] * usual.max() or (margins >= slacks).all():
            break
    prices[:] = unit * each.sum(axis=1)
    return choices


def _climb(
    sharing: Sharing, softness: float, most: Floats, least: Floats, stop: Stop
) -> None:
    """Move the prices to where the shares keep the limits most cheaply."""
    prices, held = sharing.prices[:-1], sharing.held[:-1]
    is_limit = np.array([most < math.inf, least > 0])
    limits = np.where(is_limit, [most, -least], 0.0)
    # A price is a charge for the capacity less a reward for the least load.
    pair = np.where(is_limit, [prices, -prices], 0.0).clip(0.0, HIGHEST_PRICE)

    def loss(values: Floats) -> tuple[float, Floats]:
        stop.check()
        pair[is_limit] = values
        prices[:] = pair[0] - pair[1]
        sharing.held[:] = 0.0
        value = (pair * limits).sum() - Shares(sharing, softness).add()
        return value, (limits - [held, -held])[is_limit]

    def heed_time(values: Floats) -> None:
        if stop.is_time_up():
            raise StopIteration

    if is_limit.any():
        options = {"maxfun": N_PRICE_STEPS, "gtol": MARGINS[0] / 4, "ftol": 0.0}
        found = minimize(
            loss,
            pair[is_limit],
            method="L-BFGS-B",
            jac=True,
            bounds=Bounds(0.0, HIGHEST_PRICE),
            options=options,
            callback=heed_time,
        )
        pair[is_limit] = found.x
    prices[:] = pair[0] - pair[1]
