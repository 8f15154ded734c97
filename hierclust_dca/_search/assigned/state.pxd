from ..._runtime.views cimport Arena, Flag, Floats, Index, Ints, Matrix, Rows, Vector

cdef extern from *:
    double LEAST_SHARE "1e-10"  # a smaller share of a node is rounding error


# A site's links are `members[first:last]`. Those before `border` carry a share.
cdef struct Site:
    double least, most, held, excess  # its limits, its load, and the load outside them
    double dual, penalty_weight
    double distance  # scratch for shortest paths, like `giver` and `taker`; else inf
    double old_held, old_excess, old_dual  # for `undo`
    Index first, border, last
    Index owner  # the site's own node
    Index giver, taker, n_seen
    Flag is_open, is_fixed, was_open, is_noted, is_queued


# A site's limits and load, for one of several loads
cdef struct Part:
    double least, most, held


cdef struct Link:
    double cost, share, old_share  # `old_share` is -1 unless the journal has the link
    Index node, site, as_option, as_member  # its indices in `options` and `members`


# A node's links are `options[first:last]`. Those before `border` lead to open sites.
cdef struct Node:
    double load
    Index first, border, last
    Index holder  # a link that carries a share of the node, or -1 for a center


cdef class State(Arena):
    cdef Vector[Site] sites
    cdef Vector[Link] links
    cdef Vector[Node] nodes
    cdef Index none  # the last site, a dummy that holds the unserved nodes
    cdef Matrix[Part] parts  # (n_sites, n_parts)
    cdef Rows loads  # (n_nodes + 1, n_parts); the last row is 0
    cdef Ints options  # links, by node
    cdef Ints members  # links, by site
    cdef Rows fixed_costs  # see `Network`
    cdef Ints root_sites
    cdef readonly Index root

    # See `Totals`. Empty without total capacities. An extra root holds the dummy site.
    cdef Ints root_labels
    cdef Rows total_loads, total_most, total_room
    cdef Floats total_weights  # the penalty for a unit of load beyond the room

    cdef Index first_slack_node, n_slack_nodes  # the count is per site; see slack.py

    cdef Ints noted_links, noted_sites  # the journal: changes since `commit` or `undo`
    cdef Index n_noted_links, n_noted_sites
    cdef Ints pending  # sites that a path or a descent has yet to look at
    cdef Index n_queued

    cdef double tolerance  # the load by which a flow may break a limit
    cdef readonly double most_dual
    cdef double hop_cost  # breaks ties toward paths of fewer steps, to prevent cycling
    cdef Index work  # the time spent, estimated in links looked at
    cdef Index seed


cdef void set_share(State state, Index place, double share) noexcept nogil
cdef void toggle(State state, Index place) noexcept nogil
cdef Index best_option(State state, Index node, Index barred) noexcept nogil
cpdef double close_site(State state, Index place) noexcept nogil
cdef void recompute_totals(State state) noexcept nogil
cpdef void commit(State state) noexcept nogil
cpdef void undo(State state) noexcept nogil


cdef inline Ints members_of(State state, Site* site) noexcept nogil:
    """Return a site's links that have a share."""
    return state.members.part(site.first, site.border)


cdef inline Ints options_of(State state, Node* node) noexcept nogil:
    """Return a node's links to open sites."""
    return state.options.part(node.first, node.border)


cdef inline Index slack_node(State state, Index place, Index rank) noexcept nogil:
    return state.first_slack_node + state.n_slack_nodes * place + rank


cdef inline Ints changed_sites(State state) noexcept nogil:
    return state.noted_sites.head(state.n_noted_sites)


cdef inline void note(State state, Index place) noexcept nogil:
    """Enter a site in the journal, before it changes."""
    site = &state.sites[place]
    if not site.is_noted:
        site.is_noted, site.was_open = True, site.is_open
        site.old_dual, site.old_held = site.dual, site.held
        site.old_excess = site.excess
        state.noted_sites[state.n_noted_sites] = place
        state.n_noted_sites += 1


cdef inline double paid(State state, Index place) noexcept nogil:
    """Return a link's cost plus its site's capacity dual times its node's load."""
    link = &state.links[place]
    return link.cost + state.sites[link.site].dual * state.nodes[link.node].load


cdef inline void unassign(State state, Index node) noexcept nogil:
    """Remove all of a node's shares from their sites."""
    while state.nodes[node].holder >= 0:
        set_share(state, state.nodes[node].holder, 0.0)
