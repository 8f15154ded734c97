"""Quick infeasibility checks, whose messages quote the numbers that conflict."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._errors import Infeasible
from .._model.limits import ROUNDING, Limits
from .._model.problem import Problem
from .._model.rows import Rows
from .._model.sites import CLIENT, FIXED, SITE
from .._model.sums import count_range, least_sums
from .._runtime.workers import Workers
from .._typing import Floats, Mask

# About a second of `check_reach`. Beyond it, rows are only named after the search.
MOST_REACH_PAIRS = 10**9
LEAVE_OUT = "set a finite unserved_cost to leave rows out"


def how_to_drop(rows: Rows) -> str:
    """Return the advice on how to exclude rows from the problem."""
    if rows.contiguity:
        return "Take such rows out of X and connectivity"
    return "Give such rows sample_weight 0" + " and load 0" * bool(rows.limits)


def check_sums(rows: Rows) -> None:
    """Refuse load limits that simple sums show to be infeasible."""
    if rows.limits is None:
        return
    parts = rows.limits.each
    for column, part in enumerate(parts):
        with _naming_column(column, len(parts)):
            _check_rows(part, rows)
    totals = rows.upper.limits.each if rows.upper.limits else ()
    for column, part in enumerate(totals):
        with _naming_column(column, len(totals)):
            _check_totals(part, rows)
    fewest, most, max_held = count_range(rows)
    k = max(most, 1) if rows.any_count else rows.n_clusters
    if k > len(max_held[0]):
        raise Infeasible(
            f"n_clusters={k} needs {k} sites whose capacity covers their own load and "
            f"min_load, but there are {len(max_held[0])}. Raise capacity, or lower "
            "n_clusters."
        )
    if fewest <= most:
        remedy = f"raise n_clusters to {fewest}"
    elif (rows.roles == SITE).any():
        remedy = "raise the number of candidates"
    else:
        remedy = "add centers"
    is_fixed = rows.roles == FIXED
    is_free = (rows.roles == SITE) & rows.limits.can_be_center
    needs = [least_sums(part, is_fixed, is_free) for part in parts]
    if any(
        need[:fewest][-1] > part.loads.sum()
        for part, need in zip(parts, needs, strict=True)
    ):
        remedy = "lower min_load"
    for column, (part, held) in enumerate(zip(parts, max_held, strict=True)):
        needed = needs[column][k - 1]
        total, to_serve = part.loads.sum(), part.required_load
        with _naming_column(column, len(parts)):
            if needed > total * (1.0 + ROUNDING):
                raise Infeasible(
                    f"{k} clusters with {_least_text(part, is_fixed | is_free)} need "
                    f"a load of {needed:.12g}, but the total load is {total:.12g}. "
                    "Lower min_load" + (f", or n_clusters to {most}." if most else ".")
                )
            if held[k - 1] < to_serve * (1.0 - ROUNDING):
                has_optional = to_serve < total * (1.0 - ROUNDING)
                whose = " that must be served" if has_optional else ""
                raise Infeasible(
                    f"The total load{whose} is {to_serve:.12g}, but {k} centers can "
                    f"hold at most {held[k - 1]:.12g}. Raise capacity, or {remedy}, or "
                    f"{LEAVE_OUT}."
                )
    if k < fewest:
        raise Infeasible(
            f"fixed_centers marks {fewest} centers, but the loads reach min_load in at "
            f"most {most} clusters. Lower min_load, or fix fewer centers."
        )


@contextmanager
def _naming_column(column: int, n_columns: int) -> Iterator[None]:
    """Prefix an error with the column of `load` that it concerns, if there are many."""
    try:
        yield
    except ValueError as error:
        if n_columns > 1:
            error.args = (f"Column {column} of load: {error}",)
        raise


def _least_text(limits: Limits, sites: Mask) -> str:
    least = limits.least[sites]
    return f"min_load={least.min():.12g}" + " or more" * bool(np.ptp(least))


def check_budget(rows: Rows) -> None:
    """Refuse a budget that leaves too few centers."""
    if not rows.budget:
        return
    is_new, most, _ = rows.budget
    is_fixed, is_free = rows.roles == FIXED, rows.roles == SITE
    if (n_fixed := np.count_nonzero(is_fixed & is_new)) > most:
        raise Infeasible(
            f"fixed_centers marks {n_fixed} that are not in current_centers, more than "
            f"max_new_centers={most}. Raise it, or mark them in current_centers."
        )
    is_free &= rows.limits.can_be_center if rows.limits else True
    count = np.count_nonzero((is_fixed | is_free) & ~is_new)
    k = 1 if rows.any_count else rows.n_clusters
    if count + most < k:
        raise Infeasible(
            f"n_clusters={k} with max_new_centers={most} keeps {k - most} of the "
            f"current_centers, but only {count} of those can be centers. Raise "
            f"max_new_centers to {k - count}{', or lower n_clusters' * (k > 1)}."
        )


def _check_rows(limits: Limits, rows: Rows) -> None:
    """Refuse a load, a min_load or a fixed center that the capacities cannot take."""
    roles = rows.roles
    is_site = (roles == SITE) | (roles == FIXED)
    largest = limits.capacities[is_site].max()
    if limits.least[is_site].min() > largest:
        raise Infeasible(
            f"{_least_text(limits, is_site)} is above the largest capacity, "
            f"{largest:.12g}. Lower min_load, or raise capacity."
        )
    if (to_serve := limits.loads * limits.is_required).max() > largest:
        raise Infeasible(
            f"Row {rows.label(to_serve.argmax())} has a load of {to_serve.max():.12g}, "
            f"but the largest capacity is {largest:.12g}, and a row goes whole to one "
            f"cluster. Raise capacity, split the row into several, or {LEAVE_OUT}."
        )
    limits = limits._replace(holds_own_load=rows.serves_own_row)
    unfit = np.flatnonzero((roles == FIXED) & ~limits.can_be_center)
    if len(unfit):
        row = unfit[0]
        raise Infeasible(
            f"{'Site' if rows.n_sites else 'Row'} {rows.label(row)} is a fixed "
            f"center with capacity {limits.capacities[row]:.12g}, "
            f"too little for its own load of {limits.loads[row]:.12g}, or for "
            "min_load in whole rows. Raise its capacity, or unmark it."
        )


def _check_totals(limits: Limits, rows: Rows) -> None:
    """Refuse required loads that the largest roots cannot hold."""
    n_roots = 0 if rows.upper.any_count else rows.upper.n_open
    free = np.flatnonzero(rows.upper.is_site)
    free = free[np.argsort(-limits.capacities[free], kind="stable")]
    roots = np.append(rows.fixed_roots, free)[: n_roots or None]
    rooms = limits.capacities[roots]
    to_serve = limits.loads * limits.is_required
    if to_serve.max() > rooms.max() * (1.0 + ROUNDING):
        raise Infeasible(
            f"Row {rows.label(to_serve.argmax())} has a load of {to_serve.max():.12g}, "
            f"but the largest total_capacity is {rooms.max():.12g}. Raise "
            f"total_capacity, split the row into several, or {LEAVE_OUT}."
        )
    if (rooms := limits.usable[roots]).sum() < to_serve.sum() * (1.0 - ROUNDING):
        more = "raise n_total_centers" if n_roots else "mark more total_candidates"
        raise Infeasible(
            f"The load that must be served is {to_serve.sum():.12g}, but {len(rooms)} "
            f"total center{'s' * (len(rooms) > 1)} can hold at most "
            f"{rooms.sum():.12g}. Raise total_capacity, or {more}, or {LEAVE_OUT}."
        )


def check_reach(problem: Problem, is_doubtful: Mask, workers: Workers) -> None:
    """Refuse any `is_doubtful` row that no site can serve, if the check is quick."""
    source, given = problem.source, problem.given
    max_distance, name = min(
        (given.reach, "max_distance"), (given.prices.longest_path, "max_path_length")
    )
    if not problem.may_lack_links or not (
        source.may_lack_links or max_distance < math.inf
    ):
        return
    # Only a table can forbid a site to serve itself.
    is_table = source.is_compiled and not source.properties.coordinates
    doubtful = np.flatnonzero(is_doubtful & ((given.roles == CLIENT) | is_table))
    sites = problem.points[problem.is_parent]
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
        raise Infeasible(
            f"No site is within {name}={max_distance:.12g} of {rows}: one is "
            f"{farthest:.12g} from its nearest. Raise {name}, or {more}, "
            f"or {LEAVE_OUT}."
        )
    raise Infeasible(
        f"No tree serves every row: {rows} cannot reach any site. "
        f"{how_to_drop(given)}, {more}, add the missing links, or {LEAVE_OUT}."
    )
