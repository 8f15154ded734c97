"""A tree under search, with each node's two nearest centers kept up to date."""

import math
from typing import NamedTuple

import numpy as np

from .._blocks import Blocks
from .._jit import helper, inline, paste
from .._metrics.gauge import measure
from .._pointers import Pointer, ahead, choose
from .._problem import Rules
from .._scan import (
    SHRINK,
    Levels,
    largest,
    make_levels,
    measure_block,
    measure_floors,
    point_of,
)
from .._typing import Floats, Ints, Mask

TOLERANCE = 1e-13  # of the cost: a smaller gain may be rounding


class State(NamedTuple):
    """To change the tree, edit `wanted` and call `update`."""

    wanted: Ints
    slots: Ints  # the node in each slot
    slot_of: Ints  # the slot of each node, or -1
    slot_tile: Floats  # (n, k + 1)
    links: Floats  # from each slot to the root
    restless: Mask  # slots whose surroundings changed since they were last tried
    owner: Ints  # each node's nearest serving slot
    near: Levels  # the distance to it; 0 for a node without weight
    far: Floats  # the distance to the second nearest
    far_tops: Floats  # the largest in each block; infinite if the block is stale
    access: Floats  # each block's share of the cost
    to_slots: Floats  # scratch


def make_state(blocks: Blocks, slots: Ints) -> State:
    """Return the state of a tree, still to be updated."""
    shape = blocks.weights.shape
    slot_of = np.full(len(blocks.points), -1)
    slot_of[slots] = np.arange(len(slots))
    return State(
        wanted=slots.copy(),
        slots=slots.copy(),
        slot_of=slot_of,
        slot_tile=blocks.points[slots].T.copy(),
        links=np.empty(len(slots)),
        restless=np.ones(len(slots), bool),
        owner=np.zeros(shape, np.int64),
        near=make_levels(np.zeros(shape)),
        far=np.zeros(shape),
        far_tops=np.full(shape[0], math.inf),
        access=np.zeros(shape[0]),
        to_slots=np.empty(len(slots)),
    )


@inline
def measure_slots(
    blocks: Blocks, rules: Rules, state: State, node: int, out: Pointer
) -> None:
    """Write the distances from `node` to the k + 1 slots."""
    point = point_of(blocks, node)
    measure(blocks.gauge, state.slot_tile, rules.n_clusters + 1, point, out)


@paste
def _mark_stale(blocks: Blocks, state: State, node: int) -> None:
    """Mark the nodes for which a center at `node` is, or would be, first or second."""
    point, floors, lane = point_of(blocks, node), state.near.floors, state.near.lane
    measure_floors(blocks, point, floors)
    for b in range(blocks.n_blocks):
        if floors[b] <= state.far_tops[b]:
            measure_block(blocks, b, point, lane)
            first = b * blocks.width
            for i in range(blocks.width):
                if lane[i] * SHRINK <= state.far[first + i]:
                    state.far_tops[b] = math.inf
                    state.restless[state.owner[first + i]] = True


@paste
def _reassign(blocks: Blocks, rules: Rules, state: State, b: int) -> None:
    """Find the two nearest centers of each node of a block."""
    width, n_servers = blocks.width, rules.n_clusters + rules.root_serves
    weights, owner = ahead(blocks.weights, b * width), ahead(state.owner, b * width)
    near, far = ahead(state.near.values, b * width), ahead(state.far, b * width)
    to_slots, lane = state.to_slots, state.near.lane
    measure_slots(blocks, rules, state, blocks.pivots[b], to_slots)
    # The two centers nearest to the pivot go first: they rule out most others.
    first, second, least, next_least = 0, 0, math.inf, math.inf
    for slot in range(n_servers):
        if to_slots[slot] < least:
            first, second, least, next_least = slot, first, to_slots[slot], least
        elif to_slots[slot] < next_least:
            second, next_least = slot, to_slots[slot]
    for i in range(width):
        near[i] = far[i] = blocks.diameter * (weights[i] > 0.0)
    reach = math.inf
    for turn in range(-2, n_servers):
        slot = turn if turn >= 0 else (first if turn == -2 else second)
        if to_slots[slot] * SHRINK - blocks.radii[b] >= reach:
            continue
        to_slots[slot] = math.inf
        measure_block(blocks, b, point_of(blocks, state.slots[slot]), lane)
        for i in range(width):
            length, best = lane[i], near[i]
            owner[i] = choose(length < best, slot, owner[i])
            near[i], far[i] = min(length, best), min(far[i], max(length, best))
        reach = largest(far, width)
    access = top = 0.0
    for i in range(width):
        access, top = access + weights[i] * near[i], max(top, near[i])
    state.access[b], state.near.tops[b], state.far_tops[b] = access, top, reach


@helper
def update(blocks: Blocks, rules: Rules, state: State, stop: Mask) -> float:
    """Move the slots to the wanted nodes, and return the cost of the tree."""
    k, slots, slot_of = rules.n_clusters, state.slots, state.slot_of
    for slot in range(k + 1):
        old, new = slots[slot], state.wanted[slot]
        if old == new:
            continue
        if slot_of[old] == slot:
            slot_of[old] = -1
        slots[slot], slot_of[new], state.restless[slot] = new, slot, True
        point = point_of(blocks, new)
        for j in range(blocks.gauge.n):
            state.slot_tile[j * (k + 1) + slot] = point[j]
        for side in range(2 if slot < k or rules.root_serves else 0):
            _mark_stale(blocks, state, new if side else old)

    measure_slots(blocks, rules, state, slots[k], state.links)
    cost = 0.0
    for slot in range(k):
        cost += rules.trunk_weight * state.links[slot]
    for b in range(blocks.n_blocks):
        if state.far_tops[b] == math.inf and not stop[0]:
            _reassign(blocks, rules, state, b)
        cost += state.access[b]
    return cost
