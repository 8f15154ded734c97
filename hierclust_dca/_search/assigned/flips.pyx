"""Moves that keep each cluster connected: of a node over a border, or of a center.

Limits on loads are soft, as in moves.pyx.
"""

from ..._runtime.lehmer cimport draw, draw_between
from ..._runtime.views cimport INF
from .kicks cimport is_alternate
from .moves cimport NONE, excess, excess_of, hand_over, penalty, change_root
from .pieces cimport cut_off, make_graph
from .state cimport changed_sites, members_of, options_of, set_share
from .totals cimport all_totals, total_change
from .walk cimport settle_changes

cdef Index N_PARTNERS = 6  # members drawn to find one that can make room for a move
cdef Index LARGEST_EJECTING_CLUSTER = 600  # in larger ones, few draws hit the border
cdef Index NODE_DRAWS = 4  # links drawn to find a node near a site
# The search for what a move cuts off may visit this many nodes over a uniform draw.
cdef double SHORTEST_SEARCH = 24


cdef class Bordered(Walk):
    """A walk that tracks the clusters on a graph. They must be connected at first."""

    def __init__(self, network, start, annealing, seed, stop, count):
        Walk.__init__(self, network, start, annealing, seed, stop, count)
        m = self.nodes.size
        self.graph = make_graph(self, network.borders.neighbours)
        self.spreads = self.floats(network.borders.spreads)
        self.is_member = self.mask(network.borders.is_member)
        self.is_required = self.mask(network.penalties >= network.penalty)
        self.active, self.moved = self.new_ints(m), self.new_ints(2 * m)
        self.is_active = self.new_mask(m).fill(False)


cdef void activate_around(Bordered state, Index node) noexcept nogil:
    activate(state, node)
    for other in neighbours_of(&state.graph, node):
        activate(state, other)


cdef void relabel(Bordered state, Index place) noexcept nogil:
    """Update the graph's labels for a site's members and its own node."""
    site = &state.sites[place]
    for member in members_of(state, site):
        state.graph.labels[state.links[member].node] = place
    if site.is_open and place != state.none:
        state.graph.labels[site.owner] = place


cdef inline Index link_to(Bordered state, Index node, Index place) noexcept nogil:
    """Return a node's link to an open site, or -1."""
    for option in options_of(state, &state.nodes[node]):
        if state.links[option].site == place:
            return option
    return -1


cdef double reassign(Bordered state, Index node, Index taker) noexcept nogil:
    """Move a node to one of its links, and return how much more it pays."""
    giver = state.nodes[node].holder
    change = state.links[taker].cost - state.links[giver].cost
    set_share(state, taker, 1.0)
    set_share(state, giver, 0.0)
    state.graph.labels[node] = state.links[taker].site
    return change


cdef bint shift(
    Bordered state, Index node, Index target, Index most, double* change
) noexcept nogil:
    """Move a node and all that it would cut off, and tell whether that succeeded.

    The node must border on the target. The cost is added to `change`. The move fails if
    a link is missing, or if the search for the piece exceeds `most` nodes.
    """
    graph, origin = &state.graph, state.graph.labels[node]
    piece = graph.queue.head(1).fill(node)
    if origin != state.none:
        piece = cut_off(graph, node, state.sites[origin].owner, most)
    state.work += 10 + graph.n_steps
    graph.n_steps = 0
    for other in piece:
        if link_to(state, other, target) < 0:
            return False
    change[0] -= penalties(state, origin, target)
    for other in piece:
        state.moved[state.n_moved] = state.nodes[other].holder
        state.n_moved += 1
        change[0] += reassign(state, other, link_to(state, other, target))
    change[0] += penalties(state, origin, target)
    return piece.size > 0


cdef inline double penalties(Bordered state, Index one, Index other) noexcept nogil:
    total = state.sites[one].penalty_weight * excess_of(state, one)
    total += state.sites[other].penalty_weight * excess_of(state, other)
    return total + (all_totals(state)[1] if state.root_labels.size else 0.0)


cdef Index draw_target(Bordered state, Index node) noexcept nogil:
    """Draw a neighbouring cluster, or `none` for an optional node. Else return -1."""
    cdef Index count = 0
    graph, label = &state.graph, state.graph.labels[node]
    found = graph.queue
    if state.nodes[node].holder < 0:
        return -1
    neighbours = neighbours_of(graph, node)
    state.work += 4 + neighbours.size
    for other in neighbours:
        found[count] = graph.labels[other]
        count += (graph.labels[other] != label) & (graph.labels[other] != state.none)
    if label != state.none and not state.is_required[node]:
        found[count] = state.none
        count += 1
    return found[draw_between(&state.seed, 0, count)] if count else -1


