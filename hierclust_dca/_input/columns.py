"""Checks of what `fit` takes for each row: weights, masks, loads and prices."""

from typing import Any

import numpy as np

from .._problem.nodes import Limits, Rows
from .._problem.roles import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE
from .._typing import Floats, Mask, Roles
from .settings import Settings


def read_columns(given: dict[str, Any], n_rows: int, settings: Settings) -> Rows:
    """Check the keywords of `fit`, and refuse what no tree can satisfy."""
    weights = read_weights(given["sample_weight"], n_rows)
    if not weights.any():
        raise ValueError(
            "sample_weight is zero for all rows. Give at least one a positive weight."
        )

    def per_row(name: str, default: Floats | float, hint: str) -> Floats:
        if given[name] is None:
            return np.broadcast_to(default, n_rows)
        return _read_amounts(name, given[name], n_rows, hint)

    loads = per_row("load", weights, "Use 0 for a row that takes no capacity.")
    fees = per_row(
        "opening_cost", settings.opening_cost, "To bar a site, use candidates."
    )
    capacities = per_row("capacity", settings.capacity, "Use np.inf for no limit.")
    is_limited = (
        settings.min_load > 0
        or given["capacity"] is not None
        or settings.capacity < np.inf
    )
    needs_center = (weights > 0) | (loads > 0) if is_limited else weights > 0
    candidates, is_center, is_root = (
        None if given[name] is None else _read_mask(name, given[name], n_rows)
        for name in ("candidates", "fixed_centers", "fixed_total_center")
    )
    roles = np.where(
        needs_center if candidates is None else candidates, SITE, CLIENT
    ).astype(np.int8)
    _fix_roles(roles, is_center, is_root, settings.n_clusters)
    is_strict = settings.objective == "strict" or is_limited
    root_is_idle = is_strict and not (settings.trunk_weight or FIXED_ROOT in roles)
    _check_enough(roles, candidates is not None, settings.n_clusters or 1, root_is_idle)
    limits = Limits(loads, capacities, settings.min_load) if is_limited else None
    return Rows(
        weights, roles, needs_center, candidates, fees, loads, limits, root_is_idle
    )


def read_weights(sample_weight: Any, n_rows: int) -> Floats:
    """Return one finite, non-negative weight for each row."""
    if sample_weight is None:
        return np.broadcast_to(1.0, n_rows)
    return _read_amounts(
        "sample_weight", sample_weight, n_rows, "Use 0 for a row without demand."
    )


def _read_amounts(name: str, value: Any, n_rows: int, hint: str) -> Floats:
    _check_unmasked(name, value)
    try:
        amounts = np.asarray(value).astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers only: {error}") from error
    if amounts.ndim == 0:
        amounts = np.broadcast_to(amounts, n_rows)
    if amounts.shape != (n_rows,):
        raise ValueError(
            f"{name} has shape {amounts.shape}, but X has {n_rows} rows. "
            f"Pass one {name.split('_')[-1]} for each row."
        )
    may_be_infinite = name == "capacity"
    is_bad = ~(amounts >= 0) | (np.isinf(amounts) & (not may_be_infinite))
    if is_bad.any():
        row = is_bad.argmax()
        raise ValueError(
            f"{name} must be {'a number' if may_be_infinite else 'finite'} and not "
            f"negative, but is {amounts[row]} in row {row}. {hint}"
        )
    return amounts


def _read_mask(name: str, value: Any, n_rows: int) -> Mask:
    _check_unmasked(name, value)
    mask = np.asarray(value)
    mask = mask[:, 0] if mask.shape == (n_rows, 1) else mask
    if mask.dtype != bool:
        is_flag = mask.dtype.kind in "iufO" and mask.shape == (n_rows,)
        if not (is_flag and all(map(_is_flag, set(mask.tolist())))):
            raise ValueError(
                f"{name} must be a boolean mask over the rows, or hold a 0 or a 1 for "
                f"each, but has dtype {mask.dtype} and other values or another length. "
                "For row numbers, pass np.isin(np.arange(len(X)), rows). For empty "
                "cells, write 0."
            )
        mask = mask.astype(bool)
    if mask.shape != (n_rows,):
        raise ValueError(
            f"{name} has shape {mask.shape}, but X has {n_rows} rows. "
            "Pass one True or False for each row."
        )
    return mask


def _is_flag(value: Any) -> bool:
    return isinstance(value, int | float | np.generic) and value in (0, 1)


def _check_unmasked(name: str, value: Any) -> None:
    if np.ma.is_masked(value):
        raise ValueError(
            f"{name} has masked entries, first in row "
            f"{np.ma.getmaskarray(value).argmax()}. Say what they stand for, for "
            f"example with {name}.filled(0)."
        )


def _fix_roles(
    roles: Roles, is_center: Mask | None, is_root: Mask | None, n_clusters: int | None
) -> None:
    if is_center is not None:
        if n_clusters and is_center.sum() > n_clusters:
            raise ValueError(
                f"fixed_centers marks {is_center.sum()} rows, more than n_clusters="
                f"{n_clusters}. Fixed centers count toward n_clusters, so raise it."
            )
        roles[is_center] = FIXED_CENTER
    if is_root is not None:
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


def _check_enough(
    roles: Roles, has_candidates: bool, n_clusters: int, root_is_idle: bool
) -> None:
    n_clusters = max(n_clusters, int(np.count_nonzero(roles == FIXED_CENTER)))
    n_rows, n_open = len(roles), np.count_nonzero(roles != CLIENT)
    n_needed = n_clusters + (not root_is_idle)
    if n_open >= n_needed:
        return
    have, remedy = f"X has n_samples={n_rows}", "pass more rows"
    if has_candidates:
        have, remedy = f"only {n_open} are candidates or fixed", "mark more candidates"
    elif n_open < n_rows:
        have, remedy = f"only {n_open} have a positive weight", "weight more rows"
    remedy = f"Lower n_clusters, or {remedy}" if n_clusters > 1 else remedy.capitalize()
    why = "" if root_is_idle else "because the total center needs a node of its own, "
    raise ValueError(
        f"n_clusters={n_clusters} needs {n_needed} rows, {why}but {have}. {remedy}."
    )
