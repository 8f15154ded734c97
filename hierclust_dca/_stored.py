"""An estimator's fitted attributes: setting them, and upgrading older pickles."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from ._constraints.base import Violation
from ._distances.routing import Routing
from ._distances.source import Slots
from ._input.data import Data
from ._model.limits import Limits
from ._model.outcome import Outcome
from ._model.prices import Prices, weighted_sum
from ._result import Fit
from ._typing import Floats, Ints

FORMAT_VERSION = 7
OF_EACH_ROW = (
    "labels_", "total_labels_", "parents_", "link_lengths_", "_row_lengths",
    "_row_costs", "_row_index",
)  # fmt: skip
_ADDED_IN_FORMAT_3 = {
    "_format_version": 3,
    "_n_sites": 0,
    "_unserved_cost": np.inf,
    "_max_distance": np.inf,
}


def keep(tree: Any, fit: Fit, unserved_cost: Any) -> None:
    """Set the fitted attributes. `unserved_cost` is the keyword of `fit`."""
    rows, settings, k = fit.data.rows, fit.data.settings, fit.slots.n_centers
    for name in (*OF_EACH_ROW, "lower_bound_", "gap_"):
        tree.__dict__.pop(name, None)
    keep_plan(tree, fit.data, fit.outcome, fit.violations)
    tree.cluster_centers_ = fit.slots.vectors[:k]
    tree.total_centers_ = fit.slots.vectors[k:]
    tree.total_center_ = fit.slots.vectors[k]
    tree.total_center_index_ = int(tree.total_center_indices_[0])
    tree.n_total_centers_ = len(tree.total_center_indices_)
    tree.n_clusters_ = tree._n_features_out = k
    tree.max_distance_ = rows.reach
    tree.restart_costs_, tree.history_ = fit.result.restart_costs, fit.result.history
    tree.n_iter_ = sum(stage["n_steps"] for stage in tree.history_)
    if fit.lower_bound is not None:
        tree.lower_bound_, tree.gap_ = fit.lower_bound, fit.gap

    # Other methods read these copies and not the parameters, which set_params may
    # change after the fit.
    tree._format_version, source = FORMAT_VERSION, fit.problem.source
    tree._metric, tree._metric_params = source.context.name, source.params
    tree._slot_columns, tree._n_sites = fit.slots.columns, rows.n_sites
    tree._root_is_idle = rows.root_is_idle
    tree._total_weight = fit.data.total_weight
    tree._load_totals = rows.loads.sum(axis=0) if rows.limits else None
    # Only a scalar price carries over to new rows.
    is_single = unserved_cost is not None and np.ndim(unserved_cost) == 0
    tree._unserved_cost = float(unserved_cost) if is_single else settings.unserved_cost
    has_price = min(tree._unserved_cost, rows.unserved_costs.min()) < np.inf
    tree._max_distance = rows.reach if has_price else np.inf
    tree._may_leave_out = bool(has_price)


def keep_plan(
    tree: Any, data: Data, outcome: Outcome, violations: Sequence[Violation]
) -> None:
    """Set the attributes that a report is made of. Sites are numbered from 0."""
    rows, access = data.rows, outcome.access
    centers, roots = outcome.tree.centers, outcome.tree.roots
    tree.cluster_center_indices_, tree.total_center_indices_ = centers, roots
    tree.center_labels_ = outcome.trunks.root_labels
    tree.total_loads_ = outcome.total_loads
    tree.cost_, tree.loads_ = outcome.tree.cost, outcome.loads
    if data.settings.compute_labels:
        tree.labels_, tree.parents_ = outcome.labels, outcome.parents
        tree.link_lengths_ = outcome.link_lengths
        tree._row_lengths, tree._row_costs = access.lengths, access.costs
        tree.total_labels_ = _total_labels(vars(tree), not rows.is_strict, rows.n_sites)
        tree._row_index = None if data.index is None else _plain_array(data.index)
    tree._violations = [tuple(violation) for violation in violations]

    tree._trunk_weight, tree._root_serves, *_ = rows.prices
    tree._routing = tuple(rows.prices.routing)
    tree._has_trunks = rows.anchors is None
    tree._trunk_lengths, tree._flows = outcome.trunks.lengths, outcome.flows
    tree._trunk_cost, tree._opening_cost = outcome.trunk_cost, outcome.opening_cost
    tree._access_cost, tree._leaving_cost = access.access_cost, access.unserved_cost
    tree._cluster_sums = np.vstack(
        [access.sums[0], access.longest, outcome.opening_costs]
    )
    tree._load_names, tree._slot_names = data.load_names, None
    if rows.site_names is not None:
        tree._slot_names = [
            _plain(rows.site_names[site]) for site in outcome.tree.slots
        ]
    totals, first = rows.upper.limits, rows.first_site
    tree._capacities, tree._min_load = _bounds(
        rows.limits, centers + first, outcome.loads
    )
    tree._total_capacities = _bounds(totals, roots + first, outcome.total_loads)[0]


def _total_labels(state: dict[str, Any], may_bypass: bool, n_sites: int) -> Ints:
    """Return the total center at which each row's route ends, or -1."""
    labels = np.append(state["center_labels_"], -1)[state["labels_"]]
    if may_bypass:  # a row may link straight to a total center
        roots, parents = state["total_center_indices_"], state["parents_"]
        is_direct, order = np.isin(parents, roots), np.argsort(roots)
        labels[is_direct] = order[roots[order].searchsorted(parents[is_direct])]
        if not n_sites:
            labels[roots] = np.arange(len(roots))
    return labels