cdef bint try_flip(
    Bordered state, Index node, Index target, double allowed
) noexcept nogil:
    """Move a node over a border if that costs less than is allowed.

    If only a limit prevents the move, a member of the target may leave to make room.
    """
    cdef Index partner = NONE, third = NONE
    cdef double change = 0.0
    origin, taker = state.graph.labels[node], link_to(state, node, target)
    state.work += 10
    if taker < 0:
        return False
    base = state.links[taker].cost - state.links[state.nodes[node].holder].cost
    base -= penalty(state, origin, NONE, NONE) + penalty(state, target, NONE, NONE)
    totals = total_change(state, origin, target, target, node, node)
    if base + min(totals, 0.0) >= allowed:
        return False
    alone = penalty(state, origin, NONE, node) + penalty(state, target, node, NONE)
    if base + alone + totals >= allowed:
        partner, third = find_partner(state, node, target, allowed - base)
        if partner == NONE:
            return False

    most = <Index>(SHORTEST_SEARCH / draw(&state.seed))
    state.n_moved = 0
    cdef bint is_done = shift(state, node, target, most, &change)
    if is_done and partner != NONE:
        is_done = borders_on(state, partner, third)
        is_done = is_done and shift(state, partner, third, most, &change)
    is_done = is_done and change < allowed
    while state.n_moved:
        state.n_moved -= 1
        link = state.moved[state.n_moved]
        if is_done:
            activate_around(state, state.links[link].node)
        else:
            reassign(state, state.links[link].node, link)
    return is_done


cdef inline bint borders_on(Bordered state, Index node, Index place) noexcept nogil:
    if place == state.none:
        return True
    for other in neighbours_of(&state.graph, node):
        if state.graph.labels[other] == place:
            return True
    return False


cdef (Index, Index) find_partner(
    Bordered state, Index node, Index target, double allowed
) noexcept nogil:
    """Draw members of a node's target. Return the best to eject, and its new site."""
    cdef Index best = NONE, destination = NONE
    origin, site = state.graph.labels[node], &state.sites[target]
    left = penalty(state, origin, NONE, node)
    size = site.border - site.first
    if target == state.none or size > LARGEST_EJECTING_CLUSTER:
        return NONE, NONE
    for _ in range(min(N_PARTNERS, size)):
        giver = state.members[draw_between(&state.seed, site.first, site.border)]
        other = state.links[giver].node
        third = draw_target(state, other)
        taker = link_to(state, other, third) if third >= 0 else -1
        if taker < 0:
            continue
        state.work += 10
        change = state.links[taker].cost - state.links[giver].cost
        change += penalty(state, target, node, other)
        if third == origin:
            change += penalty(state, origin, other, node)
        else:
            before = penalty(state, third, NONE, NONE)
            change += left + (penalty(state, third, other, NONE) - before)
        change += total_change(state, origin, target, third, node, other)
        if change < allowed:
            allowed, best, destination = change, other, third
    return best, destination


cdef Index cluster_at(Bordered state, Index place) noexcept nogil:
    """Return the cluster of a site's node or, off the graph, of a node near it."""
    site = &state.sites[place]
    if state.is_member[site.owner] or state.nodes[site.owner].holder < 0:
        return state.graph.labels[site.owner]
    return state.graph.labels[draw_near_node(state, place)]


cdef Index draw_near_node(Bordered state, Index place) noexcept nogil:
    """Draw a node near a site, or return its own node if it has no links."""
    site, least = &state.sites[place], INF
    node = site.owner
    for _ in range(NODE_DRAWS if site.first < site.last else 0):
        link = &state.links[draw_between(&state.seed, site.first, site.last)]
        if link.cost < least * state.spreads[link.node]:
            node, least = link.node, link.cost / state.spreads[link.node]
    return node


cdef bint try_center(
    Bordered state, Index rival, Index place, double allowed
) noexcept nogil:
    """Let a closed site take over a cluster, if that costs less than is allowed.

    The caller must account for the change of the roots' penalties.
    """
    labels, links, site = state.graph.labels, state.links, &state.sites[rival]
    old, fixed_costs = &state.sites[place], state.fixed_costs[state.root]
    if place == state.none or (old.is_fixed and old.owner != site.owner):
        return False
    change = fixed_costs[rival] - fixed_costs[place] - penalty(state, place, NONE, NONE)
    change += old.penalty_weight * excess(state, rival, place, old.owner, site.owner)
    cdef Index n_lacking = old.border - old.first + <Index>state.is_member[old.owner]
    for link in links.part(site.first, site.last):
        if labels[link.node] == place:
            holder = state.nodes[link.node].holder
            change += link.cost if link.node != site.owner else 0.0
            change -= links[holder].cost if holder >= 0 else 0.0
            n_lacking -= 1
    state.work += (site.last - site.first) // 2
    cdef bint may_relieve = state.root_excess and is_alternate(state, rival)
    if n_lacking or (change >= allowed and not may_relieve):
        return False
    site.dual, site.penalty_weight = old.dual, old.penalty_weight
    if is_alternate(state, rival):
        change_root(state, place, rival)
    else:
        hand_over(state, place, rival)
    relabel(state, rival)
    activate_around(state, old.owner)
    return True


cdef bint settle_or_undo(Bordered state, double allowed) noexcept nogil:
    """Run `settle_changes`, and restore the graph's labels after an undo."""
    changed = changed_sites(state)
    if settle_changes(state, allowed):
        return True
    for place in changed:
        relabel(state, place)
    return False
