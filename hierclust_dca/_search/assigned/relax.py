"""The first multipliers of the ascent under limits. docs/method.md derives them."""

from typing import NamedTuple

import numpy as np

from ..._model.limits import Limits
from ..._model.problem import Problem, limits_of
from ..._model.sums import scarcity_dual
from ..._relax.around import MeasuredTree
from ..._relax.scales import Scales
from ..._typing import Floats, Ints
from .tuning import TUNING


class MultiplierGuess(NamedTuple):
    """Each node's first multiplier, and its range. All are costs."""

    floors: Floats  # what the node pays now, including the price of scarce room
    multipliers: Floats
    step_scales: Floats
    caps: Floats  # above this, a link that is not listed would serve the node
    ceilings: Floats  # more than serving the node could cost


def guess_multipliers(
    problem: Problem,
    measured: MeasuredTree,
    scales: Scales,
    unlisted: Floats,
    last: Floats | None,
) -> MultiplierGuess:
    """Guess each multiplier as the node's level plus its load times a capacity dual.

    Any `last` multipliers replace the guess. No unlisted link costs below `unlisted`.
    """
    limits, weights, tree = limits_of(problem), problem.weights, measured.tree
    loads, usable = limits.loads, np.flatnonzero(problem.may_serve)
    rate = _price_of_room(problem, measured.fixed_costs, usable)
    fixed_costs = measured.fixed_costs[tree.centers]
    fixed_costs[~problem.objective.is_whole(fixed_costs)] = 0.0
    duals = _first_duals(limits, tree.centers, fixed_costs)[measured.around.labels]
    # If not all nodes fit, each pays for room what the last one to fit would pay.
    room = limits.capacities[usable if problem.any_count else tree.centers].sum()
    scarcity = scarcity_dual(problem, scales.floors, room)
    leaving = problem.objective.leaving_costs(measured.unserved_costs)
    floors = np.minimum(scales.floors * weights + scarcity * loads, leaving)
    first = scarcity + (rate if problem.any_count else duals)
    u = scales.levels * weights + first * loads
    u = np.minimum(u if last is None else last, leaving)
    min_steps = TUNING.min_step_scale * np.abs(u - floors)
    step_scales = np.maximum(scales.step_scales * weights, min_steps)
    spread, total = float(step_scales.sum()), loads.sum() or 1.0
    # A node can be served beyond its listed links, though at a capacity dual there too.
    highest = tree.assigned.paid_duals.clip(scarcity) + TUNING.cap_rate_margin * rate
    highest += TUNING.cap_spread_margin * np.ptp(duals)
    highest += TUNING.cap_spread_margin * spread / total
    whole_tree = floors.sum() + rate * total + fixed_costs.sum() + spread
    ceilings = 4 * whole_tree * (weights > 0)
    caps = TUNING.cap_radius_factor * unlisted + highest * loads
    caps = np.minimum(caps, np.minimum(ceilings, leaving))
    return MultiplierGuess(floors, u, step_scales, caps, ceilings)


def _first_duals(limits: Limits, centers: Ints, fixed_costs: Floats) -> Floats:
    """Guess the capacity duals at which all centers have the same reduced cost.

    They are positive at expensive centers if the capacity is the tighter limit, and
    negative at cheap ones if the minimum load is.
    """
    mean = limits.loads.sum() / len(centers) or 1.0
    most = max(float(np.median(limits.capacities[centers])), mean)
    least = float(np.median(limits.least[centers]))
    by_least = least > 0 and least / mean >= mean / most
    return (fixed_costs - (fixed_costs.max() if by_least else fixed_costs.min())) / mean


def _price_of_room(problem: Problem, fixed_costs: Floats, sites: Ints) -> float:
    """Return the fixed cost per unit of room at the most expensive site needed."""
    limits = limits_of(problem)
    sites = sites[problem.objective.is_whole(fixed_costs[sites])]
    rooms = limits.sizes[sites]
    rates = fixed_costs[sites[rooms > 0]] / rooms[rooms > 0]
    order = np.argsort(rates)
    n_needed = 1 + rooms[rooms > 0][order].cumsum().searchsorted(limits.loads.sum())
    return float(rates[order[:n_needed]].max(initial=0.0))
