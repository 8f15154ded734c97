"""Local search by short steps, which wakes only the centers around a change."""

import math
from typing import NamedTuple

import numpy as np

from .._blocks import Blocks
from .._jit import helper, paste
from .._metrics.gauge import FEW_FEATURES, measure
from .._pointers import Pointer, ahead
from .._problem import Rules
from .._scan import measure_block, measure_floors, point_of
from .._typing import Ints, Mask
from .state import TOLERANCE, State, measure_slots, update
from .steps import Steps, make_steps, price_steps

_N_STEPS = 16
_N_LONG = 4


class Nearby(NamedTuple):
    """The sites nearest to each node, found when first needed."""

    is_site: Mask
    table: Ints  # the node itself fills up a short row
    known: Mask
    n_short: int  # the rest of a row holds long steps, to the pivots of near blocks
    steps: Steps


def make_nearby(blocks: Blocks, is_site: Mask, n_clusters: int) -> Nearby:
    """Return an empty table."""
    table = np.empty((len(is_site), _N_STEPS), np.int64)
    known = np.zeros(len(is_site), bool)
    # In a large cluster, short steps cannot cross the gaps between clumps of nodes.
    is_wide = len(is_site) >= 64 * n_clusters and blocks.gauge.n <= FEW_FEATURES
    n_short = _N_STEPS - _N_LONG * is_wide
    return Nearby(is_site, table, known, n_short, make_steps(blocks, _N_STEPS))


@helper
def _insert(found: Pointer, gaps: Pointer, rank: int, node: int, gap: float) -> None:
    """Sort a node into a row, in place of the entry at `rank`."""
    while rank > 0 and gaps[rank - 1] > gap:
        found[rank], gaps[rank] = found[rank - 1], gaps[rank - 1]
        rank -= 1
    found[rank], gaps[rank] = node, gap


@helper
def _nearby_sites(blocks: Blocks, state: State, nearby: Nearby, node: int) -> Pointer:
    """Return the table's row for `node`."""
    size, last, gaps = nearby.steps.size, nearby.n_short - 1, nearby.steps.lengths
    found = ahead(nearby.table, node * size)
    if nearby.known[node]:
        return found
    nearby.known[node] = True
    point, floors, lane = point_of(blocks, node), state.near.floors, state.near.lane
    measure_floors(blocks, point, floors)
    for rank in range(size):
        found[rank], gaps[rank] = node, math.inf
    b = node // blocks.width - 1  # its own block first, which rules out most others
    for _ in range(blocks.n_blocks):
        b = b + 1 if b + 1 < blocks.n_blocks else 0
        if floors[b] >= gaps[last]:
            continue
        measure_block(blocks, b, point, lane)
        for i in range(blocks.width):
            other = b * blocks.width + i
            if lane[i] < gaps[last] and other != node and nearby.is_site[other]:
                _insert(found, gaps, last, other, lane[i])
    measure(blocks.gauge, blocks.pivot_tile, blocks.n_blocks, point, floors)
    for b in range(blocks.n_blocks):
        if gaps[last] < floors[b] < gaps[size - 1] and nearby.is_site[blocks.pivots[b]]:
            _insert(found, gaps, size - 1, blocks.pivots[b], floors[b])
    return found


@paste
def _best_step(
    blocks: Blocks, rules: Rules, state: State, nearby: Nearby, slot: int
) -> tuple[int, float]:
    """Return the node that `slot` gains most by taking, and the gain.

    The root's node is on offer too: the root then gets this slot's node.
    """
    k, here = rules.n_clusters, state.slots[slot]
    nodes, root = _nearby_sites(blocks, state, nearby, here), state.slots[k]
    price_steps(blocks, rules, state, nearby.steps, slot, nodes)
    best_node, best_gain = here, 0.0
    can_trade, trade_gain = rules.root_serves, 0.0
    for rank in range(nearby.steps.size):
        node, gain = nodes[rank], nearby.steps.gains[rank]
        if state.slot_of[node] < 0 and gain > best_gain:
            best_node, best_gain = node, gain
        if node == root and not rules.root_serves:
            can_trade, trade_gain = True, gain - rules.trunk_weight * state.links[slot]
    if can_trade and slot < k and not rules.root_is_fixed:
        measure_slots(blocks, rules, state, here, state.to_slots)
        for other in range(k + 1):
            shortening = state.links[other] - state.to_slots[other]
            trade_gain += rules.trunk_weight * shortening
        if trade_gain > best_gain:
            best_node, best_gain = root, trade_gain
    return best_node, best_gain


@paste
def descend(
    blocks: Blocks,
    rules: Rules,
    state: State,
    nearby: Nearby,
    held: int,
    known_cost: float,
    stop: Mask,
) -> float:
    """Step the restless slots until none gains, and return the cost.

    The slot `held` waits until the others have adapted to it. Arriving back at the
    local optimum that costs `known_cost` ends the descent early.
    """
    k, restless, wanted = rules.n_clusters, state.restless, state.wanted
    n_slots = k + 1 - rules.root_is_fixed
    cost = update(blocks, rules, state, stop)
    slot, idle = n_slots, 0
    while idle <= n_slots or held >= 0:
        if stop[0] or (held < 0 and abs(cost - known_cost) <= TOLERANCE * cost):
            break
        if idle > n_slots:
            held, idle = -1, 0
        slot, idle = slot + 1 if slot + 1 < n_slots else 0, idle + 1
        if slot < rules.n_fixed or slot == held or not restless[slot]:
            continue
        restless[slot] = False
        node, gain = _best_step(blocks, rules, state, nearby, slot)
        if gain > TOLERANCE * cost:
            if node == wanted[k]:
                wanted[k] = wanted[slot]
            wanted[slot], restless[k] = node, True
            before, cost = cost, update(blocks, rules, state, stop)
            if cost < before:  # so that rounding cannot make it circle
                idle = 0
    return cost
