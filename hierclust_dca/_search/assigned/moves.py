"""A descent among whole nodes: one moves, perhaps ejecting another, or a center does.

A limit is soft here: each unit of load out of bounds costs its site's penalty.
"""

import math
from typing import Any

from ..._runtime.compiling import helper, inline
from ..._typing import Floats
from .state import State, close_site, draw_between, paid, set_share, toggle, unseat

NONE = -1  # in place of a node


@inline
def excess(state: State, place: int, holder: int, gained: int, lost: int) -> float:
    """Return how far a site would be out of bounds with a holder's load, changed."""
    if state.loads.shape[1]:
        return _excess_of_parts(state.parts, state.loads, place, holder, gained, lost)
    site, load = state.sites[place], state.sites[holder].held
    if gained != NONE:
        load += state.nodes[gained].load
    if lost != NONE:
        load -= state.nodes[lost].load
    return float(max(load - site.most, site.least - load, 0.0))


@helper
def _excess_of_parts(
    parts: Any, loads: Floats, place: int, holder: int, gained: int, lost: int
) -> float:
    total = 0.0
    for column in range(loads.shape[1]):
        part, load = parts[place, column], parts[holder, column].held
        load += loads[gained, column] - loads[lost, column]
        total += max(load - part.most, part.least - load, 0.0)
    return total


@inline
def _penalty(state: State, place: int, gained: int, lost: int) -> float:
    """Return a site's penalty if it gained and lost a node."""
    weight = state.sites[place].penalty_weight
    return float(weight * excess(state, place, place, gained, lost))


@inline
def enqueue(state: State, place: int) -> None:
    """Have the next descent look at a site."""
    site, tally = state.sites[place], state.tally[0]
    if not site.is_queued:
        site.is_queued = True
        state.pending[tally.n_queued] = place
        tally.n_queued += 1


@inline
def clear_queue(state: State) -> None:
    """Forget the sites that were to be looked at."""
    for place in state.pending[: state.tally[0].n_queued]:
        state.sites[place].is_queued = False
    state.tally[0].n_queued = 0


@helper
def move(state: State, giver: int, taker: int) -> None:
    """Move a node from one of its links to another."""
    set_share(state, taker, 1.0)
    set_share(state, giver, 0.0)
    enqueue(state, state.links[giver].site)
    enqueue(state, state.links[taker].site)


@helper
def open_site(state: State, place: int, donor: int) -> None:
    """Open a site for its own node, and for those of any other donor that it links."""
    site = state.sites[place]
    enqueue(state, state.links[state.nodes[site.owner].holder].site)
    enqueue(state, place)
    unseat(state, site.owner)
    toggle(state, place)
    site.dual = state.sites[donor].dual * (donor != place)
    site.penalty_weight = max(site.penalty_weight, state.sites[donor].penalty_weight)
    for link in range(site.first, site.last if donor != place else 0):
        holder = state.nodes[state.links[link].node].holder
        if holder >= 0 and state.links[holder].site == donor:
            move(state, holder, link)


@inline
def _try_node(state: State, giver: int, taker: int, least: float) -> bool:
    """Move a node if that gains, perhaps ejecting a member of its target to a third."""
    links, sites = state.links, state.sites
    origin, target, mover = links[giver].site, links[taker].site, links[giver].node
    base = links[taker].cost - links[giver].cost
    base -= _penalty(state, origin, NONE, NONE) + _penalty(state, target, NONE, NONE)
    if base >= least:
        return False
    left = _penalty(state, origin, NONE, mover)
    best = min(base + (left + _penalty(state, target, mover, NONE)), least)
    ejected, refuge, work = -1, -1, 4
    border = 0 if target == len(sites) - 1 else sites[target].border
    for member in state.members[sites[target].first : border]:
        other = links[member].node
        start = base - links[member].cost + _penalty(state, target, mover, other)
        work += 1
        if start >= best:
            continue
        node = state.nodes[other]
        work += node.border - node.first
        for option in state.options[node.first : node.border]:
            change, third = start + links[option].cost, links[option].site
            if change >= best or option == member:
                continue
            if third == origin:
                change += _penalty(state, origin, other, mover)
            else:
                before = _penalty(state, third, NONE, NONE)
                change += left + (_penalty(state, third, other, NONE) - before)
            if change < best:
                best, ejected, refuge = change, member, option
    state.tally[0].work += work
    if best < least:
        move(state, giver, taker)
    if ejected >= 0:
        move(state, ejected, refuge)
    return best < least


