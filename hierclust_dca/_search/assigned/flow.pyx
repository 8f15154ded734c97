"""Minimum-cost flow: the cheapest assignment to open sites if nodes may be split.

Each site has a capacity dual, and a node is only assigned where its link plus the dual
for its load costs least. A site with too much or too little load is relieved along a
shortest path, which moves the duals (successive shortest paths; Ahuja, Magnanti and
Orlin, 1993). The dual value rises with each path, so a hopeless kick is given up early.
"""

from ..._relax.knapsack cimport pack_shares
from ..._runtime.views cimport INF
from .state cimport (
    LEAST_SHARE, best_option, changed_sites, slack_node, members_of, note, options_of,
    paid, set_share, toggle, unassign,
)


cdef double open_at_dual(State state, Items* items, Index place) noexcept nogil:
    """Open a site at the dual that fills it. Return the change of the dual value."""
    cdef Index count = 0
    site, links, most_dual = &state.sites[place], state.links, state.most_dual
    change = -paid(state, state.nodes[site.owner].holder)
    unassign(state, site.owner)
    for rank in range(state.n_slack_nodes):
        link = best_option(state, slack_node(state, place, rank), -1)
        set_share(state, link, 1.0)
        change += paid(state, link)
    for link in range(site.first, site.last):
        node = &state.nodes[links[link].node]
        if node.holder >= 0:
            profit = paid(state, node.holder) - links[link].cost
            items.profits[count], items.loads[count] = profit, node.load
            count += (profit > 0.0) | (site.least > 0.0)
    toggle(state, place)
    cdef double dual = pack_shares(items, count, site.least, site.most)[1]
    site.dual = min(max(dual, -most_dual), most_dual)
    for link in range(site.first, site.last):
        holder = state.nodes[links[link].node].holder
        if holder >= 0 and paid(state, link) < paid(state, holder):
            change += paid(state, link) - paid(state, holder)
            unassign(state, links[link].node)
            set_share(state, link, 1.0)
    state.work += 3 * (site.last - site.first)
    return change - limit_value(site)


cdef inline double slack(State state, Site* site, double sign) noexcept nogil:
    """Return how much load a site can take at its dual, or for a sign of -1 give."""
    dual = sign * site.dual
    if dual >= state.most_dual:
        return INF
    bound = site.most if (dual >= 0.0) == (sign > 0.0) else site.least
    return sign * (bound - site.held)


cdef inline void record_path(
    State state, Index place, double distance, Index giver, Index taker
) noexcept nogil:
    """Record a path to a site. Its last step moves a share from `giver` to `taker`."""
    site = &state.sites[place]
    if site.distance == INF:
        state.pending[state.n_queued] = place
        state.n_queued += 1
    site.distance, site.giver, site.taker = distance, giver, taker


cdef inline void scan_forward(State state, Site* site, double limit) noexcept nogil:
    """Extend the paths to the sites that could take a member of this site."""
    links, sites, dual, start = state.links, state.sites, site.dual, site.distance
    for giver in members_of(state, site):
        node, cost = &state.nodes[links[giver].node], links[giver].cost
        state.work += 1 + node.border - node.first
        if not node.load:
            continue
        for taker in options_of(state, node):
            other = &sites[links[taker].site]
            step = (links[taker].cost - cost) / node.load + (other.dual - dual)
            there = start + max(step, 0.0) + state.hop_cost
            if there < min(limit, other.distance):
                record_path(state, links[taker].site, there, giver, taker)


cdef inline void scan_backward(State state, Site* site, double limit) noexcept nogil:
    """Extend the paths to the sites that could give this site a member."""
    links = state.links
    state.work += site.last - site.first
    for taker in range(site.first, site.last):
        node = &state.nodes[links[taker].node]
        if node.holder < 0 or not node.load:
            continue
        holder = &links[node.holder]
        step = (links[taker].cost - holder.cost) / node.load
        step += site.dual - state.sites[holder.site].dual
        there = site.distance + max(step, 0.0) + state.hop_cost
        if there >= limit:
            continue
        givers = state.options.part(holder.as_option, holder.as_option + 1)
        if holder.share < 1.0:
            givers = options_of(state, node)
        for giver in givers:
            other = links[giver].site
            if links[giver].share > 0.0 and there < state.sites[other].distance:
                record_path(state, other, there, giver, taker)


