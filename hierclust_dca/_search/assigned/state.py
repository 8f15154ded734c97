"""A tree under search on a network, with a journal that can take changes back.

Sites, links and nodes are records, since kernels that pass some forty arrays around
are slow to compile and to call. One more site stands for none. It is always open, and
serves any node at the node's penalty.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.compiling import helper, inline
from ..._typing import Floats, Ints
from .network import Choice, Network


def _record(**kinds: str) -> np.dtype[Any]:
    fields = [(name, kind) for kind, names in kinds.items() for name in names.split()]
    return np.dtype(fields, align=True)


# A site's links, and a node's options, run from `first` to `last`. Those in use come
# before the `border`: the links that have a share, and those to open sites.
_SITE = _record(
    f8="least most held excess dual penalty_weight distance "
    "old_held old_excess old_dual",
    i8="first border last owner giver taker n_seen",
    b1="is_open is_fixed was_open is_noted is_queued",
)
_PART = _record(f8="least most held")  # of a site, for one of several loads
_LINK = _record(f8="cost share old_share", i8="node site as_option as_member")
_NODE = _record(f8="load", i8="first border last holder")  # a center's holder is -1
# A flow may be out of bounds by a `leeway`, and no dual is above `most_dual`. A
# `hop` is a trifle that makes the shorter of equal paths win, or a flow could circle.
_TALLY = _record(
    f8="leeway most_dual hop cost excess",
    i8="n_links n_sites n_queued n_broken work seed root",
)
TRACE = 1e-10  # of a node: a smaller share is rounding
_MODULUS = 2**31 - 1  # of Lehmer's generator


class State(NamedTuple):
    """Which sites are open, and how much of each node they hold."""

    sites: Any
    links: Any
    nodes: Any
    tally: Any  # one record
    parts: Any  # (n_sites, n_parts)
    loads: Floats  # (n_nodes + 1, n_parts); the last are 0
    options: Ints  # links, by node
    members: Ints  # links, by site
    noted_links: Ints  # changed since the last `commit` or `undo`
    noted_sites: Ints
    pending: Ints  # sites that a path or a descent has yet to look at


def make_state(network: Network, start: Choice, rng: np.random.Generator) -> State:
    """Return a state in which each node has a holder, but no share there yet."""
    (starts, ends, costs), capacities = network.links, network.capacities
    m, n = len(capacities.loads), len(capacities.owners)
    owning = np.append(network.links.rows(), np.full(m, n))
    ends = np.append(ends, np.arange(m))
    is_open = np.append(start.is_open(network), True)
    options = np.argsort(2 * ends + ~is_open[owning], kind="stable")
    members = np.arange(len(ends))

    links = np.zeros(len(ends), _LINK)
    links["node"], links["site"], links["as_member"] = ends, owning, members
    links["cost"], links["old_share"] = np.append(costs, network.penalties), -1.0
    links["as_option"][options] = members

    nodes = np.zeros(m, _NODE)
    counts = np.bincount(ends, minlength=m)
    nodes["load"], nodes["last"] = capacities.loads, counts.cumsum()
    nodes["first"] = nodes["last"] - counts
    nodes["border"] = nodes["first"] + np.bincount(ends[is_open[owning]], minlength=m)
    nodes["holder"] = members[-m:]
    chosen = np.flatnonzero(start.labels[ends] == owning)
    nodes["holder"][ends[chosen]] = chosen
    nodes["holder"][capacities.owners[is_open[:-1]]] = -1

    total = float(capacities.loads.sum())
    most_dual = network.penalty / 4 / (total / m or 1.0)
    sites = np.zeros(n + 1, _SITE)
    sites["first"] = sites["border"] = starts
    sites["last"] = np.append(starts[1:], len(ends))
    sites["owner"][:n], sites["least"][:n] = capacities.owners, capacities.least
    sites["most"] = np.append(capacities.most, 2 * total + 1)
    sites["dual"][:n] = start.duals.clip(-most_dual, most_dual)
    sites["distance"] = math.inf
    sites["is_open"], sites["is_fixed"] = is_open, np.append(network.is_fixed, True)

    tally = np.zeros(5, _TALLY)[2:3]  # so that no other thread writes to its cache line
    tally["leeway"] = 10 * TRACE * capacities.loads.max() + 1e-12 * total
    tally["most_dual"], tally["hop"] = most_dual, 1e-15 * most_dual
    tally["seed"], tally["root"] = rng.integers(1, _MODULUS), start.root
    parts = np.zeros((n + 1, len(network.parts)), _PART)
    loads = np.zeros((m + 1, len(network.parts)))
    for column, part in enumerate(network.parts):
        # All loads get about the same total, so one weight does for all. It is exact.
        unit = np.ldexp(1.0, np.frexp(part.loads.sum() / (total or 1.0) * 0.7)[1])
        loads[:m, column] = part.loads / unit
        parts["least"][:n, column] = part.least / unit
        parts["most"][:, column] = np.append(part.most / unit, math.inf)
    records = [array.view(np.recarray) for array in (sites, links, nodes, tally, parts)]
    notes = np.empty(len(ends), np.int64), *np.empty((2, n + 1), np.int64)
    return State._make([*records, loads, options, members, *notes])


@inline
def draw(state: State) -> float:
    """Return a random number between 0 and 1."""
    tally = state.tally[0]
    tally.seed = tally.seed * 48271 % _MODULUS
    return float(tally.seed / _MODULUS)


@inline
def draw_between(state: State, first: int, last: int) -> int:
    """Return a random integer from the first to before the last."""
    return int(first + int(draw(state) * (last - first)))


@inline
def note(state: State, place: int) -> None:
    """Record a site before it changes."""
    site, tally = state.sites[place], state.tally[0]
    if not site.is_noted:
        site.is_noted, site.was_open = True, site.is_open
        site.old_dual, site.old_held = site.dual, site.held
        site.old_excess = site.excess
        state.noted_sites[tally.n_sites] = place
        tally.n_sites += 1


@helper
def set_share(state: State, place: int, share: float) -> None:
    """Say how much of its node a link carries."""
    link, tally = state.links[place], state.tally[0]
    site, node = state.sites[link.site], state.nodes[link.node]
    if link.old_share < 0.0:
        link.old_share = link.share
        state.noted_links[tally.n_links] = place
        tally.n_links += 1
    note(state, link.site)
    site.held += (share - link.share) * node.load
    for column in range(state.loads.shape[1]):
        part = state.parts[link.site, column]
        part.held += (share - link.share) * state.loads[link.node, column]
    if (share > 0.0) != (link.share > 0.0):
        border = site.border - int(share == 0.0)
        other = state.members[link.as_member] = state.members[border]
        state.links[other].as_member = link.as_member
        state.members[border], link.as_member = place, border
        site.border = border + int(share > 0.0)
    link.share = share
    if share > 0.0:
        node.holder = place
    elif node.holder == place:
        node.holder = -1
        for other in state.options[node.first : node.border]:
            if state.links[other].share > 0.0:
                node.holder = other
    tally.work += 6


@helper
def toggle(state: State, place: int) -> None:
    """Open or close a site, and leave the shares as they are."""
    site = state.sites[place]
    note(state, place)
    site.is_open = not site.is_open
    for number in range(site.first, site.last):
        link = state.links[number]
        node = state.nodes[link.node]
        border = node.border - int(not site.is_open)
        other = state.options[link.as_option] = state.options[border]
        state.links[other].as_option = link.as_option
        state.options[border], link.as_option = number, border
        node.border = border + int(site.is_open)
    state.tally[0].work += 2 * (site.last - site.first)


@inline
def paid(state: State, place: int) -> float:
    """Return the cost of a link with its capacity dual."""
    link = state.links[place]
    return float(link.cost + state.sites[link.site].dual * state.nodes[link.node].load)


@helper
def best_option(state: State, node: int, barred: int) -> int:
    """Return a node's cheapest link to an open site, dual included, but `barred`."""
    best, least = barred, math.inf
    for option in state.options[state.nodes[node].first : state.nodes[node].border]:
        if option != barred and paid(state, option) < least:
            best, least = option, paid(state, option)
    return best


