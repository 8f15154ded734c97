"""The relaxation under limits, around a tree: its sites, and its first multipliers."""

import math
from typing import NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._effort import LEAST_OPENING, Effort
from ..._effort.limits import COLD_STEPS, DIVING_STEPS, WARM_STEPS
from ..._model.limits import Limits
from ..._model.objective import leaving_costs
from ..._model.pace import affordable_links
from ..._model.problem import Problem, limits_of
from ..._model.roles import FIXED_CENTER, SITE
from ..._model.sums import can_be_center, count_range, scarcity_dual
from ..._relax.around import Measured
from ..._relax.ascent import Iterate, Relaxation, bound
from ..._relax.capacitated import ascend, rate_sites
from ..._relax.costs import Costs
from ..._relax.scales import Scales
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints
from ..sites import cheapest_sites, draw_worthy, likely_sites
from .network import Capacities, make_capacities, own_links


class Relaxed(NamedTuple):
    """The prices of some sites, of which a tree's own come first."""

    sites: Ints
    relaxation: Relaxation
    capacities: Capacities
    iterate: Iterate
    bound: float  # for these sites and links, and the tree's root
    cost_scale: float  # the part of the cost that a choice of sites can change

    def dive(self, problem: Problem, k: int, stop: Stop) -> tuple[Ints, Floats]:
        """Return the centers and capacity duals that an ascent ends on, if it favours the open.

        Multipliers and prices go on adapting meanwhile, so each area keeps the room it needs.
        """
        sites, relaxation, capacities, iterate, *_ = self
        multipliers, openings, reduced_costs, _ = ascend(
            relaxation, capacities, iterate, k, DIVING_STEPS, stop
        )
        if stop.is_time_up():  # an unfinished choice would be worse than the tree's own
            openings = np.where(np.arange(len(sites)) < k, 1.0, 0.0)
        order = np.lexsort((reduced_costs, -openings, ~relaxation.is_fixed))
        if problem.any_count:
            limits = limits_of(problem)
            fewest, most, _ = count_range(limits, problem.roles)
            held = limits.capacities[sites[order]].cumsum()
            enough = 1 + int(held.searchsorted(limits.required_load))
            k = min(max(int(np.count_nonzero(openings > 0.5)), fewest, enough), most)
        return sites[order[:k]], rate_sites(relaxation, capacities, multipliers)[1][
            order[:k]
        ]

    def core(self, k: int, count: int, rng: np.random.Generator) -> Ints:
        """Return the places of the tree's sites, the opened ones and near misses."""
        _, openings, reduced_costs, _ = self.iterate
        merits = np.where(openings > LEAST_OPENING, openings, 0.0)
        merits[:k] = math.inf
        reduced_costs = reduced_costs + 0.1 * self.cost_scale / k * rng.random(
            len(reduced_costs)
        )
        return np.sort(np.lexsort((reduced_costs, -merits))[:count])


