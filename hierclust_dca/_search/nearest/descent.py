"""Local search by short steps, which tries only the centers around a change."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.metric import measure
from ..._effort import FEW_FEATURES
from ..._model.blocks import Blocks, Layout
from ..._model.objective import trunk_cost
from ..._model.placement import (
    TOLERANCE,
    Placement,
    make_placement,
    measure_slots,
    update,
)
from ..._model.scan import SHRINK, insert_sorted
from ..._model.solution import Solution
from ..._runtime.compiling import helper, inline, kernel
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints, Mask, Signal
from .steps import Steps, make_steps, price_steps

N_STEPS = 16  # the sites that a center tries at once: two rings of neighbours


class Nearby(NamedTuple):
    """The sites nearest to each site, found when first needed."""

    is_site: Mask
    table: Ints  # the site itself fills up a short row
    known: Mask
    n_short: int  # the rest of a row holds long steps, to the pivots of near blocks
    steps: Steps


def descend(
    layout: Layout, tree: Solution, stop: Stop, holds_roots: bool = False
) -> Solution:
    """Take short steps until none gains. The tree has the problem's nodes."""
    state = make_placement(layout, tree.renumbered(layout.places))
    if holds_roots:
        state.is_held[state.parents < 0] = True
    nearby = _make_nearby(layout, len(tree.centers))
    cost = _descend(layout.exact, state, nearby, stop.signal)
    stop.check()
    return layout.objective.priced(tree.moved_to(layout.nodes[state.slots]), cost)


def _make_nearby(layout: Layout, k: int) -> Nearby:
    blocks, is_site = layout.exact, layout.is_site
    m, n_sites = len(is_site), np.count_nonzero(is_site)
    # In a large cluster, short steps cannot cross the gaps between clumps.
    is_wide = m >= 64 * k and blocks.n_features <= FEW_FEATURES
    n_steps, n_short = N_STEPS, N_STEPS - 4 * is_wide
    if m > 8 * n_sites and n_sites < N_STEPS * k:  # they would span many clusters
        n_steps = n_short = 6
    table, known = np.empty((m, n_steps), np.int64), np.zeros(m, bool)
    return Nearby(is_site, table, known, n_short, make_steps(blocks, n_steps))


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
def _trade_gain(blocks: Blocks, state: Placement, slot: int) -> float:
    """Return what the upper level saves if a center and the root change places."""
    parent, here = state.parents[slot], state.slots[slot]
    measure_slots(blocks, state, here, state.to_slots)
    gain = blocks.opening_costs[here] - blocks.opening_costs[state.slots[parent]]
    for other in range(len(state.slots)):
        if state.parents[other] == parent:
            length = state.to_slots[parent if other == slot else other]
            gain += state.trunks[other] - trunk_cost(blocks.prices, length)
    return gain


@inline
def _best_step(
    blocks: Blocks, state: Placement, nearby: Nearby, slot: int
) -> tuple[int, float]:
    """Return the site that `slot` gains most by taking, and the gain.

    The root's node is on offer too: the root then gets this slot's node.
    """
    parent, here = state.parents[slot], state.slots[slot]
    root = state.slots[parent] if parent >= 0 else -1
    if not nearby.known[here]:
        _find_nearby(blocks, state.near.bounds, state.near.lengths, nearby, here)
    sites, opening_costs = nearby.table[here], blocks.opening_costs
    price_steps(blocks, state, nearby.steps, slot, sites)
    best_site, best_gain = here, 0.0
    can_trade, access_gain = 0 <= parent < state.n_servers, 0.0
    for rank in range(len(sites)):
        site, gain = sites[rank], nearby.steps.gains[rank]
        if state.slot_of[site] < 0 and gain > best_gain:
            best_site, best_gain = site, gain
        if site == root and parent >= state.n_servers:
            upper_gain = state.trunks[slot] + opening_costs[here] - opening_costs[root]
            can_trade, access_gain = True, gain - upper_gain
    if can_trade and not state.is_held[parent]:
        gain = access_gain + _trade_gain(blocks, state, slot)
        if gain > best_gain:
            best_site, best_gain = root, gain
    return best_site, best_gain


@kernel
def _descend(blocks: Blocks, state: Placement, nearby: Nearby, stop: Signal) -> float:
    """Step the active slots until none gains, and return the cost.

    Only a new least cost prolongs the descent, so it ends whatever the distances and
    their rounding.
    """
    active, wanted, n_slots = state.active, state.wanted, len(state.slots)
    least = cost = update(blocks, state)
    slot, idle = n_slots, 0
    while idle <= n_slots and not stop[0]:
        slot = slot + 1 if slot + 1 < n_slots else 0
        idle += 1
        if state.is_held[slot] or not active[slot]:
            continue
        active[slot] = False
        site, gain = _best_step(blocks, state, nearby, slot)
        if gain > TOLERANCE * cost:
            root = state.parents[slot] if state.parents[slot] >= 0 else slot
            if site == wanted[root]:
                wanted[root] = wanted[slot]
            wanted[slot], active[root] = site, True
            cost = update(blocks, state)
            if cost < least:
                least, idle = cost, 0
    return cost
