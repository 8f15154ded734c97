"""A tree under search, with each node's two nearest centers kept up to date."""

import math
from typing import NamedTuple

import numpy as np

from .._distances.metric import measure, measure_from
from .._distances.pairs import choose
from .._runtime.compiling import helper, inline
from .._typing import Floats, Ints, Mask
from .blocks import Blocks, Layout
from .objective import trunk_cost
from .scan import SHRINK, Levels, largest, make_levels, measure_access, measure_bounds
from .solution import Solution

TOLERANCE = 1e-13  # of the cost: a smaller gain may be rounding


class Placement(NamedTuple):
    """To change the tree, edit `wanted` and call `update`."""

    wanted: Ints
    slots: Ints  # the node in each slot
    parents: Ints  # the slot that each one's trunk link leads to, or -1
    n_servers: int  # nodes may link to so many of the first slots
    is_held: Mask  # slots that may not move
    slot_of: Ints  # the slot of each node, or -1
    slot_tile: Floats  # (n_features, n_slots)
    trunks: Floats  # the cost of each center's trunk link, and 0 for a root
    active: Mask  # slots whose surroundings changed since they were last tried
    owner: Ints  # each node's nearest serving slot
    near: Levels  # the distance to it; 0 for a node without weight
    far: Floats  # the distance to the second nearest
    far_maxima: Floats  # of each block; infinite if the block is stale
    access: Floats  # each block's share of the cost
    to_slots: Floats  # scratch


def make_placement(layout: Layout, tree: Solution) -> Placement:
    """Return the state of a tree in the layout's nodes, still to be updated."""
    blocks, slots, parents = layout.exact, tree.slots, tree.parents
    shape, is_held = blocks.weights.shape, (parents < 0) & bool(len(layout.fixed_roots))
    is_held[: len(layout.fixed_centers)] = True
    slot_of = np.full(len(blocks.points), -1)
    slot_of[slots] = np.arange(len(slots))
    return Placement(
        wanted=slots.copy(),
        slots=slots.copy(),
        parents=parents,
        n_servers=len(layout.objective.servers(tree)),
        is_held=is_held,
        slot_of=slot_of,
        slot_tile=blocks.points[slots].T.copy(),
        trunks=np.zeros(len(slots)),
        active=np.ones(len(slots), bool),
        owner=np.zeros(shape, np.int64),
        near=make_levels(np.zeros(shape)),
        far=np.zeros(shape),
        far_maxima=np.full(shape[0], math.inf),
        access=np.zeros(shape[0]),
        to_slots=np.empty(len(slots)),
    )


@inline
def measure_slots(blocks: Blocks, state: Placement, site: int, out: Floats) -> None:
    """Write the links from all slots to a site."""
    measure(blocks.metric, state.slot_tile, blocks.points[site], out)


@inline
def _mark_stale(blocks: Blocks, state: Placement, site: int) -> None:
    """Mark the nodes for which a center at `site` is, or would be, first or second."""
    bounds, lengths = state.near.bounds, state.near.lengths
    measure_bounds(blocks, site, bounds)
    for b in range(len(bounds)):
        if bounds[b] <= state.far_maxima[b]:
            measure_access(blocks, blocks.tiles[b], site, lengths)
            far, owner = state.far[b], state.owner[b]
            for i in range(len(lengths)):
                if lengths[i] * SHRINK <= far[i]:
                    state.far_maxima[b] = math.inf
                    state.active[owner[i]] = True


@inline
def reassign(blocks: Blocks, state: Placement, b: int) -> None:
    """Find the two nearest centers of each node of a block."""
    owner, near, far = state.owner[b], state.near.values[b], state.far[b]
    to_slots, lengths, width = state.to_slots, state.near.lengths, len(owner)
    measure_from(blocks.proxy_metric, blocks.proxies[b], state.slot_tile, to_slots)
    # The two centers nearest to the proxy go first: they rule out most others.
    first, second, least, next_least = 0, 0, math.inf, math.inf
    for slot in range(state.n_servers):
        if to_slots[slot] < least:
            first, second, least, next_least = slot, first, to_slots[slot], least
        elif to_slots[slot] < next_least:
            second, next_least = slot, to_slots[slot]
    for i in range(width):
        near[i] = far[i] = blocks.ceilings[b, i]
    farthest, radius = 1e308, blocks.radii[b]
    for turn in range(-2, state.n_servers):
        slot = turn if turn >= 0 else (first if turn == -2 else second)
        bound = to_slots[slot] * SHRINK - radius
        if bound >= farthest or bound > blocks.prices.reach:
            continue
        to_slots[slot] = math.inf
        measure_access(blocks, blocks.tiles[b], state.slots[slot], lengths)
        for i in range(width):
            length, best = lengths[i], near[i]
            owner[i] = choose(length < best, slot, owner[i])
            near[i], far[i] = min(length, best), min(far[i], max(length, best))
        farthest = largest(far, width)
    access = 0.0
    for i in range(width):
        access += blocks.weights[b, i] * near[i]
    state.access[b], state.near.maxima[b] = access, largest(near, width)
    state.far_maxima[b] = farthest


@helper
def update(blocks: Blocks, state: Placement) -> float:
    """Move the slots to the wanted nodes, and return the cost of the tree."""
    slots, slot_of = state.slots, state.slot_of
    for slot in range(len(slots)):
        old, new = slots[slot], state.wanted[slot]
        if old == new:
            continue
        if slot_of[old] == slot:
            slot_of[old] = -1
        slots[slot], slot_of[new], state.active[slot] = new, slot, True
        for j in range(len(state.slot_tile)):
            state.slot_tile[j, slot] = blocks.points[new, j]
        if slot < state.n_servers:
            for site in (old, new):
                _mark_stale(blocks, state, site)

    cost = 0.0
    for root in range(len(slots)):
        if state.parents[root] < 0:
            measure_slots(blocks, state, slots[root], state.to_slots)
            for slot in range(len(slots)):
                if state.parents[slot] == root:
                    state.trunks[slot] = trunk_cost(blocks.prices, state.to_slots[slot])
                    cost += state.trunks[slot] + blocks.opening_costs[slots[slot]]
    for b in range(len(state.access)):
        if state.far_maxima[b] == math.inf:
            reassign(blocks, state, b)
        cost += state.access[b]
    return cost
