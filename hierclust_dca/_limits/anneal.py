"""Kick a region's clusters, descend, and accept as in simulated annealing."""

import math
from typing import NamedTuple

from .._runtime.compiling import helper, inline, kernel
from .._runtime.stop import ABORT
from .._typing import Floats, Ints, Signal
from .moves import Clusters, Region, descend, excess, move, set_center

RELOCATE, SHIFT, MIX, REROOT, OPEN, CLOSE = range(6)
N_DRAWS = 6
# A descent mostly begins with a low fine, which lets loads pass through full clusters.
_FINES = (1.0, 4.0, 32.0, 1e7)


class Snapshot(NamedTuple):
    """All that defines some clusters."""

    centers: Ints
    labels: Ints
    root: Ints


class Schedule(NamedTuple):
    """The random choices of a search, drawn ahead."""

    kinds: Ints
    draws: Floats  # (n_kicks, N_DRAWS)
    fines: Floats  # one more than kicks: the first descent's
    allowances: Floats  # by how much each kick may raise the cost


@helper
def _save(now: Clusters, snapshot: Snapshot) -> None:
    for slot in range(len(now.centers)):
        snapshot.centers[slot] = now.centers[slot]
    for node in range(len(now.labels)):
        snapshot.labels[node] = now.labels[node]
    snapshot.root[0] = now.root[0]


@helper
def _restore(region: Region, now: Clusters, snapshot: Snapshot) -> None:
    for slot in range(len(now.centers)):
        if now.centers[slot] != snapshot.centers[slot]:
            set_center(region, now, slot, snapshot.centers[slot])
    for node in range(len(now.labels)):
        if now.labels[node] != snapshot.labels[node]:
            move(region.loads, now, node, snapshot.labels[node])
    now.root[0] = snapshot.root[0]


@helper
def _evaluate(region: Region, now: Clusters, trunks: Floats) -> tuple[float, float]:
    """Take the best root, and return the violation and the cost, added up afresh."""
    violation = cost = 0.0
    for root in range(len(trunks)):
        site = region.root_sites[root]
        trunks[root] = math.inf if site >= 0 and now.slot_of[site] >= 0 else 0.0
    for slot in range(len(now.centers)):
        now.held[slot] = 0.0
        for node in now.members[slot, : now.sizes[slot]]:
            now.held[slot] += region.loads[node]
            cost += now.links[node, slot]
        violation += excess(now, slot, 0.0)
        if now.centers[slot] >= 0:
            fees = region.fees[now.centers[slot]]
            for root in range(len(trunks)):
                trunks[root] += fees[root]
    best = now.root[0]
    for root in range(len(trunks)):
        best = root if trunks[root] < trunks[best] else best
    now.root[0] = best
    return violation, cost + trunks[best]


@helper
def _second_choice(now: Clusters, node: int) -> int:
    """Return the open cluster that is cheapest for a node after its own, or -1."""
    best, least = -1, math.inf
    for slot in range(len(now.centers)):
        if now.links[node, slot] < least and slot != now.labels[node]:
            best, least = slot, now.links[node, slot]
    return best


@inline
def _disband(region: Region, now: Clusters, slot: int) -> None:
    """Send the members of a cluster to their second choices, and close it."""
    if now.centers[slot] < 0 or _second_choice(now, now.centers[slot]) < 0:
        return
    while now.sizes[slot]:
        node = now.members[slot, 0]
        move(region.loads, now, node, _second_choice(now, node))
    set_center(region, now, slot, -1)


@inline
def _kick(region: Region, now: Clusters, kind: int, draws: Floats) -> None:
    n_sites, n_free = len(region.costs), len(now.centers) - region.n_fixed
    site = int(draws[0] * n_sites)
    slot = region.n_fixed + int(draws[1] * n_free)
    if kind == REROOT:
        now.root[0] = int(draws[0] * len(region.root_sites))
        for other in range(len(now.centers)):
            now.changed[other] = True
    elif kind == MIX:
        slot = now.labels[site]
        for draw in draws[1:]:  # a walk that pushes one member on from each cluster
            node = now.members[slot, int(draw * now.sizes[slot])]
            following = _second_choice(now, node)
            if following >= 0 and now.slot_of[node] < 0:
                move(region.loads, now, node, following)
                slot = following
    elif kind == CLOSE:
        _disband(region, now, slot)
    elif now.slot_of[site] < 0:
        if kind == RELOCATE:
            _disband(region, now, slot)
        elif kind == SHIFT:
            slot = now.labels[site] if draws[2] < 0.5 else _second_choice(now, site)
        else:
            for other in range(len(now.centers)):
                slot = other if now.centers[other] < 0 else slot
        if slot >= region.n_fixed:
            set_center(region, now, slot, site)


@kernel
def anneal(
    region: Region,
    now: Clusters,
    current: Snapshot,
    best: Snapshot,
    schedule: Schedule,
    trunks: Floats,
    stop: Signal,
) -> None:
    """Search from `current`, and leave the best clusters in `best`."""
    _restore(region, now, current)
    violation, cost = least = _evaluate(region, now, trunks)
    _save(now, best)
    for turn in range(-1, len(schedule.kinds)):
        if stop[0] == ABORT or (stop[0] and least[0] == 0.0):
            break
        limit = cost + (schedule.allowances[turn] if turn >= 0 else 0.0)
        if turn >= 0:
            _kick(region, now, schedule.kinds[turn], schedule.draws[turn])
        trial = violation, cost
        for factor in _FINES:
            fine = factor * schedule.fines[turn + 1]
            descend(region, now, fine)
            trial = _evaluate(region, now, trunks)
            if trial[0] == 0.0 or (
                violation == 0.0 and trial[1] + fine * trial[0] > limit
            ):
                break
            for slot in range(len(now.centers)):
                now.changed[slot] = excess(now, slot, 0.0) > 0.0
        is_level = abs(trial[0] - violation) <= 1e-9 * violation
        if (
            trial[1] <= limit
            if is_level
            else trial[0] < violation and trial[1] < math.inf
        ):
            violation, cost = trial
            _save(now, current)
            if trial < least:
                least = trial
                _save(now, best)
        _restore(region, now, current)
        for slot in range(len(now.centers)):
            now.changed[slot] = False
