"""The relaxation under load limits, where a site's subproblem is a knapsack.

Its capacity dual is the price of a unit of load there. The knapsack may take shares of
nodes: so many tie that whole ones cannot be packed in time, and led to worse openings.
"""

from typing import NamedTuple

import numpy as np

from .._distances.links import Links
from .._model.limits import ROUNDING, Limits
from .._runtime.compiling import helper, inline, kernel
from .._typing import Floats, Ints, Signal
from .knapsack import Items, make_items, pack_shares
from .relaxation import (
    DAMPING,
    PERIOD,
    STEP_SCALE_SHARE,
    Iterate,
    Relaxation,
    Scratch,
    StepSizes,
    average_openings,
)


class Capacities(NamedTuple):
    """What sites may hold beside their own nodes, which an open site always serves."""

    loads: Floats  # of the nodes
    owners: Ints  # each site's node
    least: Floats
    most: Floats

    def select(self, places: Ints) -> "Capacities":
        """Return the room of some of the sites."""
        return Capacities._make([self.loads, *(field[places] for field in self[1:])])

    def among(self, nodes: Ints, numbers: Ints) -> "Capacities":
        """Return the room with some of the nodes, which get new `numbers`."""
        return self._replace(loads=self.loads[nodes], owners=numbers[self.owners])


def make_capacities(limits: Limits, sites: Ints) -> Capacities:
    """Return the room of some sites."""
    leeway = 0.0 if limits.are_equal else ROUNDING / 2
    most = limits.sizes[sites] * (1 + leeway)
    itself = limits.loads[sites]
    least = np.maximum(limits.least * (1 - leeway) - itself, 0.0)
    return Capacities(limits.loads, sites.copy(), least, np.maximum(most - itself, 0.0))


def own_links(links: Links, sites: Ints, missing: Floats) -> Floats:
    """Return each site's link to itself, or its node's `missing` if none is listed."""
    rows, costs = links.rows(), missing[sites]
    is_own = links.ends == sites[rows]
    costs[rows[is_own]] = links.lengths[is_own]
    return costs


class Knapsacks(NamedTuple):
    """The sites' subproblems, and room to solve one."""

    relaxation: Relaxation
    capacities: Capacities
    items: Items
    takers: Ints  # the node of each item


def make_knapsacks(relaxation: Relaxation, capacities: Capacities) -> Knapsacks:
    """Allocate the room."""
    m = len(capacities.loads)
    return Knapsacks(relaxation, capacities, make_items(m), np.empty(m, np.int64))


def solve_knapsacks(
    relaxation: Relaxation, capacities: Capacities, u: Floats
) -> Floats:
    """Return two rows: each site's subproblem value, and its capacity dual."""
    out = np.empty((2, len(relaxation.fixed_costs)))
    _solve_all(make_knapsacks(relaxation, capacities), u, out)
    return out


@helper
def _solve(
    sacks: Knapsacks, u: Floats, site: int, end: int
) -> tuple[float, float, int]:
    """Pack a site's links up to `end`. Return the value, the dual and the items."""
    starts, nodes, costs = sacks.relaxation.links
    loads, owners, least, most = sacks.capacities
    items, count, takes_losses = sacks.items, 0, least[site] > 0.0
    for entry in range(starts[site], end):
        node = nodes[entry]
        profit = u[node] - costs[entry]
        if (profit > 0.0 or takes_losses) and node != owners[site]:
            items.profits[count], items.loads[count] = profit, loads[node]
            sacks.takers[count] = node
            count += 1
    value, dual = pack_shares(items, count, least[site], most[site])
    return value + u[owners[site]], dual, count


@kernel
def _solve_all(sacks: Knapsacks, u: Floats, out: Floats) -> None:
    for site in range(out.shape[1]):
        end = sacks.relaxation.links.starts[site + 1]
        out[0, site], out[1, site], _ = _solve(sacks, u, site, end)


@inline
def _bring_forward(
    sacks: Knapsacks, u: Floats, site: int, dual: float, by: float
) -> int:
    """Put first the links that a site takes if u rises `by` so many step scales."""
    starts, nodes, costs = sacks.relaxation.links
    end, loads = starts[site], sacks.capacities.loads
    scales = sacks.relaxation.step_scales
    for entry in range(end, starts[site + 1]):
        node, cost = nodes[entry], costs[entry]
        nodes[entry], costs[entry] = nodes[end], costs[end]
        nodes[end], costs[end] = node, cost
        end += int(cost + dual * loads[node] <= u[node] + by * scales[node])
    return end


@kernel
def step_under_limits(
    sacks: Knapsacks,
    iterate: Iterate,
    work: Scratch,
    sizes: StepSizes,
    unit: float,
    stop: Signal,
) -> float:
    """Take the steps of an ascent, and return the price of one more center."""
    relaxation, capacities, items, takers = sacks
    links, fixed_costs, is_fixed, n_open, floors, caps, scales = relaxation
    u, openings, _, count_dual = iterate
    shares, rates, near_ends, service = work
    n_steps, size, last_size, last_favour = sizes
    per_center = 1e-300
    for load in capacities.loads:
        per_center += load / max(n_open, 1)
    decay = (last_size / size) ** (1.0 / n_steps)
    for step in range(n_steps):
        if stop[0]:
            break
        total = total_rate = shift = 0.0
        favour = last_favour * unit * (step / n_steps) ** 2
        for site in range(len(fixed_costs)):
            share, owner = shares[site], capacities.owners[site]
            sees_all = (step + site) % PERIOD == 0 or not step
            if share == 0.0 and not sees_all:
                continue
            end = links.starts[site + 1] if sees_all else near_ends[site]
            value, dual, count = _solve(sacks, u, site, end)
            margin = value - fixed_costs[site] - count_dual + favour * (share - 0.5)
            if share == 0.0 and margin <= 0.0:
                continue
            if sees_all:
                near_ends[site] = _bring_forward(sacks, u, site, dual, 2 * size)
                pull = scales[owner]
                for item in range(count):
                    pull += items.taken[item] * scales[takers[item]]
                rates[site] = DAMPING / max(pull, 0.1 * unit)
            if not is_fixed[site]:
                shares[site] = min(max(share + rates[site] / size * margin, 0.0), 1.0)
            ahead = 2.0 * shares[site] - share
            total += ahead
            total_rate += rates[site]
            service[owner, 0] += ahead
            service[owner, 1] += 1.0
            for item in range(count):
                service[takers[item], 0] += ahead * items.taken[item]
                service[takers[item], 1] += items.taken[item]
        if n_open:
            surplus = total - n_open
            count_dual += size * surplus * DAMPING / max(total_rate, DAMPING / unit)
            # Full sites do not mind if all u and the price of a center move as one,
            # so the steps above would take long to move them.
            shift = size * unit * min(max(total / n_open - 1.0, -0.1), 0.1)
            count_dual += shift
        for node in range(len(u)):
            # Full sites all want the same nodes at once, so a step scaled by the
            # present number of takers would drive the multipliers up.
            surprise = service[node, 1] - service[node, 2]
            service[node, 2] += surprise / min(step + 1, 16)
            lack = (1.0 - service[node, 0]) / max(service[node, 2], 1.0)
            moved = u[node] + size * scales[node] * lack
            moved += shift * capacities.loads[node] / per_center
            u[node] = min(max(moved, -caps[node]), caps[node])
            least = STEP_SCALE_SHARE * abs(u[node] - floors[node])
            scales[node] = max(scales[node], least)
            service[node, 0] = service[node, 1] = 0.0
        average_openings(openings, shares, step, n_steps)
        size *= decay
    return count_dual