cdef void send(
    State state, Index source, Index end, double sign, double amount
) noexcept nogil:
    """Move up to an amount of load along the path that the search found."""
    links, place = state.links, end
    while place != source:
        giver = &links[state.sites[place].giver]
        taker = &links[state.sites[place].taker]
        amount = min(amount, giver.share * state.nodes[giver.node].load)
        place = giver.site if sign > 0.0 else taker.site
    place = end
    while place != source and amount > 0.0:
        site = &state.sites[place]
        giver, taker = &links[site.giver], &links[site.taker]
        share = amount / state.nodes[giver.node].load
        share = giver.share if giver.share - share < LEAST_SHARE else share
        set_share(state, site.taker, taker.share + share)
        set_share(state, site.giver, giver.share - share)
        place = giver.site if sign > 0.0 else taker.site


cdef double relieve(
    State state, Index source, double sign, double allowed
) noexcept nogil:
    """Send load along one shortest path, and return the rise of the dual value.

    The source sheds load if `sign` is 1, and gains load if it is -1. The path is found
    by Dijkstra's algorithm. The result is inf if the rise would exceed `allowed`.
    """
    cdef Index end = -1, n_settled = 0
    sites, pending, most_dual = state.sites, state.pending, state.most_dual
    surplus = -slack(state, &sites[source], sign)
    limit = allowed / surplus
    record_path(state, source, 0.0, 0, 0)
    while n_settled < state.n_queued:
        nearest, least = n_settled, sites[pending[n_settled]].distance
        for rank in range(n_settled + 1, state.n_queued):
            if sites[pending[rank]].distance < least:
                nearest, least = rank, sites[pending[rank]].distance
        state.work += 10 + state.n_queued - n_settled
        place = pending[nearest]
        site = &sites[place]
        if site.distance >= limit:
            break
        if slack(state, site, sign) > state.tolerance:
            limit, end = site.distance, place
            break
        pending[nearest], pending[n_settled] = pending[n_settled], place
        n_settled += 1
        # A path may also end where a dual reaches 0 or its cap: the slack jumps there.
        dual = sign * site.dual
        kink = site.distance + (most_dual - dual if dual >= 0.0 else -dual)
        if kink < limit:
            limit, end = kink, place
        if sign > 0.0:
            scan_forward(state, site, limit)
        else:
            scan_backward(state, site, limit)

    rise = 0.0 if end >= 0 else INF
    if end >= 0:
        for place in pending.head(n_settled):
            site = &sites[place]
            note(state, place)
            dual, step = sign * site.dual, max(limit - site.distance, 0.0)
            rise -= step * slack(state, site, sign)
            kink = most_dual if dual >= 0.0 else 0.0
            site.dual = sign * (kink if place == end else min(dual + step, kink))
        send(state, source, end, sign, min(surplus, slack(state, &sites[end], sign)))
    for place in pending.head(state.n_queued):
        sites[place].distance = INF
    state.n_queued = 0
    return rise


cdef double settle(
    State state, double allowed, double most_work, Signal stop
) noexcept nogil:
    """Bring the changed sites within their limits, and return the rise in cost.

    If that takes more cost or work than is allowed, return inf and leave the flow
    unfinished.
    """
    cdef bint is_settled = False
    rise = 0.0
    while not is_settled:
        is_settled = True
        for place in changed_sites(state):
            site = &state.sites[place]
            for sign in range(1, -2, -2):
                if site.is_open and slack(state, site, sign) < -state.tolerance:
                    is_settled = False
                    rise += relieve(state, place, sign, allowed - rise)
                    if rise >= allowed or state.work > most_work or stop[0]:
                        return INF
    return rise
