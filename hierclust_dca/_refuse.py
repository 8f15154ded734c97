"""The errors for a problem without a tree: what is known, and what to loosen."""

import math
from dataclasses import replace

import numpy as np

from ._distances.survey import LARGEST_STAND_IN
from ._effort import most_refuting_links
from ._input.possible import LEAVE_OUT, check_reach, check_within
from ._linked import Fit
from ._model.outcome import Terms
from ._model.problem import Problem, Rows
from ._model.roles import CLIENT
from ._relax.overload import Overload, find_overload
from ._relax.refute import refute
from ._runtime.workers import Workers

_NO_RELIEF = ("mark more candidates", "add sites", "raise capacity", "lower min_load")


class NeedsStandIn(Exception):
    """Every tree has a link as long as the huge entries that were taken for none."""

    def __init__(self, length: float) -> None:
        self.length = length


def check_possible(
    problem: Problem, rows: Rows, terms: Terms, workers: Workers
) -> None:
    """Refuse a problem that the relaxation shows to have no tree."""
    source = problem.source
    if not problem.rules.penalty:
        return
    rng = np.random.default_rng(0)
    parts = problem.limits.each if problem.limits else [None]
    stand_in = source.extent(problem.points).stand_in
    for column, own in enumerate(parts if stand_in >= LARGEST_STAND_IN else []):
        if own and (overload := find_overload(problem, own)):
            raise _overloaded(problem, rows, terms, column, overload)
    if not (source.is_compiled or source.is_searched):
        return
    n_links = most_refuting_links(workers.stop.seconds_left)
    with workers.stop.waived():
        proofs = (
            refute(replace(problem, limits=own), n_links, rng, workers) for own in parts
        )
        proof = next(filter(None, proofs), None)
    if proof is None:
        return
    if stand_in < LARGEST_STAND_IN:
        raise NeedsStandIn(stand_in)
    limits, remedies = rows.limits, _remedies(rows, terms, problem.any_count)
    raise ValueError(
        f"No tree exists: with {_demands(problem, rows, terms)}, at least "
        f"{proof.n_unserved} of the rows would stay unserved. The hardest to serve are "
        f"{rows.name(problem.rows[proof.nodes])}. Give such rows sample_weight 0"
        f"{' and load 0' * bool(limits)}, or {', or '.join(remedies)}."
    )


def no_tree_exists(fit: Fit, rows: Rows) -> ValueError:
    """Return the error for a problem that the exact stage has shown to have no tree."""
    remedies = ", or ".join(_remedies(rows, fit.terms, fit.problem.any_count))
    demands = _demands(fit.problem, rows, fit.terms)
    return ValueError(f"No tree exists with {demands}. {remedies.capitalize()}.")


def check_tree(fit: Fit, rows: Rows, workers: Workers) -> None:
    """Refuse a tree that leaves a row unserved, breaks a limit or overflows."""
    unserved, terms = fit.outcome.unserved, fit.terms
    if len(unserved):
        if not workers.stop.is_time_up():
            is_unserved = np.isin(np.arange(len(rows.roles)), unserved)
            is_unserved &= rows.is_required
            check_reach(fit.problem, rows, is_unserved, terms.max_distance, workers)
        remedies = _remedies(rows, terms, fit.problem.any_count)
        remedies += ["raise time_limit"] * workers.stop.has_hurried_a_repair
        if np.isinf(fit.outcome.link_lengths).any() and terms.trunk_weight:
            remedies.append(
                "set trunk_weight=0 if the centers need no link to the total center"
            )
        raise ValueError(
            "The search found no tree that serves every row, though one may exist: "
            f"{rows.name(unserved)} cannot reach a center that reaches the total "
            "center. Give such rows "
            f"sample_weight 0, or {', or '.join(remedies)}."
        )
    check_within(
        rows, fit.slot_rows[:-1], fit.outcome.loads, workers.stop.has_hurried_a_repair
    )
    if not math.isfinite(fit.outcome.cost):
        raise ValueError(
            "The cost of the tree overflows float64. Divide X, or the weights, by a "
            "large constant."
        )


def _overloaded(
    problem: Problem, rows: Rows, terms: Terms, column: int, overload: Overload
) -> ValueError:
    assert rows.limits
    limits, (clients, sites) = rows.limits.each[column], overload
    clients, sites = np.sort(problem.rows[clients]), np.sort(problem.rows[sites])
    which = f" in column {column}" * bool(rows.limits.parts)
    others = [own for own in _remedies(rows, terms, True) if own not in _NO_RELIEF]
    return ValueError(
        f"No tree exists: with {_demands(problem, rows, terms)}, {rows.name(sites)} "
        f"would be overloaded. No other center reaches {len(clients)} of the rows, "
        f"whose load{which} is {limits.loads[clients].sum():.12g}, against a capacity "
        f"of {limits.capacities[sites].sum():.12g}. Raise capacity there, or add a "
        f"center nearby, or {', or '.join(others)}."
    )


def _demands(problem: Problem, rows: Rows, terms: Terms) -> str:
    """Name what a tree has to keep to."""
    k, reach = problem.rules.n_clusters, terms.max_distance
    given = ["any number of centers" if problem.any_count else f"n_clusters={k}"]
    given += [f"max_distance={reach:.12g}" if reach < math.inf else "the links in X"]
    given += ["the load limits"] if rows.limits else []
    return f"{', '.join(given[:-1])} and {given[-1]}"


def _remedies(rows: Rows, terms: Terms, any_count: bool) -> list[str]:
    """Return what may let a tree serve more rows."""
    parts = rows.limits.each if rows.limits else ()
    has_reach = terms.max_distance < math.inf
    remedies = {
        "raise max_distance": has_reach,
        "add the missing links": not has_reach,
        "raise n_clusters": not any_count,
        "mark more candidates": (rows.roles[rows.first_site :] == CLIENT).any(),
        "add sites": rows.n_sites,
        "raise capacity": any(np.isfinite(own.capacities).any() for own in parts),
        "lower min_load": any(own.least for own in parts),
        LEAVE_OUT: rows.is_required.any(),
    }
    return [remedy for remedy, applies in remedies.items() if applies]
