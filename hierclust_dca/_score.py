"""`score`: the cost of rows at a fitted tree, with their share of its fixed costs."""

import math
from typing import Any

import numpy as np

from ._assign import Demand, as_transport, fits_rooms, longest_route, read_fitted_loads
from ._exact.transport import solve_transport
from ._input.columns import read_unserved_costs, read_weights
from ._input.entries import Entries
from ._input.labels import check_row_order, row_names
from ._input.lazy import is_lazy
from ._input.loads import read_loads
from ._model.prices import weighted_sum
from ._serving import (
    by_chunks,
    cost_and_weight_of,
    labels_of,
    lengths_of,
    routes_within_limits,
    trunks_of,
)
from ._stored import stored_prices

_MOST_ENTRIES = 10**8  # of the table, which the linear program copies a few times


def cost_of(
    tree: Any, X: Any, sample_weight: Any, unserved_cost: Any, load: Any
) -> float:
    """Return the cost of serving some rows. The costs of disjoint parts add up."""
    columns = {"sample_weight": sample_weight, "unserved_cost": unserved_cost}
    check_row_order(X, {"load": load} if is_lazy(X) else columns | {"load": load})
    cost, weight = by_chunks(cost_and_weight_of, tree, X, sum, **columns)
    is_weight_known = math.isfinite(tree._total_weight)  # an old pickle may lack it
    share = weight / tree._total_weight if is_weight_known else 1.0
    if is_weight_known and _has_limits(tree):
        cost = max(cost, _cost_within_limits(tree, X, load, **columns))
    elif load is not None:
        read_loads(load, Entries(len(X) if is_lazy(X) else np.shape(X)[0]))
    trunk_cost = tree._trunk_cost
    if tree._metric == "shortest_path":
        trunk_cost = stored_prices(tree).trunk_total(trunks_of(tree, X))
    return float(cost + share * trunk_cost + share * tree._opening_cost if share else 0)


def _has_limits(tree: Any) -> bool:
    least_capacity = min(tree._capacities.min(), tree._total_capacities.min())
    return bool(least_capacity < math.inf or tree._min_load.any())


def _cost_within_limits(
    tree: Any, X: Any, load: Any, sample_weight: Any, unserved_cost: Any
) -> float:
    """Return the least cost of serving the rows within their share of the load limits.

    Rows may be split among centers. Return 0 if each row's cheapest center already
    respects the limits.
    """
    labels = by_chunks(labels_of, tree, X, np.concatenate)
    clients = Entries(len(labels), "row", row_names(X))
    weights = read_weights(sample_weight, clients)
    price = tree._unserved_cost if unserved_cost is None else unserved_cost
    prices = read_unserved_costs(price, clients)
    fitted = np.atleast_1d(tree._load_totals)
    if load is None:
        loads = np.outer(weights, fitted / tree._total_weight)
    else:
        loads = read_fitted_loads(tree, load, clients)
    shares = loads.sum(axis=0) / np.where(fitted > 0, fitted, 1.0)
    most, totals, least = (
        limits.reshape(len(limits), -1) * np.maximum(shares, 1e-300)  # inf stays inf
        for limits in (tree._capacities, tree._total_capacities, tree._min_load)
    )
    is_as_predicted = unserved_cost is None and not least.any()
    if not shares.any() or (
        is_as_predicted and fits_rooms(tree, labels, loads, (most, totals))
    ):
        return 0.0
    _check_size(len(labels), tree.n_clusters_)

    lengths = by_chunks(lengths_of, tree, X, np.concatenate)
    trunks = trunks_of(tree, X)
    routes = routes_within_limits(tree, lengths, trunks)
    routing = stored_prices(tree).routing
    paid = lengths + routing.flow_costs(trunks) if routing.flow_weight else lengths
    # As in `predict`, a required row may exceed the maximum distance if it has to.
    is_far = (routes == math.inf) & (prices == math.inf)[:, np.newaxis]
    routes[is_far] = paid[is_far] + tree.n_clusters_ * longest_route(paid)
    demand = Demand(routes, weights, loads)
    program = as_transport(tree, demand, prices, np.vstack([most, totals]), least)
    flow = solve_transport(program, np.random.default_rng(0), is_exact=True).flow
    if flow is None:
        return math.inf
    rows, options, amounts = flow
    is_out = options == tree.n_clusters_
    costs = np.where(is_out, prices[rows], paid[rows, np.where(is_out, 0, options)])
    return weighted_sum(costs, weights[rows] * amounts)


def _check_size(n_rows: int, n_clusters: int) -> None:
    if n_rows * n_clusters > _MOST_ENTRIES:
        raise ValueError(
            f"Under load limits, score takes a table of the rows by the centers. With "
            f"{n_rows:,} rows it would have more than {_MOST_ENTRIES:,} entries. Score "
            f"random parts of at most {_MOST_ENTRIES // n_clusters:,} rows, and add up "
            "their scores."
        )
