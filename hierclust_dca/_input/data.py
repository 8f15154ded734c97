"""Reading and cross-checking all input of `fit`."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._model.rows import Rows
from .._model.sites import FIXED
from .._typing import Floats, Mask
from .arguments import OF_CLIENTS
from .columns import read_columns, total_weight
from .entries import Entries
from .labels import (
    Names,
    check_row_order,
    column_names,
    index_of,
    row_names,
    site_names,
    with_column_order,
)
from .lazy import gathered
from .matrix import check_labels, check_shape, is_adjacency
from .rows import read_rows
from .settings import Settings
from .sites import check_fold, check_kind, restore_columns_keyword, stack_sites


class Data(NamedTuple):
    """The validated input of a fit."""

    X: Any  # followed by the rows of any separate sites
    rows: Rows
    settings: Settings  # adjusted to the data
    load_names: Names | None
    index: Any  # of X, if that is a frame
    total_weight: float


def read_data(
    estimator: BaseEstimator,
    X: Any,
    sites: Any,
    columns: dict[str, Any],
    settings: Settings,
    may_be_fold: bool,
) -> Data:
    """Validate the input, and record the features of X on the estimator."""
    X, settings = gathered("X", X), with_column_order(settings, X)
    metric, params = settings.metric, settings.metric_params
    has_sites = sites is not None
    sites = gathered("sites", restore_columns_keyword(sites, metric))
    if has_sites:
        check_kind(sites, metric)
    data = read_rows(estimator, X, metric, params, reset=True, has_sites=has_sites)
    n_rows, n_sites = data.shape[0], 0
    anchors = separate = None
    if has_sites:
        data, n_sites, anchors = stack_sites(estimator, X, data, sites, metric, params)
        separate = Entries(
            n_sites, "site", site_names(X, sites, metric == "precomputed")
        )
    if may_be_fold:
        check_fold(n_rows, n_sites)
    check_row_order(
        X, {name: columns[name] for name in OF_CLIENTS} if separate else columns
    )
    if anchors is not None:
        settings = _without_trunk(settings)
    settings = settings.with_start_among(n_rows, n_sites, data.shape[1:])
    clients = Entries(n_rows, "row", row_names(X))
    rows = replace(read_columns(columns, clients, separate, settings), anchors=anchors)
    if rows.is_strict:
        settings = replace(settings, objective="strict")
    _check_objective(rows, settings)
    if metric == "precomputed" and not has_sites:
        _check_matrix(X, data, rows, params)
    if metric == "haversine" and not params.get("radians"):
        _check_angles(data, settings)
    labels = column_names(columns["load"]), index_of(X)
    return Data(data, rows, settings, *labels, total_weight(rows.weights[:n_rows]))


def _without_trunk(settings: Settings) -> Settings:
    """Return the settings for sites="columns", with the default trunk_weight at 0."""
    if settings.objective == "network" or settings.trunk_weight not in (0, 1):
        raise ValueError(
            "sites='columns' gives no trunk links, but objective='network' and a "
            "trunk_weight need them. Pass as sites the table of trunk links among the "
            "columns of X. For a free trunk, leave out both parameters."
        )
    return replace(settings, objective="strict", trunk_weight=0.0)


def _check_objective(rows: Rows, settings: Settings) -> None:
    """Refuse terms that the objective or the sites cannot take."""
    if rows.anchors is not None and rows.is_forest:
        raise ValueError(
            "sites='columns' gives no trunk links, but trunk_flow_weight, "
            "n_total_centers, total_candidates, total_capacity, max_path_length and a "
            "total_opening_cost for each site need them. Pass as sites the table of "
            "trunk links among the columns of X."
        )
    if rows.limits and settings.objective == "network":
        limits = (
            "connectivity"
            if rows.contiguity
            else "capacity, min_load or total_capacity"
        )
        raise ValueError(
            "objective='network' lets rows link to the total center, where no cluster "
            f"would carry their load. Under {limits}, use 'strict'."
        )
    if settings.objective == "clusters" and settings.target_gap is not None:
        raise ValueError(
            "target_gap asks for the cheapest tree, which objective='clusters' does "
            "not seek. Set objective='network' or 'strict', or certify=True in place "
            "of target_gap."
        )


def _check_matrix(X: Any, matrix: Floats, rows: Rows, params: dict[str, Any]) -> None:
    """Refuse a precomputed matrix that would be misread. X is the user's original."""
    check_shape(matrix, rows.candidates, _beyond_candidates(rows))
    check_labels(X, rows.candidates)
    if not params.get("zero_is_link") and is_adjacency(
        matrix, rows.needs_center, rows.is_parent
    ):
        raise ValueError(
            "X looks like the adjacency matrix of a graph: it has many zeros between "
            "rows that differ, and under metric='precomputed' a 0 is a free link. If 0 "
            "means no link, pass scipy.sparse.csr_array(X) with "
            "metric='shortest_path'. If the links are free, set "
            "metric_params={'zero_is_link': True}."
        )


def _check_angles(places: Floats, settings: Settings) -> None:
    """Refuse limits on great-circle lengths that look like kilometres."""
    for name, n_links in ("max_distance", 1), ("max_path_length", 2):
        if _is_too_large_for_radians(getattr(settings, name) / n_links, places):
            limit = f"{getattr(settings, name):.12g}"
            raise ValueError(
                f"{name}={limit} limits no link, because under metric='haversine' it "
                f"is in radians. For kilometres, pass {limit} / 6371. If it is meant "
                "in radians, set metric_params={'radians': True}."
            )


def _beyond_candidates(rows: Rows) -> Mask:
    """Return the mask of rows that need a column even if they are not candidates."""
    is_other = rows.is_site if rows.candidates is None else rows.candidates
    is_fixed = (rows.roles == FIXED) | (rows.upper.roles == FIXED)
    return is_fixed | (rows.is_site & ~is_other)


def _is_too_large_for_radians(max_distance: float, places: Floats) -> bool:
    """Tell whether a distance is at least one radian and longer than any link."""
    if not 1.0 <= max_distance < math.inf:
        return False
    return max_distance >= min(math.pi, float(np.ptp(places, axis=0).sum()))
