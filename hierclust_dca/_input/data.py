"""All that `fit` is given, checked together."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._model.rows import SITE, Rows
from .._typing import Floats, Mask
from .columns import OF_CLIENTS, read_columns
from .doubts import warn
from .entries import Entries
from .labels import Names, check_row_order, column_names, row_names, site_names
from .matrix import check_labels, check_shape, is_adjacency
from .rows import read_rows
from .settings import Settings
from .sites import check_fold, check_kind, stack_sites, uncut


class Data(NamedTuple):
    """Checked input."""

    X: Any  # with the rows of any sites
    rows: Rows
    settings: Settings  # as the sites have changed them
    has_free_links: bool  # of which the user was warned
    load_names: Names | None
    site_names: Any  # None, or a name for each row or site


def read_data(
    estimator: BaseEstimator,
    X: Any,
    sites: Any,
    columns: dict[str, Any],
    settings: Settings,
    may_be_fold: bool,
) -> Data:
    """Check the input. The estimator learns the features."""
    metric, has_sites = settings.metric, sites is not None
    sites = uncut(sites, metric)
    if has_sites:
        check_kind(sites, metric)
    data = read_rows(estimator, X, metric, reset=True, has_sites=has_sites)
    n_rows, n_sites, anchors, apart = data.shape[0], 0, None, None
    if has_sites:
        data, n_sites, anchors = stack_sites(estimator, X, data, sites, metric)
        apart = Entries(n_sites, "site", site_names(X, sites, metric == "precomputed"))
    if may_be_fold:
        check_fold(n_rows, n_sites)
    check_row_order(
        X, {name: columns[name] for name in OF_CLIENTS} if apart else columns
    )
    if anchors is not None:
        settings = replace(settings, objective="strict", trunk_weight=0.0)
    settings = settings.with_start_among(n_rows, n_sites, data.shape[1:])
    rows = read_columns(columns, n_rows, apart, settings)._replace(anchors=anchors)
    if anchors is not None and rows.upper:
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
    is_for_clusters = settings.objective == "clusters" and rows.prices.root_serves
    if is_for_clusters and settings.target_gap is not None:
        raise ValueError(
            "target_gap asks for the cheapest tree, which objective='clusters' does "
            "not seek. Set objective='network' or 'strict', or certify=True in place "
            "of target_gap."
        )
    has_free_links = False
    if metric == "precomputed" and not has_sites:
        check_shape(data, rows.candidates, _beyond_candidates(rows))
        check_labels(X, rows.candidates)
        has_free_links = is_adjacency(data, rows.needs_center, rows.is_parent)
    if has_free_links:
        warn(
            "X looks like the adjacency matrix of a graph: it has many zeros between "
            "rows that differ, and under metric='precomputed' a 0 is a free link. If 0 "
            "means no link, pass scipy.sparse.csr_array(X) with metric='shortest_path'."
        )
    for name, n_links in ("max_distance", 1), ("max_path_length", 2):
        if metric == "haversine" and _is_no_angle(
            getattr(settings, name) / n_links, data
        ):
            limit = f"{getattr(settings, name):.12g}"
            warn(
                f"{name}={limit} limits no link, because under metric='haversine' it "
                f"is in radians. For kilometres, pass {limit} / 6371."
            )
    names = column_names(columns["load"]), apart.names if apart else row_names(X)
    return Data(data, rows, settings, has_free_links, *names)


def _beyond_candidates(rows: Rows) -> Mask:
    """Tell which rows need a column, though they need not be candidates."""
    is_other = rows.roles == SITE if rows.candidates is None else rows.candidates
    return (rows.roles < SITE) | ((rows.roles == SITE) & ~is_other)


def _is_no_angle(max_distance: float, places: Floats) -> bool:
    """Tell whether a reach is an Earth's radius or more, and longer than any link."""
    if not 1.0 <= max_distance < math.inf:
        return False
    return max_distance >= min(math.pi, float(np.ptp(places, axis=0).sum()))
