"""The tree that a search on a network changes, with a journal to undo changes.

A dummy site, `none`, is always open and serves any node at the node's penalty.
"""

from libc.math cimport frexp, ldexp
from libc.string cimport memset

from ..._distances.links cimport Links, view_links
from ..._relax.capacitated cimport Capacities, view_capacities
from ..._runtime.views cimport INF, READ, Floats, Mask, add_up, float_array, int_array

import numpy as np


cdef class State(Arena):
    """Sites, nodes and links. At first each node has a holder, but all shares are 0."""

    def __init__(self, network, start, Index seed):
        table = view_links(self, network.links, READ)
        limits = view_capacities(self, network.capacities)
        labels = self.ints(start.labels)
        m, n, n_parts = limits.loads.size, limits.owners.size, len(network.parts)
        size = table.ends.size + m
        self.sites = Vector[Site](<Site*>self.allocate((n + 1) * sizeof(Site)), n + 1)
        self.links = Vector[Link](<Link*>self.allocate(size * sizeof(Link)), size)
        self.nodes = Vector[Node](<Node*>self.allocate(m * sizeof(Node)), m)
        parts = <Part*>self.allocate((n + 1) * n_parts * sizeof(Part))
        self.parts = Matrix[Part](parts, n + 1, n_parts)
        self.loads = self.new_rows(m + 1, n_parts)
        self.options, self.members = self.new_ints(size), self.new_ints(size)
        self.noted_links, self.noted_sites = self.new_ints(size), self.new_ints(n + 1)
        self.pending = self.new_ints(n + 1)
        self.none, self.seed = n, seed
        self.fixed_costs = self.rows(network.fixed_costs)
        self.root_sites, self.root = self.ints(network.root_sites), start.root

        cdef Index n_roots = network.n_root_sites
        self.n_slack_nodes = 2 if n_roots else 0
        self.first_slack_node = m - n_roots - self.n_slack_nodes * (n - n_roots)
        total = add_up(limits.loads.head(self.first_slack_node))
        self.most_dual = network.penalty / 4.0 / (total / self.first_slack_node or 1.0)
        largest_load = network.capacities.loads.max()
        self.tolerance = 10 * LEAST_SHARE * largest_load + 1e-12 * total
        self.hop_cost = 1e-15 * self.most_dual
        for column in range(n_parts):
            fill_part(self, column, view_capacities(self, network.parts[column]), total)
        duals, is_fixed = self.floats(start.duals), self.mask(network.is_fixed)
        penalties = self.floats(network.penalties)
        with nogil:
            fill_sites(self, table, limits, labels, duals, is_fixed)
            fill_links(self, table, limits.loads, penalties)
            list_options(self, labels)
        if network.totals is not None:
            fill_totals(self, network.totals)

    def records(self):
        """Return a copy of all records, for tests."""
        return {
            "sites": [site for site in self.sites],
            "links": [link for link in self.links],
            "nodes": [node for node in self.nodes],
            "parts": [part for part in self.parts.flat()],
            "loads": float_array(self.loads.flat()),
            "options": int_array(self.options),
            "members": int_array(self.members),
        }


cdef void fill_sites(
    State state, Links table, Capacities limits,
    Ints labels, Floats duals, Mask is_fixed,
) noexcept nogil:
    memset(state.sites.begin(), 0, state.sites.size * sizeof(Site))
    for place in range(state.sites.size):
        site = &state.sites[place]
        site.first = site.border = table.starts[place]
        site.distance = INF
        if place == state.none:
            site.last = state.links.size
            site.most = 2 * add_up(limits.loads) + 1  # never binds
            site.is_open = site.is_fixed = True
            break
        site.last, site.owner = table.starts[place + 1], limits.owners[place]
        site.least, site.most = limits.least[place], limits.most[place]
        site.dual = min(max(duals[place], -state.most_dual), state.most_dual)
        site.is_open, site.is_fixed = labels[site.owner] == place, is_fixed[place]


cdef void fill_links(
    State state, Links table, Floats loads, Floats penalties
) noexcept nogil:
    """Create the links. Each node's `border` and `last` only count them for now."""
    cdef Index node
    for node in range(loads.size):
        state.nodes[node] = Node(loads[node], 0, 0, 0, table.ends.size + node)
    for place in range(state.sites.size):
        site = &state.sites[place]
        for link in range(site.first, site.last):
            if place == state.none:
                node, cost = link - site.first, penalties[link - site.first]
            else:
                node, cost = table.ends[link], table.lengths[link]
            state.links[link] = Link(cost, 0.0, -1.0, node, place, 0, link)
            state.members[link] = link
            state.nodes[node].border += site.is_open
            state.nodes[node].last += 1


cdef void list_options(State state, Ints labels) noexcept nogil:
    """Sort the links by node, those to open sites first, and choose the holders."""
    cdef Index first = 0
    for number in range(state.nodes.size):
        node = &state.nodes[number]
        n_open, count = node.border, node.last
        node.first, node.border, node.last = first, first, first + n_open
        first += count
    for place in range(state.links.size):
        link = &state.links[place]
        node = &state.nodes[link.node]
        end = &node.border if state.sites[link.site].is_open else &node.last
        link.as_option, state.options[end[0]] = end[0], place
        end[0] += 1
        if labels[link.node] == link.site:
            node.holder = place
    for place in range(state.none):
        if state.sites[place].is_open:
            state.nodes[state.sites[place].owner].holder = -1
        else:
            for rank in range(state.n_slack_nodes):
                state.nodes[slack_node(state, place, rank)].holder = -1


