"""What kernels ask of blocks: distances to one, and which ones can be skipped."""

from typing import NamedTuple

import numpy as np

from ._blocks import Blocks
from ._jit import frozen, helper, inline, kernel
from ._metrics.gauge import measure
from ._pointers import Pointer, ahead, raw
from ._typing import Floats, Ints

SHRINK = 1.0 - 1e-7  # of a lower bound: rounding must never hide a node


class Levels(NamedTuple):
    """A distance for each node, against which a new center is priced."""

    values: Floats
    tops: Floats  # the largest in each block
    floors: Floats  # scratch, one for each block
    lane: Floats  # scratch, one for each node of a block


def make_levels(values: Floats) -> Levels:
    """Return levels that start at `values`, of shape (n_blocks, width)."""
    return Levels(values, values.max(axis=1), *map(np.empty, values.shape))


@inline
def point_of(blocks: Blocks, node: int) -> Pointer:
    """Return a node's coordinates."""
    return ahead(blocks.points, node * blocks.gauge.n)


@inline
def measure_block(blocks: Blocks, b: int, point: Pointer, lane: Pointer) -> None:
    """Write the distances from `point` to the nodes of block `b`."""
    tile = ahead(blocks.tiles, b * blocks.width * blocks.gauge.n)
    measure(blocks.gauge, tile, blocks.width, point, lane)


@helper
def measure_floors(blocks: Blocks, point: Pointer, floors: Pointer) -> None:
    """Write for each block a lower bound on the distance from `point` to its nodes."""
    measure(blocks.gauge, blocks.pivot_tile, blocks.n_blocks, point, floors)
    for b in range(blocks.n_blocks):
        floors[b] = floors[b] * SHRINK - blocks.radii[b]


@helper
def largest(values: Pointer, count: int) -> float:
    """Return the largest of some lengths, whose count is even."""
    even = odd = 0.0  # two chains, since the compiler will not vectorise a maximum
    for i in range(0, count, 2):
        even = values[i] if values[i] > even else even
        odd = values[i + 1] if values[i + 1] > odd else odd
    return even if even > odd else odd


@helper
def saving(blocks: Blocks, levels: Levels, node: int) -> float:
    """Return how much a center at `node` would save the nodes it brings below level."""
    values, tops, floors, lane = levels
    point, width, total = point_of(blocks, node), blocks.width, 0.0
    measure_floors(blocks, point, floors)
    for b in range(blocks.n_blocks):
        if floors[b] < tops[b]:
            measure_block(blocks, b, point, lane)
            for i in range(width):
                drop = values[b * width + i] - lane[i]
                total += blocks.weights[b * width + i] * (drop if drop > 0.0 else 0.0)
    return total


def savings(blocks: Blocks, levels: Levels, nodes: Ints) -> Floats:
    """Return the `saving` of each of some nodes."""
    out = np.empty(len(nodes))
    _fill_savings(blocks, levels, frozen(nodes), out)
    return out


@kernel
def _fill_savings(blocks: Blocks, levels: Levels, nodes: Ints, out: Floats) -> None:
    count = len(nodes)
    blocks, levels, nodes, out = raw((blocks, levels, nodes, out))
    for place in range(count):
        out[place] = saving(blocks, levels, nodes[place])
