"""Local search on whole nodes: move a node, perhaps ejecting another, or a center.

Limits are soft: each unit of load outside them costs its site's penalty weight.
"""

from ..._runtime.lehmer cimport draw_between
from ..._runtime.views cimport INF
from .state cimport (
    close_site, members_of, options_of, paid, set_share, toggle, unassign
)
from .totals cimport total_change


cdef double excess_of_parts(
    State state, Index place, Index holder, Index gained, Index lost
) noexcept nogil:
    """Return `excess`, summed over several loads."""
    gains = state.loads[state.nodes.size if gained == NONE else gained]
    losses = state.loads[state.nodes.size if lost == NONE else lost]
    total = 0.0
    for column in range(gains.size):
        part = &state.parts[place][column]
        load = state.parts[holder][column].held + (gains[column] - losses[column])
        total += max(load - part.most, part.least - load, 0.0)
    return total


cdef double excess_of(State state, Index place) noexcept nogil:
    """Return how far a site's load is outside its limits."""
    return excess(state, place, place, NONE, NONE)


cpdef void enqueue(State state, Index place) noexcept nogil:
    """Queue a site for the next descent."""
    if not state.sites[place].is_queued:
        state.sites[place].is_queued, state.pending[state.n_queued] = True, place
        state.n_queued += 1


cpdef void clear_queue(State state) noexcept nogil:
    """Empty the queue of sites."""
    for place in state.pending.head(state.n_queued):
        state.sites[place].is_queued = False
    state.n_queued = 0


cdef void move(State state, Index giver, Index taker) noexcept nogil:
    """Move a node from one of its links to another."""
    set_share(state, taker, 1.0)
    set_share(state, giver, 0.0)
    enqueue(state, state.links[giver].site)
    enqueue(state, state.links[taker].site)


cdef void open_site(State state, Index place, Index donor) noexcept nogil:
    """Open a site. If `donor` is another site, take over its linked members."""
    site = &state.sites[place]
    enqueue(state, state.links[state.nodes[site.owner].holder].site)
    enqueue(state, place)
    unassign(state, site.owner)
    toggle(state, place)
    if donor == place:
        site.dual = 0.0
        return
    site.dual = state.sites[donor].dual
    site.penalty_weight = max(site.penalty_weight, state.sites[donor].penalty_weight)
    for link in range(site.first, site.last):
        holder = state.nodes[state.links[link].node].holder
        if holder >= 0 and state.links[holder].site == donor:
            move(state, holder, link)


cdef inline bint try_node(
    State state, Index giver, Index taker, double least
) noexcept nogil:
    """Move a node, perhaps ejecting another, if the cost changes by under `least`."""
    origin, target = state.links[giver].site, state.links[taker].site
    base = state.links[taker].cost - state.links[giver].cost
    base -= penalty(state, origin, NONE, NONE) + penalty(state, target, NONE, NONE)
    mover = state.links[giver].node
    relief = min(total_change(state, origin, target, target, mover, mover), 0.0)
    base += relief
    return base < least and try_ejections(state, giver, taker, base, relief, least)


cdef bint try_ejections(
    State state, Index giver, Index taker, double base, double relief, double least
) noexcept nogil:
    """Finish `try_node`: make the best of the plain move and those with an ejection.

    `base` is what the move would cost if it ended both sites' penalties. It includes
    `relief`, the fall in their roots' penalties.
    """
    cdef Index ejected = -1, destination = -1, work = 4
    links = state.links
    origin, target, mover = links[giver].site, links[taker].site, links[giver].node
    left = penalty(state, origin, NONE, mover)
    members = members_of(state, &state.sites[target])
    best = base + (left + penalty(state, target, mover, NONE))
    best += total_change(state, origin, target, target, mover, mover) - relief
    best = min(best, least)
    for member in members.head(0 if target == state.none else members.size):
        other = links[member].node
        start = base - links[member].cost + penalty(state, target, mover, other)
        work += 1
        if start >= best:
            continue
        options = options_of(state, &state.nodes[other])
        work += options.size
        for option in options:
            change, third = start + links[option].cost, links[option].site
            if change >= best or option == member:
                continue
            if third == origin:
                change += penalty(state, origin, other, mover)
            else:
                before = penalty(state, third, NONE, NONE)
                change += left + (penalty(state, third, other, NONE) - before)
            if change < best:
                change += total_change(state, origin, target, third, mover, other)
                change -= relief
            if change < best:
                best, ejected, destination = change, member, option
    state.work += work
    if best < least:
        move(state, giver, taker)
    if ejected >= 0:
        move(state, ejected, destination)
    return best < least


