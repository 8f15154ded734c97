"""Kicks for connected clusters: dissolve or start some, then regrow into the gaps."""

from ..._runtime.lehmer cimport draw, draw_between
from .flips cimport (
    activate, activate_around, cluster_at, deactivate, draw_near_node, relabel,
    reassign, shift, try_center, try_flip,
)
from .kicks cimport is_alternate
from .pieces cimport neighbours_of
from .state cimport changed_sites, members_of, note, set_share, toggle, unassign

cdef double LEAST_GAIN = 1e-9  # times a node's spread; a smaller gain may be rounding
cdef Index N_TURNS = 4  # alternations between nodes and centers after a kick
cdef double UNIFORM_SHARE = 0.5  # the chance that `draw_site` ignores violations
cdef Index N_LOOKS = 32  # otherwise, the sites that it checks for one
cdef Index DRAWS_PER_SITE = 8  # it gives up after so many draws for each site
# A uniform draw picks the kind of kick. Below the first value, two clusters regrow.
# With a free count, a site only opens up to the second, and only closes from the third.
cdef double REGROW_BELOW = 0.15, CLOSE_ABOVE = 0.4, OPEN_BELOW = 0.7
cdef double NEAR_SHARE = 0.3  # the chance that the closing site is near the opening one


cdef void activate_cluster(Bordered state, Index place) noexcept nogil:
    """Activate the nodes on both sides of a cluster's border."""
    site = &state.sites[place]
    activate_around(state, site.owner)
    for member in members_of(state, site):
        node = state.links[member].node
        for other in neighbours_of(&state.graph, node):
            if state.graph.labels[other] != place:
                activate(state, node)
                activate(state, other)
        if not state.is_required[node]:
            activate(state, node)
    state.work += 6 * (site.border - site.first)


cdef void descend(Bordered state) noexcept nogil:
    """Move active nodes, in random order, until none gains."""
    labels = state.graph.labels
    while state.n_active and not state.stop[0]:
        rank = draw_between(&state.seed, 0, state.n_active)
        node = state.active[rank]
        deactivate(state, rank)
        if state.nodes[node].holder < 0 or not state.is_member[node]:
            continue
        origin, least = labels[node], -LEAST_GAIN * state.spreads[node]
        state.work += 4 + neighbours_of(&state.graph, node).size
        last = origin
        for other in neighbours_of(&state.graph, node):
            if labels[other] not in (origin, last, state.none):
                last = labels[other]
                if try_flip(state, node, last, least):
                    break
        if labels[node] == origin != state.none and not state.is_required[node]:
            try_flip(state, node, state.none, least)


cdef void regrow(Bordered state) noexcept nogil:
    """Alternately move the nodes and the centers of the changed clusters."""
    cdef bint has_moved
    for _ in range(N_TURNS):
        descend(state)
        has_moved = False
        for place in changed_sites(state):
            if place != state.none and state.sites[place].is_open:
                has_moved |= recenter(state, place)
        if not has_moved:
            break


cdef bint recenter(Bordered state, Index place) noexcept nogil:
    """Try better centers for a cluster, and tell whether its center moved.

    The candidates are the closed sites that link to one chosen node of the cluster.
    """
    site, first = &state.sites[place], place
    node = &state.nodes[site.owner]
    if site.border > site.first:
        node = &state.nodes[state.links[state.members[site.first]].node]
    least = -LEAST_GAIN * state.spreads[site.owner]
    # A change of centers reorders the options, so some may be tried twice, or not.
    for rank in range(node.border, node.last):
        rival = state.links[state.options[rank]].site
        owner = state.sites[rival].owner
        if state.sites[rival].is_open or is_alternate(state, rival):
            continue
        if state.graph.labels[owner] == place or not state.is_member[owner]:
            place = rival if try_center(state, rival, place, least) else place
    if place != first:
        activate_cluster(state, place)
    return place != first


cdef inline Index link_to_none(Bordered state, Index node) noexcept nogil:
    return state.sites[state.none].first + node


