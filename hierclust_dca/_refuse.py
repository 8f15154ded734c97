"""The errors for a problem without a tree: what is known, and what to loosen."""

import math

import numpy as np

from ._errors import Infeasible
from ._input.possible import (
    LEAVE_OUT,
    MORE_BORDERS,
    check_reach,
    check_totals_within,
    check_within,
    how_to_drop,
)
from ._linked import Fit
from ._model.outcome import Outcome
from ._model.problem import Problem
from ._model.rows import CLIENT, Rows
from ._model.violations import Violation, list_violations
from ._relax.overload import Overload
from ._relax.refute import Refutation
from ._runtime.workers import Workers

_NO_RELIEF = ("mark more candidates", "add sites", "raise capacity", "lower min_load")


def no_tree_exists(problem: Problem, cause: Overload | Refutation | None) -> ValueError:
    """Return the error for a problem that is proved to have no tree."""
    rows, demands = problem.given, _demands(problem)
    remedies = ", or ".join(_remedies(problem, problem.any_count))
    if isinstance(cause, Refutation):
        return Infeasible(
            f"No tree exists: with {demands}, at least {cause.n_unserved} of the rows "
            "would stay unserved. The hardest to serve are "
            f"{rows.name(problem.rows[cause.nodes])}. {how_to_drop(rows)}, or "
            f"{remedies}."
        )
    if not (cause and rows.limits):
        return Infeasible(f"No tree exists with {demands}. {remedies.capitalize()}.")
    limits, which = rows.limits.each[cause.column], f" in column {cause.column}"
    clients = np.sort(problem.rows[cause.nodes])
    sites = np.sort(problem.rows[cause.sites])
    others = [remedy for remedy in _remedies(problem, True) if remedy not in _NO_RELIEF]
    return Infeasible(
        f"No tree exists: with {demands}, {rows.name(sites)} would be overloaded. No "
        f"other center reaches {len(clients)} of the rows, whose load"
        f"{which * bool(rows.limits.parts)} is {limits.loads[clients].sum():.12g}, "
        f"against a capacity of {limits.capacities[sites].sum():.12g}. Raise capacity "
        f"there, or add a center nearby, or {', or '.join(others)}."
    )


def check_tree(fit: Fit, workers: Workers) -> None:
    """Refuse a tree that leaves a row unserved, breaks a limit or overflows."""
    problem, outcome, rows, stop = fit.problem, fit.outcome, fit.data.rows, workers.stop
    if len(outcome.unserved):
        if not stop.is_time_up():
            is_unserved = np.isin(np.arange(len(rows.roles)), outcome.unserved)
            check_reach(problem, is_unserved & rows.is_required, workers)
        remedies = _remedies(problem, problem.any_count)
        remedies += ["raise time_limit"] * stop.has_hurried_a_repair
        longest = rows.prices.longest_path
        within = f" within max_path_length={longest:.12g}" * (longest < math.inf)
        if outcome.trunk_cost == math.inf:
            remedies.append(
                "set trunk_weight=0 if the centers need no link to the total center"
            )
        raise Infeasible(
            "The search found no tree that serves every row, though one may exist: "
            f"{rows.name(outcome.unserved)} cannot reach a center that reaches "
            f"{'a' if rows.upper else 'the'} total center{within}"
            f"{', in a cluster of one piece' * bool(rows.contiguity)}. "
            f"{how_to_drop(rows)}, or "
            f"{', or '.join(remedies)}."
        )
    check_within(rows, outcome.tree.centers, outcome.loads, stop.has_hurried_a_repair)
    check_totals_within(
        rows, outcome.tree.roots, outcome.total_loads, stop.has_hurried_a_repair
    )
    _check_pieces(problem.given, outcome)
    if not math.isfinite(outcome.tree.cost):
        raise ValueError(
            "The cost of the tree overflows float64. Divide X, or the weights, by a "
            "large constant."
        )


def checked_violations(fit: Fit) -> list[Violation]:
    """Check a fit as any plan is checked, and return the limits that it breaks.

    Only a cluster that holds a joined island may break one. Else raise `Infeasible`.
    """
    violations = list_violations(fit.data.rows, fit.outcome)
    allowed = {"connectivity"} if fit.problem.given.islands else set()
    if broken := sorted({each.limit for each in violations} - allowed):
        raise Infeasible(
            f"The search found no tree that keeps {' and '.join(broken)}, though one "
            "may exist. Loosen that limit, raise effort, or try another random_state."
        )
    return violations


def _check_pieces(rows: Rows, outcome: Outcome) -> None:
    if not rows.contiguity:
        return
    strays = np.flatnonzero(
        rows.contiguity.strays(outcome.tree.centers, outcome.labels)
    )
    if len(strays):
        raise Infeasible(
            "The search found no tree whose clusters are each in one piece, though one "
            f"may exist: its best cuts off {rows.name(strays)}. Raise effort, "
            f"{MORE_BORDERS}, or loosen any other limit."
        )


def _demands(problem: Problem) -> str:
    """Name what a tree has to keep to."""
    k, reach = problem.n_clusters, problem.given.reach
    given = ["any number of centers" if problem.any_count else f"n_clusters={k}"]
    links = f"max_distance={reach:.12g}" if reach < math.inf else "the links in X"
    longest, upper = problem.given.prices.longest_path, problem.given.upper
    if upper:
        given.append(f"n_total_centers={upper.n_roots or 'auto'!r}")
    if longest < math.inf:
        given.append(f"max_path_length={longest:.12g}")
    if reach < math.inf or longest == math.inf:
        given += [links] * (problem.may_lack_links or not problem.limits)
    if problem.without_contiguity().limits:
        given.append(
            "the load limits" + " with total_capacity" * bool(problem.total_limits)
        )
    given += [f"max_new_centers={problem.budget.most}"] if problem.budget else []
    given += ["connectivity"] * bool(problem.contiguity)
    return f"{', '.join(given[:-1])} and {given[-1]}"


def _remedies(problem: Problem, any_count: bool) -> list[str]:
    """Return what may let a tree serve more rows."""
    rows = problem.given
    parts = rows.limits.each if rows.limits else ()
    has_reach, has_path = rows.reach < math.inf, rows.prices.longest_path < math.inf
    upper = rows.upper
    remedies = {
        "raise max_distance": has_reach,
        "raise max_path_length": has_path,
        "add the missing links": problem.may_lack_links and not (has_reach or has_path),
        "raise n_clusters": not any_count,
        "mark more candidates": (rows.roles[rows.first_site :] == CLIENT).any(),
        "add sites": rows.n_sites,
        "raise capacity": any(np.isfinite(part.capacities).any() for part in parts),
        "raise n_total_centers": upper and upper.n_roots and (has_path or upper.limits),
        "raise total_capacity": upper and upper.limits,
        "lower min_load": any(part.has_least for part in parts),
        "raise max_new_centers": rows.budget,
        MORE_BORDERS: rows.contiguity,
        LEAVE_OUT: rows.is_required.any(),
    }
    return [remedy for remedy, applies in remedies.items() if applies]