def relax(
    problem: Problem,
    measured: Measured,
    scales: Scales,
    costs: Costs,
    duals: Floats,
    last: Relaxed | None,
    effort: Effort,
    rng: np.random.Generator,
    stop: Stop,
) -> Relaxed:
    """Find prices on the links of `costs`. `duals` are what each node pays now."""
    limits, weights, own = limits_of(problem), problem.weights, measured.tree.slots[:-1]
    is_usable = problem.is_site & can_be_center(limits)
    is_usable |= problem.roles == FIXED_CENTER
    rate = _price_of_room(problem, measured.fixed_costs, np.flatnonzero(is_usable))
    floors, loads = scales.floors * weights, limits.loads
    fixed_costs = measured.fixed_costs[own]
    fixed_costs[fixed_costs >= (problem.rules.penalty or math.inf)] = 0.0
    dues = _first_duals(limits, own, fixed_costs)[measured.around.labels]
    # Where not all can be served, each pays for room what the last one would.
    held = limits.capacities[is_usable if problem.any_count else own].sum()
    scarcity = scarcity_dual(problem, scales.floors, held)
    unserved_costs = leaving_costs(measured.unserved_costs, weights)
    floors = np.minimum(floors + scarcity * loads, unserved_costs)
    multipliers = scales.levels * weights
    multipliers += (scarcity + (rate if problem.any_count else dues)) * loads
    multipliers = np.minimum(
        last.iterate.multipliers if last else multipliers, unserved_costs
    )
    step_scales = np.maximum(
        scales.step_scales * weights, 0.05 * np.abs(multipliers - floors)
    )
    spread = float(step_scales.sum())
    # A node can be served beyond its listed links, though at a capacity dual there too.
    total = loads.sum() or 1.0
    duals = duals.clip(scarcity) + 4 * rate + 2 * np.ptp(dues) + 2 * spread / total
    ceilings = (
        4 * (floors.sum() + rate * total + fixed_costs.sum() + spread) * (weights > 0)
    )
    caps = np.minimum(
        1.5 * costs.caps + duals * loads, np.minimum(ceilings, unserved_costs)
    )

    def make_relaxation(sites: Ints, links: Links) -> Relaxation:
        return Relaxation(
            links=links,
            fixed_costs=measured.fixed_costs[sites] + own_links(links, sites, ceilings),
            is_fixed=problem.roles[sites] != SITE,
            n_open=0 if problem.any_count else len(own),
            floors=np.minimum(multipliers, caps),
            caps=caps,
            step_scales=step_scales,
        )

    def rate_part(sites: Ints, links: Links) -> Floats:
        return rate_sites(
            make_relaxation(sites, links), make_capacities(limits, sites), multipliers
        )[0]

    n_rated, n_listed = effort.count_sites(
        problem.size._replace(n_clusters=len(own)),
        links_per_site=len(costs.links(own).ends) / len(own),
        link_work=problem.source.link_work,
        skips=problem.source.is_compiled or problem.source.is_searched,
        n_links=affordable_links(problem, stop),
    )
    others = likely_sites(problem, measured, n_rated, rng)
    if len(others) > n_listed and not stop.is_time_up():
        reduced_costs = costs.rate(others, rate_part)
        others = draw_worthy(problem, measured, others, -reduced_costs, n_listed, rng)
    known = last.sites[last.iterate.openings > LEAST_OPENING] if last else own
    parts = [others[:n_listed], known, cheapest_sites(problem, measured)]
    usable = np.flatnonzero(is_usable & problem.is_site)
    rooms = limits.sizes[usable]
    if not is_usable[own].all() or (len(rooms) and np.ptp(rooms)):
        parts.append(usable[np.argsort(-rooms, kind="stable")[: len(own)]])
    sites = np.append(
        own[is_usable[own]],
        np.setdiff1d(np.intersect1d(np.hstack(parts), usable), own),
    )

    relaxation, capacities = (
        make_relaxation(sites, costs.links(sites)),
        make_capacities(limits, sites),
    )
    openings = np.zeros(len(weights))
    openings[last.sites if last else own] = last.iterate.openings if last else 1.0
    start, step_size = (
        Iterate(multipliers, openings[sites]),
        WARM_STEPS if last else COLD_STEPS,
    )
    iterate = ascend(
        relaxation, capacities, start, len(own), effort.scaled_steps(step_size), stop
    )
    cost_scale = max(spread, float((iterate.multipliers - floors).sum()) / 2)
    return Relaxed(
        sites, relaxation, capacities, iterate, bound(relaxation, iterate), cost_scale
    )


def _first_duals(limits: Limits, centers: Ints, fixed_costs: Floats) -> Floats:
    """Guess the capacity duals that keep a given number of centers from the cheapest sites.

    Under a capacity the dear ones charge, and under a least load the cheap ones pay.
    """
    mean = limits.loads.sum() / len(centers) or 1.0
    most = max(float(np.median(limits.capacities[centers])), mean)
    by_least = limits.least > 0 and limits.least / mean >= mean / most
    return (fixed_costs - (fixed_costs.max() if by_least else fixed_costs.min())) / mean


def _price_of_room(problem: Problem, fixed_costs: Floats, sites: Ints) -> float:
    """Return the fixed cost for a unit of load, of the last of the cheapest sites needed."""
    limits = limits_of(problem)
    sites = sites[fixed_costs[sites] < (problem.rules.penalty or math.inf)]
    rooms = limits.sizes[sites]
    rates = fixed_costs[sites[rooms > 0]] / rooms[rooms > 0]
    order = np.argsort(rates)
    n_needed = 1 + rooms[rooms > 0][order].cumsum().searchsorted(limits.loads.sum())
    return float(rates[order[:n_needed]].max(initial=0.0))
