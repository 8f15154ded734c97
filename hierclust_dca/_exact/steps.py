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

_LAST_STEP_SIZE = 0.2  # of an epoch's first
_MEMORY = 0.1  # the weight of a new subgradient in the mean
_STEP = 0.3  # of Polyak's, at a step size of 1
_COMMON_STEP = 10.0  # times as long, for all multipliers in proportion to their loads


def by_openings(
    dual: Dual,
    branch: BranchNode,
    links: Links,
    highest: Floats,
    n_steps: int,
    step_size: float,
    floors: Floats,
) -> BranchNode:
    """Without limits the search's own ascent solves the relaxation."""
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
    plan = StepSizes(n_steps, step_size, step_size * _LAST_STEP_SIZE)
    u, openings, *_ = ascend(relaxation, start, k, plan, dual.workers)
    scales = relaxation.step_scales
    return branch._replace(multipliers=u, step_scales=scales, openings=openings)


def by_subgradients(
    dual: Dual,
    branch: BranchNode,
    links: Links,
    highest: Floats,
    n_steps: int,
    step_size: float,
    incumbent: Incumbent,
) -> BranchNode:
    """Whole nodes and sites lift the bound, but the search's ascent cannot take them.

    Each step follows the mean of the last subgradients (Barahona and Anbil, 2000).
    """
    demands, loads = dual.is_needy.astype(np.float64), dual.loads
    # Full sites hardly mind if all u rise with the loads, so that slope is gentle.
    common = _COMMON_STEP * branch.step_scales.sum() / (loads.sum() or 1.0) ** 2 * loads
    best = u = np.minimum(branch.multipliers, highest)
    top, openings, direction = -math.inf, branch.openings.copy(), np.zeros(len(u))
    near = whole = _Part.of(dual, branch, links, np.arange(len(branch.sites)))
    n_near = count_stepped_sites(dual.problem.n_clusters)
    for step in range(n_steps):
        part = near if step % PERIOD and step < n_steps - 1 else whole
        values, _, taken = pack_sites(part.links, part.capacities, u, dual.rebate)
        costs = part.branch.fixed_costs - values
        stepped = part.branch._replace(multipliers=u, reduced_costs=costs)
        value, shares = dual.value(stepped, part.quota)
        if part is whole and value > top:
            top, best = value, u
        if top >= incumbent.goal or dual.workers.stop.is_time_up():
            break
        lack = 1.0 - np.bincount(part.links.ends, taken * shares[part.rows], len(u))
        lack[stepped.sites] -= shares
        lack[(lack > 0) & (u >= dual.leaving_costs)] = 0.0
        direction += (lack * demands - direction) * max(_MEMORY, 1 / (step + 1))
        openings *= 1 - _MEMORY
        openings[part.places] += shares * _MEMORY
        if part is whole and n_near < len(openings):
            order = np.lexsort((stepped.reduced_costs, openings < 1e-3, shares == 0))
            count = max(n_near, int(np.count_nonzero(shares)))
            near = _Part.of(dual, branch, links, np.sort(order[:count]))
        move = branch.step_scales * direction + common * _dot(loads, direction)
        if not (slope := _dot(move, direction)):
            break
        gap = np.clip(incumbent.cost - value, 0, incumbent.cost)
        move *= step_size * _STEP * gap / slope
        u = np.minimum(u + move, highest)
        step_size *= _LAST_STEP_SIZE ** (1 / n_steps)
    return branch._replace(multipliers=best, openings=openings)


class _Part(NamedTuple):
    """Some sites of a table. Between looks at all, a step packs only the likeliest."""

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
    """BLAS would add up in an order that depends on its threads."""
    return float(np.einsum("i,i->", left, right))


def count_stepped_sites(k: int) -> int:
    """Return how many sites are packed in every step."""
    return 3 * k + 32
