"""The cheapest way to serve all nodes from the open sites, if nodes may be split.

Each site has a capacity dual, and a node is only ever held where its link and the dual
for its load cost least. A site with too much or too little load is relieved along a
shortest path, which moves the duals (successive shortest paths; Ahuja, Magnanti and
Orlin, 1993). The dual value rises with each path, so a hopeless kick is given up early.
"""

import math
from typing import Any

from ..._relax.knapsack import Items, pack_shares
from ..._runtime.compiling import helper, inline
from ..._typing import Signal
from .state import TRACE, State, note, paid, set_share, toggle, unseat


@inline
def rent(site: Any) -> float:
    """Return what an open site's capacity dual takes off the dual value."""
    return float(site.dual * (site.most if site.dual > 0.0 else site.least))


@helper
def open_at_dual(state: State, items: Items, place: int) -> float:
    """Open a site at the dual that fills it. Return the change of the dual value."""
    site, links, most_dual = state.sites[place], state.links, state.tally[0].most_dual
    change, count = -paid(state, state.nodes[site.owner].holder), 0
    unseat(state, site.owner)
    for link in range(site.first, site.last):
        node = state.nodes[links[link].node]
        if node.holder >= 0:
            profit = paid(state, node.holder) - links[link].cost
            items.profits[count], items.loads[count] = profit, node.load
            count += int(profit > 0.0 or site.least > 0.0)
    toggle(state, place)
    _, dual = pack_shares(items, count, site.least, site.most)
    site.dual = min(max(dual, -most_dual), most_dual)
    for link in range(site.first, site.last):
        holder = state.nodes[links[link].node].holder
        if holder >= 0 and paid(state, link) < paid(state, holder):
            change += paid(state, link) - paid(state, holder)
            unseat(state, links[link].node)
            set_share(state, link, 1.0)
    state.tally[0].work += 3 * (site.last - site.first)
    return change - rent(site)


@inline
def _slack(site: Any, sign: float, most_dual: float) -> float:
    """Return how much load a site can take at its dual, or for a sign of -1 give."""
    dual = sign * site.dual
    if dual >= most_dual:
        return math.inf
    bound = site.most if (dual >= 0.0) == (sign > 0.0) else site.least
    return float(sign * (bound - site.held))


@inline
def _reach(state: State, place: int, distance: float, giver: int, taker: int) -> None:
    """Note the way to a site: the link that loses a share, and the one that gains."""
    site, tally = state.sites[place], state.tally[0]
    if site.distance == math.inf:
        state.pending[tally.n_queued] = place
        tally.n_queued += 1
    site.distance, site.giver, site.taker = distance, giver, taker


@inline
def _look_ahead(state: State, site: Any, limit: float) -> None:
    """Reach the sites that could take a member of this one."""
    links, work = state.links, 0
    for giver in state.members[site.first : site.border]:
        node, cost = state.nodes[links[giver].node], links[giver].cost
        work += 1 + node.border - node.first
        for taker in state.options[node.first : node.border if node.load else 0]:
            other = state.sites[links[taker].site]
            step = (links[taker].cost - cost) / node.load + (other.dual - site.dual)
            there = site.distance + max(step, 0.0) + state.tally[0].hop
            if there < min(limit, other.distance):
                _reach(state, links[taker].site, there, giver, taker)
    state.tally[0].work += work


@inline
def _look_back(state: State, site: Any, limit: float) -> None:
    """Reach the sites that could give this one a member."""
    links = state.links
    state.tally[0].work += site.last - site.first
    for taker in range(site.first, site.last):
        node = state.nodes[links[taker].node]
        if node.holder < 0 or not node.load:
            continue
        holder = links[node.holder]
        step = (links[taker].cost - holder.cost) / node.load
        step += site.dual - state.sites[holder.site].dual
        there = site.distance + max(step, 0.0) + state.tally[0].hop
        if there >= limit:
            continue
        first, last = holder.as_option, holder.as_option + 1
        if holder.share < 1.0:
            first, last = node.first, node.border
        for giver in state.options[first:last]:
            other = links[giver].site
            if links[giver].share > 0.0 and there < state.sites[other].distance:
                _reach(state, other, there, giver, taker)


