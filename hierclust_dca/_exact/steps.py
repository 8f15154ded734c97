"""The steps of an epoch, on a table of all links up to the `highest` multipliers."""

import math
from typing import NamedTuple

import numpy as np

from .._distances.links import Links
from .._relax.ascent import ascend
from .._relax.capacitated import Capacities
from .._relax.relaxation import Iterate, Relaxation, StepSizes
from .._relax.steps import PERIOD
from .._typing import Floats, Ints
from .choice import Quota
from .dual import BranchNode, Dual
from .incumbent import Incumbent
from .knapsack import pack_sites
from .tuning import TUNING


def primal_dual_steps(
    dual: Dual,
    branch: BranchNode,
    links: Links,
    highest: Floats,
    n_steps: int,
    step_size: float,
    floors: Floats,
) -> BranchNode:
    """Return the branch node after the search's own ascent, without load limits."""
    problem = dual.problem
    k = problem.n_clusters + problem.n_serving_roots
    relaxation = Relaxation(
        links=links,
        fixed_costs=branch.fixed_costs,
        is_fixed=branch.is_open,
        n_open=0 if problem.any_count else k,
        floors=floors,
        caps=highest,
        step_scales=branch.step_scales.copy(),
    )
    start = Iterate(branch.multipliers, branch.openings)
    sizes = StepSizes(n_steps, step_size, step_size * TUNING.decay_within_epoch)
    u, openings, *_ = ascend(relaxation, start, k, sizes, dual.workers)
    scales = relaxation.step_scales
    return branch._replace(multipliers=u, step_scales=scales, openings=openings)


def subgradient_steps(
    dual: Dual,
    branch: BranchNode,
    links: Links,
    highest: Floats,
    n_steps: int,
    step_size: float,
    incumbent: Incumbent,
) -> BranchNode:
    """Return the branch node after subgradient steps, under load limits.

    0-1 knapsacks give a better bound, but the search's ascent needs continuous ones.
    Each step follows a running mean of the subgradients (Barahona and Anbil, 2000).
    """
    demands, loads = dual.needs_center.astype(np.float64), dual.loads
    # The bound changes slowly if all multipliers rise in proportion to the loads,
    # because full sites keep their nodes. So steps in that direction are longer.
    common = TUNING.common_step * branch.step_scales.sum()
    along_loads = common / (loads.sum() or 1.0) ** 2 * loads
    weight = TUNING.subgradient_weight
    best = u = np.minimum(branch.multipliers, highest)
    best_value = -math.inf
    openings, direction = branch.openings.copy(), np.zeros(len(u))
    promising = whole = _Part.of(dual, branch, links, np.arange(len(branch.sites)))
    n_promising = count_stepped_sites(dual.problem.n_clusters)
    for step in range(n_steps):
        part = promising if step % PERIOD and step < n_steps - 1 else whole
        values, _, taken = pack_sites(part.links, part.capacities, u, dual.rebate)
        costs = part.branch.fixed_costs - values
        stepped = part.branch._replace(multipliers=u, reduced_costs=costs)
        value, shares = dual.value(stepped, part.quota)
        if part is whole and value > best_value:
            best_value, best = value, u
        if best_value >= incumbent.goal or dual.workers.stop.is_time_up():
            break
        served = np.bincount(part.links.ends, taken * shares[part.rows], len(u))
        subgradient = 1.0 - served
        subgradient[stepped.sites] -= shares
        subgradient[(subgradient > 0) & (u >= dual.leaving_costs)] = 0.0
        direction += (subgradient * demands - direction) * max(weight, 1 / (step + 1))
        openings *= 1 - weight
        openings[part.places] += shares * weight
        if part is whole and n_promising < len(openings):
            is_closed = openings < TUNING.least_opening
            order = np.lexsort((stepped.reduced_costs, is_closed, shares == 0))
            count = max(n_promising, int(np.count_nonzero(shares)))
            promising = _Part.of(dual, branch, links, np.sort(order[:count]))
        move = branch.step_scales * direction + along_loads * _dot(loads, direction)
        if not (slope := _dot(move, direction)):
            break
        gap = np.clip(incumbent.cost - value, 0, incumbent.cost)
        move *= step_size * TUNING.polyak_share * gap / slope
        u = np.minimum(u + move, highest)
        step_size *= TUNING.decay_within_epoch ** (1 / n_steps)
    return branch._replace(multipliers=best, openings=openings)


class _Part(NamedTuple):
    """Some sites of a table. Most steps solve only the promising sites' knapsacks."""

    places: Ints
    branch: BranchNode
    links: Links
    rows: Ints
    capacities: Capacities
    quota: Quota

    @classmethod
    def of(cls, dual: Dual, branch: BranchNode, links: Links, places: Ints) -> "_Part":
        assert dual.capacities
        branch, links = branch.select(places), links.select(places)
        capacities = dual.capacities.select(branch.sites)
        return cls(places, branch, links, links.rows(), capacities, dual.quota(branch))


def _dot(left: Floats, right: Floats) -> float:
    """Return the dot product without BLAS, whose rounding depends on its threads."""
    return float(np.einsum("i,i->", left, right))


def count_stepped_sites(k: int) -> int:
    """Return how many sites have their knapsacks solved in every step."""
    return TUNING.packed_sites_per_center * k + TUNING.extra_packed_sites
