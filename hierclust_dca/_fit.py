"""One fit, from the input to a tree in the user's rows and units."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from ._certify import certified, mended, settled
from ._distances import make_source
from ._distances.source import Context, Source
from ._distances.survey import LARGEST_STAND_IN
from ._effort import BRIEF_ENTRIES, RESERVED_PASSES, SEARCH_SHARE
from ._effort.proof import before_optimum
from ._input.data import Data, read_data
from ._input.possible import check_reach, check_sums
from ._input.settings import Settings
from ._linked import Fit, in_rows
from ._model.objective import Rules
from ._model.outcome import Outcome, Terms
from ._model.pace import seconds_per_pass
from ._model.problem import Rows, make_problem
from ._refuse import NeedsStandIn, check_possible, check_tree
from ._runtime.progress import Report, progress_bar
from ._runtime.threads import off_main_thread
from ._runtime.workers import Workers
from ._search.pipeline import solve
from ._typing import Ints


class Request(NamedTuple):
    """What `fit` is given beside X. Only the settings have been checked."""

    sites: Any
    columns: dict[str, Any]
    settings: Settings
    entropy: Callable[[], Ints]  # bad input must not advance the user's generator
    may_be_fold: bool = False  # whether the estimator is a clone that is not yet fitted


class Found(NamedTuple):
    """A fit, and its tree as the user numbers the rows and the sites."""

    data: Data
    fit: Fit
    numbers: Ints  # the centers, and last the root
    outcome: Outcome
    sizes: Ints  # each cluster's number of rows

    @property
    def gap(self) -> float:
        """By what share of its cost the tree may be too dear, if it has a bound."""
        cost, bound = self.outcome.cost, self.fit.lower_bound or 0.0
        return 1.0 - bound / cost if cost else 0.0


def fit_rows(
    estimator: BaseEstimator, X: Any, request: Request, workers: Workers
) -> Found:
    """Check the input, and find its tree. The estimator learns the features."""
    sites, columns, settings, _, may_be_fold = request
    data = read_data(estimator, X, sites, columns, settings, may_be_fold)
    X, rows, settings = data.X, data.rows, data.settings
    entropy = request.entropy()
    n_steps = settings.n_init + settings.effort.rounds.most + 1
    with progress_bar(n_steps, settings.verbose) as report:
        fit = off_main_thread(
            lambda: fit_tree(X, rows, settings, entropy, workers, report),
            brief=X.size <= BRIEF_ENTRIES,
        )
        if report:
            report(fit.outcome.cost, fit.lower_bound, last=True)
    outcome = fit.outcome.of_clients(rows)
    sizes = np.bincount(outcome.labels + 1, minlength=len(fit.slot_rows))[1:]
    return Found(data, fit, fit.slot_rows - rows.first_site, outcome, sizes)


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
        n_sites=rows.n_sites,
        anchors=rows.anchors,
    )

    def attempt(context: Context) -> Fit:
        source, rng = make_source(X, context), np.random.default_rng(entropy)
        try:
            with workers.stop.sharing(SEARCH_SHARE if settings.certify else 1.0):
                return _search(X, source, rows, settings, rng, workers, report)
        except NeedsStandIn as need:
            return attempt(context._replace(ordinary=need.length))

    best = last = attempt(context)
    # Huge entries were taken for missing links. That is right only if none can pay.
    while (stand_in := _doubtful_stand_in(last, rows)) < LARGEST_STAND_IN:
        last = attempt(context._replace(ordinary=stand_in))
        best = min(best, last, key=Fit.rank)
    rng = np.random.default_rng(entropy)
    if settings.target_gap is None and settings.refine:
        last = settled(X, last, rows, settings.effort, rng, workers)
        best = min(best, last, key=Fit.rank)
    elif best.is_broken and settings.target_gap is not None:
        best = last = mended(X, last, rows, workers)
    check_tree(best, rows, workers)
    if not settings.certify:
        return best
    return certified(X, best, last, rows, settings, rng, workers, report)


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
        check_reach(problem, rows, rows.is_required, terms.max_distance, workers)
    if settings.target_gap == 0:
        n_sites = int(np.count_nonzero(problem.is_site))
        effort = before_optimum(settings.effort, len(problem.points), n_sites)
        settings = replace(settings, effort=effort)
    reserved = 0.0
    if settings.time_limit < math.inf:
        reserved = RESERVED_PASSES * seconds_per_pass(problem, workers)
    workers.stop.reserve(reserved)
    check = cache(partial(check_possible, problem, rows, terms, workers))
    solution = solve(problem, settings, rng, workers, report, check)
    workers.stop.reserve(-reserved)
    return in_rows(X, problem, solution, rows, terms, workers)


def _doubtful_stand_in(fit: Fit, rows: Rows) -> float:
    """Return the least entry taken for a missing link, if using it might pay."""
    if not fit.problem.rules.penalty:
        return math.inf
    stand_in = fit.problem.source.extent(fit.problem.points).stand_in
    prices = [rows.weights[rows.weights > 0].min(), fit.terms.trunk_weight or math.inf]
    may_pay = fit.is_broken or fit.outcome.cost / min(prices) >= stand_in
    return stand_in if may_pay else math.inf
