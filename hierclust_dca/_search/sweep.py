"""Price a site against the removal of every center at once.

This is the evaluation of FasterPAM (Schubert and Rousseeuw, 2021), with trunk links.
"""

import math
from typing import NamedTuple

import numpy as np

from .._distances.metric import link_length
from .._problem.blocks import Blocks
from .._problem.cost import Rules, trunk_cost
from .._problem.scan import measure_access, measure_bounds
from .._runtime.compiling import kernel
from .._typing import Floats, Ints, Signal
from .state import State, measure_slots


class Swaps(NamedTuple):
    """What each of some sites has to offer."""

    slots: Ints  # the slot that it had best replace
    gains: Floats  # what that would save
    additions: Floats  # what it would save as one more center


def best_swaps(
    blocks: Blocks,
    rules: Rules,
    state: State,
    losses: Floats,
    stop: Signal,
    sites: Ints,
) -> Swaps:
    """Price the sites. The state is only read, so threads may share it."""
    swaps = Swaps(np.zeros(len(sites), np.int64), *np.full((2, len(sites)), -math.inf))
    scratch = tuple(map(np.empty, (*blocks.weights.shape, len(losses), len(losses))))
    _price(blocks, rules, state, losses, sites, scratch, swaps, stop)
    return swaps


@kernel
def _price(
    blocks: Blocks,
    rules: Rules,
    state: State,
    losses: Floats,
    sites: Ints,
    scratch: tuple[Floats, ...],
    swaps: Swaps,
    stop: Signal,
) -> None:
    k, root = rules.n_clusters, blocks.points[state.slots[-1]]
    bounds, lengths, to_slots, refunds = scratch
    for place in range(len(sites)):
        site = sites[place]
        if state.slot_of[site] >= 0 or stop[0]:
            continue
        trunk = link_length(blocks.metric, blocks.points[site], root, lengths)
        fee = trunk_cost(rules, trunk) + blocks.fees[site]
        measure_slots(blocks, state, site, to_slots)
        shortening = 0.0
        for slot in range(k):
            refunds[slot] = -fee
            shortening += state.trunks[slot] - trunk_cost(rules, to_slots[slot])
        refunds[k] = shortening

        saved = 0.0
        measure_bounds(blocks, site, bounds)
        for b in range(len(bounds)):
            if bounds[b] >= state.far_maxima[b]:
                continue
            measure_access(blocks, blocks.tiles[b], site, lengths)
            for i in range(len(lengths)):
                if lengths[i] < state.far[b, i]:
                    weight = blocks.weights[b, i]
                    fallback = max(lengths[i], state.near.values[b, i])
                    saved += weight * (fallback - lengths[i])
                    refunds[state.owner[b, i]] += weight * (state.far[b, i] - fallback)

        swaps.additions[place] = saved - fee
        for slot in range(rules.n_fixed, k + 1 - rules.root_is_fixed):
            gain = refunds[slot] - losses[slot]
            gain += saved if slot < k or rules.root_serves else 0.0
            if gain > swaps.gains[place]:
                swaps.slots[place], swaps.gains[place] = slot, gain


def ranks_within(groups: Ints, merits: Floats) -> tuple[Ints, Ints]:
    """Return the places by group and falling merit, and each one's rank there."""
    order = np.lexsort((-merits, groups))
    return order, np.arange(len(order)) - groups[order].searchsorted(groups[order])


def leaders(groups: Ints, gains: Floats, count: int) -> Ints:
    """Return `count` places: each group's best gain, then each one's second, and on."""
    order, ranks = ranks_within(groups, gains)
    return order[np.lexsort((-gains[order], ranks))[: max(count, 0)]]
