"""Iterated local search: disturb the tree, descend nearby, keep what is cheaper."""

import math
from typing import NamedTuple

from .._blocks import Blocks
from .._jit import helper, kernel
from .._metrics.gauge import measure
from .._pointers import Pointer, ahead, raw
from .._problem import Rules
from .._scan import point_of, saving
from .._typing import Floats, Ints, Mask
from .descent import Nearby, descend
from .state import TOLERANCE, State, measure_slots, update

GRAFT, TELEPORT, JOLT, REROOT, TRADE, SWAP = range(6)
N_DRAWS = 4  # uniform numbers, and random sites, that one kick may use
_LARGEST_GRAFT = 20


class Kicks(NamedTuple):
    """The random choices of a search, drawn ahead, and its working memory."""

    kinds: Ints
    draws: Floats  # (n_kicks, N_DRAWS)
    sites: Ints  # (n_kicks, N_DRAWS)
    partners: Ints  # the row of `donors` for a graft, the slot for a swap
    donors: Ints  # other good trees
    kept: Ints  # the cheapest tree so far
    losses: Floats  # what closing each of its slots would cost
    keys: Floats  # scratch


@helper
def _least(keys: Pointer, size: int) -> int:
    """Return the place of the least key."""
    best = 0
    for place in range(size):
        if keys[place] < keys[best]:
            best = place
    return best


@helper
def _graft(blocks: Blocks, rules: Rules, state: State, kicks: Kicks, turn: int) -> None:
    """Around one site, take over the centers of another good tree."""
    size, anchor = rules.n_clusters + 1, kicks.sites[turn * N_DRAWS]
    donor = ahead(kicks.donors, kicks.partners[turn] * size)
    ours, theirs, count = state.to_slots, kicks.keys, 0
    measure_slots(blocks, rules, state, anchor, ours)
    for slot in range(size):
        holder = state.slot_of[donor[slot]]
        if holder >= 0:
            ours[holder] = theirs[slot] = math.inf
        else:
            point, key = point_of(blocks, donor[slot]), ahead(theirs, slot)
            measure(blocks.gauge, point, 1, point_of(blocks, anchor), key)
            count += 1
    n_moves = (min(count, _LARGEST_GRAFT) + 1.0) ** kicks.draws[turn * N_DRAWS]
    for _ in range(min(int(n_moves), count)):
        slot, given = _least(ours, size), _least(theirs, size)
        state.wanted[slot], ours[slot], theirs[given] = donor[given], math.inf, math.inf


@helper
def _teleport(
    blocks: Blocks, rules: Rules, state: State, kicks: Kicks, turn: int
) -> None:
    """Move a center that is little missed to a site that saves much."""
    k, slot, node, most = rules.n_clusters, -1, -1, -math.inf
    for draw in range(turn * N_DRAWS, (turn + 1) * N_DRAWS):
        other = rules.n_fixed + int(kicks.draws[draw] * (k - rules.n_fixed))
        if slot < 0 or kicks.losses[other] < kicks.losses[slot]:
            slot = other
        site = kicks.sites[draw]
        measure_slots(blocks, rules, state, site, state.to_slots)
        link = rules.trunk_weight * state.to_slots[k]
        saved = saving(blocks, state.near, site) - link
        if saved > most and state.slot_of[site] < 0:
            node, most = site, saved
    if node >= 0:
        state.wanted[slot] = node


@helper
def _displace(
    blocks: Blocks, rules: Rules, state: State, kicks: Kicks, turn: int
) -> int:
    """Give one slot a new node, and return the slot.

    A jolt moves one of the two centers nearest to a site there. In a trade the root
    and a center near it change places. A swap names its slot, or with -1 takes the
    one that is least missed.
    """
    k, kind, keys = rules.n_clusters, kicks.kinds[turn], state.to_slots
    slot, node = k, kicks.sites[turn * N_DRAWS]
    n_free = k - rules.n_fixed
    if kind == SWAP:
        slot = kicks.partners[turn]
        if slot < 0:
            slot = rules.n_fixed + _least(ahead(kicks.losses, rules.n_fixed), n_free)
    elif kind != REROOT:
        origin = node if kind == JOLT else state.slots[k]
        measure_slots(blocks, rules, state, origin, keys)
        choices = min(n_free, 2 if kind == JOLT else 12)
        for _ in range(int((choices + 1.0) ** kicks.draws[turn * N_DRAWS])):
            slot = rules.n_fixed + _least(ahead(keys, rules.n_fixed), n_free)
            keys[slot] = math.inf
    if kind == TRADE:
        state.wanted[slot], state.wanted[k], slot = state.slots[k], state.slots[slot], k
    elif state.slot_of[node] < 0:
        state.wanted[slot] = node
    for other in range(k if slot == k else 0):  # every trunk link now pulls elsewhere
        state.restless[other] = True
    return slot


@kernel
def explore(
    blocks: Blocks, rules: Rules, state: State, nearby: Nearby, kicks: Kicks, stop: Mask
) -> float:
    """Descend, then try each kick. The state ends at the cheapest tree found."""
    n_kicks, size, cost = len(kicks.kinds), rules.n_clusters + 1, math.inf
    blocks, state, nearby, kicks, stop = raw((blocks, state, nearby, kicks, stop))
    kept, wanted, losses = kicks.kept, state.wanted, kicks.losses
    for turn in range(-1, n_kicks):
        held = -1
        if stop[0]:
            break
        if turn >= 0:
            if kicks.kinds[turn] == GRAFT:
                _graft(blocks, rules, state, kicks, turn)
            elif kicks.kinds[turn] == TELEPORT:
                _teleport(blocks, rules, state, kicks, turn)
            else:
                held = _displace(blocks, rules, state, kicks, turn)
        trial = descend(blocks, rules, state, nearby, held, cost, stop)
        cheaper = turn < 0 or trial < cost * (1.0 - TOLERANCE)
        for slot in range(size):
            kept[slot] = wanted[slot] = wanted[slot] if cheaper else kept[slot]
        cost = update(blocks, rules, state, stop)
        for slot in range(size):
            state.restless[slot] = False
            if cheaper:
                losses[slot] = -rules.trunk_weight * state.links[slot]
        for node in range(blocks.n_blocks * blocks.width if cheaper else 0):
            detour = state.far[node] - state.near.values[node]
            losses[state.owner[node]] += blocks.weights[node] * detour
    return cost
