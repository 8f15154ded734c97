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
from ..._runtime.compiling import helper, kernel
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints
from .auction import Options

SOFTNESSES = 0.1, 0.02  # of a mean link, under several loads: the rough one is quick
N_PRICE_STEPS = 300  # for each; they run out only where the options cannot hold all
HIGHEST_PRICE = 1000.0  # mean links for a mean load, which ends such a climb
MARGINS = 0.5, 1.0, 2.0, 4.0  # usual loads, left free for the rounding; tried in turn
_FAINT = 12.0  # times the softness: an option that is so much dearer gets no share


class Sharing(NamedTuple):
    """Loads have a mean of 1. The last row of `prices` is for being left out."""

    options: Options
    pulls: Floats  # in units of the prices
    loads: Floats  # (n_nodes, n_loads); 0 for a center
    prices: Floats  # (n_clusters + 1, n_loads)
    held: Floats  # the same shape
    shares: Floats  # of one node's options


@helper
def _share(sharing: Sharing, node: int, softness: float) -> float:
    """Fill in a node's shares, and return the soft minimum of what it would pay."""
    slots, lengths = sharing.options.slots[node], sharing.options.lengths[node]
    loads, shares = sharing.loads[node], sharing.shares
    least, size, total = math.inf, 0.0, 0.0
    for load in loads:
        size += load
    for rank in range(len(slots)):
        value = sharing.pulls[node] * lengths[rank]
        for part in range(len(loads)):
            value += loads[part] * sharing.prices[slots[rank], part]
        shares[rank], least = value, min(least, value)
    width = softness * size / len(loads)
    for rank in range(len(slots)):
        if shares[rank] == least:
            shares[rank] = 1.0
        else:
            over = shares[rank] - least
            shares[rank] = math.exp(-over / width) if over < _FAINT * width else 0.0
        total += shares[rank]
    if total > 1.0:
        least -= width * math.log(total)
        for rank in range(len(slots)):
            shares[rank] /= total
    return least


@helper
def _add_shares(sharing: Sharing, node: int) -> None:
    for rank, slot in enumerate(sharing.options.slots[node]):
        if sharing.shares[rank] > 0.0:
            for part, load in enumerate(sharing.loads[node]):
                sharing.held[slot, part] += sharing.shares[rank] * load


@kernel
def share_nodes(sharing: Sharing, softness: float) -> float:
    """Add all shares to `held`, and return what the nodes pay."""
    paid = 0.0
    for node in range(len(sharing.loads)):
        value = _share(sharing, node, softness)
        if value < math.inf:
            paid += value
            _add_shares(sharing, node)
    return paid


@kernel
def round_shares(sharing: Sharing, softness: float, choices: Ints) -> None:
    """Give each node to the option that is owed most, as counted in `held`."""
    for node in range(len(choices)):
        if choices[node] < 0 or _share(sharing, node, softness) == math.inf:
            continue
        _add_shares(sharing, node)
        slots, loads, most = sharing.options.slots[node], sharing.loads[node], -math.inf
        for rank, slot in enumerate(slots):
            owed = 0.0
            for part, load in enumerate(loads):
                owed += sharing.held[slot, part] * load
            if sharing.shares[rank] > 0.0 and owed > most:
                choices[node], most = rank, owed
        for part, load in enumerate(loads):
            sharing.held[slots[choices[node]], part] -= load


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
    shares = np.empty(options.slots.shape[1])
    sharing = Sharing(options, pulls, loads, each, np.zeros_like(each), shares)
    choices = np.zeros(len(loads), np.int64)
    choices[centers] = -1
    for attempt, margin in enumerate(MARGINS):
        margins = np.minimum(margin * usual, slacks.clip(0))
        floor = np.where(least > 0, least + margins, 0.0)
        for softness in SOFTNESSES[-1 if attempt else 0 :]:
            _climb(sharing, softness, np.maximum(most - margins, floor), floor, stop)
        sharing.held[:] = 0.0
        round_shares(sharing, SOFTNESSES[-1], choices)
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
        value = (pair * limits).sum() - share_nodes(sharing, softness)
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
