"""An estimator's fitted state: what a fit leaves, and the formats of its pickles."""

from typing import Any

import numpy as np

from ._distances.source import Slots
from ._linked import Fit
from ._model.objective import Prices

FORMAT_VERSION = 4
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
    tree.total_center_index_ = int(outcome.tree.roots[0])
    tree.cluster_centers_ = fit.slots.vectors[:k]
    tree.total_center_ = fit.slots.vectors[k]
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


def stored_prices(tree: Any) -> Prices:
    """Return the prices at which a fitted tree serves new rows."""
    return Prices(tree._trunk_weight, tree._root_serves, tree._max_distance)


def stored_slots(tree: Any) -> Slots:
    """Return a fitted tree's centers and total center."""
    centers = tree.cluster_centers_
    vectors = np.concatenate([centers, centers[:1]])
    vectors[len(centers)] = tree.total_center_  # which may be any object
    return Slots(vectors, tree._slot_columns, len(centers))


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Return the state of any release in today's format."""
    if state.get("_format_version") == 1:
        state = state | _added_in_format_2(state)
    if state.get("_format_version") == 2:
        state = state | _ADDED_IN_FORMAT_3
    if state.get("_format_version") == 3:
        state = state | _added_in_format_4(state)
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