@inline
def unseat(state: State, node: int) -> None:
    """Take a node from all its holders."""
    while state.nodes[node].holder >= 0:
        set_share(state, state.nodes[node].holder, 0.0)


@helper
def close_site(state: State, place: int) -> float:
    """Send a site's nodes to their best options. Return how much more they pay."""
    site = state.sites[place]
    toggle(state, place)
    taker = best_option(state, site.owner, -1)
    set_share(state, taker, 1.0)
    change = paid(state, taker)
    while site.border > site.first:
        giver = state.members[site.border - 1]
        taker = best_option(state, state.links[giver].node, -1)
        set_share(state, taker, state.links[taker].share + state.links[giver].share)
        set_share(state, giver, 0.0)
        change += paid(state, taker) - paid(state, giver)
    return change


@helper
def commit(state: State) -> None:
    """Keep the changes."""
    tally = state.tally[0]
    for link in state.noted_links[: tally.n_links]:
        state.links[link].old_share = -1.0
    for site in state.noted_sites[: tally.n_sites]:
        state.sites[site].is_noted = False
    tally.n_links = tally.n_sites = 0


@helper
def undo(state: State) -> None:
    """Take back the changes."""
    tally = state.tally[0]
    for place in state.noted_sites[: tally.n_sites]:
        if state.sites[place].is_open != state.sites[place].was_open:
            toggle(state, place)
    for link in state.noted_links[: tally.n_links]:
        set_share(state, link, state.links[link].old_share)
    for place in state.noted_sites[: tally.n_sites]:
        site = state.sites[place]
        site.dual, site.held = site.old_dual, site.old_held
        site.excess = site.old_excess
    commit(state)
