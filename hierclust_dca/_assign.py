"""New rows at a fitted tree, within the room that it has left."""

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


_FEWEST_DOUBTFUL, _DOUBTFUL_PER_LIMIT = 300, 8  # rows that are packed whole
_WIDEST_COST_RANGE = 1e6  # from a row's usual link to the longest ordinary one
_MOST_LIMITS = 200  # of the linear program, whose Newton steps grow with their square

Rooms = tuple[Floats, Floats]  # of the clusters and of the total centers, by load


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
    """`solve` fits a table of clients by sites, in which all centers are fixed."""
    check_row_order(X, {"sample_weight": sample_weight, "load": load})
    used = _read_used(tree, used)
    if min(tree._capacities.min(), tree._total_capacities.min()) == math.inf:
        labels = _within_reach(tree, X)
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
    slack = 1 + ROUNDING / 4  # a difference is rounded as much as the limit is
    limits = tree._capacities, tree._total_capacities
    most, totals = (slack * limit.reshape(len(limit), -1) for limit in limits)
    rooms = _left(tree, (most, totals), used)
    if keeps_to(tree, labels, loads, rooms):
        return labels
    room = np.minimum(rooms[0].sum(axis=0), rooms[1].sum(axis=0))
    if (loads.sum(axis=0) > room * slack).any() and not tree._may_leave_out:
        raise _no_room(loads, room)
    try:
        return _within_rooms(tree, Demand(routes, weights, loads), rooms, solve)
    except Infeasible:
        raise _no_room(loads, room) from None


def _within_reach(tree: Any, X: Any) -> Ints:
    """Return `predict`, which heeds the limits on lengths if rows may be left out."""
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
    """Return it with a column for each load."""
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


def _left(tree: Any, rooms: Rooms, held: Floats) -> Rooms:
    """Return what the clusters and the total centers can still take."""
    beneath = binned(tree.center_labels_ + 1, held, len(rooms[1]))
    return (rooms[0] - held).clip(0), (rooms[1] - beneath).clip(0)


def keeps_to(tree: Any, labels: Ints, loads: Floats, rooms: Rooms) -> bool:
    """Tell whether some labelled rows fit into the clusters and total centers."""
    held = binned(labels + 1, loads, len(rooms[0]))
    beneath = binned(tree.center_labels_ + 1, held, len(rooms[1]))
    return not (
        violations(held, rooms[0], 0.0).any()
        or violations(beneath, rooms[1], 0.0).any()
    )


def _within_rooms(
    tree: Any, demand: Demand, rooms: Rooms, solve: Callable[..., Any]
) -> Ints:
    """A linear program settles equal loads, and of others all but a few rows."""
    k, price = tree.n_clusters_, tree._unserved_cost
    if tree._may_leave_out and price == math.inf:  # the fit had one for each row
        price = 1000 * longest_route(demand.routes)
    params = {"n_clusters": k, "unserved_cost": price}
    if np.count_nonzero(np.vstack(rooms) < math.inf) > _MOST_LIMITS:
        return _by_table(tree, demand, params, rooms, solve)
    loads, most = demand.loads, np.vstack(rooms)
    if (loads == loads[0]).all():  # then whole rows fill only so much
        units = np.where(loads[0] > 0, loads[0], 1.0)
        most = units * np.floor(most / units * (1 + ROUNDING / 4))
    program = as_transport(tree, demand, price, most)
    labels, duals, is_whole, _ = solve_transport(program, np.random.default_rng(0))
    has_demand = (demand.weights > 0) | demand.loads.any(axis=1)
    labels[labels == k] = -1
    is_lost = (labels < 0) & has_demand & (price == math.inf)
    if is_whole and not is_lost.any() and keeps_to(tree, labels, demand.loads, rooms):
        return labels

    gaps = np.where(is_lost, -1.0, second_best(*program.margins(duals)))
    order = np.argsort(np.where(has_demand, gaps, math.inf), kind="stable")
    count = max(_FEWEST_DOUBTFUL, _DOUBTFUL_PER_LIMIT * len(duals))
    count = len(order) if is_lost.any() else count
    while True:
        doubtful, settled = order[:count], order[count:]
        left = _left(tree, rooms, binned(labels[settled] + 1, demand.loads[settled], k))
        # The fewer of all rows they are, the less their packing matters.
        params["effort"] = tree.effort * min(8 * count / len(order), 1)
        try:
            labels[doubtful] = _by_table(tree, demand.of(doubtful), params, left, solve)
            if keeps_to(tree, labels, demand.loads, rooms) or not len(settled):
                return labels
        except Infeasible:
            if not len(settled):
                raise
        count *= 4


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
    last option leaves a row out, for no more than any chain of moves needs.
    """
    (routes, weights, loads), k = demand, tree.n_clusters_
    longest = longest_route(routes)
    pulls = np.maximum(weights / (weights.mean() or 1.0), 1e-9)
    units = np.where(loads.any(axis=0), loads.mean(axis=0), 1.0)
    shares = loads / units
    costs = np.empty((len(routes), k + 1))
    links = np.divide(routes, longest, out=costs[:, :k])
    links[links > 1] = 1 + k * np.log(links[links > 1])  # or they would round all else
    links *= pulls[:, np.newaxis]
    costs[:, k] = np.minimum(
        pulls * (price / longest), 1e3 * k * (pulls + shares.sum(axis=1))
    )
    entries = np.ones(k), (tree.center_labels_, np.arange(k))
    blocks = [eye(k, k + 1), csr_array(entries, (len(most) - k, k + 1))]
    if least is not None:
        blocks.append(-eye(k, k + 1))
        most = np.vstack([most, np.where(least > 0, -least, math.inf)])
    sums, rooms = kron(vstack(blocks), eye(len(units)), "csr"), (most / units).ravel()
    limited = np.flatnonzero(rooms < math.inf)
    return Transport(costs, shares, csr_array(sums)[limited], rooms[limited])


def _by_table(
    tree: Any,
    demand: Demand,
    params: dict[str, Any],
    left: Rooms,
    solve: Callable[..., Any],
) -> Ints:
    """Limited total centers are more sites, each linked to its own centers alone."""
    (routes, weights, loads), (rooms, total_rooms) = demand, left
    k, n_roots = len(rooms), len(total_rooms)
    data = {"sample_weight": weights if weights.any() else None, "load": loads}
    if total_rooms.min() == math.inf:
        data |= {"capacity": rooms, "fixed_centers": np.ones(k, bool)}
        return solve(routes, params, **data).labels_
    trunks, is_center = (
        np.full((k + n_roots,) * 2, math.inf),
        np.arange(k + n_roots) < k,
    )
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
    which, cause, why = f" in column {column}" * (len(rooms) > 1), "No labels keep", ""
    if needed <= room:
        cause = "The search found no labels that keep"
        why = ", but a row goes whole to one within its reach"
    return Infeasible(
        f"{cause} the capacities: the rows have a load of {needed:.10g}{which}, and "
        f"the centers room for {room:.10g}{why}. Pass used=0 if the clusters start "
        f"empty, or fit with more capacity, or {_LEAVE_OUT}."
    )
