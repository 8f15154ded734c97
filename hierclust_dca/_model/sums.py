"""What the totals of loads and capacities imply for center counts, limits and duals."""

import math

import numpy as np

from .._typing import Floats, Mask
from .instance import Instance
from .limits import ROUNDING, Limits
from .problem import Problem, limits_of
from .sites import CLIENT, FIXED


def count_range(instance: Instance) -> tuple[int, int, list[Floats]]:
    """Return the fewest and the most centers that the sums of the loads allow.

    Also return, for each kind of load, the largest total capacity of 1, 2... centers.
    """
    limits, is_fixed = limits_of(instance), instance.roles == FIXED
    is_free = instance.is_site & limits.can_be_center
    fewest, most = int(is_fixed.sum()), instance.most_centers
    total_capacities = []
    for part in limits.each:
        capacities = part.usable
        free = np.sort(capacities[is_free])[::-1]
        held = np.append(capacities[is_fixed], free).cumsum()
        n_needed = 1 + int(held.searchsorted(part.required_load * (1.0 - ROUNDING)))
        fewest, most = max(fewest, n_needed), min(most, len(held))
        if part.has_least:
            needed = least_sums(part, is_fixed, is_free)
            n_filled = needed.searchsorted(part.loads.sum() * (1.0 + ROUNDING), "right")
            most = min(most, int(n_filled))
        total_capacities.append(held)
    return fewest, most, total_capacities


def least_sums(limits: Limits, is_fixed: Mask, is_free: Mask) -> Floats:
    """Return the smallest total of the minimum loads of 1, 2... centers."""
    return np.append(limits.least[is_fixed], np.sort(limits.least[is_free])).cumsum()


def implied_limits(problem: Problem) -> Limits:
    """Return the limits, with capacities cut to what others' minimum loads leave."""

    def implied(part: Limits) -> Limits:
        if problem.any_count or not part.has_least:
            return part
        total = part.loads.sum() * (1.0 if part.are_equal else 1.0 + ROUNDING)
        least = part.least[problem.roles != CLIENT].min()
        spare = total - (problem.n_clusters - 1) * least
        most = np.maximum(max(spare, part.loads.max()), part.least)
        return part._replace(capacities=np.minimum(part.capacities, most))

    return limits_of(problem).changed(implied)


def scarcity_dual(problem: Problem, lengths: Floats, room: float) -> float:
    """Return the price of load at which the nodes still worth serving fill `room`."""
    loads = limits_of(problem).loads
    if not problem.may_leave_out or loads.sum() <= room:
        return 0.0
    savings = problem.objective.leaving_costs(problem.unserved_costs - lengths)
    rates = savings[loads > 0] / loads[loads > 0]
    order = np.argsort(-rates)
    n_held = int(loads[loads > 0][order].cumsum()[:-1].searchsorted(room, "right"))
    rate = float(rates[order[n_held]])
    return rate if 0 < rate < math.inf else 0.0


def can_hold(problem: Problem) -> bool:
    """Tell whether the load totals allow the number of centers. A sample's may not."""
    limits = limits_of(problem)
    fewest, most, _ = count_range(problem)
    is_fit = limits.can_be_center[problem.roles == FIXED].all()
    return bool(is_fit) and fewest <= problem.n_clusters <= most
