"""The ascent, and its steps where loads are free.

A site opens further while its reduced cost is negative, and a multiplier rises while
its node is served less than once. These are the primal-dual steps of Chambolle and Pock
(2011), each scaled by the links that it acts on. The openings near the optimum of the
linear program in far fewer steps than the mean of subgradient steps does.
"""

import numpy as np

from .._distances.links import Links
from .._runtime.compiling import inline, kernel
from .._runtime.stop import Stop
from .._typing import Floats, Signal
from .capacitated import Capacities, make_knapsacks, solve_knapsacks, step_under_limits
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


def ascend(
    relaxation: Relaxation,
    start: Iterate,
    k: int,
    sizes: StepSizes,
    stop: Stop,
    capacities: Capacities | None = None,
) -> Iterate:
    """Go on from a guess at the multipliers, and at the openings of about k sites."""
    u, is_fixed = np.minimum(start.multipliers, relaxation.caps), relaxation.is_fixed
    # A site that is shut costs almost no time.
    shares = np.maximum(start.openings * (start.openings > 1e-3), is_fixed)
    costs, n = reduced_costs(relaxation, u, capacities), len(shares)
    chosen = costs[(shares > 0) & ~is_fixed & (costs < np.inf)]
    dual = -float(np.median(chosen)) if relaxation.n_open and len(chosen) else 0.0
    iterate = Iterate(u, shares.copy(), costs, dual)
    service = np.zeros((len(u), 3 if capacities else 2))
    work = Scratch(shares, np.empty(n), np.empty(n, np.int64), service)
    shared = iterate, work, sizes, float(relaxation.step_scales.sum() / k), stop.signal
    if capacities:
        dual = step_under_limits(make_knapsacks(relaxation, capacities), *shared)
    else:
        dual = _step(relaxation, *shared)
    stop.check()
    return Iterate(u, iterate.openings, reduced_costs(relaxation, u, capacities), dual)


def reduced_costs(
    relaxation: Relaxation, u: Floats, capacities: Capacities | None = None
) -> Floats:
    """Return each site's fixed cost less the value of its subproblem."""
    if capacities:
        return relaxation.fixed_costs - solve_knapsacks(relaxation, capacities, u)[0]
    return relaxation.fixed_costs - subproblem_values(relaxation.links, u)


def subproblem_values(links: Links, u: Floats) -> Floats:
    """Return what the multipliers exceed each site's links by."""
    out = np.empty(len(links.starts) - 1)
    _fill_values(links, u, out)
    return out


@inline
def _value(links: Links, start: int, end: int, u: Floats) -> float:
    nodes, costs, value = links.ends[start:end], links.lengths[start:end], 0.0
    for entry in range(len(nodes)):
        value += max(u[nodes[entry]] - costs[entry], 0.0)
    return value


@kernel
def _fill_values(links: Links, u: Floats, out: Floats) -> None:
    for site in range(len(out)):
        out[site] = _value(links, links.starts[site], links.starts[site + 1], u)


@inline
def _bring_forward(
    links: Links, u: Floats, scales: Floats, site: int, leeway: float
) -> tuple[int, float]:
    """Put first a site's links that a multiplier may soon exceed.

    Return their end, and the sum of the step scales of the multipliers that do.
    """
    starts, nodes, costs = links
    end, pull = starts[site], 0.0
    for entry in range(end, starts[site + 1]):
        node, cost = nodes[entry], costs[entry]
        nodes[entry], costs[entry] = nodes[end], costs[end]
        nodes[end], costs[end] = node, cost
        end += int(cost < u[node] + leeway * scales[node])
        pull += scales[node] * (cost < u[node])
    return end, pull


@kernel
def _step(
    relaxation: Relaxation,
    iterate: Iterate,
    work: Scratch,
    sizes: StepSizes,
    unit: float,
    stop: Signal,
) -> float:
    links, fixed_costs, is_fixed, n_open, floors, caps, scales = relaxation
    u, openings, _, count_dual = iterate
    shares, rates, near_ends, service = work
    n_steps, size, last_size, _ = sizes
    decay = (last_size / size) ** (1.0 / n_steps)
    for step in range(n_steps):
        if stop[0]:
            break
        total = total_rate = 0.0
        for site in range(len(fixed_costs)):
            start, share = links.starts[site], shares[site]
            if (step + site) % PERIOD == 0 or not step:
                value = _value(links, start, links.starts[site + 1], u)
                if share == 0.0 and value <= fixed_costs[site] + count_dual:
                    continue
                near_ends[site], pull = _bring_forward(links, u, scales, site, size)
                rates[site] = DAMPING / max(pull, 0.1 * unit)
            elif share > 0.0:
                value = _value(links, start, near_ends[site], u)
            else:
                continue
            if not is_fixed[site]:
                rise = rates[site] / size * (value - fixed_costs[site] - count_dual)
                shares[site] = min(max(share + rise, 0.0), 1.0)
            ahead = 2.0 * shares[site] - share
            total += ahead
            total_rate += rates[site]
            nodes = links.ends[start : near_ends[site]]
            costs = links.lengths[start : near_ends[site]]
            for entry in range(len(nodes)):
                is_taken = 1.0 * (u[nodes[entry]] > costs[entry])
                service[nodes[entry], 0] += ahead * is_taken
                service[nodes[entry], 1] += is_taken
        if n_open:
            surplus = total - n_open
            count_dual += size * surplus * DAMPING / max(total_rate, DAMPING / unit)
        for node in range(len(u)):
            lack = (1.0 - service[node, 0]) / max(service[node, 1], 1.0)
            u[node] = min(max(u[node] + size * scales[node] * lack, 0.0), caps[node])
            least = STEP_SCALE_SHARE * (u[node] - floors[node])
            scales[node] = max(scales[node], least)
            service[node, 0] = service[node, 1] = 0.0
        average_openings(openings, shares, step, n_steps)
        size *= decay
    return count_dual
