"""What kernels ask of blocks: their links to a site, and which ones can be skipped."""

import math
from typing import NamedTuple

import numpy as np

from .._distances.metric import measure
from .._runtime.compiling import helper, inline
from .._typing import Floats, Ints
from .blocks import Blocks

SHRINK = 1.0 - 1e-7  # of a lower bound: rounding must never hide a node


class Levels(NamedTuple):
    """A distance for each node, against which a new center is priced."""

    values: Floats  # (n_blocks, width)
    maxima: Floats  # of each block
    bounds: Floats  # scratch, one for each block
    lengths: Floats  # scratch, one for each node of a block


def make_levels(values: Floats) -> Levels:
    """Return levels that start at `values`."""
    return Levels(values, values.max(axis=1), *map(np.empty, values.shape))


@inline
def measure_access(blocks: Blocks, tile: Floats, site: int, out: Floats) -> None:
    """Write the access links from a tile to a site, with inf for those too long."""
    measure(blocks.metric, tile, blocks.points[site], out)
    if blocks.prices.reach < math.inf:
        for i in range(tile.shape[1]):
            out[i] = out[i] if out[i] <= blocks.prices.reach else math.inf


@inline
def measure_bounds(blocks: Blocks, site: int, out: Floats) -> None:
    """Write for each block a lower bound on its nodes' access links to a site."""
    measure(blocks.proxy_metric, blocks.proxy_tile, blocks.points[site], out)
    for b in range(len(out)):
        bound = out[b] * SHRINK - blocks.radii[b]
        out[b] = bound if bound <= blocks.prices.reach else math.inf


@inline
def largest(values: Floats, count: int) -> float:
    """Return the largest of the first lengths, whose count is even."""
    even = odd = 0.0  # two chains, since the compiler will not vectorise a maximum
    for pair in range(count // 2):
        even = values[2 * pair] if values[2 * pair] > even else even
        odd = values[2 * pair + 1] if values[2 * pair + 1] > odd else odd
    return even if even > odd else odd


@helper
def saving(blocks: Blocks, levels: Levels, site: int) -> float:
    """Return how much a center at `site` would save the nodes it brings below level."""
    values, maxima, bounds, lengths = levels
    total = 0.0
    measure_bounds(blocks, site, bounds)
    for b in range(len(bounds)):
        if bounds[b] < maxima[b]:
            measure_access(blocks, blocks.tiles[b], site, lengths)
            for i in range(len(lengths)):
                drop = values[b, i] - lengths[i]
                total += blocks.weights[b, i] * (drop if drop > 0.0 else 0.0)
    return total


@helper
def insert_sorted(found: Ints, gaps: Floats, rank: int, node: int, gap: float) -> None:
    """Sort a node into a row, in place of the entry at `rank`."""
    while rank > 0 and gaps[rank - 1] > gap:
        found[rank], gaps[rank] = found[rank - 1], gaps[rank - 1]
        rank -= 1
    found[rank], gaps[rank] = node, gap
