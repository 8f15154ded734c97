"""One fit, from the input to a tree in the user's rows and units."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from ._constraints import list_violations
from ._constraints.own_rows import with_own_row_rule
from ._effort import BRIEF_ENTRIES
from ._evaluate import source_of
from ._input.data import Data, read_data
from ._input.possible import check_budget, check_reach, check_sums
from ._input.settings import Settings
from ._model.islands import with_islands_joined
from ._model.nodes import make_problem, with_all_copies
from ._model.pace import RESERVED_PASSES, seconds_per_pass
from ._model.problem import Problem
from ._reach import within_least_reach
from ._refuse import check_tree, no_tree_exists
from ._relax.refute import NoTree
from ._result import Attempts, Fit, in_rows
from ._runtime.progress import Progress, progress_bar
from ._runtime.threads import off_main_thread
from ._runtime.workers import Workers
from ._search.driver import search
from ._search.prover import find_valid_tree, prove
from ._search.round import SEARCH_SHARE, stopping_of
from ._search.stage import Run
from ._typing import Ints


class Request(NamedTuple):
    """The arguments of `fit` other than X. Only the settings have been validated."""

    sites: Any
    columns: dict[str, Any]
    settings: Settings
    # Draws the seed. It is called late, so that bad input does not advance the user's
    # generator.
    entropy: Callable[[], Ints]
    may_be_fold: bool = False  # whether the estimator is a clone that is not yet fitted


def fit_rows(
    estimator: BaseEstimator, X: Any, request: Request, workers: Workers
) -> Fit:
    """Validate the input, record its features on the estimator, and find its tree."""
    sites, columns, settings, _, may_be_fold = request
    data = read_data(estimator, X, sites, columns, settings, may_be_fold)
    entropy = request.entropy()
    n_steps = settings.n_init + stopping_of(settings.effort).most + 1
    with progress_bar(n_steps, settings.verbose) as report:
        job = partial(_fit_tree, data, entropy, workers, report)
        fit = off_main_thread(job, brief=data.X.size <= BRIEF_ENTRIES)
        if report:
            report(fit.outcome.tree.cost, fit.lower_bound, last=True)
    if fit.problem.given.islands:  # their clusters are split in the user's own graph
        fit = fit._replace(violations=list_violations(data.rows, fit.outcome))
    return fit._replace(outcome=fit.outcome.of_clients(data.rows))


def _fit_tree(
    data: Data, entropy: Ints, workers: Workers, report: Progress | None
) -> Fit:
    """Find the tree and any bound, or raise `Infeasible` with the reason."""
    find = partial(find_tree, entropy=entropy, workers=workers, report=report)
    if data.settings.seeks_reach:
        problem = _make_problem(data, 0.0, workers)
        rng = np.random.default_rng(entropy)
        best, last, run = within_least_reach(data, problem, find, rng, workers)
    else:
        best, last, run = find(data)
    if not data.settings.certify:
        return best
    root_cost = data.rows.root_cost
    problem = with_all_copies(run.problem)
    tree, bound = prove(problem, last.result, best.outcome.tree.cost - root_cost, run)
    if tree is not last.result.tree:
        found = in_rows(best.data, problem, last.result._replace(tree=tree), workers)
        best = min(best, found, key=lambda fit: fit.outcome.tree)
    bound = min(bound + root_cost, best.outcome.tree.cost)
    return best._replace(lower_bound=bound, is_cut_short=workers.stop.is_time_up())


def find_tree(
    data: Data, entropy: Ints, workers: Workers, report: Progress | None = None
) -> Attempts:
    """Return the best feasible tree of one or more searches, or raise `Infeasible`.

    Huge entries of X are first treated as missing links. If the result is infeasible,
    or so expensive that such a link could improve it, the search is repeated with the
    smallest of them as ordinary links.
    """
    rows, settings = data.rows, data.settings
    fits, ordinary = [], 0.0
    while ordinary < math.inf:
        problem = _make_problem(data, ordinary, workers)
        rng = np.random.default_rng(entropy)
        run = Run(problem, settings, rng, workers, _with_offset(rows.root_cost, report))
        try:
            fits.append(last := _search(data, run))
        except NoTree as proof:
            if (ordinary := problem.stand_in) == math.inf:
                raise no_tree_exists(problem, proof.cause) from None
            continue
        tree, ordinary = last.outcome.tree, problem.stand_in
        huge_link_may_help = tree.violation or tree.cost / rows.least_price >= ordinary
        if not huge_link_may_help:
            break
    best = min(fits, key=lambda fit: fit.outcome.tree)
    check_tree(best, workers)
    return Attempts(best, last, run)


def _with_offset(constant: float, report: Progress | None) -> Progress | None:
    """Return a report that adds a constant: the root's cost, which the search omits."""
    if not (report and constant):
        return report
    return lambda cost, bound=None, last=False: report(
        cost + constant, None if bound is None else bound + constant, last
    )


def _make_problem(data: Data, ordinary: float, workers: Workers) -> Problem:
    rows, settings = data.rows, data.settings
    # Without workers no source is `Wide`. The paper's procedure (refine=False) needs
    # that, because it runs on the coordinates of all rows.
    source = source_of(data, ordinary, workers if settings.refine else None)
    if rows.limits:
        rows = with_own_row_rule(source, rows)
    check_sums(rows)
    check_budget(rows)
    rows = with_islands_joined(source, rows, workers.stop)
    problem = make_problem(source, rows, settings.objective, workers)
    if source.is_quick:  # otherwise the check would take longer than the fit
        check_reach(problem, rows.is_required, workers)
    return problem


def _search(data: Data, run: Run) -> Fit:
    """Search for a tree, leaving time to link the rows and for any bound."""
    problem, settings, workers = run.problem, data.settings, run.workers
    with workers.stop.sharing(SEARCH_SHARE if settings.certify else 1.0):
        is_timed = settings.time_limit < math.inf
        reserved = is_timed and RESERVED_PASSES * seconds_per_pass(problem, workers)
        with workers.stop.keeping(reserved):
            result = search(run)
        result = result._replace(
            restart_costs=result.restart_costs + data.rows.root_cost
        )
        fit = in_rows(data, problem, result, workers)
    if settings.target_gap is None or not fit.outcome.tree.violation:
        return fit
    if problem.stand_in < math.inf:  # the next attempt has more links
        return fit
    problem = with_all_copies(problem)
    tree = find_valid_tree(problem, result.tree, workers)
    return in_rows(data, problem, result._replace(tree=tree), workers)
