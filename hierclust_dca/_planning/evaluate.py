"""The report of a plan that the user has made."""

import copy
import math
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._effort import BRIEF_ENTRIES
from .._estimator import BilevelDCAClustering, fit_table, settings_of
from .._input.containers import as_array, is_lazy
from .._input.data import Data, read_data
from .._model.solution import Solution
from .._report import Report, report_of, table_of
from .._runtime.threads import off_main_thread
from .._runtime.workers import Workers
from .._stored import keep_plan
from .._typing import Ints
from .arguments import check_estimator, split_fit_params
from .plans import UserPlan, link_plan, with_best_roots
from .violations import list_violations


def evaluate_plan(
    estimator: BilevelDCAClustering,
    X: ArrayLike,
    centers: ArrayLike,
    total_centers: ArrayLike | None = None,
    *,
    labels: ArrayLike | None = None,
    center_labels: ArrayLike | None = None,
    **fit_params: Any,
) -> Report:
    """Report on a plan of your own, under an estimator's prices and limits.

    A broken limit is no error, but a line in the report's `violations`. The plan may
    have any number of centers. The estimator need not be fitted, and stays as it is.

    Parameters
    ----------
    estimator : BilevelDCAClustering
        Its parameters give the metric, the prices and the limits. Under
        ``max_distance="auto"`` the reach is the fitted one, if any.
    X : array-like
        As for ``fit``. A Dask collection is gathered.
    centers : array-like of int
        The numbers of the rows or sites that are cluster centers.
    total_centers : int or array-like of int, default=None
        Those of the total centers, which may be centers too. By default the best for
        these clusters.
    labels : array-like of int of shape (n_samples,), default=None
        Each row's place in `centers`, or -1 to leave it out. By default its cheapest
        center, whatever the loads. Unless the cost is strict, a row still links to a
        total center where that is cheaper.
    center_labels : array-like of int, default=None
        Each center's place in `total_centers`. By default the nearest.
    **fit_params
        The keywords of ``fit``.

    Returns
    -------
    report : Report
        A row that must be served and is not makes the cost inf.

    Examples
    --------
    >>> from hierclust_dca import BilevelDCAClustering, evaluate_plan
    >>> X = [[0, 0], [0, 1], [0, -1], [8, 0], [8, 1], [8, -1], [4, 0]]
    >>> evaluate_plan(BilevelDCAClustering(capacity=3), X, [0, 3], 6)
    Plan with 2 clusters of 7 rows
    Cost 16: access 8, trunk 8, opening 0, unserved 0
    Broken limits: capacity (1)
    """
    check_estimator(estimator, "evaluate_plan")
    if total_centers is None and center_labels is not None:
        raise ValueError(
            "center_labels gives places in total_centers, which is missing. Pass both, "
            "or neither."
        )
    roots = None if total_centers is None else _integers("total_centers", total_centers)
    data, columns = _read(estimator, X, fit_params, roots)
    plan = _read_plan(data, _integers("centers", centers), roots, labels, center_labels)

    def evaluate(workers: Workers) -> Report:
        whole = plan
        if roots is None:
            whole = with_best_roots(data, plan, partial(fit_table, estimator), workers)
        outcome, linked, rows = link_plan(data, whole, workers)
        state = SimpleNamespace()
        keep_plan(state, data, outcome.of_clients(rows))
        violations = list_violations(rows, outcome, linked, columns)
        return report_of(state, table_of(violations, rows.loads[0].size > 1))

    with Workers(data.settings.n_jobs, data.settings.time_limit) as workers:
        return off_main_thread(partial(evaluate, workers), data.X.size <= BRIEF_ENTRIES)


def _read(
    estimator: BilevelDCAClustering,
    X: Any,
    fit_params: dict[str, Any],
    roots: Ints | None,
) -> tuple[Data, dict[str, Any]]:
    """Check the input of a fit, but for any numbers of centers and total centers."""
    sites, columns = split_fit_params(fit_params)
    settings = settings_of(estimator)
    settings = replace(
        settings,
        n_clusters=None,
        start=None,
        certify=False,
        target_gap=None,
        compute_labels=True,
        seeks_reach=False,
    )
    if estimator.max_distance == "auto":
        reach = getattr(estimator, "max_distance_", math.inf)
        settings = replace(settings, max_distance=reach)
    if roots is not None and len(roots) != settings.n_total_centers:
        settings = replace(settings, n_total_centers=None)
    X = X.compute() if is_lazy(X) else X
    return read_data(copy.copy(estimator), X, sites, columns, settings, False), columns


def _read_plan(
    data: Data, centers: Ints, roots: Ints | None, labels: Any, center_labels: Any
) -> UserPlan:
    rows = data.rows
    n_rows, noun = len(rows.roles) - rows.n_sites, "site" if rows.n_sites else "row"
    for name, sites in ("centers", centers), ("total_centers", roots):
        if sites is not None:
            _check_range(name, sites, 0, rows.n_sites or n_rows, f"{noun} numbers")
            _check_sites(name, sites, data, noun)
    if labels is not None:
        labels = _integers("labels", labels, n_rows, "row of X")
        _check_range("labels", labels, -1, len(centers), "places in centers, or -1,")
    if center_labels is not None and roots is not None:
        center_labels = _integers(
            "center_labels", center_labels, len(centers), "center"
        )
        _check_range(
            "center_labels", center_labels, 0, len(roots), "places in total_centers"
        )
    roots = centers[:0] if roots is None else roots
    tree = Solution(
        centers + rows.first_site, roots + rows.first_site, hanging=center_labels
    )
    return UserPlan(tree, labels)


def _integers(name: str, value: Any, length: int = 0, each: str = "") -> Ints:
    array = np.atleast_1d(as_array(name, value))
    if (
        array.dtype.kind == "f"
        and np.isfinite(array).all()
        and (array == array.round()).all()
    ):
        array = array.astype(np.int64)
    if (
        array.dtype.kind not in "iu"
        or array.ndim > 1
        or np.ma.is_masked(array)
        or not len(array)
    ):
        remedy = "For a mask, pass np.flatnonzero(mask)."
        if array.dtype != bool:
            remedy = (
                "For names, pass their places, as in frame.index.get_indexer(names)."
            )
        raise ValueError(
            f"{name} must hold one or more integers, but has dtype {array.dtype} and "
            f"shape {array.shape}. {remedy}"
        )
    if length and len(array) != length:
        raise ValueError(
            f"{name} has {len(array)} entries. Pass one for each {each}: {length}."
        )
    return np.array(array, np.int64)


def _check_range(name: str, values: Ints, first: int, end: int, what: str) -> None:
    if len(wrong := values[(values < first) | (values >= end)]):
        raise ValueError(
            f"{name} holds {wrong[0]}, but must hold {what} from {first} to {end - 1}."
        )


def _check_sites(name: str, sites: Ints, data: Data, noun: str) -> None:
    numbers, counts = np.unique(sites, return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"{name} holds {noun} {numbers[counts.argmax()]} twice. Name each once."
        )
    is_table, candidates = data.settings.metric == "precomputed", data.rows.candidates
    if is_table and noun == "row" and data.X.shape[0] != data.X.shape[1]:
        assert candidates is not None
        if len(lacking := sites[~candidates[sites]]):
            raise ValueError(
                f"{name} holds row {lacking[0]}, but X has no column for it. Add its "
                "column, and mark it in candidates."
            )
