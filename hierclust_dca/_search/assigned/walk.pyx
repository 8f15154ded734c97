"""Simulated annealing on a network: kick the tree, repair it, and accept or undo.

The repair is a minimum-cost flow if nodes may be split, and otherwise a descent.
"""

from libc.math cimport floor, log

from ..._relax.knapsack cimport make_items
from ..._runtime.lehmer cimport draw, draw_between
from ..._runtime.views cimport INF, Ints, float_array, int_array
from .flow cimport limit_value, open_at_dual, settle
from .kicks cimport (
    accept, best_root, draw_flips, draw_root_changes, is_alternate, kick_nodes,
    kick_sites,
)
from .moves cimport clear_queue, excess_of, mend, try_random_move
from .state cimport (
    best_option, changed_sites, close_site, commit, members_of, note, paid,
    recompute_totals, set_share, undo,
)
from .totals cimport all_totals, total_excess

cdef double COOLING = 0.05  # the last temperature, as a share of the first
cdef double KICK_SHARE = 0.95  # the kicks' share of the work; single moves get the rest
cdef double LONGEST_DESCENT = 1e7  # in work; many small loads can make one very long
cdef double SITE_KICKS = 0.6  # the share of the kicks that open and close sites
# Rates at which the sites' penalty weights adapt. With kicks, updates are rarer.
cdef double RISE = 0.1, FALL = 0.1, RISE_WITH_KICKS = 0.3, FALL_WITH_KICKS = 0.08
cdef double TOTAL_FALL = 0.05  # the rate at which a root's weight falls if it has room
cdef double LEAST_WEIGHT = 0.01  # times the annealing's first penalty weight
cdef double MOST_WEIGHT = 1e3  # times the largest capacity dual


cdef class Walk(Kicked):
    """An annealing that keeps the best `count` distinct trees."""

    def __init__(self, network, start, annealing, seed, stop, Index count):
        Kicked.__init__(self, network, start, seed)
        self.annealing, self.stop = annealing._asdict(), self.signal(stop)
        self.violating_cost = INF
        m = self.nodes.size
        self.kept = Vector[Kept](<Kept*>self.allocate(count * sizeof(Kept)), count)
        self.kept.fill(Kept(INF, INF, 0))
        self.kept_labels = self.new_ints(count * m).reshaped(count, m)
        self.kept_duals = self.new_rows(count, self.none)

    def run(self, bint is_split):
        """Anneal, and return the fields of a `Choice` for each tree that was kept."""
        if is_split:
            self.items = make_items(self, self.nodes.size)
        with nogil:
            if is_split:
                anneal_split(self)
            else:
                anneal_whole(self)
        return self.found()

    cdef list found(self):
        found = []
        for place in range(self.kept.size):
            tree = self.kept[place]
            if tree.cost < INF:
                labels = int_array(self.kept_labels[place])
                duals = float_array(self.kept_duals[place])
                found.append((tree.violation, tree.cost, labels, duals, tree.root))
        return found

    def set_total_weights(self, weights):
        """Set the first penalty for a unit of load beyond each root's capacity."""
        self.total_weights.head(len(weights)).assign(self.floats(weights))

    def flip_in_flow(self, sites):
        """Open and close some sites, and return the change of the cheapest flow."""
        return flip_sites(self, self.ints(sites)) + settle(self, INF, INF, self.stop)


cdef inline bint is_better(Kept one, Kept other) noexcept nogil:
    if one.violation != other.violation:
        return one.violation < other.violation
    return one.cost < other.cost


cdef void keep(Walk state, double violation, double cost) noexcept nogil:
    """Store the present tree in place of the worst kept one, if better and distinct."""
    cdef Index worst = 0
    kept, tree = state.kept, Kept(violation, cost, state.root)
    for place in range(kept.size):
        if kept[place].violation == violation:
            if abs(kept[place].cost - cost) <= 1e-11 * cost:
                return
        worst = place if is_better(kept[worst], kept[place]) else worst
    if not is_better(tree, kept[worst]):
        return
    kept[worst] = tree
    labels, duals = state.kept_labels[worst], state.kept_duals[worst]
    for node in range(labels.size):
        holder = state.nodes[node].holder
        labels[node] = state.links[holder].site if holder >= 0 else state.none
    for place in range(duals.size):
        duals[place] = state.sites[place].dual
        if state.sites[place].is_open:
            labels[state.sites[place].owner] = place
    state.work += labels.size


