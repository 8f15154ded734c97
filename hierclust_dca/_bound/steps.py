"""The steps of an epoch, on a table that lists all links up to the `highest` bids."""

import math
from typing import NamedTuple

import numpy as np

from .._core.prices import PERIOD, Market, Prices, ascend
from .._distances.links import Links
from .._effort import Pace
from .._effort.proof import count_stepped_sites
from .._limits.network import Room
from .._typing import Floats, Ints
from .choice import Quota
from .dual import Case, Dual
from .ledger import Ledger
from .worth import pack_sites

_LAST_PACE = 0.2  # of an epoch's first
_MEMORY = 0.1  # the weight of a new subgradient in the mean
_STEP = 0.3  # of Polyak's, at a pace of 1
_COMMON_STEP = 10.0  # times as long, for all bids in proportion to their loads


def by_openings(
    dual: Dual,
    case: Case,
    links: Links,
    highest: Floats,
    n_steps: int,
    pace: float,
    floors: Floats,
) -> Case:
    """Without limits the search's own ascent solves the relaxation."""
    problem = dual.problem
    k = problem.rules.n_clusters + problem.rules.root_serves
    market = Market(
        links=links,
        fees=case.fees,
        is_fixed=case.is_open,
        n_open=0 if problem.any_count else k,
        floors=floors,
        caps=highest,
        strides=case.strides.copy(),
    )
    start = Prices(case.bids, case.openings)
    plan = Pace(n_steps, pace, pace * _LAST_PACE)
    bids, openings, *_ = ascend(market, start, k, plan, dual.workers.stop)
    return case._replace(bids=bids, strides=market.strides, openings=openings)


def by_subgradients(
    dual: Dual,
    case: Case,
    links: Links,
    highest: Floats,
    n_steps: int,
    pace: float,
    ledger: Ledger,
) -> Case:
    """Whole nodes and sites lift the bound, but the search's ascent cannot take them.

    Each step follows the mean of the last subgradients (Barahona and Anbil, 2000).
    """
    demands, loads = dual.is_needy.astype(np.float64), dual.loads
    # Full sites hardly mind if all bids rise with the loads, so that slope is gentle.
    common = _COMMON_STEP * case.strides.sum() / (loads.sum() or 1.0) ** 2 * loads
    best = bids = np.minimum(case.bids, highest)
    top, openings, direction = -math.inf, case.openings.copy(), np.zeros(len(bids))
    near = whole = _Part.of(dual, case, links, np.arange(len(case.sites)))
    n_near = count_stepped_sites(dual.problem.rules.n_clusters)
    for step in range(n_steps):
        part = near if step % PERIOD and step < n_steps - 1 else whole
        worths, _, taken = pack_sites(part.links, part.room, bids, dual.rebate)
        stepped = part.case._replace(bids=bids, keys=part.case.fees - worths)
        value, shares = dual.value(stepped, part.quota)
        if part is whole and value > top:
            top, best = value, bids
        if top >= ledger.goal or dual.workers.stop.is_due():
            break
        lack = 1.0 - np.bincount(part.links.ends, taken * shares[part.rows], len(bids))
        lack[stepped.sites] -= shares
        lack[(lack > 0) & (bids >= dual.forfeits)] = 0.0
        direction += (lack * demands - direction) * max(_MEMORY, 1 / (step + 1))
        openings *= 1 - _MEMORY
        openings[part.places] += shares * _MEMORY
        if part is whole and n_near < len(openings):
            order = np.lexsort((stepped.keys, openings < 1e-3, shares == 0))
            count = max(n_near, int(np.count_nonzero(shares)))
            near = _Part.of(dual, case, links, np.sort(order[:count]))
        move = case.strides * direction + common * _dot(loads, direction)
        if not (slope := _dot(move, direction)):
            break
        move *= pace * _STEP * np.clip(ledger.cost - value, 0, ledger.cost) / slope
        bids = np.minimum(bids + move, highest)
        pace *= _LAST_PACE ** (1 / n_steps)
    return case._replace(bids=best, openings=openings)


class _Part(NamedTuple):
    """Some sites of a table. Between looks at all, a step packs only the likeliest."""

    places: Ints
    case: Case
    links: Links
    rows: Ints
    room: Room
    quota: Quota

    @classmethod
    def of(cls, dual: Dual, case: Case, links: Links, places: Ints) -> "_Part":
        assert dual.room
        case, links = case.select(places), links.select(places)
        room = dual.room.select(case.sites)
        return cls(places, case, links, links.rows(), room, dual.quota(case))


def _dot(left: Floats, right: Floats) -> float:
    """BLAS would add up in an order that depends on its threads."""
    return float(np.einsum("i,i->", left, right))