cdef void dissolve(Bordered state, Index place) noexcept nogil:
    """Leave all members of an open site unserved."""
    site = &state.sites[place]
    note(state, place)
    while site.border > site.first:
        node = state.links[state.members[site.first]].node
        reassign(state, node, link_to_none(state, node))
        activate(state, node)


cdef void close_cluster(Bordered state, Index place) noexcept nogil:
    owner = state.sites[place].owner
    dissolve(state, place)
    toggle(state, place)
    set_share(state, link_to_none(state, owner), 1.0)
    state.graph.labels[owner] = state.none
    activate(state, owner)


cdef bint start_cluster(Bordered state, Index place) noexcept nogil:
    """Open a site if it is closed, and tell whether it could get a first node."""
    cdef double change = 0.0
    site = &state.sites[place]
    cdef bint opens = not site.is_open, is_inside = state.is_member[site.owner]
    if opens:
        toggle(state, place)
    node = site.owner if is_inside else draw_near_node(state, place)
    state.n_moved = 0
    if state.is_member[node] and state.nodes[node].holder >= 0:
        if not shift(state, node, place, state.nodes.size, &change):
            return False
    if opens:
        unassign(state, site.owner)
    relabel(state, place)
    activate_cluster(state, place)
    return True


cdef inline bint is_near_violation(Bordered state, Index place) noexcept nogil:
    """Tell whether a site is among unserved nodes, or its cluster breaks a limit."""
    label, owner = cluster_at(state, place), state.sites[place].owner
    if label == state.none:
        return state.is_required[owner] or not state.is_member[owner]
    return state.sites[label].excess > 0.0


cdef Index draw_site(Bordered state, bint is_open) noexcept nogil:
    """Draw an open or a closed site, often one near a violation, or return -1."""
    cdef Index found = -1, n_looks = 1 if draw(&state.seed) < UNIFORM_SHARE else N_LOOKS
    for _ in range(DRAWS_PER_SITE * state.none):
        place = draw_between(&state.seed, 0, state.none)
        state.work += 2
        if state.sites[place].is_open == is_open and not is_alternate(state, place):
            found, n_looks = place, n_looks - 1
            if not n_looks or is_near_violation(state, place):
                break
    return found


cdef bint kick_clusters(Bordered state, bint any_count) noexcept nogil:
    """Move, add or remove a center, or regrow two clusters, and tell if that worked.

    After a failure the caller must undo the changes.
    """
    kind = draw(&state.seed)
    opening, closing = draw_site(state, False), draw_site(state, True)
    state.work += 20
    if opening < 0 or kind < REGROW_BELOW:
        return closing >= 0 and restart_pair(state, closing)
    near = cluster_at(state, opening)
    if near != state.none and (closing < 0 or draw(&state.seed) < NEAR_SHARE):
        closing = draw_neighbour(state, near)
    cdef bint opens = not any_count or kind < OPEN_BELOW or state.n_open < 2
    cdef bint closes = not any_count or kind > CLOSE_ABOVE
    if closes and (closing < 0 or state.sites[closing].is_fixed):
        return closing >= 0 and restart_pair(state, closing)
    donor = &state.sites[closing if near == state.none and closing >= 0 else near]
    state.sites[opening].penalty_weight = max(
        donor.penalty_weight, state.annealing.penalty_weight
    )
    if closes:
        close_cluster(state, closing)
    return not opens or start_cluster(state, opening)


cdef bint restart_pair(Bordered state, Index place) noexcept nogil:
    """Dissolve a cluster and a neighbour, and restart both from their centers."""
    other = draw_neighbour(state, place)
    dissolve(state, place)
    dissolve(state, other)
    if not start_cluster(state, place):
        return False
    return other == place or start_cluster(state, other)


cdef Index draw_neighbour(Bordered state, Index place) noexcept nogil:
    """Draw a cluster near an open site. It is often the site's own."""
    site = &state.sites[place]
    if site.first == site.last:
        return place
    link = &state.links[draw_between(&state.seed, site.first, site.last)]
    label = state.graph.labels[link.node]
    return place if label == state.none else label
