"""Short steps of one center: what moving it to each of a few sites would gain."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.metric import measure, measure_from
from ..._model.blocks import Blocks
from ..._model.objective import trunk_cost
from ..._model.placement import Placement
from ..._model.scan import SHRINK, largest, measure_access, measure_bounds
from ..._runtime.compiling import helper, inline
from ..._typing import Floats, Ints


class Steps(NamedTuple):
    """Working memory for pricing a fixed number of steps at once."""

    gains: Floats
    site_tile: Floats  # of the sites on offer
    affected: Ints  # the nodes whose links a step may change
    node_tile: Floats  # of some of those
    weights: Floats
    fallbacks: Floats  # how far those nodes would link without the center


def make_steps(blocks: Blocks, size: int) -> Steps:
    """Allocate for an even number of steps, at most the width of a block."""
    _, n, width = blocks.tiles.shape
    return Steps(
        gains=np.empty(size),
        site_tile=np.zeros((n, size)),
        affected=np.empty(len(blocks.points), np.int64),
        node_tile=np.zeros((n, width)),
        weights=np.empty(width),
        fallbacks=np.zeros(width),
    )


@inline
def _price_upper_level(
    blocks: Blocks, state: Placement, steps: Steps, slot: int, sites: Ints
) -> None:
    """Start the gains with what the steps save on the trunk and on opening."""
    parent, gains, tile = state.parents[slot], steps.gains, steps.site_tile
    lengths, prices, opening_costs = (
        state.near.lengths,
        blocks.prices,
        blocks.opening_costs,
    )
    for rank in range(len(sites)):
        gains[rank] = 0.0
        for j in range(len(tile)):
            tile[j, rank] = blocks.points[sites[rank], j]
    if parent >= 0:
        measure(blocks.metric, tile, blocks.points[state.slots[parent]], lengths)
        for rank in range(len(sites)):
            gains[rank] = state.trunks[slot] - trunk_cost(prices, lengths[rank])
            gains[rank] += opening_costs[state.slots[slot]] - opening_costs[sites[rank]]
    else:
        for center in range(len(state.slots)):
            if state.parents[center] != slot:
                continue
            point = blocks.points[state.slots[center]]
            measure_from(blocks.metric, point, tile, lengths)
            for rank in range(len(sites)):
                gains[rank] += state.trunks[center] - trunk_cost(prices, lengths[rank])


@inline
def _list_affected(blocks: Blocks, state: Placement, steps: Steps, slot: int) -> int:
    """List a center's members and the nodes that a step may win; return the count."""
    near, maxima, bounds, lengths = state.near
    here, width, reach = state.slots[slot], len(lengths), blocks.prices.reach
    measure(blocks.metric, steps.site_tile, blocks.points[here], lengths)
    for rank in range(len(steps.gains)):
        lengths[rank] = lengths[rank] if lengths[rank] < math.inf else 0.0
    stride = largest(lengths, len(steps.gains))
    # With many features, little of a stride points at any one node.
    likely, count = stride * 2.0 / math.sqrt(blocks.n_features), 0
    measure_bounds(blocks, here, bounds)
    for b in range(len(bounds)):
        # A node that nothing serves lies beyond the bounds, and may yet be won.
        if bounds[b] <= maxima[b] + stride or maxima[b] > reach:
            measure(blocks.metric, blocks.tiles[b], blocks.points[here], lengths)
            for i in range(width):
                level = near[b, i]
                limit = min(max(level + likely, state.far[b, i]), level + stride)
                may_change = (lengths[i] * SHRINK <= limit) | (level > reach)
                steps.affected[count] = b * width + i
                count += int(may_change & (blocks.weights[b, i] > 0.0))
    return count


@helper
def price_steps(
    blocks: Blocks, state: Placement, steps: Steps, slot: int, sites: Ints
) -> None:
    """Write to `steps.gains` what moving `slot` to each of `sites` would save.

    With more than four features, or without the triangle inequality, a gain may be
    underrated. It is never overrated.
    """
    _price_upper_level(blocks, state, steps, slot, sites)
    if slot >= state.n_servers:
        return
    tile, weights, fallbacks = steps.node_tile, steps.weights, steps.fallbacks
    lengths, width = state.near.lengths, len(weights)
    count = _list_affected(blocks, state, steps, slot)
    for start in range(0, count, width):
        present = 0.0
        for i in range(width):
            node = steps.affected[min(start + i, count - 1)]
            near = state.near.values.flat[node]
            is_member = state.owner.flat[node] == slot
            weights[i] = blocks.weights.flat[node] * (start + i < count)
            fallbacks[i] = state.far.flat[node] if is_member else near
            present += weights[i] * near
            for j in range(len(tile)):
                tile[j, i] = blocks.points[node, j]
        for rank in range(len(sites)):
            measure_access(blocks, tile, sites[rank], lengths)
            gain = present
            for i in range(width):
                gain -= weights[i] * min(fallbacks[i], lengths[i])
            steps.gains[rank] += gain
