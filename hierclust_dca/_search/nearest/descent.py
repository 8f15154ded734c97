"""Local search by short steps, which tries only the centers around a change."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.metric import measure
from ..._effort import count_steps
from ..._model.blocks import Blocks
from ..._model.objective import Rules, trunk_cost
from ..._model.placement import TOLERANCE, Placement, measure_slots, update
from ..._model.scan import SHRINK
from ..._runtime.compiling import helper, inline, kernel
from ..._typing import Floats, Ints, Mask, Signal
from .steps import Steps, make_steps, price_steps


class Nearby(NamedTuple):
    """The sites nearest to each site, found when first needed."""

    is_site: Mask
    table: Ints  # the site itself fills up a short row
    known: Mask
    n_short: int  # the rest of a row holds long steps, to the pivots of near blocks
    steps: Steps


def make_nearby(blocks: Blocks, is_site: Mask, n_clusters: int) -> Nearby:
    """Return an empty table."""
    m, n_sites = len(is_site), int(np.count_nonzero(is_site))
    n_steps, n_short = count_steps(m, n_sites, blocks.n_features, n_clusters)
    table, known = np.empty((m, n_steps), np.int64), np.zeros(m, bool)
    return Nearby(is_site, table, known, n_short, make_steps(blocks, n_steps))


@helper
def insert_sorted(found: Ints, gaps: Floats, rank: int, node: int, gap: float) -> None:
    """Sort a node into a row, in place of the entry at `rank`."""
    while rank > 0 and gaps[rank - 1] > gap:
        found[rank], gaps[rank] = found[rank - 1], gaps[rank - 1]
        rank -= 1
    found[rank], gaps[rank] = node, gap


@helper
def _find_nearby(
    blocks: Blocks, bounds: Floats, lengths: Floats, nearby: Nearby, site: int
) -> None:
    """Fill the table's row for a site."""
    found, gaps, last = nearby.table[site], nearby.steps.gains, nearby.n_short - 1
    point, n_blocks, width = blocks.points[site], len(bounds), len(lengths)
    measure(blocks.proxy_metric, blocks.proxy_tile, point, bounds)
    for rank in range(len(found)):
        found[rank], gaps[rank] = site, math.inf
    b = site // width - 1  # its own block first, which rules out most others
    for _ in range(n_blocks):
        b = b + 1 if b + 1 < n_blocks else 0
        if bounds[b] * SHRINK - blocks.radii[b] >= gaps[last]:
            continue
        measure(blocks.metric, blocks.tiles[b], point, lengths)
        for i in range(width):
            other = b * width + i
            if lengths[i] < gaps[last] and other != site and nearby.is_site[other]:
                insert_sorted(found, gaps, last, other, lengths[i])
    for b in range(n_blocks):
        if gaps[last] < bounds[b] < gaps[-1] and nearby.is_site[blocks.pivots[b]]:
            insert_sorted(found, gaps, len(found) - 1, blocks.pivots[b], bounds[b])
    nearby.known[site] = True


@inline
def _trade_gain(blocks: Blocks, rules: Rules, state: Placement, slot: int) -> float:
    """Return what the upper level saves if a center and the root change places."""
    k, here = rules.n_clusters, state.slots[slot]
    measure_slots(blocks, state, here, state.to_slots)
    gain = blocks.opening_costs[here] - blocks.opening_costs[state.slots[k]]
    for other in range(k):
        length = state.to_slots[k if other == slot else other]
        gain += state.trunks[other] - trunk_cost(rules, length)
    return gain


@inline
def _best_step(
    blocks: Blocks, rules: Rules, state: Placement, nearby: Nearby, slot: int
) -> tuple[int, float]:
    """Return the site that `slot` gains most by taking, and the gain.

    The root's node is on offer too: the root then gets this slot's node.
    """
    k, here, root = rules.n_clusters, state.slots[slot], state.slots[-1]
    if not nearby.known[here]:
        _find_nearby(blocks, state.near.bounds, state.near.lengths, nearby, here)
    sites = nearby.table[here]
    price_steps(blocks, rules, state, nearby.steps, slot, sites)
    best_site, best_gain = here, 0.0
    can_trade, access_gain = rules.root_serves, 0.0
    for rank in range(len(sites)):
        site, gain = sites[rank], nearby.steps.gains[rank]
        if state.slot_of[site] < 0 and gain > best_gain:
            best_site, best_gain = site, gain
        if site == root and not rules.root_serves:
            upper_gain = (
                state.trunks[slot]
                + blocks.opening_costs[here]
                - blocks.opening_costs[root]
            )
            can_trade, access_gain = True, gain - upper_gain
    if can_trade and slot < k and not rules.root_is_fixed:
        gain = access_gain + _trade_gain(blocks, rules, state, slot)
        if gain > best_gain:
            best_site, best_gain = root, gain
    return best_site, best_gain


@kernel
def descend(
    blocks: Blocks, rules: Rules, state: Placement, nearby: Nearby, stop: Signal
) -> float:
    """Step the active slots until none gains, and return the cost.

    Only a new least cost prolongs the descent, so it ends whatever the distances and
    their rounding.
    """
    k, active, wanted = rules.n_clusters, state.active, state.wanted
    n_slots = k + 1 - rules.root_is_fixed
    least = cost = update(blocks, rules, state)
    slot, idle = n_slots, 0
    while idle <= n_slots and not stop[0]:
        slot = slot + 1 if slot + 1 < n_slots else 0
        idle += 1
        if slot < rules.n_fixed or not active[slot]:
            continue
        active[slot] = False
        site, gain = _best_step(blocks, rules, state, nearby, slot)
        if gain > TOLERANCE * cost:
            if site == wanted[k]:
                wanted[k] = wanted[slot]
            wanted[slot], active[k] = site, True
            cost = update(blocks, rules, state)
            if cost < least:
                least, idle = cost, 0
    return cost
