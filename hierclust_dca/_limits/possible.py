"""Requests that no tree can meet, refused with the numbers."""

import math

import numpy as np

from .._effort import MOST_REACH_PAIRS
from .._problem.nodes import Limits, Problem, Rows
from .._problem.outcome import name_rows
from .._problem.roles import CLIENT, FIXED_CENTER, SITE
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask, Roles

ROUNDING = 1e-12  # of a limit: 0.1 + 0.2 fits into 0.3


def violations(loads: Floats, capacities: Floats, least: float) -> Floats:
    """Return by how much each cluster's load is out of bounds."""
    over = loads - capacities * (1.0 + ROUNDING)
    return np.maximum(np.maximum(over, least * (1.0 - ROUNDING) - loads), 0.0)


def can_be_center(limits: Limits) -> Mask:
    """Tell which nodes can hold their own load, and the least one."""
    return limits.capacities >= np.maximum(limits.loads, limits.least)


def count_range(
    limits: Limits, roles: Roles, root_is_idle: bool = False
) -> tuple[int, int, Floats]:
    """Return the fewest and the most centers that sums allow, and what 1, 2... hold."""
    fixed = limits.capacities[roles == FIXED_CENTER]
    free = limits.capacities[(roles == SITE) & can_be_center(limits)]
    held, total = np.append(fixed, np.sort(free)[::-1]).cumsum(), limits.loads.sum()
    fewest = max(len(fixed), 1 + int(held.searchsorted(total * (1.0 - ROUNDING))))
    most = min(len(held), int(np.count_nonzero(roles != CLIENT)) - (not root_is_idle))
    if limits.least:
        most = int(min(most, total * (1.0 + ROUNDING) / limits.least))
    return fewest, most, held


def check_sums(rows: Rows, n_clusters: int | None, objective: str) -> None:
    """Refuse limits that simple sums show to be impossible."""
    if rows.limits is None:
        return
    if objective == "network":
        raise ValueError(
            "objective='network' lets rows link to the total center, where no cluster "
            "would carry their load. Under capacity or min_load, use 'strict'."
        )
    _check_rows(rows.limits, rows.roles)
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
        raise ValueError(
            f"The total load is {total:.12g}, but {k} centers can hold at most "
            f"{held[k - 1]:.12g}. Raise capacity, or {remedy}."
        )


def _check_rows(limits: Limits, roles: Roles) -> None:
    largest = limits.capacities[(roles == SITE) | (roles == FIXED_CENTER)].max()
    if limits.least > largest:
        raise ValueError(
            f"min_load={limits.least:.12g} is above the largest capacity, "
            f"{largest:.12g}. Lower min_load, or raise capacity."
        )
    if limits.loads.max() > largest:
        raise ValueError(
            f"Row {limits.loads.argmax()} has a load of {limits.loads.max():.12g}, but "
            f"the largest capacity is {largest:.12g}, and a row goes whole to one "
            "cluster. Raise capacity, or split the row into several."
        )
    unfit = np.flatnonzero((roles == FIXED_CENTER) & ~can_be_center(limits))
    if len(unfit):
        row = unfit[0]
        raise ValueError(
            f"Row {row} is a fixed center with capacity {limits.capacities[row]:.12g}, "
            f"below its own load of {limits.loads[row]:.12g} or min_load. Raise its "
            "capacity, or unmark it."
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
    rows, farthest = name_rows(doubtful[is_remote]), lengths.max()
    if farthest < math.inf:
        raise ValueError(
            f"No site is within max_distance={max_distance:.12g} of {rows}: one is "
            f"{farthest:.12g} from its nearest. Raise max_distance, or mark more "
            "candidates."
        )
    raise ValueError(
        f"No tree serves every row: {rows} cannot reach any site. Give such rows "
        "sample_weight 0, mark more candidates, or add the missing links."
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
            "Raise capacity or n_clusters"
            if is_over
            else "Lower min_load or n_clusters"
        )
        raise ValueError(
            "The search found no tree within the limits, though one may exist: its "
            f"best has a load of {loads[worst]:.12g} against {limit}. {remedy}, loosen "
            "any other limit, or raise effort."
        )