cdef void fill_part(
    State state, Index column, Capacities part, double total
) noexcept nogil:
    """Store one of several loads, scaled to about the given total.

    One penalty weight then suits all loads. The scale is the nearest power of two, so
    scaling is exact.
    """
    cdef int power
    frexp(add_up(part.loads) / (total or 1.0) * 0.7, &power)
    unit = ldexp(1.0, power)
    for node in range(part.loads.size):
        state.loads[node][column] = part.loads[node] / unit
    for place in range(state.none):
        least, most = part.least[place] / unit, part.most[place] / unit
        state.parts[place][column] = Part(least, most, 0.0)
    state.loads[part.loads.size][column] = 0.0
    state.parts[state.none][column] = Part(0.0, INF, 0.0)


cdef void fill_totals(State state, totals):
    n_roots, n_loads = totals.most.shape
    state.root_labels = state.ints(np.append(totals.root_labels, n_roots))
    state.total_loads = state.rows(totals.loads)
    state.total_most = state.rows(np.vstack([totals.most, np.full(n_loads, INF)]))
    state.total_room = state.new_rows(n_roots + 1, n_loads)
    state.total_weights = state.new_floats(n_roots + 1).fill(0.0)
    recompute_totals(state)


cdef inline void take_room(
    State state, Index place, Index node, double share
) noexcept nogil:
    """Subtract a share of a node's load from the room of a site's root."""
    if state.root_labels.size:
        room = state.total_room[state.root_labels[place]]
        loads = state.total_loads[node]
        for column in range(room.size):
            room[column] -= share * loads[column]


cdef void recompute_totals(State state) noexcept nogil:
    """Recompute each root's room, since rounding errors could break a tight limit."""
    state.total_room.flat().assign(state.total_most.flat())
    for place in range(state.none):
        site = &state.sites[place]
        if site.is_open:
            take_room(state, place, site.owner, 1.0)
            for member in members_of(state, site):
                link = &state.links[member]
                take_room(state, place, link.node, link.share)


cdef void set_share(State state, Index place, double share) noexcept nogil:
    """Set the share of its node that a link carries, and update the loads."""
    cdef Index border
    link = &state.links[place]
    site, node = &state.sites[link.site], &state.nodes[link.node]
    change = share - link.share
    if link.old_share < 0.0:
        link.old_share = link.share
        state.noted_links[state.n_noted_links] = place
        state.n_noted_links += 1
    note(state, link.site)
    site.held += change * node.load
    for column in range(state.loads.width):
        state.parts[link.site][column].held += change * state.loads[link.node][column]
    take_room(state, link.site, link.node, change)
    if (share > 0.0) != (link.share > 0.0):  # swap the link across the site's border
        border = site.border - (share == 0.0)
        other = state.members[border]
        state.members[link.as_member] = other
        state.links[other].as_member = link.as_member
        state.members[border], link.as_member = place, border
        site.border = border + (share > 0.0)
    link.share = share
    if share > 0.0:
        node.holder = place
    elif node.holder == place:
        node.holder = -1
        for other in options_of(state, node):
            if state.links[other].share > 0.0:
                node.holder = other
    state.work += 6


cdef void toggle(State state, Index place) noexcept nogil:
    """Open or close a site, and leave the shares as they are."""
    site = &state.sites[place]
    note(state, place)
    site.is_open = not site.is_open
    cdef Index opens = site.is_open
    take_room(state, place, site.owner, 2 * opens - 1)
    for number in range(site.first, site.last):
        link = &state.links[number]
        node = &state.nodes[link.node]
        border = node.border - 1 + opens
        other = state.options[border]
        state.options[link.as_option] = other
        state.links[other].as_option = link.as_option
        state.options[border], link.as_option = number, border
        node.border = border + opens
    state.work += 2 * (site.last - site.first)


cdef Index best_option(State state, Index node, Index barred) noexcept nogil:
    """Return a node's open link of least `paid`, other than `barred` if it has one."""
    best, least = barred, INF
    for option in options_of(state, &state.nodes[node]):
        if option != barred and paid(state, option) < least:
            best, least = option, paid(state, option)
    return best


cpdef double close_site(State state, Index place) noexcept nogil:
    """Send a site's nodes to their best options. Return how much more they pay."""
    site, change = &state.sites[place], 0.0
    for rank in range(state.n_slack_nodes):
        change -= paid(state, state.nodes[slack_node(state, place, rank)].holder)
        unassign(state, slack_node(state, place, rank))
    toggle(state, place)
    taker = best_option(state, site.owner, -1)
    set_share(state, taker, 1.0)
    change += paid(state, taker)
    while site.border > site.first:
        giver = state.members[site.border - 1]
        taker = best_option(state, state.links[giver].node, -1)
        set_share(state, taker, state.links[taker].share + state.links[giver].share)
        set_share(state, giver, 0.0)
        change += paid(state, taker) - paid(state, giver)
    return change


cpdef void commit(State state) noexcept nogil:
    """Keep the changes in the journal, and empty it."""
    for link in state.noted_links.head(state.n_noted_links):
        state.links[link].old_share = -1.0
    for place in changed_sites(state):
        state.sites[place].is_noted = False
    state.n_noted_links = state.n_noted_sites = 0


cpdef void undo(State state) noexcept nogil:
    """Revert the changes in the journal, and empty it."""
    for place in changed_sites(state):
        if state.sites[place].is_open != state.sites[place].was_open:
            toggle(state, place)
    for link in state.noted_links.head(state.n_noted_links):
        set_share(state, link, state.links[link].old_share)
    for place in changed_sites(state):
        site = &state.sites[place]
        site.dual, site.held = site.old_dual, site.old_held
        site.excess = site.old_excess
    commit(state)
