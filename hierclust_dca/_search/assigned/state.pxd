from ..._runtime.views cimport Arena, Flag, Floats, Index, Ints, Matrix, Rows, Vector

cdef extern from *:
    double TRACE "1e-10"  # of a node: a smaller share is rounding


# A site's links, and a node's options, run from `first` to `last`. Those in use come
# before the `border`: the links that have a share, and those to open sites.
cdef struct Site:
    double least, most, held, excess, dual, penalty_weight, distance
    double old_held, old_excess, old_dual
    Index first, border, last, owner, giver, taker, n_seen
    Flag is_open, is_fixed, was_open, is_noted, is_queued


# Of a site, for one of several loads
cdef struct Part:
    double least, most, held


cdef struct Link:
    double cost, share, old_share
    Index node, site, as_option, as_member


cdef struct Node:
    double load
    Index first, border, last
    Index holder  # -1 for a center


cdef class State(Arena):
    cdef Vector[Site] sites
    cdef Vector[Link] links
    cdef Vector[Node] nodes
    cdef Index none  # the last site
    cdef Matrix[Part] parts  # (n_sites, n_parts)
    cdef Rows loads  # (n_nodes + 1, n_parts); the last are 0
    cdef Ints options  # links, by node
    cdef Ints members  # links, by site
    cdef Rows fixed_costs  # see `Network`
    cdef Ints root_sites
    cdef readonly Index root

    # See `Totals`. Without them there are no rows; else the last is for no site.
    cdef Ints root_labels
    cdef Rows total_loads, total_most, total_room
    cdef Floats total_weights  # the penalty for a unit of load beyond the room

    cdef Index first_slack_node, n_slack_nodes  # of each site; see gauges.py

    cdef Ints noted_links, noted_sites  # changed since the last `commit` or `undo`
    cdef Index n_links, n_sites
    cdef Ints pending  # sites that a path or a descent has yet to look at
    cdef Index n_queued

    cdef double leeway  # by which a flow may be out of bounds
    cdef readonly double most_dual
    cdef double hop  # makes the shorter of equal paths win, or a flow could circle
    cdef Index work, seed


cdef void set_share(State state, Index place, double share) noexcept nogil
cdef void toggle(State state, Index place) noexcept nogil
cdef Index best_option(State state, Index node, Index barred) noexcept nogil
cpdef double close_site(State state, Index place) noexcept nogil
cdef void add_up_totals(State state) noexcept nogil
cpdef void commit(State state) noexcept nogil
cpdef void undo(State state) noexcept nogil


cdef inline Ints members_of(State state, Site* site) noexcept nogil:
    """Return a site's links that have a share."""
    return state.members.part(site.first, site.border)


cdef inline Ints options_of(State state, Node* node) noexcept nogil:
    """Return a node's links to open sites."""
    return state.options.part(node.first, node.border)


cdef inline Index gauge(State state, Index place, Index rank) noexcept nogil:
    return state.first_slack_node + state.n_slack_nodes * place + rank


cdef inline Ints changed_sites(State state) noexcept nogil:
    return state.noted_sites.head(state.n_sites)


cdef inline void note(State state, Index place) noexcept nogil:
    """Record a site before it changes."""
    site = &state.sites[place]
    if not site.is_noted:
        site.is_noted, site.was_open = True, site.is_open
        site.old_dual, site.old_held = site.dual, site.held
        site.old_excess = site.excess
        state.noted_sites[state.n_sites] = place
        state.n_sites += 1


cdef inline double paid(State state, Index place) noexcept nogil:
    """Return the cost of a link with its capacity dual."""
    link = &state.links[place]
    return link.cost + state.sites[link.site].dual * state.nodes[link.node].load


cdef inline void unseat(State state, Index node) noexcept nogil:
    """Take a node from all its holders."""
    while state.nodes[node].holder >= 0:
        set_share(state, state.nodes[node].holder, 0.0)
