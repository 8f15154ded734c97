"""Serving new rows from a fitted estimator: their labels, distances and cost."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._distances import make_source
from ._distances.routing import Routing
from ._distances.source import Context, Source
from ._effort import BRIEF_ENTRIES
from ._input.columns import read_unserved_costs, read_weights, total_weight
from ._input.entries import Entries
from ._input.labels import row_names
from ._input.lazy import gathered, is_lazy
from ._input.rows import read_rows
from ._model.prices import Prices, weighted_sum
from ._model.serve import (
    Service,
    access_of,
    center_lengths,
    measure_trunks,
    own_and_other_lengths,
    serve,
)
from ._runtime.threads import off_main_thread
from ._runtime.workers import LEAST_ROWS, Workers
from ._shards.chunks import Shards, is_dense_table, is_probe
from ._stored import OF_EACH_ROW, stored_prices, stored_slots
from ._typing import Floats, Ints, Mask

Answer = TypeVar("Answer")


def by_chunks(
    job: Callable[..., Any],
    tree: Any,
    X: Any,
    merge: Callable[[list[Any]], Any],
    **columns: Any,
) -> Any:
    """Run a job on X or, if that is a Dask collection, on each chunk."""
    check_is_fitted(tree)
    if not (is_lazy(X) and is_dense_table(X)):
        return job(tree, gathered("X", X), **columns)
    light = copy.copy(tree)  # sent to every task, so without the per-row arrays
    light.n_jobs = 1
    for name in OF_EACH_ROW:
        light.__dict__.pop(name, None)
    return Shards(X, columns).apply(partial(job, light), merge)


def labels_of(tree: Any, X: Any) -> Ints:
    """Return each row's cheapest center, or -1."""
    if _is_blank(tree, X):
        return np.zeros(len(X), np.int64)
    prices, price = stored_prices(tree), tree._unserved_cost
    needs_prices = prices.may_leave_out or prices.routing.depends_on_trunk
    job = partial(_serve, tree, prices if needs_prices else None)
    service, trunks = _with_distances(tree, _read(tree, X), job)
    if prices.may_leave_out:
        service.labels[access_of(service, trunks, prices, price).is_out] = -1
    return service.labels


def lengths_of(tree: Any, X: Any) -> Floats:
    """Return each row's distance to each center."""
    if _is_blank(tree, X):
        return np.zeros((len(X), tree.n_clusters_))
    return _with_distances(tree, _read(tree, X), center_lengths)


def trunks_of(tree: Any, X: Any) -> Floats:
    """Return the lengths of the trunk links: as fitted, or measured in a graph X."""
    if tree._metric != "shortest_path":
        return tree._trunk_lengths
    return _with_distances(
        tree, _read(tree, X), lambda graph, _: _trunks_in(tree, graph)
    )


def routes_within_limits(tree: Any, lengths: Floats, trunks: Floats) -> Floats:
    """Return what a unit of each row's weight pays at each center, or inf."""
    routing = Routing(*tree._routing)._replace(reach=tree.max_distance_)
    if routing.depends_on_trunk:
        return routing.costs(lengths, trunks)
    return np.where(lengths > routing.reach, np.inf, lengths)


def cost_and_weight_of(
    tree: Any, X: Any, sample_weight: Any, unserved_cost: Any
) -> Floats:
    """Return what some rows pay on their cheapest routes, and their total weight."""
    rows, prices = _read(tree, X), stored_prices(tree)
    clients = Entries(rows.shape[0], "row", row_names(X))
    weights = read_weights(sample_weight, clients)
    price = tree._unserved_cost if unserved_cost is None else unserved_cost
    unserved_costs = read_unserved_costs(price, clients)
    service, trunks = _with_distances(
        tree, rows, partial(_serve, tree, prices), weights > 0
    )
    paid = access_of(service, trunks, prices, unserved_costs).paid
    return np.array([weighted_sum(paid, weights), total_weight(weights)])


def silhouette_of(tree: Any, X: Any, sample_weight: Any) -> float:
    """Return the medoid silhouette of the rows of the fit."""
    if tree.n_clusters_ == 1:
        return 0.0
    job = partial(
        _silhouette_sums, None if is_lazy(X) else getattr(tree, "labels_", None)
    )
    total, weight = by_chunks(job, tree, X, sum, sample_weight=sample_weight)
    return float(total / weight) if weight else 0.0


def _silhouette_sums(
    labels: Ints | None, tree: Any, X: Any, sample_weight: Any
) -> Floats:
    """Return the weighted sum of the rows' silhouettes, and their total weight."""
    found = labels_of(tree, X) if labels is None else labels
    own, other = _with_distances(
        tree, _read(tree, X), partial(own_and_other_lengths, found)
    )
    weights = read_weights(sample_weight, Entries(len(found))) * (found >= 0)
    is_apart = (np.maximum(own, other) > 0) & (own < np.inf)
    own, other = own[is_apart], other[is_apart]
    widths = np.sign(other - own) * (
        1 - np.minimum(own, other) / np.maximum(own, other)
    )
    return np.array([widths @ weights[is_apart], weights.sum()])


def _serve(
    tree: Any, prices: Prices | None, source: Source, workers: Workers
) -> tuple[Service, Floats]:
    """Return each row's service, and the trunk lengths, which a graph X may change."""
    trunks = tree._trunk_lengths
    if prices and tree._metric == "shortest_path":
        trunks = _trunks_in(tree, source)
    return serve(source, workers, prices, trunks), trunks


def _trunks_in(tree: Any, graph: Source) -> Floats:
    centers = tree.cluster_center_indices_
    return measure_trunks(graph, centers, tree.center_labels_).lengths


def _is_blank(tree: Any, X: Any) -> bool:
    """Tell whether Dask passes an empty chunk, or only asks for the dtype."""
    empty = 0, getattr(tree, "n_features_in_", -1)
    return is_probe(X) or (isinstance(X, np.ndarray) and X.shape == empty)


def _read(tree: Any, X: Any) -> Any:
    metric = tree._metric, tree._metric_params
    return read_rows(tree, X, *metric, reset=False, has_sites=tree._n_sites > 0)


def _with_distances(
    tree: Any,
    rows: Any,
    job: Callable[[Source, Workers], Answer],
    has_demand: Mask | None = None,
) -> Answer:
    """Run a job on the source of distances from the rows to the fitted slots."""
    metric = tree._metric, tree._metric_params
    is_brief = rows.size <= BRIEF_ENTRIES
    with Workers(1 if rows.shape[0] < LEAST_ROWS else tree.n_jobs) as workers:
        context = Context(
            *metric, has_demand, slots=stored_slots(tree), workers=workers
        )
        source = make_source(rows, context)
        return off_main_thread(partial(job, source, workers), is_brief)
