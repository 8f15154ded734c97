"""Simulated annealing on a network: kick the tree, mend it, and keep it or not.

Where nodes may be split, the cheapest flow mends it. Among whole nodes a descent does.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._relax.knapsack import Items, make_items
from ..._runtime.compiling import helper, inline, kernel
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints, Signal
from .flow import open_at_dual, rent, settle
from .kicks import (
    Sites,
    accept,
    best_root,
    draw_flips,
    kick_nodes,
    kick_sites,
    make_sites,
)
from .moves import NONE, clear_queue, excess, mend, try_random_move
from .network import Choice, Network
from .state import (
    State,
    best_option,
    close_site,
    commit,
    draw,
    draw_between,
    make_state,
    note,
    paid,
    set_share,
    undo,
)

_COOLING = 0.05  # the last temperature, as a share of the first
_KICK_SHARE = 0.95  # of the work, where there are kicks; single moves get the rest
_LONGEST_DESCENT = 1e7  # in work: among many small loads, moves go on and on
_SITE_KICKS = 0.6  # the share of the kicks that open and close sites
# After each turn of the nodes: the rise of a penalty weight that fails, and the falls
# of all the others together. Among kicks, turns are rare.
_PENALTY_STEPS, _PENALTY_STEPS_AMONG_KICKS = (0.1, 0.1), (0.3, 0.08)


class Annealing(NamedTuple):
    """How an annealing goes. Work is about the links looked at."""

    work: float
    temperature: float
    goal: float = -math.inf  # a cost that is enough
    first_work: float = math.inf  # for the flow of the start
    penalty_weight: float = 0.0  # the first for a unit of load, beside a site's dual
    kicks: bool = True  # else only single nodes move


class _Kept(NamedTuple):
    """The best distinct trees met."""

    ranks: Floats  # (n_trees, 2): violation and cost
    labels: Ints
    duals: Floats
    roots: Ints


def anneal(
    network: Network,
    start: Choice,
    annealing: Annealing,
    rng: np.random.Generator,
    stop: Stop,
    is_split: bool = False,
    count: int = 1,
) -> list[Choice]:
    """Return up to a count of the best trees, in order.

    There is none only if the flow of the start was cut short.
    """
    m, n = len(start.labels), len(start.duals)
    ranks, labels = np.full((count, 2), math.inf), np.empty((count, m), np.int64)
    kept = _Kept(ranks, labels, np.empty((count, n)), np.empty(count, np.int64))
    state = make_state(network, start, rng)
    sites = make_sites(network, start.is_open(network))
    annealing = Annealing._make([*map(float, annealing[:-1]), annealing.kicks])
    if is_split:
        _anneal_split(state, sites, annealing, kept, make_items(m), stop.signal)
    else:
        _anneal_whole(state, sites, annealing, kept, stop.signal)
    stop.check()
    found = [
        Choice(violation, cost, labels, duals, int(root))
        for (violation, cost), labels, duals, root in zip(*kept, strict=True)
        if cost < math.inf
    ]
    if is_split:
        found = [_judged(network, flow, state.tally[0].most_dual) for flow in found]
    return sorted(found, key=lambda choice: choice.rank)


def _judged(network: Network, flow: Choice, most_dual: float) -> Choice:
    """Mark a flow that pays a penalty. Its capacity duals say nothing."""
    is_out = np.abs(flow.duals[flow.is_open(network)]).max() >= most_dual
    if is_out or flow.cost >= network.served_cost or network.lacks_service(flow.labels):
        return flow._replace(violation=1.0, duals=0 * flow.duals)
    return flow


@helper
def _keep(state: State, kept: _Kept, violation: float, cost: float) -> None:
    ranks, worst = kept.ranks, 0
    for place in range(len(ranks)):
        if ranks[place, 0] == violation and abs(ranks[place, 1] - cost) <= 1e-11 * cost:
            return
        if (ranks[place, 0], ranks[place, 1]) > (ranks[worst, 0], ranks[worst, 1]):
            worst = place
    if (violation, cost) < (ranks[worst, 0], ranks[worst, 1]):
        ranks[worst, 0], ranks[worst, 1] = violation, cost
        kept.roots[worst] = state.tally[0].root
        for node in range(len(state.nodes)):
            kept.labels[worst, node] = state.links[state.nodes[node].holder].site
        for place in range(len(state.sites) - 1):
            kept.duals[worst, place] = state.sites[place].dual
            if state.sites[place].is_open:
                kept.labels[worst, state.sites[place].owner] = place
        state.tally[0].work += len(state.nodes)


@inline
def _allowance(state: State, annealing: Annealing) -> float:
    """Draw by how much a kick may raise the cost."""
    progress = state.tally[0].work / annealing.work
    temperature = annealing.temperature * _COOLING**progress
    return float(-temperature * math.log(draw(state)))


@kernel
def _anneal_split(
    state: State,
    sites: Sites,
    annealing: Annealing,
    kept: _Kept,
    items: Items,
    stop: Signal,
) -> None:
    """The cost includes the penalties for loads out of bounds."""
    tally, n_sites = state.tally[0], len(state.sites) - 1
    root, cost = best_root(state, sites)
    cost += sites.trunks[tally.root]
    for node in range(len(state.nodes)):
        if state.nodes[node].holder >= 0:
            link, held = best_option(state, node, -1), state.nodes[node].holder
            link = held if paid(state, held) <= paid(state, link) else link
            set_share(state, link, 1.0)
            cost += paid(state, link)
    for place in range(n_sites):
        if state.sites[place].is_open:
            note(state, place)
            cost -= rent(state.sites[place])
    change = settle(state, math.inf, annealing.first_work, stop)
    if change == math.inf:
        return
    is_taken, tally.work = True, 0
    while True:
        if is_taken:
            accept(state, sites, root)
            commit(state)
            cost += change
            _keep(state, kept, 0.0, cost)
        if tally.work >= annealing.work or stop[0] or cost <= annealing.goal:
            break
        flips = sites.flips[: draw_flips(state, sites, draw_between(state, 0, n_sites))]
        is_taken, change = False, 0.0
        if not len(flips):
            continue
        for place in flips:
            if state.sites[place].is_open:
                change += close_site(state, place) + rent(state.sites[place])
        for place in flips:
            if not (state.sites[place].is_noted and state.sites[place].was_open):
                change += open_at_dual(state, items, place)
        root, fixed_costs = best_root(state, sites)
        change, allowed = change + fixed_costs, _allowance(state, annealing)
        if change < allowed:
            change += settle(state, allowed - change, annealing.work, stop)
        is_taken = change < allowed
        if not is_taken:
            undo(state)


@inline
def _add_up(state: State, place: int) -> None:
    """Add up a site's loads afresh, since a limit allows for little rounding."""
    site = state.sites[place]
    site.held = 0.0
    for member in state.members[site.first : site.border]:
        site.held += state.nodes[state.links[member].node].load
    for column in range(state.loads.shape[1]):
        part = state.parts[place, column]
        part.held = 0.0
        for member in state.members[site.first : site.border]:
            part.held += state.loads[state.links[member].node, column]


