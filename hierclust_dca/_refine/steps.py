"""Short steps of one center: what moving it to each of a few nodes would gain."""

import math
from typing import NamedTuple

import numpy as np

from .._blocks import Blocks
from .._jit import helper
from .._metrics.gauge import measure
from .._pointers import Pointer
from .._problem import Rules
from .._scan import SHRINK, largest, measure_block, measure_floors, point_of
from .._typing import Floats, Ints
from .state import State


class Steps(NamedTuple):
    """Working memory for pricing a fixed number of steps at once."""

    size: int
    gains: Floats
    lengths: Floats
    affected: Ints  # the nodes whose links a step may change
    tile: Floats  # of some of those, or of the nodes on offer
    weights: Floats
    fallbacks: Floats  # how far those nodes would link without the center


def make_steps(blocks: Blocks, size: int) -> Steps:
    """Allocate for an even number of steps, at most the width of a block."""
    width = blocks.width
    return Steps(
        size=size,
        gains=np.empty(size),
        lengths=np.empty(width),
        affected=np.empty(len(blocks.points), np.int64),
        tile=np.zeros((blocks.gauge.n, width)),
        weights=np.empty(width),
        fallbacks=np.zeros(width),
    )


@helper
def price_steps(
    blocks: Blocks, rules: Rules, state: State, steps: Steps, slot: int, nodes: Pointer
) -> None:
    """Write to `steps.gains` what moving `slot` to each of `nodes` would save.

    With more than four features, or without the triangle inequality, a gain may be
    underrated. It is never overrated.
    """
    gauge, k, width = blocks.gauge, rules.n_clusters, blocks.width
    size, gains, lengths, affected, tile, weights, fallbacks = steps
    near, tops, floors, lane = state.near
    for rank in range(size):
        gains[rank], point = 0.0, point_of(blocks, nodes[rank])
        for j in range(gauge.n):
            tile[j * size + rank] = point[j]
    # A center has one trunk link, and the root has k.
    for other in range(k if slot < k else 0, k + 1 if slot < k else k):
        measure(gauge, tile, size, point_of(blocks, state.slots[other]), lengths)
        link = state.links[slot if slot < k else other]
        for rank in range(size):
            gains[rank] += rules.trunk_weight * (link - lengths[rank])
    if slot == k and not rules.root_serves:
        return

    here = point_of(blocks, state.slots[slot])
    measure(gauge, tile, size, here, lengths)
    stride = largest(lengths, size)
    # With many features, little of a stride points at any one node.
    likely, count = stride * 2.0 / math.sqrt(gauge.n), 0
    measure_floors(blocks, here, floors)
    for b in range(blocks.n_blocks):
        if floors[b] - stride <= tops[b]:
            measure_block(blocks, b, here, lane)
            for node in range(b * width, (b + 1) * width):
                length = lane[node - b * width]
                reach = min(
                    max(near[node] + likely, state.far[node]), near[node] + stride
                )
                affected[count] = node
                count += (length * SHRINK <= reach) & (blocks.weights[node] > 0.0)

    for start in range(0, count, width):
        present = 0.0
        for i in range(width):
            node = affected[min(start + i, count - 1)]
            weights[i] = blocks.weights[node] * (start + i < count)
            fallbacks[i] = state.far[node] if state.owner[node] == slot else near[node]
            present += weights[i] * near[node]
            point = point_of(blocks, node)
            for j in range(gauge.n):
                tile[j * width + i] = point[j]
        for rank in range(size):
            measure(gauge, tile, width, point_of(blocks, nodes[rank]), lengths)
            gain = present
            for i in range(width):
                gain -= weights[i] * min(fallbacks[i], lengths[i])
            gains[rank] += gain
