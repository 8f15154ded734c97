"""One fit, from the input to a tree in the user's rows and units."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from ._effort import BRIEF_ENTRIES
from ._input.data import Data, read_data
from ._input.possible import check_budget, check_reach, check_sums
from ._input.settings import Settings
from ._linked import Attempts, Fit, in_rows, source_of
from ._model.islands import with_islands_joined
from ._model.nodes import make_problem
from ._model.pace import RESERVED_PASSES, seconds_per_pass
from ._model.problem import Problem
from ._reach import within_least_reach
from ._refuse import check_tree, checked_violations, no_tree_exists
from ._relax.refute import NoTree
from ._runtime.progress import Progress, progress_bar
from ._runtime.threads import off_main_thread
from ._runtime.workers import Workers
from ._search.forest import ForestPipeline
from ._search.pipeline import Pipeline
from ._search.round import SEARCH_SHARE, stopping_of
from ._typing import Ints


class Request(NamedTuple):
    """What `fit` is given beside X. Only the settings have been checked."""

    sites: Any
    columns: dict[str, Any]
    settings: Settings
    entropy: Callable[[], Ints]  # bad input must not advance the user's generator
    may_be_fold: bool = False  # whether the estimator is a clone that is not yet fitted


def fit_rows(
    estimator: BaseEstimator, X: Any, request: Request, workers: Workers
) -> Fit:
    """Check the input, and find its tree. The estimator learns the features."""
    sites, columns, settings, _, may_be_fold = request
    data = read_data(estimator, X, sites, columns, settings, may_be_fold)
    entropy = request.entropy()
    n_steps = settings.n_init + stopping_of(settings.effort).most + 1
    with progress_bar(n_steps, settings.verbose) as report:
        job = partial(_fit_tree, data, entropy, workers, report)
        fit = off_main_thread(job, brief=data.X.size <= BRIEF_ENTRIES)
        if report:
            report(fit.outcome.tree.cost, fit.lower_bound, last=True)
    violations = checked_violations(fit)
    return fit._replace(
        outcome=fit.outcome.of_clients(data.rows), violations=tuple(violations)
    )


def _fit_tree(
    data: Data, entropy: Ints, workers: Workers, report: Progress | None
) -> Fit:
    """Find the tree and any bound, or raise `Infeasible` with the reason."""
    check_sums(data.rows, data.settings.n_clusters)
    check_budget(data.rows, data.settings.n_clusters)
    search = partial(find_tree, entropy=entropy, workers=workers, report=report)
    if data.settings.seeks_reach:
        problem = _make_problem(data, 0.0, workers)
        rng = np.random.default_rng(entropy)
        best, last, pipeline = within_least_reach(data, problem, search, rng, workers)
    else:
        best, last, pipeline = search(data)
    if not data.settings.certify:
        return best
    root_cost = data.rows.root_cost
    tree, bound = pipeline.prove(last.result.tree, best.outcome.tree.cost - root_cost)
    if tree is not last.result.tree:
        result = last.result._replace(tree=tree)
        found = in_rows(best.data, pipeline.proved_problem, result, workers)
        best = min(best, found, key=lambda fit: fit.outcome.tree)
    bound = min(bound + root_cost, best.outcome.tree.cost)
    return best._replace(lower_bound=bound, is_cut_short=workers.stop.is_time_up())


def find_tree(
    data: Data, entropy: Ints, workers: Workers, report: Progress | None = None
) -> Attempts:
    """Return a valid tree, or raise `Infeasible`.

    Huge entries are first taken for missing links. That is right only if none can pay.
    """
    rows, settings = data.rows, data.settings
    fits, ordinary = [], 0.0
    while ordinary < math.inf:
        problem = _make_problem(data, ordinary, workers)
        rng = np.random.default_rng(entropy)
        kind = ForestPipeline if problem.upper else Pipeline
        pipeline = kind(
            problem, settings, rng, workers, _adding(rows.root_cost, report)
        )
        try:
            fits.append(last := _search(data, pipeline))
        except NoTree as proof:
            if (ordinary := problem.stand_in) == math.inf:
                raise no_tree_exists(problem, proof.cause) from None
            continue
        tree, ordinary = last.outcome.tree, problem.stand_in
        may_pay = tree.violation or tree.cost / rows.least_price >= ordinary
        if not may_pay:
            break
    best = min(fits, key=lambda fit: fit.outcome.tree)
    check_tree(best, workers)
    return Attempts(best, last, pipeline)


def _adding(constant: float, report: Progress | None) -> Progress | None:
    """The search leaves out a price that any root has."""
    if not (report and constant):
        return report
    return lambda cost, bound=None, last=False: report(
        cost + constant, None if bound is None else bound + constant, last
    )


def _make_problem(data: Data, ordinary: float, workers: Workers) -> Problem:
    rows, settings = data.rows, data.settings
    # The paper's procedure runs on all rows in their own space, on coordinates.
    source = source_of(data, ordinary, workers if settings.refine else None)
    k, goal = settings.n_clusters, settings.objective
    rows = with_islands_joined(source, rows, k, workers.stop)
    problem = make_problem(source, rows, k, goal, workers)
    if source.is_quick:  # else it takes longer than the fit
        check_reach(problem, rows.is_required, workers)
    return problem


def _search(data: Data, pipeline: Pipeline) -> Fit:
    """Leave time to link the rows, and for any bound."""
    problem, settings, workers = pipeline.problem, data.settings, pipeline.workers
    with workers.stop.sharing(SEARCH_SHARE if settings.certify else 1.0):
        is_timed = settings.time_limit < math.inf
        reserved = is_timed and RESERVED_PASSES * seconds_per_pass(problem, workers)
        with workers.stop.keeping(reserved):
            result = pipeline.search()
        result = result._replace(
            restart_costs=result.restart_costs + data.rows.root_cost
        )
        fit = in_rows(data, problem, result, workers)
    if settings.target_gap is None or not fit.outcome.tree.violation:
        return fit
    if problem.stand_in < math.inf:  # the next attempt has more links
        return fit
    result = fit.result._replace(tree=pipeline.mend(fit.result.tree))
    return in_rows(data, pipeline.proved_problem, result, workers)
