"""Price a site against the removal of every center at once.

This is the evaluation of FasterPAM (Schubert and Rousseeuw, 2021), with trunk links.
"""

import math

import numpy as np

from .._blocks import Blocks
from .._jit import kernel
from .._pointers import raw
from .._problem import Rules
from .._scan import measure_block, measure_floors, point_of
from .._typing import Floats, Ints
from .state import State, measure_slots


def best_swaps(
    blocks: Blocks, rules: Rules, state: State, losses: Floats, sites: Ints
) -> tuple[Ints, Floats]:
    """Return the slot that each site had best replace, and the gain.

    The state is only read, so threads may share it.
    """
    slots, gains = np.zeros(len(sites), np.int64), np.full(len(sites), -math.inf)
    sizes = (blocks.n_blocks, blocks.width, len(losses), len(losses))
    scratch = tuple(map(np.empty, sizes))
    _price(blocks, rules, state, losses, sites, scratch, slots, gains)
    return slots, gains


@kernel
def _price(
    blocks: Blocks,
    rules: Rules,
    state: State,
    losses: Floats,
    sites: Ints,
    scratch: tuple[Floats, ...],
    slots: Ints,
    gains: Floats,
) -> None:
    k, n_sites = rules.n_clusters, len(sites)
    blocks, state, losses, sites = raw((blocks, state, losses, sites))
    (floors, lane, to_slots, refunds), slots, gains = raw((scratch, slots, gains))
    for place in range(n_sites):
        if state.slot_of[sites[place]] >= 0:
            continue
        measure_slots(blocks, rules, state, sites[place], to_slots)
        for slot in range(k):
            refunds[slot] = -rules.trunk_weight * to_slots[k]
        refunds[k] = 0.0
        for slot in range(k):
            refunds[k] += rules.trunk_weight * (state.links[slot] - to_slots[slot])

        saved, point = 0.0, point_of(blocks, sites[place])
        measure_floors(blocks, point, floors)
        for b in range(blocks.n_blocks):
            if floors[b] >= state.far_tops[b]:
                continue
            measure_block(blocks, b, point, lane)
            for i in range(blocks.width):
                node = b * blocks.width + i
                near, far = state.near.values[node], state.far[node]
                if lane[i] < far:
                    weight, fallback = blocks.weights[node], max(lane[i], near)
                    saved += weight * (fallback - lane[i])
                    refunds[state.owner[node]] += weight * (far - fallback)

        for slot in range(rules.n_fixed, k + 1 - rules.root_is_fixed):
            gain = refunds[slot] - losses[slot]
            gain += saved if slot < k or rules.root_serves else 0.0
            if gain > gains[place]:
                slots[place], gains[place] = slot, gain
