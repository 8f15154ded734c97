"""Requests that no tree can meet, refused with the numbers."""

import math
from dataclasses import replace

import numpy as np

from .._effort.limits import MOST_REACH_PAIRS, RESERVED_LOAD
from .._problem.cost import forfeit_costs
from .._problem.nodes import ROUNDING, Limits, Problem, Rows, limits_of
from .._problem.roles import CLIENT, FIXED_CENTER, SITE
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask, Roles

LEAVE_OUT = "set a finite unserved_cost to leave rows out"


def violations(loads: Floats, capacities: Floats, least: float) -> Floats:
    """Return by how much each cluster's load is out of bounds."""
    over = loads - capacities * (1.0 + ROUNDING)
    return np.maximum(np.maximum(over, least * (1.0 - ROUNDING) - loads), 0.0)


def can_be_center(limits: Limits) -> Mask:
    """Tell which nodes can hold their own load, and the least one."""
    loads, capacities, least, _ = limits.scaled()  # equal loads come whole
    return capacities >= np.maximum(loads, least)


def count_range(
    limits: Limits, roles: Roles, root_is_idle: bool = False
) -> tuple[int, int, Floats]:
    """Return the fewest and the most centers that sums allow, and what 1, 2... hold."""
    capacities = limits.capacities
    if limits.are_equal and limits.loads.any():  # then only whole loads fit
        capacities = limits.scaled().capacities * limits.loads.max()
    fixed = capacities[roles == FIXED_CENTER]
    free = capacities[(roles == SITE) & can_be_center(limits)]
    held, total = np.append(fixed, np.sort(free)[::-1]).cumsum(), limits.loads.sum()
    fewest = max(
        len(fixed), 1 + int(held.searchsorted(limits.due_load * (1.0 - ROUNDING)))
    )
    most = min(len(held), int(np.count_nonzero(roles != CLIENT)) - (not root_is_idle))
    if limits.least:
        most = int(min(most, total * (1.0 + ROUNDING) / limits.least))
    return fewest, most, held


def implied_limits(problem: Problem) -> Limits:
    """Return the limits, with no capacity above what the other clusters can spare."""
    limits, k = limits_of(problem), problem.rules.n_clusters
    if problem.any_count or not limits.least:
        return limits
    total = limits.loads.sum() * (1.0 if limits.are_equal else 1.0 + ROUNDING)
    most = max(total - (k - 1) * limits.least, limits.least, limits.loads.max())
    return limits._replace(capacities=np.minimum(limits.capacities, most))


def with_reserve(problem: Problem) -> Problem:
    """Narrow the limits of like sites by a part of a load, as far as sums allow.

    A flow fills whole areas to the brim, and unequal loads cannot be packed so.
    """
    limits, k = limits_of(problem), problem.rules.n_clusters
    loads, capacities, least, is_due = limits
    most = capacities[problem.roles != CLIENT]
    if problem.any_count or limits.are_equal or (most != most[0]).any():
        return problem
    mean, part = min(loads.sum() / k, most[0]), RESERVED_LOAD * loads[loads > 0].mean()
    lowered = capacities - min(part, (most[0] - mean) / 2)
    capacities = np.maximum(lowered, np.minimum(capacities, loads))
    least += min(part, (mean - least) / 2) if least else 0.0
    narrowed = replace(problem, limits=Limits(loads, capacities, least, is_due))
    return narrowed if can_hold(narrowed) else problem


def scarcity_toll(problem: Problem, lengths: Floats, room: float) -> float:
    """Return the toll at which the nodes that would still pay for their links fit."""
    loads = limits_of(problem).loads
    if not problem.rules.has_forfeits or loads.sum() <= room:
        return 0.0
    savings = forfeit_costs(problem.forfeits - lengths, problem.weights)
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


def check_sums(rows: Rows, n_clusters: int | None, objective: str) -> None:
    """Refuse limits that simple sums show to be impossible."""
    if rows.limits is None:
        return
    if objective == "network":
        raise ValueError(
            "objective='network' lets rows link to the total center, where no cluster "
            "would carry their load. Under capacity or min_load, use 'strict'."
        )
    _check_rows(rows.limits, rows)
    least, total = rows.limits.least, rows.limits.loads.sum()
    fewest, most, held = count_range(rows.limits, rows.roles, rows.root_is_idle)
    k = n_clusters or max(most, 1)
    if k > len(held):
        raise ValueError(
            f"n_clusters={k} needs {k} sites whose capacity covers their own load and "
            f"min_load, but there are {len(held)}. Raise capacity, or lower n_clusters."
        )
    if k * least > total * (1.0 + ROUNDING):
        raise ValueError(
            f"{k} clusters with min_load={least:.12g} need a load of {k * least:.12g}, "
            f"but the total load is {total:.12g}. Lower min_load"
            + (f", or n_clusters to {most}." if most else ".")
        )
    if k < fewest:
        remedy = (
            f"n_clusters to {fewest}" if fewest <= most else "the number of candidates"
        )
        remedy = "lower min_load" if least * fewest > total else f"raise {remedy}"
        due = rows.limits.due_load
        whose = " that must be served" if due < total * (1.0 - ROUNDING) else ""
        raise ValueError(
            f"The total load{whose} is {due:.12g}, but {k} centers can hold at most "
            f"{held[k - 1]:.12g}. Raise capacity, or {remedy}, or {LEAVE_OUT}."
        )


