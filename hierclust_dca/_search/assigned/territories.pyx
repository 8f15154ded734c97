"""Simulated annealing in which each cluster stays connected.

A run makes either kicks, each followed by a descent, or single moves.
"""

from libc.math cimport log

from ..._runtime.lehmer cimport draw, draw_between
from ..._runtime.views cimport INF, Index
from .flips cimport (
    Bordered, activate, cluster_at, deactivate, draw_target, relabel, settle_or_undo,
    try_center, try_flip,
)
from .regrow cimport activate_cluster, descend, kick_clusters, regrow
from .walk cimport (
    adapt_penalty_weights, allowance, assign_all, has_time, keep_if_best,
    recompute_loads,
)

cdef double COOLING = 0.02  # the last temperature, as a share of the first
cdef double CENTER_SHARE = 0.12  # the center moves' share of the work, without kicks
cdef double RISE = 0.1  # the rate at which a penalty weight rises outside the limits
cdef double FIRST_BROKEN = 10, LAST_BROKEN = 2  # target counts of sites outside them
cdef Index KEEP_INTERVAL = 4  # the work between copies of the best tree, in copies
cdef Index SUMS_INTERVAL = 100  # the work between recomputations of loads, per node


cdef class ConnectedWalk(Bordered):
    """An annealing of connected clusters that keeps the best tree."""

    cdef bint any_count
    cdef Index next_keep, next_sums, center_work  # all measured in work

    def __init__(self, network, start, annealing, seed, stop, count):
        Bordered.__init__(self, network, start, annealing, seed, stop, count)
        self.any_count = network.any_count
        # Otherwise a tree could keep the limits by leaving part of the graph unserved.
        self.violating_cost = network.penalty

    def run(self, bint is_split):
        """Anneal, and return the fields of each `Choice`. `is_split` is ignored."""
        with nogil:
            anneal_connected(self)
        return self.found()


cdef void settle(ConnectedWalk state, double allowed) noexcept nogil:
    """Commit or undo the changes. Copying a best tree is slow, so it is rationed."""
    if not (state.n_noted_sites and settle_or_undo(state, allowed)):
        return
    cdef bint is_valid = not (state.total.n_broken or state.root_excess)
    if state.work >= state.next_keep or (is_valid and state.kept[0].violation):
        before = state.work
        keep_if_best(state)
        state.next_keep = state.work + KEEP_INTERVAL * (state.work - before)


cdef inline double draw_allowance(
    ConnectedWalk state, Index node, double temperature
) noexcept nogil:
    return -temperature * state.spreads[node] * log(draw(&state.seed))


cdef void move_nodes(ConnectedWalk state, double temperature) noexcept nogil:
    """Try as many random flips as there are active nodes."""
    for _ in range(state.n_active):
        rank = draw_between(&state.seed, 0, state.n_active)
        node = state.active[rank]
        target = draw_target(state, node)
        if target < 0:
            deactivate(state, rank)
        else:
            try_flip(state, node, target, draw_allowance(state, node, temperature))
            settle(state, INF)


cdef void move_centers(ConnectedWalk state, double temperature) noexcept nogil:
    """Try random center moves until they have had their share of the work."""
    while state.center_work < CENTER_SHARE * state.work:
        state.center_work -= state.work
        rival = draw_between(&state.seed, 0, state.none)
        if not state.sites[rival].is_open:
            allowed = draw_allowance(state, state.sites[rival].owner, temperature)
            try_center(state, rival, cluster_at(state, rival), allowed)
            settle(state, allowed)
        state.work += 6
        state.center_work += state.work


cdef void kick(ConnectedWalk state) noexcept nogil:
    """Descend around the clusters that break a limit, and then try one kick."""
    for place in range(state.none if state.total.n_broken else 0):
        if state.sites[place].excess > 0.0:
            activate_cluster(state, place)
    descend(state)
    settle(state, INF)
    if kick_clusters(state, state.any_count):
        regrow(state)
        settle(state, allowance(state))
    else:
        settle(state, -INF)
    while state.n_active:
        deactivate(state, 0)


cdef void refresh_sums(ConnectedWalk state) noexcept nogil:
    """Recompute all loads at intervals, since rounding errors could break a limit."""
    if state.work > state.next_sums:
        state.next_sums = state.work + SUMS_INTERVAL * state.nodes.size
        for place in range(state.none):
            recompute_loads(state, place)


cdef void anneal_connected(ConnectedWalk state) noexcept nogil:
    annealing, best = state.annealing, &state.kept[0]
    assign_all(state)
    for place in range(state.sites.size):
        relabel(state, place)
    for node in range(state.nodes.size):
        if state.is_member[node]:
            activate(state, node)
    while has_time(state) and (best.violation or best.cost > annealing.goal):
        progress = state.work / annealing.work
        if annealing.kicks:
            kick(state)
        else:
            temperature = annealing.temperature * COOLING**progress
            move_nodes(state, temperature)
            move_centers(state, temperature)
        refresh_sums(state)
        n_broken = FIRST_BROKEN * (LAST_BROKEN / FIRST_BROKEN)**progress
        adapt_penalty_weights(state, RISE, RISE * min(n_broken, state.n_open))
    keep_if_best(state)
