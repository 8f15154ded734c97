"""The proof of a fit, in the user's rows and units."""

from typing import Any

import numpy as np

from ._effort import Effort
from ._effort.proof import outright_work
from ._exact.exists import any_tree
from ._exact.incumbent import Incumbent
from ._exact.milp import Allowance
from ._exact.outright import solve_outright
from ._exact.proof import prove
from ._input.settings import Settings
from ._linked import Fit, in_rows
from ._model.copies import with_all_copies
from ._model.problem import Problem, Rows
from ._model.roles import CLIENT
from ._model.solution import Tree
from ._refuse import no_tree_exists
from ._runtime.progress import Report
from ._runtime.workers import Workers
from ._search.assigned.assignment import Assignment


def mended(X: Any, fit: Fit, rows: Rows, workers: Workers) -> Fit:
    """Have the exact stage find a valid tree, or show that there is none."""
    problem = with_all_copies(fit.problem, rows)
    tree, is_refuted = any_tree(problem, fit.solution.slots, workers)
    if is_refuted:
        raise no_tree_exists(fit, rows)
    return fit if tree is None else _with_tree(X, fit, problem, tree, rows, workers)


def settled(
    X: Any,
    fit: Fit,
    rows: Rows,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Fit:
    """Give the exact stage a short turn at a tiny problem under limits."""
    if rows.limits is None:
        return fit
    n_sites = int(np.count_nonzero(rows.roles != CLIENT))
    labels = fit.outcome.labels[rows.needs_center]
    work = outright_work(effort, len(labels), n_sites, bool((labels < 0).any()))
    if not work or workers.stop.is_time_up():
        return fit
    problem, allowance = with_all_copies(fit.problem, rows), Allowance(work)
    if fit.is_broken:
        tree, _ = any_tree(problem, fit.solution.slots, workers, allowance)
        fit = fit if tree is None else _with_tree(X, fit, problem, tree, rows, workers)
    if fit.is_broken or not 0 < fit.outcome.cost < np.inf:
        return fit
    incumbent = _incumbent(
        problem, fit, fit.outcome.cost, 0.0, _has_whole_costs(fit, rows)
    )
    first = incumbent.tree
    solve_outright(problem, incumbent, allowance, rng, workers)
    if incumbent.tree is first:
        return fit
    return min(
        fit, _with_tree(X, fit, problem, incumbent.tree, rows, workers), key=Fit.rank
    )


def certified(
    X: Any,
    best: Fit,
    last: Fit,
    rows: Rows,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    report: Report | None,
) -> Fit:
    """Bound the `last` fit's problem. With a target, take any cheaper tree."""
    if not best.outcome.cost:
        return best._replace(lower_bound=0.0)
    problem, target_gap = with_all_copies(last.problem, rows), settings.target_gap
    is_exact, is_whole = target_gap is not None, _has_whole_costs(last, rows)
    incumbent = _incumbent(
        problem, last, best.outcome.cost, target_gap or 0.0, is_whole
    )
    first = incumbent.tree

    def show(bound: float) -> None:
        if report:
            shown = problem.user_cost(incumbent.cost) if is_exact else best.outcome.cost
            report(shown, problem.user_cost(bound))

    bound = prove(problem, incumbent, is_exact, settings.effort, rng, workers, show)
    bound = problem.user_cost(bound)
    if is_exact and incumbent.tree is not first:
        found = _with_tree(X, last, problem, incumbent.tree, rows, workers)
        best = min(best, found, key=Fit.rank)
    bound = min(float(round(bound) if is_whole else bound), best.outcome.cost)
    return best._replace(lower_bound=bound, is_cut_short=workers.stop.is_time_up())


def _incumbent(
    problem: Problem, fit: Fit, cost: float, gap: float, is_whole: bool
) -> Incumbent:
    """Return a incumbent with a fit's tree, and a `cost` to beat in the user's units."""
    cost, solution = problem.own_cost(cost), fit.solution
    tree = solution.assignment or Tree(solution.slots, cost)
    return Incumbent(tree, cost, gap, problem.own_cost(1.0) if is_whole else 0.0)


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
    return in_rows(X, problem, solution, rows, fit.terms, workers)


def _has_whole_costs(fit: Fit, rows: Rows) -> bool:
    """Tell whether every tree costs a whole number."""
    trunk = [fit.terms.trunk_weight]
    prices = np.concatenate(
        [rows.weights, rows.opening_costs, rows.unserved_costs, trunk]
    )
    return bool((prices == prices.round()).all()) and fit.problem.source.is_whole()
