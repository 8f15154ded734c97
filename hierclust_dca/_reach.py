"""max_distance="auto": the smallest feasible maximum distance, and its best tree."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ._effort import Effort
from ._errors import Infeasible
from ._input.data import Data
from ._model.problem import Problem
from ._model.sites import SITE
from ._model.solution import Solution
from ._result import Attempts
from ._runtime.workers import Workers
from ._search.pcenter import least_reach

Search = Callable[[Data], Attempts]

_COVERING_SHARE = 0.3  # of the time left, for the p-center search
_BISECTING_SHARE = 0.7  # of the time left, for the first fit and for the bisection
_TRIAL_EFFORT = 0.15  # the share of the effort for a fit that only tests feasibility
_MOST_TRIALS = 12  # steps of the bisection
_NEAR_ENOUGH = 0.004  # the relative width of the interval at which the bisection ends


def within_least_reach(
    data: Data,
    problem: Problem,
    search: Search,
    rng: np.random.Generator,
    workers: Workers,
) -> Attempts:
    """Return the best tree within the smallest maximum distance found feasible.

    `problem` has no maximum distance. A p-center search gives a first value. If other
    limits make that infeasible, quick fits bisect between it and the longest link of a
    tree without a maximum distance.
    """
    settings, stop = data.settings, workers.stop
    if not data.rows.is_required.any():
        raise ValueError(
            "max_distance='auto' seeks the least reach that serves the rows that must "
            "be served, but unserved_cost lets all be left out. Set a max_distance, or "
            "pass fit an unserved_cost that is np.inf for some rows."
        )
    if problem.upper.any_count and problem.n_serving_roots:
        raise ValueError(
            "Under objective='network' total centers serve rows too, so "
            "max_distance='auto' with n_total_centers='auto' would open them wherever "
            "it can. Set one of them to a number."
        )
    with stop.sharing(_COVERING_SHARE):
        low, hint = _solve_p_center(problem, settings.effort, rng, workers)
    if not low and problem.any_count:
        raise ValueError(
            "max_distance='auto' with n_clusters='auto' gives each row a center of its "
            "own, at a reach of 0. Set one of them to a number."
        )
    if low < math.inf:
        with contextlib.suppress(Infeasible), stop.sharing(_BISECTING_SHARE):
            return search(_with_reach(data, low, hint))

    effort = settings.effort.scaled(_TRIAL_EFFORT)
    quick = replace(settings, effort=effort, n_init=1, target_gap=None)
    trials = data._replace(settings=quick)
    found = search(data)
    with stop.sharing(_BISECTING_SHARE):
        for _ in range(_MOST_TRIALS):
            high, required = _longest_links(found)
            if high <= low * (1 + _NEAR_ENOUGH) or stop.is_time_up():
                break
            trial = (low + high) / 2
            trial = min(trial, required) if required > low else trial
            try:
                found = search(_with_reach(trials, trial, found.best.outcome.tree))
            except Infeasible:
                low = trial
    final = _with_reach(data, _longest_links(found)[0], found.best.outcome.tree)
    with contextlib.suppress(Infeasible):
        last = search(final)
        if last.best.outcome.tree <= found.best.outcome.tree or settings.certify:
            return last
    return found._replace(best=found.best._replace(data=final))


def _solve_p_center(
    problem: Problem, effort: Effort, rng: np.random.Generator, workers: Workers
) -> tuple[float, Solution]:
    """Return the least covering distance found and its tree, without other limits."""
    searched, upper = problem, problem.upper
    k = problem.most_centers if problem.any_count else problem.n_clusters
    n_roots = problem.n_serving_roots * upper.n_open
    if problem.is_forest and n_roots:  # a candidate root can serve rows too
        searched = problem.with_lower(
            roles=np.where(upper.is_site, SITE, problem.roles)
        )
    reach, servers = least_reach(searched, k + n_roots, effort, rng, workers)
    servers = servers[~np.isin(servers, problem.objective.serving(problem.fixed_roots))]
    tree = Solution(problem.rows[servers[:k]], problem.rows[servers[k:]])
    return _with_leeway(reach / problem.source.scale), tree


def _with_reach(data: Data, reach: float, hint: Solution) -> Data:
    settings = replace(data.settings, max_distance=reach, hints=(hint,))
    rows = replace(data.rows, prices=data.rows.prices._replace(reach=reach))
    return data._replace(rows=rows, settings=settings)


def _longest_links(found: Attempts) -> tuple[float, float]:
    """Return a tree's longest link, and the longest of a row that must be served.

    They differ where other limits, such as contiguity, may need an optional row.
    """
    rows, lengths = found.best.data.rows, found.best.outcome.access.lengths
    served, required = (
        min(_with_leeway(float(lengths[mask[: len(lengths)]].max())), rows.reach)
        for mask in (rows.needs_center, rows.is_required)
    )
    return served, required


def _with_leeway(length: float) -> float:
    """Enlarge a length slightly, since another routine may round the same link up."""
    return length if length.is_integer() else length * (1 + 1e-12)
