"""Which sites are worth opening: the Lagrangian relaxation, on a table of links.

Each node multipliers for service, and a site is worth what the multipliers exceed its links by. A
site opens further while it is worth more than its fixed cost, and a multiplier rises while its node
is served less than once. These are the primal-dual steps of Chambolle and Pock (2011),
each scaled by the links that it acts on. The openings near the optimum of the linear
program in far fewer steps than the mean of subgradient steps does.
"""

from typing import NamedTuple

import numpy as np

from .._distances.links import Links
from .._effort import StepSizes
from .._runtime.compiling import inline, kernel
from .._runtime.stop import Stop
from .._typing import Floats, Ints, Mask, Signal

STEP_SCALE_SHARE = (
    0.25  # of a multiplier's margin: its least step scale, so that it can run far
)
PERIOD = 8  # steps from one look at all links of a site to the next
DAMPING = 0.5  # of the longest stable step, since a site's bidders change under it
MEMORY = 1 / 8  # the share of the steps over which the openings are averaged


class Relaxation(NamedTuple):
    """What the relaxation chooses from. The lengths of its links are costs."""

    links: Links  # each site's are put in another order
    fixed_costs: Floats
    is_fixed: Mask
    n_open: int  # 0 for as many as pay
    floors: Floats  # what each node pays now
    caps: Floats  # no multiplier is higher
    step_scales: Floats  # the scale of each multiplier's steps; it grows with a multiplier that runs off


class Iterate(NamedTuple):
    """The state of an ascent."""

    multipliers: Floats
    openings: Floats  # how far each site was open in the last steps
    reduced_costs: Floats = np.empty(0)  # each one's fixed cost less its worth
    count_dual: float = 0.0  # of one more center


class _Steps(NamedTuple):
    shares: Floats  # how far each site is open
    rates: Floats  # of each site's steps
    near_ends: Ints  # a site's links from here on lie well above the multipliers
    service: Floats  # (n_nodes, 2): how far each is served, and by how many sites


def ascend(
    relaxation: Relaxation, start: Iterate, k: int, step_size: StepSizes, stop: Stop
) -> Iterate:
    """Return the prices, from a guess at the multipliers and openings of about k sites."""
    multipliers = np.minimum(start.multipliers, relaxation.caps)
    # A site that is shut costs almost no time.
    shares = np.maximum(start.openings * (start.openings > 1e-3), relaxation.is_fixed)
    reduced_costs = relaxation.fixed_costs - site_values(relaxation.links, multipliers)
    is_free = (shares > 0) & ~relaxation.is_fixed
    count_dual = (
        -float(np.median(reduced_costs[is_free]))
        if relaxation.n_open and is_free.any()
        else 0.0
    )
    iterate = Iterate(
        multipliers, np.zeros(len(reduced_costs)), reduced_costs, count_dual
    )
    near_ends = np.empty(len(reduced_costs), np.int64)
    work = _Steps(
        shares, np.empty(len(reduced_costs)), near_ends, np.zeros((len(multipliers), 2))
    )
    unit = float(relaxation.step_scales.sum() / k)
    count_dual = _ascend(relaxation, iterate, work, step_size, unit, stop.signal)
    stop.check()
    return iterate._replace(
        reduced_costs=relaxation.fixed_costs
        - site_values(relaxation.links, multipliers),
        count_dual=count_dual,
    )


def bound(relaxation: Relaxation, iterate: Iterate) -> float:
    """Return a cost below which there is no tree on the relaxation's sites and fixed costs."""
    reduced_costs = iterate.reduced_costs[~relaxation.is_fixed]
    n_free = relaxation.n_open - np.count_nonzero(relaxation.is_fixed)
    chosen = (
        np.sort(reduced_costs)[:n_free]
        if relaxation.n_open
        else reduced_costs[reduced_costs < 0]
    )
    return float(
        iterate.multipliers.sum()
        + iterate.reduced_costs[relaxation.is_fixed].sum()
        + chosen.sum()
    )


