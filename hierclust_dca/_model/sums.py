"""What the sums of loads and capacities allow."""

import math

import numpy as np

from .._typing import Floats, Mask, Roles
from .limits import ROUNDING, Limits
from .objective import leaving_costs
from .problem import Problem, limits_of
from .roles import CLIENT, FIXED_CENTER, SITE


def violations(loads: Floats, capacities: Floats, least: Floats | float) -> Floats:
    """Return by how much each cluster's load is out of bounds."""
    over = loads - capacities * (1.0 + ROUNDING)
    return np.maximum(np.maximum(over, least * (1.0 - ROUNDING) - loads), 0.0)


def can_be_center(limits: Limits) -> Mask:
    """Tell which nodes can hold their own load, and the least one."""
    parts = limits.scaled().each  # equal loads come whole
    fits = [own.capacities >= np.maximum(own.loads, own.least) for own in parts]
    return np.asarray(np.all(fits, axis=0))


def count_range(
    limits: Limits, roles: Roles, root_is_idle: bool = False
) -> tuple[int, int, list[Floats]]:
    """Return the fewest and the most centers that sums allow.

    Also return, for each load, what 1, 2... centers hold.
    """
    is_fixed, is_free = roles == FIXED_CENTER, (roles == SITE) & can_be_center(limits)
    fewest, helds = int(is_fixed.sum()), []
    most = int(np.count_nonzero(roles != CLIENT)) - (not root_is_idle)
    for own in limits.each:
        capacities = own.capacities
        if own.are_equal and own.loads.any():  # then only whole loads fit
            capacities = own.scaled().capacities * own.loads.max()
        free = np.sort(capacities[is_free])[::-1]
        held = np.append(capacities[is_fixed], free).cumsum()
        n_needed = 1 + int(held.searchsorted(own.required_load * (1.0 - ROUNDING)))
        fewest, most = max(fewest, n_needed), min(most, len(held))
        if own.least:
            most = int(min(most, own.loads.sum() * (1.0 + ROUNDING) / own.least))
        helds.append(held)
    return fewest, most, helds


def implied_limits(problem: Problem) -> Limits:
    """Return the limits, with no capacity above what the other clusters can spare."""

    def implied(own: Limits) -> Limits:
        if problem.any_count or not own.least:
            return own
        total = own.loads.sum() * (1.0 if own.are_equal else 1.0 + ROUNDING)
        spare = total - (problem.rules.n_clusters - 1) * own.least
        most = max(spare, own.least, own.loads.max())
        return own._replace(capacities=np.minimum(own.capacities, most))

    return limits_of(problem).changed(implied)


def scarcity_dual(problem: Problem, lengths: Floats, room: float) -> float:
    """Return the capacity dual at which the nodes that would still pay for their links fit."""
    loads = limits_of(problem).loads
    if not problem.rules.may_leave_out or loads.sum() <= room:
        return 0.0
    savings = leaving_costs(problem.unserved_costs - lengths, problem.weights)
    rates = savings[loads > 0] / loads[loads > 0]
    order = np.argsort(-rates)
    n_held = int(loads[loads > 0][order].cumsum()[:-1].searchsorted(room, "right"))
    rate = float(rates[order[n_held]])
    return rate if 0 < rate < math.inf else 0.0


def can_hold(problem: Problem) -> bool:
    """Tell whether sums allow the problem's number of centers. A sample's may not."""
    limits = limits_of(problem)
    fewest, most, _ = count_range(limits, problem.roles)
    is_fit = can_be_center(limits)[problem.roles == FIXED_CENTER].all()
    return bool(is_fit) and fewest <= problem.rules.n_clusters <= most
