"""An estimator's fitted state: what a fit leaves, and the formats of its pickles."""

from typing import Any

import numpy as np

from ._distances.routing import Routing
from ._distances.source import Slots
from ._linked import Fit
from ._model.prices import Prices

FORMAT_VERSION = 5
OF_EACH_ROW = ("labels_", "parents_", "link_lengths_")
_ADDED_IN_FORMAT_3 = {
    "_format_version": 3,
    "_n_sites": 0,
    "_unserved_cost": np.inf,
    "_max_distance": np.inf,
}


def keep(tree: Any, fit: Fit, unserved_cost: Any) -> None:
    """Set the attributes of a fit, which was given some `unserved_cost`."""
    rows, settings, outcome = fit.data.rows, fit.data.settings, fit.outcome
    k = fit.slots.n_centers
    tree.cluster_center_indices_ = outcome.tree.centers
    tree.cluster_centers_ = fit.slots.vectors[:k]
    tree.total_center_indices_ = roots = outcome.tree.roots
    tree.total_centers_, tree.n_total_centers_ = fit.slots.vectors[k:], len(roots)
    tree.total_center_index_, tree.total_center_ = int(roots[0]), fit.slots.vectors[k]
    tree.center_labels_, tree.total_loads_ = outcome.trunks.hanging, outcome.total_loads
    tree.n_clusters_ = tree._n_features_out = k
    tree.cost_, tree.loads_ = outcome.tree.cost, outcome.loads
    _, tree.restart_costs_, tree.history_ = fit.result
    tree.n_iter_ = sum(stage["n_steps"] for stage in tree.history_)
    for name in (*OF_EACH_ROW, "lower_bound_", "gap_"):
        tree.__dict__.pop(name, None)
    if settings.compute_labels:
        tree.labels_, tree.parents_ = outcome.labels, outcome.parents
        tree.link_lengths_ = outcome.link_lengths
    if fit.lower_bound is not None:
        tree.lower_bound_, tree.gap_ = fit.lower_bound, fit.gap

    # What the other methods need is kept apart from the parameters, which set_params
    # may change after the fit.
    tree._format_version, source = FORMAT_VERSION, fit.problem.source
    tree._metric, tree._metric_params = source.context.name, source.params
    tree._slot_columns, tree._n_sites = fit.slots.columns, rows.n_sites
    tree._trunk_weight, tree._root_serves, *_ = rows.prices
    tree._routing = tuple(rows.prices.routing)
    tree._trunk_lengths, tree._flows = outcome.trunks.lengths, outcome.flows
    tree._root_is_idle, tree._load_names = rows.root_is_idle, fit.data.load_names
    tree._trunk_cost, tree._opening_cost = outcome.trunk_cost, outcome.opening_cost
    shape, centers = outcome.loads.shape, outcome.tree.centers + rows.first_site
    tree._min_load, tree._capacities = np.zeros(shape[1:]), np.full(shape, np.inf)
    if rows.limits:
        capacities, least = rows.limits.bounds(centers)
        tree._capacities = capacities.T.reshape(shape)
        tree._min_load = least.reshape(shape[1:])
    # A price for each row says nothing of new rows, but a single one does.
    is_single = unserved_cost is not None and np.ndim(unserved_cost) == 0
    tree._unserved_cost = float(unserved_cost) if is_single else settings.unserved_cost
    has_price = min(tree._unserved_cost, rows.unserved_costs.min()) < np.inf
    tree._max_distance = settings.max_distance if has_price else np.inf
    tree._may_leave_out = bool(has_price)


def stored_prices(tree: Any) -> Prices:
    """Return the prices at which a fitted tree serves new rows."""
    routing = Routing(*tree._routing)
    return Prices(
        tree._trunk_weight,
        tree._root_serves,
        # Among routes, the limits decide a row's center even if none is left out.
        reach=routing.reach if routing.minds_trunks else tree._max_distance,
        may_leave_out=tree._may_leave_out,
        flow_weight=routing.flow_weight,
        longest_path=routing.longest_path,
    )


def stored_slots(tree: Any) -> Slots:
    """Return a fitted tree's centers and total centers."""
    vectors = np.concatenate([tree.cluster_centers_, tree.total_centers_])
    return Slots(vectors, tree._slot_columns, tree.n_clusters_)


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of any release in today's format."""
    if state.get("_format_version") == 1:
        state = state | _added_in_format_2(state)
    if state.get("_format_version") == 2:
        state = state | _ADDED_IN_FORMAT_3
    if state.get("_format_version") == 3:
        state = state | _added_in_format_4(state)
    if state.get("_format_version") == 4:
        state = state | _added_in_format_5(state)
    return state


def _added_in_format_2(state: dict[str, Any]) -> dict[str, Any]:
    """Format 1 kept no weights and no lengths, so what needs them is NaN."""
    centers, parents = state["cluster_center_indices_"], state["parents_"]
    return {
        "_format_version": 2,
        "n_clusters_": len(centers),
        "loads_": np.full(len(centers), np.nan),
        "link_lengths_": np.where(parents < 0, 0.0, np.nan),
        "_metric_params": {},
        "_slot_columns": np.append(centers, state["total_center_index_"]),
        "_trunk_weight": state["trunk_weight"],
        "_opening_cost": 0.0,
        "_min_load": 0.0,
        "_capacities": np.full(len(centers), np.inf),
    }


def _added_in_format_4(state: dict[str, Any]) -> dict[str, Any]:
    """Format 3 kept no names of loads, nor whether the total center was fixed."""
    is_idle = not (state["_root_serves"] or state["_trunk_weight"])
    return {"_format_version": 4, "_root_is_idle": is_idle, "_load_names": None}


def _added_in_format_5(state: dict[str, Any]) -> dict[str, Any]:
    """Format 4 had one total center, and kept neither trunk links nor their flows."""
    roots, k = state["cluster_centers_"][:1].copy(), state["n_clusters_"]
    roots[0] = state["total_center_"]  # which may be any object
    return {
        "_format_version": 5,
        "n_total_centers_": 1,
        "total_centers_": roots,
        "total_center_indices_": np.array([state["total_center_index_"]]),
        "center_labels_": np.zeros(k, np.int64),
        "total_loads_": state["loads_"].sum(axis=0, keepdims=True),
        "_routing": tuple(Routing()),
        "_may_leave_out": min(state["_unserved_cost"], state["_max_distance"]) < np.inf,
        "_trunk_lengths": np.full(k, np.nan),
        "_flows": np.full(k, np.nan),
    }