def site_values(links: Links, multipliers: Floats) -> Floats:
    """Return what the multipliers exceed each site's links by."""
    out = np.empty(len(links.starts) - 1)
    _fill_site_values(links, multipliers, out)
    return out


@inline
def _site_value(links: Links, start: int, end: int, multipliers: Floats) -> float:
    nodes, costs, site_value = links.ends[start:end], links.lengths[start:end], 0.0
    for entry in range(len(nodes)):
        site_value += max(multipliers[nodes[entry]] - costs[entry], 0.0)
    return site_value


@kernel
def _fill_site_values(links: Links, multipliers: Floats, out: Floats) -> None:
    for site in range(len(out)):
        out[site] = _site_value(
            links, links.starts[site], links.starts[site + 1], multipliers
        )


@inline
def _bring_forward(
    relaxation: Relaxation, multipliers: Floats, site: int, leeway: float
) -> tuple[int, float]:
    """Put first a site's links that a multiplier may soon exceed.

    Return their end, and the sum of the step scales of the multipliers that do.
    """
    starts, nodes, costs = relaxation.links
    end, step_scales = starts[site], 0.0
    for entry in range(end, starts[site + 1]):
        node, cost = nodes[entry], costs[entry]
        nodes[entry], costs[entry] = nodes[end], costs[end]
        nodes[end], costs[end] = node, cost
        end += int(cost < multipliers[node] + leeway * relaxation.step_scales[node])
        step_scales += relaxation.step_scales[node] * (cost < multipliers[node])
    return end, step_scales


@kernel
def _ascend(
    relaxation: Relaxation,
    iterate: Iterate,
    work: _Steps,
    plan: StepSizes,
    unit: float,
    stop: Signal,
) -> float:
    links, fixed_costs, is_fixed, n_open, floors, caps, step_scales = relaxation
    multipliers, openings, _, count_dual = iterate
    shares, rates, near_ends, service = work
    n_steps, step_size, last_step_size, _ = plan
    decay = (last_step_size / step_size) ** (1.0 / n_steps)
    for step in range(n_steps):
        if stop[0]:
            break
        total = total_rate = 0.0
        for site in range(len(fixed_costs)):
            start, share = links.starts[site], shares[site]
            if (step + site) % PERIOD == 0 or not step:
                site_value = _site_value(
                    links, start, links.starts[site + 1], multipliers
                )
                if share == 0.0 and site_value <= fixed_costs[site] + count_dual:
                    continue
                near_ends[site], pull = _bring_forward(
                    relaxation, multipliers, site, step_size
                )
                rates[site] = DAMPING / max(pull, 0.1 * unit)
            elif share > 0.0:
                site_value = _site_value(links, start, near_ends[site], multipliers)
            else:
                continue
            if not is_fixed[site]:
                rise = (
                    rates[site]
                    / step_size
                    * (site_value - fixed_costs[site] - count_dual)
                )
                shares[site] = min(max(share + rise, 0.0), 1.0)
            ahead = 2.0 * shares[site] - share
            total += ahead
            total_rate += rates[site]
            nodes = links.ends[start : near_ends[site]]
            costs = links.lengths[start : near_ends[site]]
            for entry in range(len(nodes)):
                is_taken = 1.0 * (multipliers[nodes[entry]] > costs[entry])
                service[nodes[entry], 0] += ahead * is_taken
                service[nodes[entry], 1] += is_taken
        if n_open:
            count_dual += (
                step_size * (total - n_open) * DAMPING / max(total_rate, DAMPING / unit)
            )
        for node in range(len(multipliers)):
            lack = (1.0 - service[node, 0]) / max(service[node, 1], 1.0)
            multipliers[node] = min(
                max(multipliers[node] + step_size * step_scales[node] * lack, 0.0),
                caps[node],
            )
            step_scales[node] = max(
                step_scales[node], STEP_SCALE_SHARE * (multipliers[node] - floors[node])
            )
            service[node, 0] = service[node, 1] = 0.0
        weight = 1.0 / min(MEMORY * n_steps, step + 1)
        for site in range(len(fixed_costs)):
            openings[site] += weight * (shares[site] - openings[site])
        step_size *= decay
    return count_dual
