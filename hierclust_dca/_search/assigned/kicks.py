"""Random changes to a tree on a network, and what they do to its fixed costs."""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.compiling import helper, inline
from ..._typing import Floats, Ints, Mask
from .moves import enqueue, hand_over, move, open_site
from .network import Network
from .state import State, best_option, close_site, draw, draw_between

# How many sites open and close in a kick. Where sites differ in size, one may stand
# for two.
_SWAPS = [(1, 1)] * 7 + [(2, 2)]
_CHANGES = [(1, 1), (1, 1), (1, 0), (0, 1), (2, 1), (1, 2), (2, 2)]


class Sites(NamedTuple):
    """What a walk knows of the sites, beside its `State`."""

    kinds: Ints
    flips: Ints  # the sites of the present kick
    fixed_costs: Floats
    root_sites: Ints
    trunks: Floats  # for each root, the fixed costs of the open sites
    totals: Floats  # the open sites' spare room, their spare load, and their number


def make_sites(network: Network, is_open: Mask) -> Sites:
    """Return what is known of some open sites."""
    capacities = network.capacities
    own_loads, total = capacities.loads[capacities.owners], capacities.loads.sum()
    due = capacities.loads[network.penalties >= network.penalty].sum()
    spare = (capacities.most + own_loads)[is_open].sum() - due
    totals = spare, total - (capacities.least + own_loads)[is_open].sum(), is_open.sum()
    return Sites(
        kinds=np.array(_CHANGES if network.any_count else _SWAPS),
        flips=np.empty(4, np.int64),
        fixed_costs=np.ascontiguousarray(network.fixed_costs),
        root_sites=network.root_sites,
        trunks=network.fixed_costs[:, is_open].sum(axis=1),
        totals=np.array(totals, np.float64),
    )


@inline
def _neighbour(state: State, place: int, is_open: bool) -> int:
    """Draw an open or a closed site, mostly one that shares a near node with a site."""
    links, site = state.links, state.sites[place]
    if site.first == site.last or draw(state) < 0.25:
        return draw_between(state, 0, len(state.sites) - 1)
    node, least = state.nodes[site.owner], math.inf
    is_lone = node.holder < 0 or node.last - node.first == 1
    for _ in range(draw_between(state, int(is_lone), 8)):
        link = links[draw_between(state, site.first, site.last)]
        other = state.nodes[link.node]
        if link.cost < least * other.load:
            node, least = other, link.cost / other.load
    if is_open:
        return int(links[node.holder].site) if node.holder >= 0 else place
    least = math.inf
    for _ in range(3 * int(node.border < node.last)):
        link = links[state.options[draw_between(state, node.border, node.last)]]
        if link.cost < least:
            place, least = link.site, link.cost
    return place


@helper
def draw_flips(state: State, sites: Sites, place: int) -> int:
    """Draw sites that open and close by turns, from one on. Return how many, or 0.

    They must not make the total load fit worse.
    """
    kind = draw_between(state, 0, len(sites.kinds))
    n_opening, n_closing = sites.kinds[kind, 0], sites.kinds[kind, 1]
    closes = state.sites[place].is_open
    state.tally[0].work += 20
    if (n_closing - n_opening) * (1 if closes else -1) < 0:
        return 0
    room, load, count = sites.totals[0], sites.totals[1], sites.totals[2]
    for rank in range(n_opening + n_closing):
        place = _neighbour(state, place, closes) if rank else place
        site, sign = state.sites[place], -1.0 if closes else 1.0
        if site.is_fixed or site.is_open != closes:
            return 0
        for other in sites.flips[:rank]:
            if other == place:
                return 0
        sites.flips[rank], closes = place, not closes
        own_load = state.nodes[site.owner].load
        room += sign * (site.most + own_load)
        load -= sign * (site.least + own_load)
        count += sign
    before = min(sites.totals[0], 0.0) + min(sites.totals[1], 0.0)
    fits = min(room, 0.0) + min(load, 0.0) >= before - state.tally[0].leeway
    return int(n_opening + n_closing) if fits and count else 0


@helper
def best_root(state: State, sites: Sites) -> tuple[int, float]:
    """Return the best root after the noted changes, and the change in fixed costs."""
    tally, best, least = state.tally[0], 0, math.inf
    for root in range(len(sites.trunks)):
        taken, fixed_costs = sites.root_sites[root], sites.trunks[root]
        for place in state.noted_sites[: tally.n_sites]:
            site = state.sites[place]
            if site.is_open != site.was_open:
                sign = 1.0 if site.is_open else -1.0
                fixed_costs += sign * sites.fixed_costs[root, place]
        if fixed_costs < least and (taken < 0 or not state.sites[taken].is_open):
            best, least = root, fixed_costs
    tally.work += len(sites.trunks) * tally.n_sites
    return best, least - sites.trunks[tally.root]


@helper
def accept(state: State, sites: Sites, root: int) -> None:
    """Take the noted changes into the totals."""
    state.tally[0].root = root
    for place in state.noted_sites[: state.tally[0].n_sites]:
        site = state.sites[place]
        if site.is_open != site.was_open:
            sign, own_load = 1.0 if site.is_open else -1.0, state.nodes[site.owner].load
            for other in range(len(sites.trunks)):
                sites.trunks[other] += sign * sites.fixed_costs[other, place]
            sites.totals[0] += sign * (site.most + own_load)
            sites.totals[1] -= sign * (site.least + own_load)
            sites.totals[2] += sign


@inline
def kick_sites(state: State, sites: Sites, place: int) -> None:
    """Open and close sites among whole nodes, and queue all that this changes."""
    flips = sites.flips[: draw_flips(state, sites, place)]
    if len(flips) == 2 and draw(state) < 0.5:
        closing = int(state.sites[flips[1]].is_open)
        hand_over(state, flips[closing], flips[1 - closing])
    else:
        for flipped in flips:
            if not state.sites[flipped].is_open:
                open_site(state, flipped, flipped)
        for flipped in flips:
            if not state.sites[flipped].is_noted or state.sites[flipped].was_open:
                close_site(state, flipped)
    for noted in state.noted_sites[: state.tally[0].n_sites]:
        enqueue(state, noted)


@inline
def kick_nodes(state: State, place: int) -> None:
    """Push one member on from each site along a walk, which begins near a site."""
    links, site = state.links, state.sites[place]
    state.tally[0].work += 20
    if not site.is_open and site.first < site.last:
        node = state.nodes[links[draw_between(state, site.first, site.last)].node]
        site = state.sites[links[node.holder].site]
    for _ in range(draw_between(state, 1, 7)):
        if site.first == site.border:
            break
        giver = state.members[draw_between(state, site.first, site.border)]
        taker = best_option(state, links[giver].node, giver)
        if taker == giver or links[taker].site == len(state.sites) - 1:
            break
        move(state, giver, taker)
        site = state.sites[links[taker].site]