cdef double allowance(Walk state) noexcept nogil:
    """Draw the largest rise in cost that the Metropolis test will accept."""
    progress = state.work / state.annealing.work
    return -state.annealing.temperature * COOLING**progress * log(draw(&state.seed))


cdef double first_flow(Walk state) noexcept nogil:
    """Give each node to its best option, settle the flow, and return its cost."""
    cost = 0.0
    for node in range(state.nodes.size):
        held = state.nodes[node].holder
        if held >= 0:
            link = best_option(state, node, -1)
            link = held if paid(state, held) <= paid(state, link) else link
            set_share(state, link, 1.0)
            cost += paid(state, link)
    for place in range(state.none):
        if state.sites[place].is_open:
            note(state, place)
            cost -= limit_value(&state.sites[place])
    return cost + settle(state, INF, state.annealing.first_work, state.stop)


cdef double flip_sites(Walk state, Ints flips) noexcept nogil:
    """Open and close some sites of a flow, and return the change of the dual value."""
    change = 0.0
    for place in flips:
        if state.sites[place].is_open:
            change += close_site(state, place)
            change += limit_value(&state.sites[place])
    for place in flips:
        if not (state.sites[place].is_noted and state.sites[place].was_open):
            change += open_at_dual(state, &state.items, place)
    return change


cdef void anneal_split(Walk state) noexcept nogil:
    """Anneal flows. Their costs include the penalties for loads outside the limits."""
    cdef Index root
    cdef double fixed_costs
    root, fixed_costs = best_root(state)
    cost = fixed_costs + state.trunks[state.root] + first_flow(state)
    if cost == INF:
        return
    state.work = 0
    accept(state, root)
    commit(state)
    keep(state, 0.0, cost)
    while has_time(state) and cost > state.annealing.goal:
        place = draw_between(&state.seed, 0, state.none)
        if is_alternate(state, place):
            flips = draw_root_changes(state, place)
        else:
            flips = draw_flips(state, place)
        if not flips.size:
            continue
        change = flip_sites(state, flips)
        root, fixed_costs = best_root(state)
        change += fixed_costs
        allowed = allowance(state)
        if change < allowed:
            change += settle(state, allowed - change, state.annealing.work, state.stop)
        if change < allowed:
            accept(state, root)
            commit(state)
            cost += change
            keep(state, 0.0, cost)
        else:
            undo(state)


cdef void recompute_loads(State state, Index place) noexcept nogil:
    """Recompute a site's loads, since rounding errors could break a tight limit."""
    members, held = members_of(state, &state.sites[place]), 0.0
    for member in members:
        held += state.nodes[state.links[member].node].load
    state.sites[place].held = held
    for column in range(state.loads.width):
        held = 0.0
        for member in members:
            held += state.loads[state.links[member].node][column]
        state.parts[place][column].held = held


cpdef Change measure(State state) noexcept nogil:
    """Recompute the changed sites' loads, and return what the changes add."""
    for place in changed_sites(state):
        recompute_loads(state, place)
    return noted_change(state)


cdef Change noted_change(State state) noexcept nogil:
    change = Change(0.0, 0.0, 0.0, 0)
    for place in state.noted_links.head(state.n_noted_links):
        link = &state.links[place]
        change.links += (link.share - link.old_share) * link.cost
    for place in changed_sites(state):
        site = &state.sites[place]
        site.excess = excess_of(state, place) if site.is_open else 0.0
        change.penalties += site.penalty_weight * (site.excess - site.old_excess)
        change.excess += site.excess - site.old_excess
        change.n_broken += <Index>(site.excess > 0.0) - <Index>(site.old_excess > 0.0)
    return change


cdef void decide(Walk state, double allowed) noexcept nogil:
    """Accept or undo the changes by recomputed loads, and keep the tree if best."""
    for place in changed_sites(state):
        recompute_loads(state, place)
    if settle_changes(state, allowed):
        keep_if_best(state)


