"""The relaxation under limits, around a tree: its sites, and its first bids."""

import math
from typing import NamedTuple

import numpy as np

from .._core.around import Measured
from .._core.prices import Market, Prices, bound
from .._core.scales import Scales
from .._core.sites import cheapest_sites, draw_worthy, likely_sites
from .._core.tables import Costs
from .._distances.links import Links
from .._effort import LEAST_OPENING, Effort
from .._effort.limits import COLD_PACE, DIVING_PACE, WARM_PACE
from .._problem.cost import forfeit_costs
from .._problem.limits import Limits
from .._problem.nodes import Problem, limits_of
from .._problem.pace import affordable_links
from .._problem.roles import FIXED_CENTER, SITE
from .._runtime.stop import Stop
from .._typing import Floats, Ints
from .network import Room, make_room, own_links
from .prices import ascend, rate_sites
from .sums import can_be_center, count_range, scarcity_toll


class Relaxation(NamedTuple):
    """The prices of some sites, of which a tree's own come first."""

    sites: Ints
    market: Market
    room: Room
    prices: Prices
    bound: float  # for these sites and links, and the tree's root
    stake: float  # the part of the cost that a choice of sites can change

    def rounded(self, problem: Problem, k: int, stop: Stop) -> tuple[Ints, Floats]:
        """Return the centers and tolls that an ascent ends on, if it favours the open.

        Bids and prices go on adapting meanwhile, so each area keeps the room it needs.
        """
        sites, market, room, prices, *_ = self
        bids, openings, keys, _ = ascend(market, room, prices, k, DIVING_PACE, stop)
        if stop.is_due():  # an unfinished choice would be worse than the tree's own
            openings = np.where(np.arange(len(sites)) < k, 1.0, 0.0)
        order = np.lexsort((keys, -openings, ~market.is_fixed))
        if problem.any_count:
            limits = limits_of(problem)
            fewest, most, _ = count_range(limits, problem.roles)
            held = limits.capacities[sites[order]].cumsum()
            enough = 1 + int(held.searchsorted(limits.due_load))
            k = min(max(int(np.count_nonzero(openings > 0.5)), fewest, enough), most)
        return sites[order[:k]], rate_sites(market, room, bids)[1][order[:k]]

    def core(self, k: int, count: int, rng: np.random.Generator) -> Ints:
        """Return the places of the tree's sites, the opened ones and near misses."""
        _, openings, keys, _ = self.prices
        merits = np.where(openings > LEAST_OPENING, openings, 0.0)
        merits[:k] = math.inf
        keys = keys + 0.1 * self.stake / k * rng.random(len(keys))
        return np.sort(np.lexsort((keys, -merits))[:count])