@inline
def _send(state: State, source: int, end: int, sign: float, amount: float) -> None:
    """Move up to an amount of load along the path that the search found."""
    links, place = state.links, end
    while place != source:
        giver, taker = links[state.sites[place].giver], links[state.sites[place].taker]
        amount = min(amount, giver.share * state.nodes[giver.node].load)
        place = giver.site if sign > 0.0 else taker.site
    place = end
    while place != source and amount > 0.0:
        site = state.sites[place]
        giver, taker = links[site.giver], links[site.taker]
        share = amount / state.nodes[giver.node].load
        share = giver.share if giver.share - share < TRACE else share
        set_share(state, site.taker, taker.share + share)
        set_share(state, site.giver, giver.share - share)
        place = giver.site if sign > 0.0 else taker.site


@helper
def _relieve(state: State, source: int, sign: float, allowed: float) -> float:
    """Send some of a site's surplus along one path. Return the rise of the dual value.

    It is inf where it would be more than is allowed.
    """
    sites, pending, tally = state.sites, state.pending, state.tally[0]
    surplus = -_slack(sites[source], sign, tally.most_dual)
    limit, end, n_settled = allowed / surplus, -1, 0
    _reach(state, source, 0.0, 0, 0)
    while n_settled < tally.n_queued:
        nearest = n_settled
        for rank in range(n_settled + 1, tally.n_queued):
            if sites[pending[rank]].distance < sites[pending[nearest]].distance:
                nearest = rank
        tally.work += 10 + tally.n_queued - n_settled
        place = pending[nearest]
        site = sites[place]
        if site.distance >= limit:
            break
        if _slack(site, sign, tally.most_dual) > tally.leeway:
            limit, end = site.distance, place
            break
        pending[nearest], pending[n_settled] = pending[n_settled], place
        n_settled += 1
        dual = sign * site.dual  # at 0 and at its largest, the site gets more slack
        turn = site.distance + (tally.most_dual - dual if dual >= 0.0 else -dual)
        if turn < limit:
            limit, end = turn, place
        if sign > 0.0:
            _look_ahead(state, site, limit)
        else:
            _look_back(state, site, limit)

    rise = 0.0 if end >= 0 else math.inf
    for place in pending[: n_settled if end >= 0 else 0]:
        site = sites[place]
        note(state, place)
        dual, step = sign * site.dual, max(limit - site.distance, 0.0)
        rise -= step * _slack(site, sign, tally.most_dual)
        turn = tally.most_dual if dual >= 0.0 else 0.0
        site.dual = sign * (turn if place == end else min(dual + step, turn))
    if end >= 0:
        amount = min(surplus, _slack(sites[end], sign, tally.most_dual))
        _send(state, source, end, sign, amount)
    for place in pending[: tally.n_queued]:
        sites[place].distance = math.inf
    tally.n_queued = 0
    return rise


@helper
def settle(state: State, allowed: float, most_work: float, stop: Signal) -> float:
    """Bring the changed sites within their bounds, and return the rise in cost.

    It is inf, and the flow unfinished, if it takes more cost or work than is allowed.
    """
    tally, rise, is_settled = state.tally[0], 0.0, False
    while not is_settled:
        is_settled = True
        for place in state.noted_sites[: tally.n_sites]:
            site = state.sites[place]
            for sign in (1.0, -1.0):
                if site.is_open and _slack(site, sign, tally.most_dual) < -tally.leeway:
                    is_settled = False
                    rise += _relieve(state, place, sign, allowed - rise)
                    if rise >= allowed or tally.work > most_work or stop[0]:
                        return math.inf
    return rise
