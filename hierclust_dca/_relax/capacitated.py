"""Which sites are worth opening under limits: each one's worth is a knapsack.

The steps are those of `_core/prices.py`. A site's *capacity dual* is the price of a unit of load
in its knapsack. That may take shares of nodes: whole ones led to worse prices, since so
many tie that a knapsack cannot be solved in time.
"""

from typing import NamedTuple

import numpy as np

from .._effort import StepSizes
from .._runtime.compiling import helper, inline, kernel
from .._runtime.stop import Stop
from .._search.assigned.network import Capacities
from .._typing import Floats, Ints, Signal
from .ascent import DAMPING, MEMORY, PERIOD, STEP_SCALE_SHARE, Iterate, Relaxation
from .knapsack import Items, make_items, pack_shares


class _Knapsacks(NamedTuple):
    shares: Floats  # how far each site is open
    rates: Floats  # of each site's steps
    near_ends: Ints  # a site's links from here on are far from being taken
    service: Floats  # (n_nodes, 3): how far each is served, by how many, and usually
    items: Items
    takers: Ints  # the node of each item


def rate_sites(
    relaxation: Relaxation, capacities: Capacities, multipliers: Floats
) -> tuple[Floats, Floats]:
    """Return each site's fixed cost less its worth, and its capacity dual."""
    site_values, duals = np.empty((2, len(relaxation.fixed_costs)))
    _rate(
        relaxation,
        capacities,
        multipliers,
        _make_work(np.empty(0), len(multipliers)),
        site_values,
        duals,
    )
    return relaxation.fixed_costs - site_values, duals


def ascend(
    relaxation: Relaxation,
    capacities: Capacities,
    start: Iterate,
    k: int,
    step_size: StepSizes,
    stop: Stop,
) -> Iterate:
    """Return the prices, from a guess at the multipliers and openings of about k sites."""
    multipliers = np.minimum(start.multipliers, relaxation.caps)
    shares = np.maximum(start.openings * (start.openings > 1e-3), relaxation.is_fixed)
    reduced_costs, _ = rate_sites(relaxation, capacities, multipliers)
    is_free = (shares > 0) & ~relaxation.is_fixed & (reduced_costs < np.inf)
    count_dual = (
        -float(np.median(reduced_costs[is_free]))
        if relaxation.n_open and is_free.any()
        else 0.0
    )
    iterate = Iterate(multipliers, shares.copy(), reduced_costs, count_dual)
    work, unit = (
        _make_work(shares, len(multipliers)),
        float(relaxation.step_scales.sum() / k),
    )
    count_dual = _ascend(
        relaxation, capacities, iterate, work, step_size, unit, stop.signal
    )
    stop.check()
    return iterate._replace(
        reduced_costs=rate_sites(relaxation, capacities, multipliers)[0],
        count_dual=count_dual,
    )


def _make_work(shares: Floats, n_nodes: int) -> _Knapsacks:
    return _Knapsacks(
        shares=shares,
        rates=np.empty(len(shares)),
        near_ends=np.empty(len(shares), np.int64),
        service=np.zeros((n_nodes, 3)),
        items=make_items(n_nodes),
        takers=np.empty(n_nodes, np.int64),
    )


@helper
def _fill(
    relaxation: Relaxation,
    capacities: Capacities,
    multipliers: Floats,
    work: _Knapsacks,
    site: int,
    end: int,
) -> tuple[float, float, int]:
    """Pack a site's links up to `end`. Return its worth, its capacity dual and the items."""
    starts, nodes, costs = relaxation.links
    items, owner, count = work.items, capacities.owners[site], 0
    takes_losses = capacities.least[site] > 0.0
    for entry in range(starts[site], end):
        node = nodes[entry]
        profit = multipliers[node] - costs[entry]
        if (profit > 0.0 or takes_losses) and node != owner:
            items.profits[count], items.loads[count] = profit, capacities.loads[node]
            work.takers[count] = node
            count += 1
    site_value, dual = pack_shares(
        items, count, capacities.least[site], capacities.most[site]
    )
    return site_value + multipliers[owner], dual, count


@kernel
def _rate(
    relaxation: Relaxation,
    capacities: Capacities,
    multipliers: Floats,
    work: _Knapsacks,
    site_values: Floats,
    duals: Floats,
) -> None:
    for site in range(len(site_values)):
        end = relaxation.links.starts[site + 1]
        site_values[site], duals[site], _ = _fill(
            relaxation, capacities, multipliers, work, site, end
        )


