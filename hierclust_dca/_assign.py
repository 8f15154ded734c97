"""Assigning new rows to a fitted tree, within the capacity that it has left."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye, kron, vstack

from ._errors import Infeasible
from ._exact.transport import Transport, second_best, solve_transport
from ._input.columns import read_weights
from ._input.entries import Entries
from ._input.labels import check_row_order, row_names
from ._input.loads import in_load_order, read_loads
from ._model.limits import ROUNDING, violations
from ._model.outcome import binned
from ._model.rows import named
from ._serving import by_chunks, labels_of, lengths_of, routes_within_limits, trunks_of
from ._typing import Floats, Ints

_LEAVE_OUT = "fit with an unserved_cost to leave such rows out"

# The rows that the linear program is least sure of are reassigned by a fit.
_FEWEST_DOUBTFUL = 300  # at least this many rows,
_DOUBTFUL_PER_LIMIT = 8  # and this many for each limit
_DOUBTFUL_GROWTH = 4  # the factor on their number after a failure
_EFFORT_FACTOR = 8  # that fit's effort is this times their share of the rows
_MOST_LIMITS = 200  # for the linear program, whose steps cost the square of this
_WIDEST_COST_RANGE = 1e6  # a link this many times the typical one counts as missing
_LEAVE_OUT_PENALTY = 1e3  # a factor on costs that makes leaving out a last resort

# The free capacity of the clusters and of the roots, with a column for each load
Rooms = tuple[Floats, Floats]


class Demand(NamedTuple):
    """Some new rows. `routes` has what a unit of weight pays at each center."""

    routes: Floats
    weights: Floats
    loads: Floats

    def of(self, rows: Ints) -> "Demand":
        return Demand._make(field[rows] for field in self)


def assign_rows(
    tree: Any,
    X: Any,
    sample_weight: Any,
    load: Any,
    used: Any,
    solve: Callable[..., Any],
) -> Ints:
    """Return labels for new rows that respect the remaining capacities, or -1.

    `solve` fits a table of clients by sites. It is called with all centers fixed.
    """
    check_row_order(X, {"sample_weight": sample_weight, "load": load})
    used = _read_used(tree, used)
    if min(tree._capacities.min(), tree._total_capacities.min()) == math.inf:
        labels = _labels_within_reach(tree, X)
        clients = Entries(len(labels), "row", row_names(X))
        weights = read_weights(sample_weight, clients)
        if load is not None:
            read_loads(load, clients)
        _check_reach(tree, (labels < 0) & (weights > 0), clients)
        return labels

    lengths = by_chunks(lengths_of, tree, X, np.concatenate)
    routes = routes_within_limits(tree, lengths, trunks_of(tree, X))
    del lengths
    clients = Entries(len(routes), "row", row_names(X))
    weights = read_weights(sample_weight, clients)
    loads = read_fitted_loads(tree, weights if load is None else load, clients)
    has_demand = (weights > 0) | loads.any(axis=1)
    labels, cheapest = routes.argmin(axis=1), routes.min(axis=1)
    labels[(cheapest == math.inf) | (cheapest > tree._unserved_cost)] = -1
    _check_reach(tree, (labels < 0) & has_demand, clients)
    slack = 1 + ROUNDING / 4  # the room left has the rounding error of the whole limit
    limits = tree._capacities, tree._total_capacities
    most, totals = (slack * limit.reshape(len(limit), -1) for limit in limits)
    rooms = _rooms_left(tree, (most, totals), used)
    if fits_rooms(tree, labels, loads, rooms):
        return labels
    room = np.minimum(rooms[0].sum(axis=0), rooms[1].sum(axis=0))
    if (loads.sum(axis=0) > room * slack).any() and not tree._may_leave_out:
        raise _no_room(loads, room)
    try:
        return _labels_within_rooms(tree, Demand(routes, weights, loads), rooms, solve)
    except Infeasible:
        raise _no_room(loads, room) from None


def _labels_within_reach(tree: Any, X: Any) -> Ints:
    """Return the labels of `predict`, but -1 for rows beyond the limits on lengths."""
    strict = copy.copy(tree)
    strict._may_leave_out, strict._max_distance = True, tree.max_distance_
    return by_chunks(labels_of, strict, X, np.concatenate)


def _check_reach(tree: Any, is_lost: Any, clients: Entries) -> None:
    if is_lost.any() and not tree._may_leave_out:
        lost = named(np.flatnonzero(is_lost), "row", clients.names)
        raise Infeasible(
            f"No center is within reach of {lost}. "
            f"Fit with these rows, or with longer limits on lengths, or {_LEAVE_OUT}."
        )


def _read_used(tree: Any, used: Any) -> Floats:
    """Return the load that each cluster already holds, with a column for each kind."""
    k, *width = tree.loads_.shape
    if used is None:
        return tree.loads_.reshape(k, -1)
    clusters, hint = Entries(k, "cluster"), "Use 0 for a cluster that is empty."
    amounts = clusters.numbers("used", used)
    if amounts.ndim and amounts.shape != tree.loads_.shape:
        raise ValueError(
            f"used has shape {amounts.shape}. Pass the load of each cluster in the "
            f"shape of loads_, {tree.loads_.shape}, or 0 for a fresh day."
        )
    if amounts.ndim == 2:
        amounts = in_load_order("used", amounts, used, tree._load_names)
    return clusters.amounts("used", amounts, hint, widths=tuple(width)).reshape(k, -1)


def read_fitted_loads(tree: Any, load: Any, clients: Entries) -> Floats:
    """Return the loads of new rows, with a column for each load of the fit."""
    n_rows, width = clients.length, tree.loads_[0].size
    loads = read_loads(load, clients).reshape(n_rows, -1)
    if loads.shape[1] != width:
        raise ValueError(
            f"The fit had {width} kind{'s' * (width > 1)} of load, but these rows have "
            f"{loads.shape[1]}. Pass a load of shape "
            f"{(n_rows, *tree.loads_.shape[1:])}."
        )
    return in_load_order("load", loads, load, tree._load_names)


def _rooms_left(tree: Any, rooms: Rooms, held: Floats) -> Rooms:
    """Return what the clusters and the total centers can still take."""
    beneath = binned(tree.center_labels_ + 1, held, len(rooms[1]))
    return (rooms[0] - held).clip(0), (rooms[1] - beneath).clip(0)


def fits_rooms(tree: Any, labels: Ints, loads: Floats, rooms: Rooms) -> bool:
    """Tell whether some labelled rows fit into the clusters and total centers."""
    held = binned(labels + 1, loads, len(rooms[0]))
    beneath = binned(tree.center_labels_ + 1, held, len(rooms[1]))
    return not (
        violations(held, rooms[0], 0.0).any()
        or violations(beneath, rooms[1], 0.0).any()
    )


def _labels_within_rooms(
    tree: Any, demand: Demand, rooms: Rooms, solve: Callable[..., Any]
) -> Ints:
    """Return cheap labels that fit the rooms.

    If all loads are equal, a linear program gives them. Otherwise it settles most rows,
    and a fit assigns the doubtful ones.
    """
    k, price = tree.n_clusters_, tree._unserved_cost
    if tree._may_leave_out and price == math.inf:  # the fit had a price for each row
        price = _LEAVE_OUT_PENALTY * longest_route(demand.routes)
    params = {"n_clusters": k, "unserved_cost": price}
    if np.count_nonzero(np.vstack(rooms) < math.inf) > _MOST_LIMITS:
        return _fit_labels(tree, demand, params, rooms, solve)
    loads, most = demand.loads, np.vstack(rooms)
    if (loads == loads[0]).all():  # round the rooms down to a whole number of rows
        units = np.where(loads[0] > 0, loads[0], 1.0)
        most = units * np.floor(most / units * (1 + ROUNDING / 4))
    program = as_transport(tree, demand, price, most)
    labels, duals, is_whole, _ = solve_transport(program, np.random.default_rng(0))
    has_demand = (demand.weights > 0) | demand.loads.any(axis=1)
    labels[labels == k] = -1
    is_lost = (labels < 0) & has_demand & (price == math.inf)
    if is_whole and not is_lost.any() and fits_rooms(tree, labels, demand.loads, rooms):
        return labels

    gaps = np.where(is_lost, -1.0, second_best(*program.margins(duals)))
    order = np.argsort(np.where(has_demand, gaps, math.inf), kind="stable")
    count = max(_FEWEST_DOUBTFUL, _DOUBTFUL_PER_LIMIT * len(duals))
    count = len(order) if is_lost.any() else count
    while True:
        doubtful, settled = order[:count], order[count:]
        left = _rooms_left(tree, rooms, binned(labels[settled] + 1, loads[settled], k))
        # The smaller their share of all rows, the less their assignment matters.
        params["effort"] = tree.effort * min(_EFFORT_FACTOR * count / len(order), 1)
        try:
            labels[doubtful] = _fit_labels(
                tree, demand.of(doubtful), params, left, solve
            )
            if fits_rooms(tree, labels, demand.loads, rooms) or not len(settled):
                return labels
        except Infeasible:
            if not len(settled):
                raise
        count *= _DOUBTFUL_GROWTH


def longest_route(routes: Floats) -> float:
    """Return the largest cost in a table, apart from huge ones that mean "no link"."""
    shortest = routes.min(axis=1, where=routes > 0, initial=math.inf)
    if not len(shortest := shortest[shortest < math.inf]):
        return 1.0
    usual = float(np.quantile(shortest, 0.5, method="lower"))
    is_ordinary = routes / _WIDEST_COST_RANGE <= usual
    return float(routes.max(where=is_ordinary, initial=0.0))


def as_transport(
    tree: Any, demand: Demand, price: Any, most: Floats, least: Floats | None = None
) -> Transport:
    """Return the linear program that assigns some rows within limits on the loads.

    `most` limits the clusters and then the total centers, and `least` the clusters. The
    last option leaves a row out. Its cost is capped, above that of any chain of moves
    that would make room for the row.
    """
    routes, weights, loads = demand
    k = tree.n_clusters_
    longest = longest_route(routes)
    pulls = np.maximum(weights / (weights.mean() or 1.0), 1e-9)
    units = np.where(loads.any(axis=0), loads.mean(axis=0), 1.0)
    shares = loads / units
    costs = np.empty((len(routes), k + 1))
    links = np.divide(routes, longest, out=costs[:, :k])
    # Compress huge costs, which would drown the others in rounding errors.
    links[links > 1] = 1 + k * np.log(links[links > 1])
    links *= pulls[:, np.newaxis]
    costs[:, k] = np.minimum(
        pulls * (price / longest), _LEAVE_OUT_PENALTY * k * (pulls + shares.sum(axis=1))
    )
    entries = np.ones(k), (tree.center_labels_, np.arange(k))
    blocks = [eye(k, k + 1), csr_array(entries, (len(most) - k, k + 1))]
    if least is not None:
        blocks.append(-eye(k, k + 1))
        most = np.vstack([most, np.where(least > 0, -least, math.inf)])
    sums, rooms = kron(vstack(blocks), eye(len(units)), "csr"), (most / units).ravel()
    limited = np.flatnonzero(rooms < math.inf)
    return Transport(costs, shares, csr_array(sums)[limited], rooms[limited])


def _fit_labels(
    tree: Any,
    demand: Demand,
    params: dict[str, Any],
    left: Rooms,
    solve: Callable[..., Any],
) -> Ints:
    """Return the labels of a fit of the routes, in which all centers are fixed.

    Roots with a capacity become further sites, each linked only to its own centers.
    """
    routes, weights, loads = demand
    rooms, total_rooms = left
    k, n_roots = len(rooms), len(total_rooms)
    data = {"sample_weight": weights if weights.any() else None, "load": loads}
    if total_rooms.min() == math.inf:
        data |= {"capacity": rooms, "fixed_centers": np.ones(k, bool)}
        return solve(routes, params, **data).labels_
    is_center = np.arange(k + n_roots) < k
    trunks = np.full((k + n_roots, k + n_roots), math.inf)
    trunks[np.arange(k), k + tree.center_labels_] = 0.0
    data |= {
        "sites": trunks,
        "fixed_centers": is_center,
        "fixed_total_center": ~is_center,
        "capacity": np.vstack([rooms, total_rooms]),
        "total_capacity": np.vstack([0 * loads[:1].repeat(k, axis=0), total_rooms]),
    }
    routes = np.pad(routes, [(0, 0), (0, n_roots)], constant_values=math.inf)
    return solve(routes, params | {"n_total_centers": n_roots}, **data).labels_


def _no_room(loads: Floats, rooms: Floats) -> Infeasible:
    column = int((loads.sum(axis=0) - rooms).argmax())
    needed, room = loads[:, column].sum(), rooms[column]
    which = f" in column {column}" if len(rooms) > 1 else ""
    cause, why = "No labels keep", ""
    if needed <= room:
        cause = "The search found no labels that keep"
        why = ", but a row goes whole to one within its reach"
    return Infeasible(
        f"{cause} the capacities: the rows have a load of {needed:.10g}{which}, and "
        f"the centers room for {room:.10g}{why}. Pass used=0 if the clusters start "
        f"empty, or fit with more capacity, or {_LEAVE_OUT}."
    )