cdef bint settle_changes(Walk state, double allowed) noexcept nogil:
    """Commit the changes if they cost less than `allowed`, with penalties, or undo."""
    cdef Index root
    cdef double fixed_costs, root_excess, root_penalties
    change, total = noted_change(state), &state.total
    root_excess, root_penalties = all_totals(state)
    change.penalties += root_penalties - state.total_penalties
    root, fixed_costs = best_root(state)
    clear_queue(state)
    if change.links + fixed_costs + change.penalties >= allowed:
        undo(state)
        return False
    accept(state, root)
    commit(state)
    state.root_excess, state.total_penalties = root_excess, root_penalties
    total.links += change.links + fixed_costs
    total.n_broken += change.n_broken
    # A running sum is rounded, so the count says whether any excess is left.
    total.excess = max(total.excess + change.excess, 1e-300) if total.n_broken else 0.0
    return True


cdef void keep_if_best(Walk state) noexcept nogil:
    violation, cost = state.total.excess + state.root_excess, state.total.links
    violation += floor(cost / state.violating_cost + 0.5)
    if is_better(Kept(violation, cost, state.root), state.kept[0]):
        keep(state, violation, cost)


cdef void adapt_penalty_weights(Walk state, double rise, double fall) noexcept nogil:
    """Raise the weights of the sites outside their limits, and lower the others."""
    least = LEAST_WEIGHT * state.annealing.penalty_weight
    most = MOST_WEIGHT * state.most_dual
    fall /= state.n_open
    for place in range(state.none):
        site = &state.sites[place]
        if site.excess > 0.0:
            site.penalty_weight = min(site.penalty_weight * (1.0 + rise), most)
        else:
            site.penalty_weight = max(site.penalty_weight * (1.0 - fall), least)
    state.work += state.sites.size // 2
    if state.root_labels.size:
        recompute_totals(state)
        weights = state.total_weights
        for root in range(weights.size):
            factor = 1.0 + rise if total_excess(state, root) else 1.0 - TOTAL_FALL
            weights[root] = min(max(weights[root] * factor, least), most)
        state.total_penalties = all_totals(state)[1]


cdef void assign_all(Walk state) noexcept nogil:
    """Assign each whole node to its holder, and start the weights and totals."""
    for node in range(state.nodes.size):
        if state.nodes[node].holder >= 0:
            set_share(state, state.nodes[node].holder, 1.0)
    for place in range(state.none):
        site = &state.sites[place]
        site.penalty_weight = abs(site.dual) + state.annealing.penalty_weight
        note(state, place)
    state.total = measure(state)
    state.total.links += state.trunks[state.root]
    commit(state)
    state.root_excess, state.total_penalties = all_totals(state)
    keep_if_best(state)
    state.work = 0


cdef void anneal_whole(Walk state) noexcept nogil:
    """Anneal whole nodes under adaptive penalties (Yagiura et al., 2004)."""
    cdef Index kick_work = 0  # the work spent on kicks
    annealing, best = state.annealing, &state.kept[0]
    least = -1e-11 * state.annealing.temperature
    assign_all(state)
    while has_time(state) and (best.violation or best.cost > annealing.goal):
        for node in range(state.nodes.size):
            allowed = least if annealing.kicks else allowance(state)
            if try_random_move(state, node, allowed):
                decide(state, INF)
        while (
            annealing.kicks and kick_work < KICK_SHARE * state.work and has_time(state)
        ):
            kick_work -= state.work
            place = draw_between(&state.seed, 0, state.none)
            if draw(&state.seed) < SITE_KICKS:
                kick_sites(state, place)
            else:
                kick_nodes(state, place)
            if state.n_queued:
                mend(state, least, min(annealing.work, state.work + LONGEST_DESCENT))
                decide(state, allowance(state))
            kick_work += state.work
        if annealing.kicks:
            adapt_penalty_weights(state, RISE_WITH_KICKS, FALL_WITH_KICKS)
        else:
            adapt_penalty_weights(state, RISE, FALL)
