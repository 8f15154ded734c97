"""The proof that no tree exists, where links are missing or out of reach.

With all costs at 0 and a fine of 1 for an unserved node, the relaxation bounds the
number of nodes that any tree leaves unserved. The nodes that bid most are the cause.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._core.around import measure_tree
from .._core.prices import Market, Prices, bound
from .._core.tables import Costs
from .._effort import N_PROBED
from .._effort.limits import REFUTING_PACE
from .._problem.blocks import make_layout
from .._problem.nodes import Problem
from .._problem.roles import CLIENT, FIXED_CENTER, FIXED_ROOT
from .._runtime.workers import Workers
from .._typing import Ints
from .network import Room, make_room, own_links
from .prices import ascend, rate_sites
from .sums import can_be_center


class Refutation(NamedTuple):
    """Why no tree exists."""

    n_unserved: int  # in any tree, at least
    nodes: Ints  # among these, the hardest to serve first


def refute(
    problem: Problem, most_links: float, rng: np.random.Generator, workers: Workers
) -> Refutation | None:
    """Return a proof that no tree serves all nodes within the limits, or None."""
    limits, rules, roles = problem.limits, problem.rules, problem.roles
    m, has_demand = len(roles), problem.weights > 0
    may_serve = (roles != CLIENT) & ((roles != FIXED_ROOT) | rules.root_serves)
    if limits:
        has_demand = has_demand | (limits.loads > 0)
        may_serve = may_serve & can_be_center(limits)
    has_demand &= problem.forfeits == math.inf
    sites = np.flatnonzero(may_serve)
    if not has_demand.any():
        return None
    unit = replace(problem, weights=has_demand.astype(np.float64))
    layout = make_layout(unit) if problem.source.is_compiled else None
    measured = measure_tree(unit, layout, sites[[0, -1]])

    # Leaving nodes out only weakens the proof, so a large problem keeps some by lot.
    radii, probe = np.full(m, math.inf), rng.permutation(sites)[: N_PROBED // 4]
    n_links = len(Costs(unit, measured, radii, workers).lengths(probe).ends)
    share = most_links / (1 + n_links * len(sites) / len(probe))
    is_kept = has_demand & (rng.random(m) < share)
    links = Costs(unit, measured, np.where(is_kept, radii, 0.0), workers).lengths(sites)
    links.lengths[:] = 0.0

    fees, caps = np.zeros(len(sites)), np.append(1.0 * is_kept, 0.0)
    # Without limits a site need not serve itself, so its own node is a spare one.
    room = Room(caps.copy(), np.full(len(sites), m), fees.copy(), fees + m)
    if limits:
        has_all = share >= 1 and not rules.has_forfeits
        room = make_room(limits._replace(least=limits.least * has_all), sites)
        room = room._replace(loads=np.append(room.loads, 0.0))
        fees = own_links(links, sites, m * caps)
    is_fixed = np.isin(roles[sites], (FIXED_CENTER, FIXED_ROOT))
    is_fixed &= ~np.isin(sites, problem.surplus.forced)
    k = min(rules.n_clusters + rules.root_serves, len(sites))
    n_open = 0 if problem.any_count else k
    market = Market(links, fees, is_fixed, n_open, caps / 2, caps, caps / 4)
    start = Prices(caps / 2, np.full(len(sites), k / len(sites)))
    prices = ascend(market, room, start, k, REFUTING_PACE, workers.stop)
    is_cause = prices.bids > max(prices.bids.max() / 2, 0.0)
    # Where an area lacks room, its nodes alone make the proof; other bids are noise.
    alone = Prices(is_cause.astype(np.float64), prices.openings)
    alone = alone._replace(keys=rate_sites(market, room, alone.bids)[0])
    n_unserved = min(max(bound(market, prices), bound(market, alone)), m) - 1e-6 * m
    if n_unserved <= 0:
        return None
    causes = np.argsort(-prices.bids[:m], kind="stable")[: is_cause.sum()]
    return Refutation(math.ceil(n_unserved), causes)
