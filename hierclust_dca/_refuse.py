"""The errors for a problem without a feasible tree: the cause, and what to loosen."""

import math

import numpy as np

from ._constraints.base import Violation
from ._errors import Infeasible
from ._input.possible import LEAVE_OUT, check_reach, how_to_drop
from ._model.groups import marked
from ._model.problem import Problem, contiguity_of
from ._model.sites import CLIENT
from ._relax.refute import Overload, Refutation
from ._result import Fit
from ._runtime.workers import Workers

MORE_BORDERS = "mark more neighbours in connectivity"
_LINK_LIMITS = "max_distance", "max_path_length", "unserved_cost", "trunk_weight"
# Remedies that the message about an overload omits, or words in its own way
_OMITTED_REMEDIES = (
    "mark more candidates",
    "add sites",
    "raise capacity",
    "lower min_load",
)


def no_tree_exists(problem: Problem, cause: Overload | Refutation | None) -> ValueError:
    """Return the error for a problem that is proved to have no tree."""
    rows, terms = problem.given, _describe_constraints(problem)
    remedies = ", or ".join(_remedies(problem, problem.any_count))
    if isinstance(cause, Refutation):
        return Infeasible(
            f"No tree exists: with {terms}, at least {cause.n_unserved} of the rows "
            "would stay unserved. The hardest to serve are "
            f"{rows.name(problem.rows[cause.nodes])}. {how_to_drop(rows)}, or "
            f"{remedies}."
        )
    if not (cause and rows.limits):
        return Infeasible(
            f"No tree exists with {terms}. {remedies[0].upper()}{remedies[1:]}."
        )
    limits = rows.limits.each[cause.column]
    which = f" in column {cause.column}" if rows.limits.parts else ""
    clients = np.sort(problem.rows[cause.nodes])
    sites = np.sort(problem.rows[cause.sites])
    others = [
        remedy for remedy in _remedies(problem, True) if remedy not in _OMITTED_REMEDIES
    ]
    return Infeasible(
        f"No tree exists: with {terms}, {rows.name(sites)} would be overloaded. No "
        f"other center reaches {len(clients)} of the rows, whose load"
        f"{which} is {limits.loads[clients].sum():.12g}, "
        f"against a capacity of {limits.capacities[sites].sum():.12g}. Raise capacity "
        f"there, or add a center nearby, or {', or '.join(others)}."
    )


def check_tree(fit: Fit, workers: Workers) -> None:
    """Refuse a tree that breaks a limit, or whose cost overflows."""
    rows, tree = fit.data.rows, fit.outcome.tree
    for level, sites in (rows.lower, tree.centers), (rows.upper, tree.roots):
        assert len(set(sites.tolist())) == (
            len(sites) if level.any_count else level.n_open
        )
    link_violations = [each for each in fit.violations if each.limit in _LINK_LIMITS]
    is_broken = fit.problem.limits and fit.result.tree.violation
    # If no link can be missing, these violations come from an overflow.
    if link_violations and (fit.problem.may_lack_links or is_broken):
        raise _rows_unserved(fit, link_violations, workers)
    for violation in [] if link_violations else fit.violations:
        if violation.limit in ("capacity", "min_load", "total_capacity"):
            raise _load_out_of_bounds(fit, violation, workers.stop.has_hurried_a_repair)
        if violation.limit == "connectivity":
            raise _cluster_in_pieces(fit)
        raise Infeasible(
            f"The search found no tree that keeps {violation.limit}, though one may "
            "exist. Loosen that limit, raise effort, or try another random_state."
        )
    if link_violations or not math.isfinite(fit.outcome.tree.cost):
        raise ValueError(
            "The cost of the tree overflows float64. Divide X, or the weights, by a "
            "large constant."
        )


def _rows_unserved(
    fit: Fit, violations: list[Violation], workers: Workers
) -> Infeasible:
    """Return the error for links that are missing or too long."""
    problem, outcome, rows = fit.problem, fit.outcome, fit.data.rows
    is_unserved = np.zeros(len(rows.roles), bool)
    for limit, indices, *_ in violations:
        if limit == "trunk_weight":  # the indices are those of clusters, not of rows
            is_unserved |= np.isin(outcome.labels, indices) & rows.needs_center
            indices = outcome.tree.centers[indices]
        is_unserved |= marked(indices, len(is_unserved))
    if not workers.stop.is_time_up():
        check_reach(problem, is_unserved & rows.is_required, workers)
    remedies = _remedies(problem, problem.any_count)
    if workers.stop.has_hurried_a_repair:
        remedies.append("raise time_limit")
    if outcome.trunk_cost == math.inf:
        remedies.append(
            "set trunk_weight=0 if the centers need no link to the total center"
        )
    longest = rows.prices.longest_path
    within = f" within max_path_length={longest:.12g}" if longest < math.inf else ""
    return Infeasible(
        "The search found no tree that serves every row, though one may exist: "
        f"{rows.name(np.flatnonzero(is_unserved))} cannot reach a center that reaches "
        f"{'a' if rows.is_forest else 'the'} total center{within}"
        f"{', in a cluster of one piece' * bool(rows.contiguity)}. "
        f"{how_to_drop(rows)}, or {', or '.join(remedies)}."
    )


