"""One fit, from checked input to a tree in the user's rows and units."""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ._bound.copies import with_all_copies
from ._bound.exists import any_tree
from ._bound.ledger import Ledger
from ._bound.proof import prove
from ._distances import make_source
from ._distances.source import Context, Slots, Source
from ._effort import RESERVED_PASSES, SEARCH_SHARE
from ._input.settings import Settings
from ._limits.assign import Assignment
from ._limits.possible import check_reach, check_sums, check_within
from ._limits.refute import refute
from ._problem.cost import Rules
from ._problem.nodes import Limits, Problem, Rows, make_problem
from ._problem.outcome import Outcome, Terms, link_rows, name_rows
from ._problem.pace import seconds_per_pass
from ._problem.roles import CLIENT
from ._problem.root import root_row
from ._problem.tree import Tree
from ._runtime.progress import Report
from ._runtime.workers import Workers
from ._solve import Solution, solve
from ._typing import Ints

_LARGEST_STAND_IN = 1e200  # a larger one can only mean "unreachable"


class Fit(NamedTuple):
    """A tree, and the search that found it."""

    problem: Problem
    solution: Solution
    slot_rows: Ints  # the centers, and last the root
    slots: Slots
    terms: Terms
    outcome: Outcome
    limits: Limits | None  # as the user gave them
    lower_bound: float | None = None
    is_cut_short: bool = False  # whether the time limit ended the proof

    @property
    def is_broken(self) -> bool:
        """Whether a row is unserved or a load out of bounds."""
        assignment = self.solution.assignment
        return bool(len(self.outcome.unserved) or (assignment and assignment.violation))


def fit_tree(
    X: Any,
    rows: Rows,
    settings: Settings,
    entropy: Ints,
    workers: Workers,
    report: Report | None,
) -> Fit:
    """Find the tree, or raise a ValueError that says why there is none."""
    check_sums(rows, settings.n_clusters, settings.objective)
    context = Context(
        settings.metric,
        settings.metric_params,
        rows.needs_center,
        rows.candidates,
        weights=rows.weights,
    )

    def attempt(context: Context) -> Fit:
        source, rng = make_source(X, context), np.random.default_rng(entropy)
        with workers.stop.sharing(SEARCH_SHARE if settings.certify else 1.0):
            return _search(X, source, rows, settings, rng, workers, report)

    best = last = attempt(context)
    # Huge entries were taken for missing links. That is right only if none can pay.
    while (stand_in := _doubtful_stand_in(last, rows)) < _LARGEST_STAND_IN:
        last = attempt(context._replace(ordinary=stand_in))
        best = min(best, last, key=_rank)
    rng = np.random.default_rng(entropy)
    if best.is_broken and settings.target_gap is not None:
        best = last = _mended(X, last, rows, workers)
    _check_tree(best, rows, workers)
    if not settings.certify:
        return best
    return _certified(X, best, last, rows, settings.target_gap, rng, workers, report)


def _mended(X: Any, fit: Fit, rows: Rows, workers: Workers) -> Fit:
    """Have the exact stage find a valid tree, or show that there is none."""
    problem = with_all_copies(fit.problem, rows)
    tree, is_refuted = any_tree(problem, fit.solution.slots, workers)
    if is_refuted:
        raise ValueError(
            f"No tree exists with {_demands(problem, rows, fit.terms)}. "
            + ", or ".join(_remedies(rows, fit.terms, problem.any_count)).capitalize()
            + "."
        )
    return fit if tree is None else _with_tree(X, fit, problem, tree, rows, workers)


def _certified(
    X: Any,
    best: Fit,
    last: Fit,
    rows: Rows,
    target_gap: float | None,
    rng: np.random.Generator,
    workers: Workers,
    report: Report | None,
) -> Fit:
    """Bound the `last` fit's problem. With a target, take any cheaper tree."""
    if not best.outcome.cost:
        return best._replace(lower_bound=0.0)
    problem, solution = with_all_copies(last.problem, rows), last.solution
    unit, is_whole = float(problem.user_cost(1.0)), _has_whole_costs(last, rows)
    cost, is_exact = best.outcome.cost / unit, target_gap is not None
    first = solution.assignment or Tree(solution.slots, cost)
    ledger = Ledger(first, cost, target_gap or 0.0, is_whole / unit)

    def show(cost: float, bound: float) -> None:
        if report:
            report(cost * unit if is_exact else best.outcome.cost, bound * unit)

    bound = prove(problem, ledger, is_exact, rng, workers, show) * unit
    if is_exact and ledger.tree is not first:
        found = _with_tree(X, last, problem, ledger.tree, rows, workers)
        best = min(best, found, key=_rank)
    bound = min(float(round(bound)) if is_whole else bound, best.outcome.cost)
    return best._replace(lower_bound=bound, is_cut_short=workers.stop.is_due())


def _with_tree(
    X: Any,
    fit: Fit,
    problem: Problem,
    tree: Tree | Assignment,
    rows: Rows,
    workers: Workers,
) -> Fit:
    assignment = tree if isinstance(tree, Assignment) else None
    solution = fit.solution._replace(slots=tree.slots, assignment=assignment)
    return _in_rows(X, problem, solution, rows, fit.terms, workers)


def _rank(fit: Fit) -> tuple[bool, float]:
    return fit.is_broken, fit.outcome.cost


def _has_whole_costs(fit: Fit, rows: Rows) -> bool:
    """Tell whether every tree costs a whole number."""
    prices = np.concatenate([rows.weights, rows.fees, [fit.terms.trunk_weight]])
    return bool((prices == prices.round()).all()) and fit.problem.source.is_whole()


