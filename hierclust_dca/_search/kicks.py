"""Iterated local search: disturb the tree, descend nearby, keep what is cheaper."""

import math
from typing import NamedTuple

from .._distances.metric import link_length, measure_from
from .._effort import LARGEST_CROSSOVER
from .._problem.blocks import Blocks
from .._problem.cost import Rules, trunk_cost
from .._problem.scan import saving
from .._runtime.compiling import helper, inline, kernel
from .._typing import Floats, Ints, Signal
from .descent import Nearby, descend
from .state import State, measure_slots, update

CROSSOVER, RELOCATE, SHIFT, REROOT, TRADE, SWAP = range(6)
N_DRAWS = 4  # uniform numbers, and random sites, that one kick may use


class Kicks(NamedTuple):
    """The random choices of a search, drawn ahead."""

    kinds: Ints
    draws: Floats  # (n_kicks, N_DRAWS)
    sites: Ints  # (n_kicks, N_DRAWS)
    partners: Ints  # the row of `donors` for a crossover, the slot for a swap
    donors: Ints  # other good trees


class Incumbent(NamedTuple):
    """The cheapest tree so far."""

    slots: Ints
    losses: Floats  # what closing each of its slots would cost
    keys: Floats  # scratch


@helper
def _least(keys: Floats, start: int, stop: int) -> int:
    """Return the place of the least key in a range."""
    best = start
    for place in range(start, stop):
        if keys[place] < keys[best]:
            best = place
    return best


@inline
def _cross_over(
    blocks: Blocks, state: State, donor: Ints, anchor: int, draw: float, theirs: Floats
) -> None:
    """Around one site, take over the centers of another good tree."""
    ours, size, count = state.to_slots, len(donor), 0
    measure_slots(blocks, state, anchor, ours)
    for slot in range(size):
        ours[slot] = min(ours[slot], 1e308)  # inf stands for "taken"
    for slot in range(size):
        holder = state.slot_of[donor[slot]]
        if holder >= 0:
            ours[holder] = theirs[slot] = math.inf
        else:
            center, target = blocks.points[donor[slot]], blocks.points[anchor]
            length = link_length(blocks.metric, center, target, state.near.lengths)
            theirs[slot], count = min(length, 1e308), count + 1
    n_moves = (min(count, LARGEST_CROSSOVER) + 1.0) ** draw
    for _ in range(min(int(n_moves), count)):
        slot, given = _least(ours, 0, size), _least(theirs, 0, size)
        state.wanted[slot], ours[slot], theirs[given] = donor[given], math.inf, math.inf


@inline
def _relocate(
    blocks: Blocks,
    rules: Rules,
    state: State,
    losses: Floats,
    sites: Ints,
    draws: Floats,
) -> None:
    """Move a center that is little missed to a site that saves much."""
    k, slot, best, most = rules.n_clusters, -1, -1, -math.inf
    for draw in range(len(draws)):
        other = rules.n_fixed + int(draws[draw] * (k - rules.n_fixed))
        if slot < 0 or losses[other] < losses[slot]:
            slot = other
        site = sites[draw]
        measure_from(
            blocks.metric, blocks.points[site], state.slot_tile, state.to_slots
        )
        fee = trunk_cost(rules, state.to_slots[k]) + blocks.fees[site]
        saved = saving(blocks, state.near, site) - fee
        if saved > most and state.slot_of[site] < 0:
            best, most = site, saved
    if best >= 0:
        state.wanted[slot] = best


@inline
def _displace(
    blocks: Blocks, rules: Rules, state: State, losses: Floats, kicks: Kicks, turn: int
) -> int:
    """Give one slot a new node, and return the slot.

    A shift moves one of the two centers nearest to a site there. In a trade the root
    and a center near it change places. A swap names its slot, or with -1 takes the
    one that is least missed.
    """
    k, kind, keys = rules.n_clusters, kicks.kinds[turn], state.to_slots
    slot, site = k, kicks.sites[turn, 0]
    if kind == SWAP:
        slot = kicks.partners[turn]
        if slot < 0:
            slot = _least(losses, rules.n_fixed, k)
    elif kind != REROOT:
        measure_slots(blocks, state, site if kind == SHIFT else state.slots[k], keys)
        choices = min(k - rules.n_fixed, 2 if kind == SHIFT else 12)
        for _ in range(int((choices + 1.0) ** kicks.draws[turn, 0])):
            slot = _least(keys, rules.n_fixed, k)
            keys[slot] = math.inf
    if kind == TRADE:
        state.wanted[slot], state.wanted[k], slot = state.slots[k], state.slots[slot], k
    elif state.slot_of[site] < 0:
        state.wanted[slot] = site
    if slot == k:  # every trunk link now pulls elsewhere
        for other in range(k):
            state.active[other] = True
    return slot


@inline
def _has_moved(state: State, best: Incumbent) -> bool:
    has_moved = False
    for slot in range(len(best.slots)):
        has_moved |= state.slots[slot] != best.slots[slot]
    return has_moved


@inline
def _keep(blocks: Blocks, state: State, best: Incumbent) -> None:
    """Make the state's tree the incumbent."""
    for slot in range(len(best.slots)):
        best.slots[slot] = state.slots[slot]
        best.losses[slot] = -state.trunks[slot] - blocks.fees[state.slots[slot]]
    best.losses[-1] = 0.0
    for b in range(len(state.far)):
        for i in range(state.far.shape[1]):
            detour = state.far[b, i] - state.near.values[b, i]
            best.losses[state.owner[b, i]] += blocks.weights[b, i] * detour


@kernel
def explore(
    blocks: Blocks,
    rules: Rules,
    state: State,
    nearby: Nearby,
    kicks: Kicks,
    best: Incumbent,
    stop: Signal,
) -> float:
    """Descend, then try each kick. The state ends at the cheapest tree found."""
    cost = math.inf
    for turn in range(-1, len(kicks.kinds)):
        held = -1
        if turn >= 0:
            if stop[0]:
                break
            sites, draws = kicks.sites[turn], kicks.draws[turn]
            if kicks.kinds[turn] == CROSSOVER:
                donor = kicks.donors[kicks.partners[turn]]
                _cross_over(blocks, state, donor, sites[0], draws[0], best.keys)
            elif kicks.kinds[turn] == RELOCATE:
                _relocate(blocks, rules, state, best.losses, sites, draws)
            else:
                held = _displace(blocks, rules, state, best.losses, kicks, turn)
        trial = descend(blocks, rules, state, nearby, held, cost, stop)
        # An equal tree is taken too: whole-numbered lengths make wide plateaus.
        if turn < 0 or (trial <= cost and _has_moved(state, best)):
            _keep(blocks, state, best)
        for slot in range(len(best.slots)):
            state.wanted[slot] = best.slots[slot]
        cost = update(blocks, rules, state)
        for slot in range(len(best.slots)):
            state.active[slot] = False
    return cost