@inline
def _measure(state: State) -> tuple[float, float, float, int]:
    """Return what the noted changes add: to links, penalties, excess, broken sites."""
    tally, change, penalties, more, n_more = state.tally[0], 0.0, 0.0, 0.0, 0
    for place in state.noted_links[: tally.n_links]:
        link = state.links[place]
        change += (link.share - link.old_share) * link.cost
    for place in state.noted_sites[: tally.n_sites]:
        site = state.sites[place]
        _add_up(state, place)
        site.excess = site.is_open * excess(state, place, place, NONE, NONE)
        after, before = site.excess, site.old_excess
        penalties += site.penalty_weight * (after - before)
        more += after - before
        n_more += int(after > 0.0) - int(before > 0.0)
    return change, penalties, more, n_more


@helper
def _decide(state: State, sites: Sites, kept: _Kept, allowed: float) -> None:
    """Keep the noted changes if they and their penalties cost less than is allowed."""
    tally = state.tally[0]
    change, penalties, more, n_more = _measure(state)
    root, fixed_costs = best_root(state, sites)
    clear_queue(state)
    if change + fixed_costs + penalties >= allowed:
        undo(state)
        return
    accept(state, sites, root)
    commit(state)
    tally.cost += change + fixed_costs
    tally.n_broken += n_more
    # A running sum is rounded, so the count says whether any excess is left.
    tally.excess = max(tally.excess + more, 1e-300) if tally.n_broken else 0.0
    if (tally.excess, tally.cost) < (kept.ranks[0, 0], kept.ranks[0, 1]):
        _keep(state, kept, tally.excess, tally.cost)


@inline
def _adapt_penalty_weights(state: State, annealing: Annealing, n_open: float) -> None:
    """Raise the penalties of the sites out of bounds, and slowly lower the others."""
    least, most = 0.01 * annealing.penalty_weight, 1e3 * state.tally[0].most_dual
    rise, fall = _PENALTY_STEPS_AMONG_KICKS if annealing.kicks else _PENALTY_STEPS
    for place in range(len(state.sites) - 1):
        site = state.sites[place]
        if site.excess > 0.0:
            site.penalty_weight = min(site.penalty_weight * (1.0 + rise), most)
        else:
            site.penalty_weight = max(site.penalty_weight * (1 - fall / n_open), least)
    state.tally[0].work += len(state.sites) // 2


@kernel
def _anneal_whole(
    state: State, sites: Sites, annealing: Annealing, kept: _Kept, stop: Signal
) -> None:
    """Limits are soft, at weights that adapt (Yagiura, Ibaraki and Glover, 2004)."""
    tally, n_sites, kicked = state.tally[0], len(state.sites) - 1, 0
    for node in range(len(state.nodes)):
        if state.nodes[node].holder >= 0:
            set_share(state, state.nodes[node].holder, 1.0)
    for place in range(n_sites):
        site = state.sites[place]
        site.penalty_weight = abs(site.dual) + annealing.penalty_weight
        note(state, place)
    cost, _, tally.excess, tally.n_broken = _measure(state)
    tally.cost = sites.trunks[tally.root] + cost
    commit(state)
    _keep(state, kept, tally.excess, tally.cost)
    tally.work, least = 0, -1e-11 * annealing.temperature
    while tally.work < annealing.work and not stop[0]:
        if not kept.ranks[0, 0] and kept.ranks[0, 1] <= annealing.goal:
            break
        for node in range(len(state.nodes)):
            allowed = least if annealing.kicks else _allowance(state, annealing)
            if try_random_move(state, node, allowed):
                _decide(state, sites, kept, math.inf)
        turn = annealing.kicks * _KICK_SHARE
        while (
            kicked < turn * tally.work and tally.work < annealing.work and not stop[0]
        ):
            kicked -= tally.work
            place = draw_between(state, 0, n_sites)
            if draw(state) < _SITE_KICKS:
                kick_sites(state, sites, place)
            else:
                kick_nodes(state, place)
            if tally.n_queued:
                barred = sites.root_sites[tally.root]
                most_work = min(annealing.work, tally.work + _LONGEST_DESCENT)
                mend(state, sites.fixed_costs[tally.root], barred, least, most_work)
                _decide(state, sites, kept, _allowance(state, annealing))
            kicked += tally.work
        _adapt_penalty_weights(state, annealing, sites.totals[2])