cpdef bint try_random_move(State state, Index number, double allowed) noexcept nogil:
    """Try to move a node to the best of a few random options, as `try_node` does."""
    cdef Index taker = -1
    node, least = &state.nodes[number], INF
    state.work += 12
    if node.holder < 0:
        return False
    for _ in range(1 + (node.border - node.first) // 3):
        option = state.options[draw_between(&state.seed, node.first, node.border)]
        if option != node.holder and paid(state, option) < least:
            taker, least = option, paid(state, option)
    return taker >= 0 and try_node(state, node.holder, taker, allowed)


cdef Index best_center(State state, Index place, double least) noexcept nogil:
    """Return the best closed site to take over a cluster, or -1 if none beats `least`.

    Only a site with links to all members qualifies. `n_seen` counts those links.
    """
    cdef Index count = 0, best = -1
    cdef bint is_fit
    links, sites, site = state.links, state.sites, &state.sites[place]
    fixed_costs, first = state.fixed_costs[state.root], &state.nodes[site.owner]
    present = fixed_costs[place] + penalty(state, place, NONE, NONE)
    # The center's own node counts as a member too, if it has a link to any real site.
    cdef Index first_rank = site.first - (first.last - first.first > 1)
    for rank in range(first_rank, site.border):
        number = site.owner if rank < site.first else links[state.members[rank]].node
        node = &state.nodes[number]
        present += links[node.holder].cost if rank >= site.first else 0.0
        first = first if count else node
        for option in state.options.part(node.border, node.last):
            rival = &sites[links[option].site]
            if rival.n_seen == count:  # `distance` holds the sum of its links
                cost = links[option].cost if rival.owner != number else 0.0
                rival.distance = cost + (rival.distance if count else 0.0)
                rival.n_seen += 1
        state.work += node.last - node.border
        count += 1
    for option in state.options.part(first.border, first.last):
        other = links[option].site
        rival = &sites[other]
        is_fit = rival.n_seen == count and other != state.root_sites[state.root]
        change = fixed_costs[other] + rival.distance - present
        lost = rival.owner
        rival.n_seen, rival.distance = 0, INF
        if not is_fit or state.nodes[rival.owner].holder < 0:
            continue
        holder = &links[state.nodes[rival.owner].holder]
        if state.root_labels.size:
            if state.root_labels[other] != state.root_labels[place]:
                continue
            change += total_change(state, holder.site, other, other, lost, lost)
        if holder.site != place:
            relief = penalty(state, holder.site, NONE, NONE)
            relief -= penalty(state, holder.site, NONE, lost)
            change = change - holder.cost - relief
            lost = NONE
        change += rival.penalty_weight * excess(state, other, place, site.owner, lost)
        if change < least:
            best, least = other, change
    return best


cdef void hand_over(State state, Index place, Index successor) noexcept nogil:
    """Replace a site by a successor, which takes all members that it has links to."""
    open_site(state, successor, place)
    close_site(state, place)
    site, owner = &state.sites[successor], state.sites[place].owner
    for link in range(site.first, site.last):
        if state.links[link].node == owner and state.nodes[owner].holder != link:
            move(state, state.nodes[owner].holder, link)


cdef void change_root(State state, Index place, Index successor) noexcept nogil:
    """Move a center to another root: replace its site by another of the same node."""
    site = &state.sites[successor]
    site.penalty_weight = state.sites[place].penalty_weight
    toggle(state, successor)
    for link in range(site.first, site.last):
        holder = state.nodes[state.links[link].node].holder
        if holder >= 0 and state.links[holder].site == place:
            move(state, holder, link)
    close_site(state, place)
    unassign(state, site.owner)


cpdef void mend(State state, double least, double most_work) noexcept nogil:
    """Descend from the queued sites while a move changes the cost by under `least`."""
    links, sites = state.links, state.sites
    while state.n_queued and state.work < most_work:
        state.n_queued -= 1
        place = state.pending[state.n_queued]
        site = &sites[place]
        site.is_queued = False
        if not site.is_open or place == state.none:
            continue
        state.work += 10 + site.last - site.first
        for link in range(site.first, site.last):
            node = &state.nodes[links[link].node]
            if node.holder == link:
                state.work += node.border - node.first
                for option in options_of(state, node):
                    if option != link and try_node(state, link, option, least):
                        break
            elif node.holder >= 0 and not sites[links[node.holder].site].is_queued:
                try_node(state, node.holder, link, least)
        if not (site.is_fixed or site.is_queued):
            successor = best_center(state, place, least)
            if successor >= 0:
                hand_over(state, place, successor)