def _bounds(limits: Limits | None, sites: Ints, loads: Floats) -> tuple[Floats, Floats]:
    """Return the sites' capacities and minimum loads, in the shape of `loads`."""
    if limits is None:
        return np.full(loads.shape, np.inf), np.zeros(loads.shape)
    most, least = limits.bounds(sites)
    return most.T.reshape(loads.shape), least.T.reshape(loads.shape)


def _plain(name: Any) -> int | str:
    return int(name) if isinstance(name, Integral) else str(name)


def _plain_array(index: Any) -> Any:
    """Return a frame's index as an array that can be unpickled without pandas."""
    labels = np.array(index)
    if labels.dtype != object:
        return labels
    return np.fromiter(map(_plain, labels), object, len(labels))


def stored_prices(tree: Any) -> Prices:
    """Return the prices at which a fitted tree serves new rows."""
    routing = Routing(*tree._routing)
    return Prices(
        tree._trunk_weight,
        tree._root_serves,
        # If the choice of center depends on the trunk, the maximum distance affects it
        # even when no row may be left out.
        reach=routing.reach if routing.depends_on_trunk else tree._max_distance,
        may_leave_out=tree._may_leave_out,
        flow_weight=routing.flow_weight,
        longest_path=routing.longest_path,
    )


def stored_slots(tree: Any) -> Slots:
    """Return a fitted tree's centers and total centers."""
    vectors = np.concatenate([tree.cluster_centers_, tree.total_centers_])
    return Slots(vectors, tree._slot_columns, tree.n_clusters_)


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled state of any earlier format in the current one."""
    if (version := state.get("_format_version", 0)) > FORMAT_VERSION:
        raise ValueError(
            f"This estimator was stored by a newer release of hierclust_dca, in format "
            f"{version}. This release reads up to format {FORMAT_VERSION}. Upgrade the "
            "package, or fit the estimator again."
        )
    if state.get("_format_version") == 1:
        state = state | _added_in_format_2(state)
    if state.get("_format_version") == 2:
        state = state | _ADDED_IN_FORMAT_3
    if state.get("_format_version") == 3:
        state = state | _added_in_format_4(state)
    if state.get("_format_version") == 4:
        state = state | _added_in_format_5(state)
    if state.get("_format_version") == 5:
        state = state | _added_in_format_6(state)
    if state.get("_format_version") == 6:
        state = state | _added_in_format_7(state)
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


def _added_in_format_6(state: dict[str, Any]) -> dict[str, Any]:
    """Format 5 kept no weights, so what a report needs of them is NaN."""
    centers, loads = state["cluster_center_indices_"], state["loads_"]
    sums, has_trunks = np.full((5, len(centers)), np.nan), True
    if state["_n_sites"] and state["_metric"] == "precomputed":
        has_trunks = state["cluster_centers_"].dtype.kind != "i"
    if not state["_opening_cost"]:
        sums[-1] = 0.0
    added, is_all_served = {}, not state["_may_leave_out"]
    if (labels := state.get("labels_")) is not None:
        sums[0] = np.bincount(labels + 1, minlength=len(centers) + 1)[1:]
        lengths, is_all_served = state["link_lengths_"].copy(), labels.min() >= 0
        if not state[
            "_n_sites"
        ]:  # for centers and roots, link_lengths_ holds the trunk's
            if np.isnan(state["_trunk_lengths"]).all():
                added["_trunk_lengths"] = lengths[centers]
            lengths[centers] = lengths[state["total_center_indices_"]] = np.nan
        added |= {"_row_lengths": lengths, "_row_costs": np.full(len(labels), np.nan)}
    upper_cost = state["_trunk_cost"] + state["_opening_cost"]
    if flow_weight := Routing(*state["_routing"]).flow_weight:
        upper_cost += flow_weight * weighted_sum(
            state["_trunk_lengths"], state["_flows"]
        )
    reach = state["max_distance"]
    return added | {
        "_format_version": 6,
        "max_distance_": float(reach) if isinstance(reach, Real) else np.inf,
        "_has_trunks": has_trunks,
        "_access_cost": state["cost_"] - upper_cost if is_all_served else np.nan,
        "_leaving_cost": 0.0 if is_all_served else np.nan,
        "_cluster_sums": sums,
        "_slot_names": None,
        "_min_load": np.broadcast_to(state["_min_load"], loads.shape).copy(),
        "_total_capacities": np.full(state["total_loads_"].shape, np.inf),
    }


def _added_in_format_7(state: dict[str, Any]) -> dict[str, Any]:
    """Format 6 kept the weight of the served rows alone, and no violations."""
    added: dict[str, Any] = {}
    is_all_served = not state["_may_leave_out"]
    if "labels_" in state:
        labels = _total_labels(state, state["_root_serves"], state["_n_sites"])
        added = {"total_labels_": labels, "_row_index": None}
        is_all_served = state["labels_"].min() >= 0
    if state["_metric"] == "shortest_path":  # all links were read as one-way
        added["_metric_params"] = {"directed": True}
    names = state.get("feature_names_in_")
    return added | {
        "_format_version": 7,
        "_violations": [],
        "_column_labels": None if names is None else list(names),
        "_total_weight": state["_cluster_sums"][1].sum() if is_all_served else np.nan,
        "_load_totals": state["loads_"].sum(axis=0),
    }