@inline
def _bring_forward(
    relaxation: Relaxation,
    capacities: Capacities,
    multipliers: Floats,
    site: int,
    dual: float,
    leeway: float,
) -> int:
    """Put first the links that a site may soon take, and return their end."""
    starts, nodes, costs = relaxation.links
    end = starts[site]
    for entry in range(end, starts[site + 1]):
        node, cost = nodes[entry], costs[entry]
        nodes[entry], costs[entry] = nodes[end], costs[end]
        nodes[end], costs[end] = node, cost
        reach = multipliers[node] + leeway * relaxation.step_scales[node]
        end += int(cost + dual * capacities.loads[node] <= reach)
    return end


@kernel
def _ascend(
    relaxation: Relaxation,
    capacities: Capacities,
    iterate: Iterate,
    work: _Knapsacks,
    plan: StepSizes,
    unit: float,
    stop: Signal,
) -> float:
    links, fixed_costs, is_fixed, n_open, floors, caps, step_scales = relaxation
    multipliers, openings, _, count_dual = iterate
    shares, rates, near_ends, service, items, takers = work
    n_steps, step_size, last_step_size, boldness = plan
    per_center = 1e-300
    for load in capacities.loads:
        per_center += load / max(n_open, 1)
    decay = (last_step_size / step_size) ** (1.0 / n_steps)
    for step in range(n_steps):
        if stop[0]:
            break
        total = total_rate = shift = 0.0
        favour = boldness * unit * (step / n_steps) ** 2
        for site in range(len(fixed_costs)):
            share, owner = shares[site], capacities.owners[site]
            sees_all = (step + site) % PERIOD == 0 or not step
            if share == 0.0 and not sees_all:
                continue
            end = links.starts[site + 1] if sees_all else near_ends[site]
            site_value, dual, count = _fill(
                relaxation, capacities, multipliers, work, site, end
            )
            margin = (
                site_value - fixed_costs[site] - count_dual + favour * (share - 0.5)
            )
            if share == 0.0 and margin <= 0.0:
                continue
            if sees_all:
                near_ends[site] = _bring_forward(
                    relaxation, capacities, multipliers, site, dual, 2 * step_size
                )
                pull = step_scales[owner]
                for item in range(count):
                    pull += items.taken[item] * step_scales[takers[item]]
                rates[site] = DAMPING / max(pull, 0.1 * unit)
            if not is_fixed[site]:
                shares[site] = min(
                    max(share + rates[site] / step_size * margin, 0.0), 1.0
                )
            ahead = 2.0 * shares[site] - share
            total += ahead
            total_rate += rates[site]
            service[owner, 0] += ahead
            service[owner, 1] += 1.0
            for item in range(count):
                service[takers[item], 0] += ahead * items.taken[item]
                service[takers[item], 1] += items.taken[item]
        if n_open:
            count_dual += (
                step_size * (total - n_open) * DAMPING / max(total_rate, DAMPING / unit)
            )
            # Full sites do not mind if all multipliers and the price of a center move as one,
            # so the steps above would take long to move them.
            shift = step_size * unit * min(max(total / n_open - 1.0, -0.1), 0.1)
            count_dual += shift
        for node in range(len(multipliers)):
            # Full sites all want the same nodes at once, so a step scaled by the
            # present number of takers would drive the multipliers up.
            service[node, 2] += (service[node, 1] - service[node, 2]) / min(
                step + 1, 16
            )
            lack = (1.0 - service[node, 0]) / max(service[node, 2], 1.0)
            multiplier = multipliers[node] + step_size * step_scales[node] * lack
            multiplier += shift * capacities.loads[node] / per_center
            multipliers[node] = min(max(multiplier, -caps[node]), caps[node])
            step_scales[node] = max(
                step_scales[node],
                STEP_SCALE_SHARE * abs(multipliers[node] - floors[node]),
            )
            service[node, 0] = service[node, 1] = 0.0
        weight = 1.0 / min(MEMORY * n_steps, step + 1)
        for site in range(len(fixed_costs)):
            openings[site] += weight * (shares[site] - openings[site])
        step_size *= decay
    return count_dual
