"""What it costs, by the paper, if a center moves and the root follows its rule."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.metric import measure_from
from ..._model.blocks import Blocks, Layout
from ..._model.placement import Placement, update
from ..._model.root import trunk_lengths
from ..._model.scan import (
    Levels,
    largest,
    make_levels,
    measure_access,
    measure_bounds,
    saving,
)
from ..._runtime.compiling import inline, kernel
from ..._typing import Floats, Ints

N_RECENTERING_SITES = 32  # the last step of "clusters" should not wander far


class Moves(NamedTuple):
    """Working memory for pricing one center's moves."""

    rests: Floats  # each node's links from the other centers; inf if it is no root
    floors: Floats  # the least of those in each block
    missing: float  # the length that a missing trunk link counts as
    pull: float  # the cost of a unit of that length
    roots: Ints  # of each site on offer, or -1 once it is priced
    trunks: Floats
    levels: Levels  # each node's link to the other centers or to a root


def make_moves(layout: Layout) -> Moves:
    """Allocate it. The caller fills `rests`."""
    n_blocks, width = layout.exact.weights.shape
    return Moves(
        rests=np.empty((n_blocks, width)),
        floors=np.empty(n_blocks),
        missing=float(trunk_lengths(layout.exact.prices, np.array(math.inf))),
        pull=layout.objective.trunk_pull,
        roots=np.empty(N_RECENTERING_SITES, np.int64),
        trunks=np.empty(N_RECENTERING_SITES),
        levels=make_levels(np.zeros((n_blocks, width))),
    )


@inline
def _ruled_root(
    blocks: Blocks, state: Placement, moves: Moves, root: int, site: int
) -> tuple[int, float]:
    """Return the root that a center at `site` brings, and the length of its trunk."""
    lengths, n_blocks = state.near.lengths, len(moves.floors)
    least, width = math.inf, len(lengths)
    b = root // width - 1  # the present root's block first, which rules out most others
    for _ in range(n_blocks):
        b = b + 1 if b + 1 < n_blocks else 0
        if moves.floors[b] >= least:
            continue
        measure_from(blocks.metric, blocks.points[site], blocks.tiles[b], lengths)
        for i in range(width):
            is_link = lengths[i] <= blocks.prices.trunk_reach
            link = lengths[i] if is_link else moves.missing
            if moves.rests[b, i] + link < least and b * width + i != site:
                root, least = b * width + i, moves.rests[b, i] + link
    return root, least


@inline
def _serve_without(
    blocks: Blocks, state: Placement, levels: Levels, slot: int, root: int
) -> float:
    """Let the root serve in place of a slot: write the levels and return their cost."""
    values, maxima, bounds, lengths = levels
    width, total = len(lengths), 0.0
    measure_bounds(blocks, root, bounds)
    for b in range(len(bounds)):
        owner, near, far = state.owner[b], state.near.values[b], state.far[b]
        links, is_near = values[b], bounds[b] < state.far_maxima[b]
        if is_near:
            measure_access(blocks, blocks.tiles[b], root, lengths)
        for i in range(width):
            first, second, to_root = near[i], far[i], lengths[i]
            link = second if owner[i] == slot else first
            links[i] = to_root if is_near and to_root < link else link
            total += blocks.weights[b, i] * links[i]
        maxima[b] = largest(links, width)
    return total


@kernel
def best_move(
    blocks: Blocks, state: Placement, moves: Moves, slot: int, sites: Ints
) -> tuple[int, int, float]:
    """Return the best of some sites for a slot, its root, and the cost of that tree.

    The tree is the one that `state` wants, where the root serves no node. Without
    sites, the cost is inf.
    """
    update(blocks, state)
    now = state.slots[state.parents[slot]]
    roots, trunks, opening_costs = moves.roots, moves.trunks, 0.0
    for other in range(state.n_servers):
        if other != slot:
            opening_costs += blocks.opening_costs[state.slots[other]]
    for i in range(len(sites)):
        roots[i], trunks[i] = _ruled_root(blocks, state, moves, now, sites[i])

    best_site, best_root, least = state.slots[slot], now, math.inf
    for first in range(len(sites)):
        root = roots[first]
        if root < 0:
            continue
        rest = opening_costs + _serve_without(blocks, state, moves.levels, slot, root)
        for i in range(first, len(sites)):
            if roots[i] == root:
                roots[i] = -1
                cost = rest + moves.pull * trunks[i] + blocks.opening_costs[sites[i]]
                cost -= saving(blocks, moves.levels, sites[i])
                if cost < least:
                    best_site, best_root, least = sites[i], root, cost
    return best_site, best_root, least
