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
from .._typing import Floats
from .state import State


class Steps(NamedTuple):
    """Working memory for pricing a fixed number of steps at once."""

    size: int
    tile: Floats  # the nodes on offer
    lengths: Floats
    gains: Floats


def make_steps(blocks: Blocks, size: int) -> Steps:
    """Allocate for an even number of steps."""
    return Steps(size, np.empty((blocks.gauge.n, size)), np.empty(size), np.empty(size))


@helper
def price_steps(
    blocks: Blocks, rules: Rules, state: State, steps: Steps, slot: int, nodes: Pointer
) -> None:
    """Write to `steps.gains` what moving `slot` to each of `nodes` would save.

    With more than four features, or without the triangle inequality, a gain may be
    underrated. It is never overrated.
    """
    gauge, k, here = blocks.gauge, rules.n_clusters, point_of(blocks, state.slots[slot])
    size, tile, lengths, gains = steps
    levels, tops, floors, lane = state.near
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

    measure(gauge, tile, size, here, lengths)
    stride = largest(lengths, size)
    # With many features, little of a stride points at any one node.
    likely = stride * 2.0 / math.sqrt(gauge.n)
    measure_floors(blocks, here, floors)
    for b in range(blocks.n_blocks):
        if floors[b] - stride > tops[b]:
            continue
        measure_block(blocks, b, here, lane)
        for i in range(blocks.width):
            node = b * blocks.width + i
            near, weight = levels[node], blocks.weights[node]
            within = lane[i] <= near + likely or lane[i] * SHRINK <= state.far[node]
            if within and lane[i] <= near + stride and weight > 0.0:
                fallback = state.far[node] if state.owner[node] == slot else near
                measure(gauge, tile, size, point_of(blocks, node), lengths)
                for rank in range(size):
                    gains[rank] += weight * (near - min(fallback, lengths[rank]))
