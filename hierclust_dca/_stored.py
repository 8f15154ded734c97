"""The formats of a pickled estimator's fitted state, and the way up between them."""

from typing import Any

import numpy as np

FORMAT_VERSION = 4
_ADDED_IN_FORMAT_3 = {
    "_format_version": 3,
    "_n_sites": 0,
    "_unserved_cost": np.inf,
    "_max_distance": np.inf,
}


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
