"""Local search in a region: a few clusters, with all their costs in a table.

A limit is soft here: each unit of load out of bounds costs a `fine`.
"""

import math
from typing import NamedTuple

import numpy as np

from .._runtime.compiling import helper, inline
from .._typing import Floats, Ints, Mask

_MOST_PASSES = 100  # so that a descent ends whatever the rounding


class Region(NamedTuple):
    """The sites are the first nodes. The fixed centers are the first slots."""

    costs: Floats  # (n_sites, n_nodes)
    loads: Floats
    capacities: Floats  # of each site
    least: float
    fees: Floats  # (n_sites, n_roots): its opening, and its trunk link to each root
    root_sites: Ints  # the site that each root would occupy, or -1
    nearby: Ints  # each site's nearest others
    n_fixed: int
    tolerance: float


class Clusters(NamedTuple):
    """A solution under search. A closed slot has the center -1."""

    centers: Ints
    labels: Ints
    root: Ints  # one entry
    links: Floats  # (n_nodes, n_slots)
    members: Ints  # (n_slots, n_nodes)
    sizes: Ints
    places: Ints  # of each node among the members
    held: Floats
    bounds: Floats  # (n_slots, 2): the least and the most load
    slot_of: Ints  # the slot that each node is the center of, or -1
    changed: Mask  # the slots that changed in this pass
    active: Ints  # those that did in the last


def make_clusters(n_nodes: int, n_slots: int) -> Clusters:
    """Return clusters that are all closed, with every node in the first."""
    return Clusters(
        centers=np.full(n_slots, -1),
        labels=np.zeros(n_nodes, np.int64),
        root=np.zeros(1, np.int64),
        links=np.full((n_nodes, n_slots), math.inf),
        members=np.tile(np.arange(n_nodes), (n_slots, 1)),
        sizes=np.append(n_nodes, np.zeros(n_slots - 1, np.int64)),
        places=np.arange(n_nodes),
        held=np.zeros(n_slots),
        bounds=np.zeros((n_slots, 2)),
        slot_of=np.full(n_nodes, -1),
        changed=np.ones(n_slots, bool),
        active=np.empty(n_slots, np.int64),
    )


@inline
def excess(now: Clusters, slot: int, change: float) -> float:
    """Return how far a cluster would be out of bounds after a change of its load."""
    load = now.held[slot] + change
    return max(load - now.bounds[slot, 1], now.bounds[slot, 0] - load, 0.0)


@helper
def move(loads: Floats, now: Clusters, node: int, slot: int) -> None:
    """Put a node into a cluster."""
    old = now.labels[node]
    now.sizes[old] -= 1
    last = now.members[old, now.sizes[old]]
    now.members[old, now.places[node]], now.places[last] = last, now.places[node]
    now.members[slot, now.sizes[slot]], now.places[node] = node, now.sizes[slot]
    now.sizes[slot] += 1
    now.held[old] -= loads[node]
    now.held[slot] += loads[node]
    now.labels[node] = slot
    now.changed[old] = now.changed[slot] = True


@helper
def set_center(region: Region, now: Clusters, slot: int, site: int) -> None:
    """Give a slot a site, which joins its cluster, or close it with -1."""
    old = now.centers[slot]
    if old >= 0 and now.slot_of[old] == slot:
        now.slot_of[old] = -1
    now.centers[slot], now.changed[slot] = site, True
    for node in range(len(now.labels)):
        now.links[node, slot] = region.costs[site, node] if site >= 0 else math.inf
    now.bounds[slot, 0] = now.bounds[slot, 1] = 0.0
    if site >= 0:
        now.bounds[slot, 0], now.bounds[slot, 1] = region.least, region.capacities[site]
        now.slot_of[site] = slot
        move(region.loads, now, site, slot)


@inline
def _try_node(
    region: Region, now: Clusters, node: int, target: int, fine: float
) -> None:
    """Move a node to a cluster if that gains, perhaps ejecting a member to a third."""
    loads, links, own = region.loads, now.links, now.labels[node]
    load, detour = loads[node], links[node, target] - links[node, own]
    before = excess(now, own, 0.0) + excess(now, target, 0.0)
    left = excess(now, own, -load)
    best = min(
        detour + fine * (left + excess(now, target, load) - before), -region.tolerance
    )
    gains, ejected, refuge = best < -region.tolerance, -1, -1
    hope = best - detour + fine * before  # what an ejection may cost at most
    for place in range(now.sizes[target] if hope > 0.0 else 0):
        other = now.members[target, place]
        if now.slot_of[other] >= 0:
            continue
        base = (
            detour
            - links[other, target]
            + fine * (excess(now, target, load - loads[other]) - before)
        )
        for third in range(len(now.centers)):
            change = base + links[other, third]
            if change >= best or third == target:
                continue
            if third == own:
                change += fine * excess(now, own, loads[other] - load)
            else:
                change += fine * (
                    left + excess(now, third, loads[other]) - excess(now, third, 0.0)
                )
            if change < best:
                best, gains, ejected, refuge = change, True, other, third
    if gains:
        move(loads, now, node, target)
    if ejected >= 0:
        move(loads, now, ejected, refuge)


@inline
def _try_center(region: Region, now: Clusters, slot: int, fine: float) -> None:
    """Move a center to the site nearby that serves its members best."""
    here = now.centers[slot]
    root = now.root[0]
    members = now.members[slot, : now.sizes[slot]]
    least = region.fees[here, root] + fine * excess(now, slot, 0.0) - region.tolerance
    for node in members:
        least += now.links[node, slot]
    best = here
    for site in region.nearby[here]:
        if now.slot_of[site] >= 0 or site == region.root_sites[root]:
            continue
        cost, load, owner = region.fees[site, root], now.held[slot], now.labels[site]
        if owner != slot:
            load += region.loads[site]
            cost += region.costs[site, site] - now.links[site, owner]
            cost += fine * (
                excess(now, owner, -region.loads[site]) - excess(now, owner, 0.0)
            )
        cost += fine * max(load - region.capacities[site], region.least - load, 0.0)
        for node in members:
            cost += region.costs[site, node]
        if cost < least:
            best, least = site, cost
    if best != here:
        set_center(region, now, slot, best)


@helper
def descend(region: Region, now: Clusters, fine: float) -> None:
    """Move nodes and centers around the changed clusters until nothing gains."""
    n_slots, links = len(now.centers), now.links
    for _ in range(_MOST_PASSES):
        n_active, n_idle = 0, n_slots
        for slot in range(n_slots):  # the active slots first, then the others
            n_active = n_active + now.changed[slot]
            n_idle = n_idle - (not now.changed[slot])
            now.active[n_active - 1 if now.changed[slot] else n_idle] = slot
            now.changed[slot] = False
        if not n_active:
            return
        for rank in range(n_slots):
            slot = now.active[rank]
            for target in now.active[: n_slots if rank < n_active else n_active]:
                if target == slot or now.centers[target] < 0:
                    continue
                relief = (
                    fine * (excess(now, slot, 0.0) + excess(now, target, 0.0))
                    - region.tolerance
                )
                for place in range(now.sizes[slot] - 1, -1, -1):
                    node = now.members[slot, place]
                    if (
                        links[node, target] - links[node, slot] < relief
                        and now.slot_of[node] < 0
                    ):
                        _try_node(region, now, node, target, fine)
        for slot in now.active[:n_active]:
            if slot >= region.n_fixed and now.centers[slot] >= 0:
                _try_center(region, now, slot, fine)