def _load_out_of_bounds(
    fit: Fit, violation: Violation, was_hurried: bool
) -> Infeasible:
    """Return the error for the load that is farthest from its limit."""
    rows, outcome, column = fit.data.rows, fit.outcome, violation.column
    level, sites, loads = rows.lower, outcome.tree.centers, outcome.loads
    count = "n_clusters"
    if violation.limit == "total_capacity":
        level, sites, loads = rows.upper, outcome.tree.roots, outcome.total_loads
        count = "n_total_centers"
    assert level.limits
    arguments = violation.limit if level.any_count else f"{violation.limit} or {count}"
    remedy = f"Raise {arguments}, {LEAVE_OUT}"
    worst = violation.indices[violation.excesses.argmax()]
    site, part = sites[worst], level.limits.each[column]
    limit = f"a {violation.limit} of {part.capacities[site]:.12g}"
    if violation.limit == "min_load":
        limit = f"min_load={part.least[site]:.12g}"
        remedy = f"Lower {arguments}"
    if rows.budget:
        remedy += ", raise max_new_centers"
    if rows.contiguity:
        remedy += f", {MORE_BORDERS}"
    which = f"Column {column} of load: " if level.limits.parts else ""
    return Infeasible(
        f"{which}The search found no tree within the limits"
        f"{' and connectivity' * bool(rows.contiguity)}, though one may exist: its "
        f"best has a load of {loads.reshape(len(sites), -1)[worst, column]:.12g} "
        f"against {limit}, at {'site' if rows.n_sites else 'row'} {rows.label(site)}. "
        f"{remedy}, loosen any other limit, or raise "
        f"{'time_limit' if was_hurried else 'effort'}. With a target_gap, a small "
        "problem gets a certain answer."
    )


def _cluster_in_pieces(fit: Fit) -> Infeasible:
    rows, outcome = fit.problem.given, fit.outcome
    is_stray = contiguity_of(rows).strays(outcome.tree.centers, outcome.labels)
    return Infeasible(
        "The search found no tree whose clusters are each in one piece, though one "
        f"may exist: its best cuts off {rows.name(np.flatnonzero(is_stray))}. Raise "
        f"effort, {MORE_BORDERS}, or loosen any other limit."
    )


def _describe_constraints(problem: Problem) -> str:
    """Return the constraints of a problem as a phrase for a message."""
    k, reach = problem.n_clusters, problem.given.reach
    given = ["any number of centers" if problem.any_count else f"n_clusters={k}"]
    links = f"max_distance={reach:.12g}" if reach < math.inf else "the links in X"
    longest, upper = problem.given.prices.longest_path, problem.given.upper
    if problem.is_forest:
        given.append(f"n_total_centers={'auto' if upper.any_count else upper.n_open!r}")
    if longest < math.inf:
        given.append(f"max_path_length={longest:.12g}")
    links_may_bind = problem.may_lack_links or not problem.limits
    if links_may_bind and (reach < math.inf or longest == math.inf):
        given.append(links)
    if problem.without_contiguity().limits:
        totals = " with total_capacity" if problem.upper.limits else ""
        given.append(f"the load limits{totals}")
    if problem.budget:
        given.append(f"max_new_centers={problem.budget.most}")
    if problem.contiguity:
        given.append("connectivity")
    return f"{', '.join(given[:-1])} and {given[-1]}"


def _remedies(problem: Problem, any_count: bool) -> list[str]:
    """Return the changes to the input that may let a tree serve more rows."""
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
        "raise n_total_centers": not upper.any_count and (has_path or upper.limits),
        "raise total_capacity": upper.limits,
        "lower min_load": any(part.has_least for part in parts),
        "raise max_new_centers": rows.budget,
        MORE_BORDERS: rows.contiguity,
        LEAVE_OUT: rows.is_required.any(),
    }
    return [remedy for remedy, applies in remedies.items() if applies]
