"""`evaluate_plan`: the report on a plan that the user has made."""

import copy
import math
from collections import Counter
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._effort import BRIEF_ENTRIES
from .._estimator import BilevelDCAClustering, fit_table, settings_of
from .._evaluate import Plan
from .._input.containers import as_array
from .._input.data import Data, read_data
from .._input.labels import check_row_order
from .._model.solution import Solution
from .._report import Report, report_of
from .._runtime.threads import off_main_thread
from .._runtime.workers import Workers
from .._stored import keep_plan
from .._typing import Ints
from .arguments import check_estimator, split_fit_params
from .plans import complete_plan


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
    centers : array-like of int or str
        The numbers of the rows or sites that are cluster centers. If a frame names
        those, text is matched to the names, here and in the next three arguments. An
        integer is always a number, so pass integer names as text.
    total_centers : int, str or array-like, default=None
        Those of the total centers. By default the best for these clusters. One may be a
        center too, but for the paper's single total center that is a violation.
    labels : array-like of shape (n_samples,), default=None
        Each row's place in `centers`, or -1 to leave it out. By default its cheapest
        center, whatever the loads. Unless the cost is strict, a row still links to a
        total center where that is cheaper.
    center_labels : array-like, default=None
        Each center's place in `total_centers`. By default the nearest, or under a
        `total_capacity` the cheapest that keep it, if any are found.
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
    n_roots = (
        None if total_centers is None else as_array("total_centers", total_centers).size
    )
    check_row_order(X, {"labels": labels})
    data = _read(estimator, X, fit_params, n_roots)
    plan = _read_plan(data, centers, total_centers, labels, center_labels)

    def evaluate(workers: Workers) -> Report:
        solve = partial(fit_table, estimator)
        state = SimpleNamespace()  # takes the attributes of a fitted estimator
        outcome, violations, _ = complete_plan(data, plan, solve, workers)
        keep_plan(state, data, outcome.of_clients(data.rows), violations)
        return report_of(state)

    with Workers(data.settings.n_jobs, data.settings.time_limit) as workers:
        return off_main_thread(partial(evaluate, workers), data.X.size <= BRIEF_ENTRIES)


def _read(
    estimator: BilevelDCAClustering,
    X: Any,
    fit_params: dict[str, Any],
    n_roots: int | None,
) -> Data:
    """Validate the input as `fit` does, but allow any number of centers and roots."""
    sites, columns = split_fit_params(fit_params)
    settings = replace(
        settings_of(estimator),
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
    if n_roots is not None and n_roots != settings.n_total_centers:
        settings = replace(settings, n_total_centers=None)
    return read_data(copy.copy(estimator), X, sites, columns, settings, False)


def _read_plan(
    data: Data, centers: Any, roots: Any, labels: Any, center_labels: Any
) -> Plan:
    rows = data.rows
    centers = _read_sites("centers", centers, data)
    roots = centers[:0] if roots is None else _read_sites("total_centers", roots, data)
    if labels is not None:
        labels = _by_name("labels", labels, rows.site_names, centers, "center")
        labels = _integers("labels", labels, len(rows.roles) - rows.n_sites, "row of X")
        _check_range("labels", labels, -1, len(centers), "places in centers, or -1,")
    if center_labels is not None:
        name = "center_labels"
        places = _by_name(name, center_labels, rows.site_names, roots, "total center")
        center_labels = _integers(name, places, len(centers), "center")
        _check_range(name, center_labels, 0, len(roots), "places in total_centers")
    first = rows.first_site
    tree = Solution(centers + first, roots + first, root_labels=center_labels)
    return Plan(tree) if labels is None else Plan(tree, np.arange(len(labels)), labels)


def _read_sites(name: str, value: Any, data: Data) -> Ints:
    """Return the numbers of the distinct rows or sites that an argument names."""
    rows = data.rows
    count = rows.n_sites or len(rows.roles)
    noun = "site" if rows.n_sites else "row"
    numbers = _by_name(name, value, rows.site_names, np.arange(count), noun)
    sites = _integers(name, numbers)
    _check_range(name, sites, 0, count, f"{noun} numbers")
    _check_sites(name, sites, data, noun)
    return sites


def _by_name(name: str, value: Any, names: Any, sites: Ints, noun: str) -> Any:
    """Convert the names in `value` to positions in `sites`.

    Integers are positions already, and are returned as they are.
    """
    given = np.atleast_1d(as_array(name, value))
    if names is None or not any(isinstance(entry, str) for entry in given.flat):
        return given
    known = [str(names[site]) for site in sites]
    places = {text: place for place, text in enumerate(known)}
    counts = Counter(known)
    for text in map(str, given.flat):
        if counts[text] != 1:
            how_many = (
                f"{counts[text]} {noun}s are" if counts[text] else f"no {noun} is"
            )
            raise ValueError(
                f"{name} is matched by name, but {how_many} called {text!r}. Correct "
                "the name, or pass numbers in place of all names."
            )
    return np.reshape([places[text] for text in map(str, given.flat)], given.shape)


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
            remedy = "Names are taken only if a frame names the rows or the sites."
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
    is_table = data.settings.metric == "precomputed"
    if is_table and noun == "row" and data.X.shape[0] != data.X.shape[1]:
        candidates = data.rows.candidates
        assert candidates is not None
        if len(lacking := sites[~candidates[sites]]):
            raise ValueError(
                f"{name} holds row {lacking[0]}, but X has no column for it. Add its "
                "column, and mark it in candidates."
            )