def _check_rows(limits: Limits, rows: Rows) -> None:
    roles = rows.roles
    largest = limits.capacities[(roles == SITE) | (roles == FIXED_CENTER)].max()
    if limits.least > largest:
        raise ValueError(
            f"min_load={limits.least:.12g} is above the largest capacity, "
            f"{largest:.12g}. Lower min_load, or raise capacity."
        )
    if (due := limits.loads * limits.is_due).max() > largest:
        raise ValueError(
            f"Row {due.argmax()} has a load of {due.max():.12g}, but "
            f"the largest capacity is {largest:.12g}, and a row goes whole to one "
            f"cluster. Raise capacity, split the row into several, or {LEAVE_OUT}."
        )
    unfit = np.flatnonzero((roles == FIXED_CENTER) & ~can_be_center(limits))
    if len(unfit):
        row = unfit[0]
        raise ValueError(
            f"{'Site' if rows.n_sites else 'Row'} {row - rows.first_site} is a fixed "
            f"center with capacity {limits.capacities[row]:.12g}, "
            f"too little for its own load of {limits.loads[row]:.12g}, or for "
            "min_load in whole rows. Raise its capacity, or unmark it."
        )


def check_reach(
    problem: Problem,
    given: Rows,
    is_doubtful: Mask,
    max_distance: float,
    workers: Workers,
) -> None:
    """Refuse those of some rows that no site can serve, if that is quick to see."""
    source = problem.source
    if not problem.rules.penalty or not (
        source.may_lack_links or max_distance < math.inf
    ):
        return
    # Only a table can forbid a site to serve itself.
    is_table = source.is_compiled and not source.promises.coordinates
    doubtful = np.flatnonzero(is_doubtful & ((given.roles == CLIENT) | is_table))
    sites = problem.points[problem.roles != CLIENT]
    is_slow = len(doubtful) * len(sites) > MOST_REACH_PAIRS and not source.is_searched
    if is_slow or not len(doubtful):
        return

    def measure(part: slice) -> Floats:
        return source.nearest(source.points(doubtful[part]), sites)[1] / source.scale

    lengths = np.concatenate(
        source.map_rows(workers, measure, (len(doubtful), len(sites)))
    )
    is_remote = np.isinf(lengths) | (lengths > max_distance)
    if not is_remote.any():
        return
    rows, farthest = given.name(doubtful[is_remote]), lengths.max()
    more = "add sites" if given.n_sites else "mark more candidates"
    if farthest < math.inf:
        raise ValueError(
            f"No site is within max_distance={max_distance:.12g} of {rows}: one is "
            f"{farthest:.12g} from its nearest. Raise max_distance, or {more}, "
            f"or {LEAVE_OUT}."
        )
    raise ValueError(
        f"No tree serves every row: {rows} cannot reach any site. Give such rows "
        f"sample_weight 0, {more}, add the missing links, or {LEAVE_OUT}."
    )


def check_within(limits: Limits, centers: Ints, loads: Floats) -> None:
    """Refuse to return a tree that breaks a limit."""
    capacities = limits.capacities[centers]
    # The loads were added up in another order than in the search.
    broken = violations(loads, capacities, limits.least) > ROUNDING * loads
    if broken.any():
        worst = violations(loads, capacities, limits.least).argmax()
        is_over = loads[worst] > capacities[worst]
        limit = (
            f"a capacity of {capacities[worst]:.12g}"
            if is_over
            else f"min_load={limits.least:.12g}"
        )
        remedy = (
            f"Raise capacity or n_clusters, {LEAVE_OUT}"
            if is_over
            else "Lower min_load or n_clusters"
        )
        raise ValueError(
            "The search found no tree within the limits, though one may exist: its "
            f"best has a load of {loads[worst]:.12g} against {limit}. {remedy}, loosen "
            "any other limit, or raise effort. With a target_gap, a small problem gets "
            "a certain answer."
        )
