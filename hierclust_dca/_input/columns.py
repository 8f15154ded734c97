"""Checks of what `fit` takes for each row: weights and masks."""

from typing import Any

import numpy as np

from .._problem.nodes import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE
from .._typing import Floats, Mask, Roles


def read_weights(sample_weight: Any, n_rows: int) -> Floats:
    """Return one finite, non-negative weight for each row."""
    if sample_weight is None:
        return np.broadcast_to(1.0, n_rows)
    try:
        weights = np.asarray(sample_weight).astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold numbers only: {error}") from error
    if weights.ndim == 0:
        weights = np.broadcast_to(weights, n_rows)
    if weights.shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {weights.shape}, but X has {n_rows} rows. "
            "Pass one weight for each row."
        )
    is_bad = ~np.isfinite(weights) | (weights < 0)
    if is_bad.any():
        row = is_bad.argmax()
        raise ValueError(
            f"sample_weight must be finite and not negative, but is {weights[row]} in "
            f"row {row}. Use 0 for a row without demand."
        )
    return weights


def read_roles(
    weights: Floats,
    n_clusters: int,
    candidates: Any,
    fixed_centers: Any,
    fixed_total_center: Any,
) -> tuple[Roles, Mask]:
    """Return each row's role, and which rows are present; refuse the impossible."""
    has_demand = weights > 0
    if not has_demand.any():
        raise ValueError(
            "sample_weight is zero for all rows. Give at least one a positive weight."
        )
    n_rows = len(weights)
    roles = np.full(n_rows, CLIENT, np.int8)
    is_site = has_demand
    if candidates is not None:
        is_site = _read_mask("candidates", candidates, n_rows)
    roles[is_site] = SITE

    if fixed_centers is not None:
        is_center = _read_mask("fixed_centers", fixed_centers, n_rows)
        if is_center.sum() > n_clusters:
            raise ValueError(
                f"fixed_centers marks {is_center.sum()} rows, more than n_clusters="
                f"{n_clusters}. Fixed centers count toward n_clusters, so raise it."
            )
        roles[is_center] = FIXED_CENTER
    if fixed_total_center is not None:
        is_root = _read_mask("fixed_total_center", fixed_total_center, n_rows)
        if is_root.sum() > 1:
            raise ValueError(
                f"fixed_total_center marks {is_root.sum()} rows, but a tree has one "
                "total center. Mark a single row."
            )
        if (roles[is_root] == FIXED_CENTER).any():
            raise ValueError(
                f"Row {is_root.argmax()} is in both fixed_centers and "
                "fixed_total_center. The total center needs a node of its own: unmark "
                "one, or repeat the row."
            )
        roles[is_root] = FIXED_ROOT

    is_open = roles != CLIENT
    n_open = np.count_nonzero(is_open)
    if n_open <= n_clusters:
        have, remedy = f"X has n_samples={n_rows}", "pass more rows"
        if candidates is not None:
            have, remedy = (
                f"only {n_open} are candidates or fixed",
                "mark more candidates",
            )
        elif n_open < n_rows:
            have, remedy = f"only {n_open} have a positive weight", "weight more rows"
        raise ValueError(
            f"n_clusters={n_clusters} needs {n_clusters + 1} rows, because the total "
            f"center needs a node of its own, but {have}. Lower n_clusters, or "
            f"{remedy}."
        )
    return roles, has_demand | is_open


def _read_mask(name: str, value: Any, n_rows: int) -> Mask:
    mask = np.asarray(value)
    if mask.dtype != bool:
        raise ValueError(
            f"{name} must be a boolean mask over the rows, but has dtype {mask.dtype}. "
            "For row numbers, pass np.isin(np.arange(len(X)), rows)."
        )
    if mask.shape != (n_rows,):
        raise ValueError(
            f"{name} has shape {mask.shape}, but X has {n_rows} rows. "
            "Pass one True or False for each row."
        )
    return mask