def _search(
    X: Any,
    source: Source,
    rows: Rows,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    report: Report | None,
) -> Fit:
    root_serves = settings.objective != "strict" and rows.limits is None
    terms = Terms(settings.trunk_weight, root_serves, settings.max_distance)
    rules = Rules(
        settings.n_clusters or 0,
        terms.trunk_weight,
        root_serves,
        reach=terms.max_distance,
    )
    seeks_cheapest = settings.objective != "clusters"
    problem = make_problem(source, rows, rules, workers, seeks_cheapest)
    if source.is_compiled or source.is_searched:  # else it takes longer than the fit
        check_reach(problem, rows, rows.needs_center, terms.max_distance, workers)
    reserved = 0.0
    if settings.time_limit < math.inf:
        reserved = RESERVED_PASSES * seconds_per_pass(problem, workers)
    workers.stop.reserve(reserved)
    check = cache(partial(_check_possible, problem, rows, terms, workers))
    solution = solve(problem, settings, rng, workers, report, check)
    workers.stop.reserve(-reserved)
    return _in_rows(X, problem, solution, rows, terms, workers)


def _in_rows(
    X: Any,
    problem: Problem,
    solution: Solution,
    rows: Rows,
    terms: Terms,
    workers: Workers,
) -> Fit:
    """Link all rows into a tree of the problem's nodes."""
    source = problem.source
    order = np.argsort(solution.slots[:-1])
    root = root_row(problem, solution.slots, rows.root_is_idle, workers)
    slot_rows = np.append(problem.rows[solution.slots[order]], root)
    slots = Slots(source.vectors(slot_rows), source.columns(slot_rows))
    assigned = None
    if solution.assignment is not None:
        real = slice(len(problem.rows) - len(problem.surplus.origins))
        labels = np.argsort(order)[solution.assignment.labels[real]]
        lengths = solution.assignment.lengths[real] / source.scale
        assigned = problem.rows[real], labels, lengths
    context = Context(
        source.context.name, source.params, rows.needs_center, slots=slots
    )
    server = make_source(X, context)
    outcome = link_rows(server, slot_rows, rows, terms, assigned, workers)
    return Fit(problem, solution, slot_rows, slots, terms, outcome, rows.limits)


def _check_possible(
    problem: Problem, rows: Rows, terms: Terms, workers: Workers
) -> None:
    """Refuse a problem that the relaxation shows to have no tree."""
    source = problem.source
    is_quick = source.is_compiled or source.is_searched
    if not (problem.rules.penalty and is_quick):
        return
    if source.extent(problem.points).stand_in < _LARGEST_STAND_IN:
        return  # the links that are taken for missing may yet be used
    with workers.stop.waived():
        proof = refute(problem, np.random.default_rng(0), workers)
    if proof is None:
        return
    limits, remedies = rows.limits, _remedies(rows, terms, problem.any_count)
    raise ValueError(
        f"No tree exists: with {_demands(problem, rows, terms)}, at least "
        f"{proof.n_unserved} of the rows would stay unserved. The hardest to serve are "
        f"{name_rows(problem.rows[proof.nodes])}. Give such rows sample_weight 0"
        f"{' and load 0' * bool(limits)}, or {', or '.join(remedies)}."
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
    limits, has_reach = rows.limits, terms.max_distance < math.inf
    remedies = {
        "raise max_distance": has_reach,
        "add the missing links": not has_reach,
        "raise n_clusters": not any_count,
        "mark more candidates": (rows.roles == CLIENT).any(),
        "raise capacity": limits and np.isfinite(limits.capacities).any(),
        "lower min_load": limits and limits.least,
    }
    return [remedy for remedy, applies in remedies.items() if applies]


def _doubtful_stand_in(fit: Fit, rows: Rows) -> float:
    """Return the least entry taken for a missing link, if using it might pay."""
    if not fit.problem.rules.penalty:
        return math.inf
    stand_in = fit.problem.source.extent(fit.problem.points).stand_in
    prices = [rows.weights[rows.weights > 0].min(), fit.terms.trunk_weight or math.inf]
    may_pay = fit.is_broken or fit.outcome.cost / min(prices) >= stand_in
    return stand_in if may_pay else math.inf


def _check_tree(fit: Fit, rows: Rows, workers: Workers) -> None:
    unserved, terms = fit.outcome.unserved, fit.terms
    if len(unserved):
        if not workers.stop.is_due():
            is_unserved = np.isin(np.arange(len(rows.roles)), unserved)
            is_unserved &= rows.needs_center
            check_reach(fit.problem, rows, is_unserved, terms.max_distance, workers)
        remedies = _remedies(rows, terms, fit.problem.any_count)
        if np.isinf(fit.outcome.link_lengths).any() and terms.trunk_weight:
            remedies.append(
                "set trunk_weight=0 if the centers need no link to the total center"
            )
        raise ValueError(
            "The search found no tree that serves every row, though one may exist: "
            f"{name_rows(unserved)} cannot reach a center that reaches the total "
            "center. Give such rows "
            f"sample_weight 0, or {', or '.join(remedies)}."
        )
    if rows.limits:
        check_within(rows.limits, fit.slot_rows[:-1], fit.outcome.loads)
    if not math.isfinite(fit.outcome.cost):
        raise ValueError(
            "The cost of the tree overflows float64. Divide X, or the weights, by a "
            "large constant."
        )