def relax(
    problem: Problem,
    measured: Measured,
    scales: Scales,
    costs: Costs,
    tolls: Floats,
    last: Relaxation | None,
    effort: Effort,
    rng: np.random.Generator,
    stop: Stop,
) -> Relaxation:
    """Find prices on the links of `costs`. `tolls` are what each node pays now."""
    limits, weights, own = limits_of(problem), problem.weights, measured.tree.slots[:-1]
    is_usable = problem.is_site & can_be_center(limits)
    is_usable |= problem.roles == FIXED_CENTER
    rate = _price_of_room(problem, measured.fees, np.flatnonzero(is_usable))
    floors, loads = scales.floors * weights, limits.loads
    fees = measured.fees[own]
    fees[fees >= (problem.rules.penalty or math.inf)] = 0.0
    dues = _first_tolls(limits, own, fees)[measured.around.labels]
    # Where not all can be served, each pays for room what the last one would.
    held = limits.capacities[is_usable if problem.any_count else own].sum()
    scarcity = scarcity_toll(problem, scales.floors, held)
    forfeits = forfeit_costs(measured.forfeits, weights)
    floors = np.minimum(floors + scarcity * loads, forfeits)
    bids = scales.levels * weights
    bids += (scarcity + (rate if problem.any_count else dues)) * loads
    bids = np.minimum(last.prices.bids if last else bids, forfeits)
    strides = np.maximum(scales.strides * weights, 0.05 * np.abs(bids - floors))
    spread = float(strides.sum())
    # A node can be served beyond its listed links, though at a toll there too.
    total = loads.sum() or 1.0
    tolls = tolls.clip(scarcity) + 4 * rate + 2 * np.ptp(dues) + 2 * spread / total
    ceilings = 4 * (floors.sum() + rate * total + fees.sum() + spread) * (weights > 0)
    caps = np.minimum(1.5 * costs.caps + tolls * loads, np.minimum(ceilings, forfeits))

    def make_market(sites: Ints, links: Links) -> Market:
        return Market(
            links=links,
            fees=measured.fees[sites] + own_links(links, sites, ceilings),
            is_fixed=problem.roles[sites] != SITE,
            n_open=0 if problem.any_count else len(own),
            floors=np.minimum(bids, caps),
            caps=caps,
            strides=strides,
        )

    def rate_part(sites: Ints, links: Links) -> Floats:
        return rate_sites(make_market(sites, links), make_room(limits, sites), bids)[0]

    n_rated, n_listed = effort.count_sites(
        problem.size._replace(n_clusters=len(own)),
        links_per_site=len(costs.links(own).ends) / len(own),
        link_work=problem.source.link_work,
        skips=problem.source.is_compiled or problem.source.is_searched,
        n_links=affordable_links(problem, stop),
    )
    others = likely_sites(problem, measured, n_rated, rng)
    if len(others) > n_listed and not stop.is_due():
        keys = costs.rate(others, rate_part)
        others = draw_worthy(problem, measured, others, -keys, n_listed, rng)
    known = last.sites[last.prices.openings > LEAST_OPENING] if last else own
    parts = [others[:n_listed], known, cheapest_sites(problem, measured)]
    usable = np.flatnonzero(is_usable & problem.is_site)
    rooms = limits.sizes[usable]
    if not is_usable[own].all() or (len(rooms) and np.ptp(rooms)):
        parts.append(usable[np.argsort(-rooms, kind="stable")[: len(own)]])
    sites = np.append(
        own[is_usable[own]],
        np.setdiff1d(np.intersect1d(np.hstack(parts), usable), own),
    )

    market, room = make_market(sites, costs.links(sites)), make_room(limits, sites)
    openings = np.zeros(len(weights))
    openings[last.sites if last else own] = last.prices.openings if last else 1.0
    start, pace = Prices(bids, openings[sites]), WARM_PACE if last else COLD_PACE
    prices = ascend(market, room, start, len(own), effort.paced(pace), stop)
    stake = max(spread, float((prices.bids - floors).sum()) / 2)
    return Relaxation(sites, market, room, prices, bound(market, prices), stake)


def _first_tolls(limits: Limits, centers: Ints, fees: Floats) -> Floats:
    """Guess the tolls that keep a given number of centers from the cheapest sites.

    Under a capacity the dear ones charge, and under a least load the cheap ones pay.
    """
    mean = limits.loads.sum() / len(centers) or 1.0
    most = max(float(np.median(limits.capacities[centers])), mean)
    by_least = limits.least > 0 and limits.least / mean >= mean / most
    return (fees - (fees.max() if by_least else fees.min())) / mean


def _price_of_room(problem: Problem, fees: Floats, sites: Ints) -> float:
    """Return the fee for a unit of load, of the last of the cheapest sites needed."""
    limits = limits_of(problem)
    sites = sites[fees[sites] < (problem.rules.penalty or math.inf)]
    rooms = limits.sizes[sites]
    rates = fees[sites[rooms > 0]] / rooms[rooms > 0]
    order = np.argsort(rates)
    n_needed = 1 + rooms[rooms > 0][order].cumsum().searchsorted(limits.loads.sum())
    return float(rates[order[:n_needed]].max(initial=0.0))
