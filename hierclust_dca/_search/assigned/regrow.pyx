"""Kicks among connected clusters: some dissolve or begin, and all fill the gaps."""

from ..._runtime.lehmer cimport draw, draw_between
from .flips cimport (
    activate,
    activate_around,
    cluster_at,
    deactivate,
    draw_near_node,
    relabel,
    reseat,
    shift,
    try_center,
    try_flip,
)
from .kicks cimport is_twin
from .pieces cimport neighbours_of
from .state cimport changed_sites, members_of, note, set_share, toggle, unseat

cdef double TRIFLE = 1e-9  # of a node's spread: a smaller gain may be rounding
cdef Index N_TURNS = 4  # of the nodes and the centers, after a kick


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
        origin, least = labels[node], -TRIFLE * state.spreads[node]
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
    """Move the nodes and the centers of the changed clusters, by turns."""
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
    """Offer a cluster to the sites that link to one of its nodes, and activate it."""
    site, first = &state.sites[place], place
    node = &state.nodes[site.owner]
    if site.border > site.first:
        node = &state.nodes[state.links[state.members[site.first]].node]
    least = -TRIFLE * state.spreads[site.owner]
    # A change of centers reorders the options, so some may be tried twice, or not.
    for rank in range(node.border, node.last):
        rival = state.links[state.options[rank]].site
        owner = state.sites[rival].owner
        if state.sites[rival].is_open or is_twin(state, rival):
            continue
        if state.graph.labels[owner] == place or not state.is_member[owner]:
            place = rival if try_center(state, rival, place, least) else place
    if place != first:
        activate_cluster(state, place)
    return place != first


cdef inline Index link_to_none(Bordered state, Index node) noexcept nogil:
    return state.sites[state.none].first + node


cdef void dissolve(Bordered state, Index place) noexcept nogil:
    """Leave out all nodes of an open site but its own."""
    site = &state.sites[place]
    note(state, place)
    while site.border > site.first:
        node = state.links[state.members[site.first]].node
        reseat(state, node, link_to_none(state, node))
        activate(state, node)


cdef void close(Bordered state, Index place) noexcept nogil:
    owner = state.sites[place].owner
    dissolve(state, place)
    toggle(state, place)
    set_share(state, link_to_none(state, owner), 1.0)
    state.graph.labels[owner] = state.none
    activate(state, owner)


cdef bint begin(Bordered state, Index place) noexcept nogil:
    """Open a site if it is closed, and give it a first node. That may fail."""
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
        unseat(state, site.owner)
    relabel(state, place)
    activate_cluster(state, place)
    return True


cdef inline bint is_in_trouble(Bordered state, Index place) noexcept nogil:
    """Tell whether a site lies among unserved nodes, or in a cluster out of bounds."""
    label, owner = cluster_at(state, place), state.sites[place].owner
    if label == state.none:
        return state.is_required[owner] or not state.is_member[owner]
    return state.sites[label].excess > 0.0


cdef Index draw_site(Bordered state, bint is_open) noexcept nogil:
    """Return an open or a closed site, often one in trouble, or -1."""
    cdef Index found = -1, n_looks = 1 if draw(&state.seed) < 0.5 else 32
    for _ in range(8 * state.none):
        place = draw_between(&state.seed, 0, state.none)
        state.work += 2
        if state.sites[place].is_open == is_open and not is_twin(state, place):
            found, n_looks = place, n_looks - 1
            if not n_looks or is_in_trouble(state, place):
                break
    return found


cdef bint kick_clusters(Bordered state, bint any_count) noexcept nogil:
    """Move a center far or near, change their number, or have two clusters grow anew.

    Unless it returns True, what it has changed must be undone.
    """
    kind = draw(&state.seed)
    opening, closing = draw_site(state, False), draw_site(state, True)
    state.work += 20
    if opening < 0 or kind < 0.15:
        return closing >= 0 and split_anew(state, closing)
    near = cluster_at(state, opening)
    if near != state.none and (closing < 0 or draw(&state.seed) < 0.3):
        closing = draw_neighbour(state, near)
    cdef bint opens = not any_count or kind < 0.7 or state.n_open < 2
    cdef bint closes = not any_count or kind > 0.4
    if closes and (closing < 0 or state.sites[closing].is_fixed):
        return closing >= 0 and split_anew(state, closing)
    donor = &state.sites[closing if near == state.none and closing >= 0 else near]
    state.sites[opening].penalty_weight = max(
        donor.penalty_weight, state.annealing.penalty_weight
    )
    if closes:
        close(state, closing)
    return not opens or begin(state, opening)


cdef bint split_anew(Bordered state, Index place) noexcept nogil:
    """Dissolve a cluster and a neighbour, and begin both again at their centers."""
    other = draw_neighbour(state, place)
    dissolve(state, place)
    dissolve(state, other)
    return begin(state, place) and (other == place or begin(state, other))


cdef Index draw_neighbour(Bordered state, Index place) noexcept nogil:
    """Return a cluster near an open site, which is often its own."""
    site = &state.sites[place]
    if site.first == site.last:
        return place
    link = &state.links[draw_between(&state.seed, site.first, site.last)]
    label = state.graph.labels[link.node]
    return place if label == state.none else label