@helper
def try_random_move(state: State, number: int, allowed: float) -> bool:
    """Move a node to one of its better options, if that costs less than is allowed."""
    node, taker, least = state.nodes[number], -1, math.inf
    state.tally[0].work += 12
    if node.holder < 0:
        return False
    for _ in range(1 + (node.border - node.first) // 3):
        option = state.options[draw_between(state, node.first, node.border)]
        if option != node.holder and paid(state, option) < least:
            taker, least = option, paid(state, option)
    return taker >= 0 and _try_node(state, node.holder, taker, allowed)


@inline
def _best_center(
    state: State, place: int, fixed_costs: Floats, barred: int, least: float
) -> int:
    """Return the closed site that would serve a site's members best, or -1."""
    links, sites, site = state.links, state.sites, state.sites[place]
    owner = state.nodes[site.owner]
    now, count = fixed_costs[place] + _penalty(state, place, NONE, NONE), 0
    first = owner
    for rank in range(site.first - int(owner.last - owner.first > 1), site.border):
        number = site.owner if rank < site.first else links[state.members[rank]].node
        node = state.nodes[number]
        now += links[node.holder].cost if rank >= site.first else 0.0
        first = first if count else node
        for option in state.options[node.border : node.last]:
            rival = sites[links[option].site]
            if rival.n_seen == count:  # `distance` holds the sum of its links
                cost = links[option].cost * (rival.owner != number)
                rival.distance = cost + (rival.distance if count else 0.0)
                rival.n_seen += 1
        state.tally[0].work += node.last - node.border
        count += 1
    best = -1
    for option in state.options[first.border : first.last]:
        other = links[option].site
        rival = sites[other]
        is_fit = rival.n_seen == count and other != barred
        change, lost = fixed_costs[other] + rival.distance - now, rival.owner
        rival.n_seen, rival.distance = 0, math.inf
        holder = links[state.nodes[rival.owner].holder]
        if holder.site != place:
            relief = _penalty(state, holder.site, NONE, NONE)
            relief -= _penalty(state, holder.site, NONE, lost)
            change, lost = change - holder.cost - relief, NONE
        change += rival.penalty_weight * excess(state, other, place, site.owner, lost)
        if is_fit and change < least:
            best, least = other, change
    return best


@helper
def hand_over(state: State, place: int, successor: int) -> None:
    """Close a site, and open another for as many of its nodes as that has links to."""
    open_site(state, successor, place)
    close_site(state, place)
    site, owner = state.sites[successor], state.sites[place].owner
    for link in range(site.first, site.last):
        if state.links[link].node == owner and state.nodes[owner].holder != link:
            move(state, state.nodes[owner].holder, link)


@helper
def mend(
    state: State, fixed_costs: Floats, barred: int, least: float, most_work: float
) -> None:
    """Change the queued sites while a move costs less than `least`, a trifle."""
    links, sites, tally = state.links, state.sites, state.tally[0]
    while tally.n_queued and tally.work < most_work:
        tally.n_queued -= 1
        place = state.pending[tally.n_queued]
        site = state.sites[place]
        site.is_queued = False
        if not site.is_open or place == len(state.sites) - 1:
            continue
        tally.work += 10 + site.last - site.first
        for link in range(site.first, site.last):
            node = state.nodes[links[link].node]
            if node.holder == link:
                tally.work += node.border - node.first
                for option in state.options[node.first : node.border]:
                    if option != link and _try_node(state, link, option, least):
                        break
            elif node.holder >= 0 and not sites[links[node.holder].site].is_queued:
                _try_node(state, node.holder, link, least)
        if not (site.is_fixed or site.is_queued):
            successor = _best_center(state, place, fixed_costs, barred, least)
            if successor >= 0:
                hand_over(state, place, successor)
