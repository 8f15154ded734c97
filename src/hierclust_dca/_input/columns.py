"""What `fit` takes for each row or site, put together: weights, masks and prices."""

from typing import Any

import numpy as np

from .._model.limits import Limits, surrogate
from .._model.objective import Prices
from .._model.rows import CLIENT, FIXED_CENTER, FIXED_ROOT, SITE, Rows
from .._typing import Floats, Mask, Roles
from .entries import Entries
from .loads import read_loads
from .settings import Settings

OF_CLIENTS = ("sample_weight", "load", "unserved_cost")  # the others are of the sites


def read_columns(
    given: dict[str, Any], n_rows: int, apart: Entries | None, settings: Settings
) -> Rows:
    """Check the keywords of `fit`, and refuse what no tree can satisfy.

    Sites that were given `apart` become the last rows.
    """
    clients, n_sites = Entries(n_rows), apart.length if apart else 0
    sites = apart or clients

    def of_clients(values: Any) -> Any:
        return _padded(values, 0, n_sites) if n_sites else values

    def of_sites(values: Any) -> Any:
        return _padded(values, n_rows, 0) if n_sites else values

    def chosen(name: str, default: Any) -> Any:
        return default if given[name] is None else given[name]

    weights = read_weights(given["sample_weight"], n_rows)
    check_demand(bool(weights.any()))
    loads, capacities, least = read_loads(
        chosen("load", weights), given["capacity"], settings, clients, sites
    )
    opening_costs = sites.amounts(
        "opening_cost",
        chosen("opening_cost", settings.opening_cost),
        "To bar a site, use candidates.",
    )
    unserved_costs = read_unserved_costs(
        chosen("unserved_cost", settings.unserved_cost), n_rows
    )
    is_limited = given["capacity"] is not None or bool(
        least.any() or (capacities[0] < np.inf).any()
    )
    needs_center = weights > 0
    if is_limited:
        needs_center |= loads.reshape(n_rows, -1).any(axis=1)

    candidates, is_center, is_root = (
        None if given[name] is None else sites.mask(name, given[name])
        for name in ("candidates", "fixed_centers", "fixed_total_center")
    )
    is_site = np.ones(n_sites, bool) if n_sites else needs_center
    is_site = is_site if candidates is None else candidates
    roles = np.where(is_site, SITE, CLIENT).astype(np.int8)
    _fix_roles(roles, is_center, is_root, settings.n_clusters, sites)
    is_strict = settings.objective == "strict" or is_limited
    root_is_idle = is_strict and not (settings.trunk_weight or FIXED_ROOT in roles)
    _check_enough(
        roles,
        candidates is not None,
        settings.n_clusters or 1,
        root_is_idle,
        sites.noun,
    )
    if n_sites:
        roles = np.pad(roles, (n_rows, 0), constant_values=CLIENT)
        candidates = roles != CLIENT
        unserved_costs = np.pad(
            unserved_costs, (0, n_sites), "edge"
        )  # so equal rows still merge
    loads, limits = of_clients(loads), None
    if is_limited:
        columns = np.atleast_2d(loads.T, of_sites(capacities).T)
        limits = surrogate(
            [
                Limits(column, most, float(fewest), unserved_costs == np.inf)
                for column, most, fewest in zip(*columns, least.flat, strict=True)
            ]
        )
    return Rows(
        weights=of_clients(weights),
        roles=roles,
        needs_center=of_clients(needs_center),
        candidates=candidates,
        opening_costs=of_sites(opening_costs),
        unserved_costs=unserved_costs,
        loads=loads,
        limits=limits,
        prices=Prices(settings.trunk_weight, not is_strict, settings.max_distance),
        root_is_idle=root_is_idle,
        n_sites=n_sites,
    )


def read_weights(sample_weight: Any, n_rows: int) -> Floats:
    """Return one finite, non-negative weight for each row."""
    if sample_weight is None:
        return np.broadcast_to(1.0, n_rows)
    return Entries(n_rows).amounts(
        "sample_weight", sample_weight, "Use 0 for a row without demand."
    )


def check_demand(has_any: bool) -> None:
    """Refuse weights that are all 0."""
    if not has_any:
        raise ValueError(
            "sample_weight is zero for all rows. Give at least one a positive weight."
        )


def read_unserved_costs(unserved_cost: Any, n_rows: int) -> Floats:
    """Return the price of leaving each row out."""
    return Entries(n_rows).amounts(
        "unserved_cost",
        unserved_cost,
        "Use np.inf for a row that must be served.",
        True,
    )


def _padded(values: Any, before: int, after: int) -> Any:
    return np.pad(values, [(before, after), (0, 0)][: values.ndim])


def _fix_roles(
    roles: Roles,
    is_center: Mask | None,
    is_root: Mask | None,
    n_clusters: int | None,
    sites: Entries,
) -> None:
    noun = sites.noun
    if is_center is not None:
        if n_clusters and is_center.sum() > n_clusters:
            raise ValueError(
                f"fixed_centers marks {is_center.sum()} {noun}s, more than n_clusters="
                f"{n_clusters}. Fixed centers count toward n_clusters, so raise it."
            )
        roles[is_center] = FIXED_CENTER
    if is_root is not None:
        if is_root.sum() > 1:
            raise ValueError(
                f"fixed_total_center marks {is_root.sum()} {noun}s, but a tree has one "
                f"total center. Mark a single {noun}."
            )
        if (roles[is_root] == FIXED_CENTER).any():
            raise sites.error(
                f"{noun.title()} ",
                is_root.argmax(),
                " is in both fixed_centers and fixed_total_center. The total center "
                f"needs a node of its own: unmark one, or repeat the {noun}.",
            )
        roles[is_root] = FIXED_ROOT


def _check_enough(
    roles: Roles, has_candidates: bool, n_clusters: int, root_is_idle: bool, noun: str
) -> None:
    n_clusters = max(n_clusters, int(np.count_nonzero(roles == FIXED_CENTER)))
    n_rows, n_open = len(roles), np.count_nonzero(roles != CLIENT)
    n_needed = n_clusters + (not root_is_idle)
    if n_open >= n_needed:
        return
    have = f"X has n_samples={n_rows}" if noun == "row" else f"there are {n_rows}"
    remedy = f"pass more {noun}s"
    if has_candidates:
        have, remedy = f"only {n_open} are candidates or fixed", "mark more candidates"
    elif n_open < n_rows:
        have, remedy = f"only {n_open} have a positive weight", "weight more rows"
    remedy = f"Lower n_clusters, or {remedy}" if n_clusters > 1 else remedy.capitalize()
    why = "" if root_is_idle else "because the total center needs a node of its own, "
    raise ValueError(
        f"n_clusters={n_clusters} needs {n_needed} {noun}s, {why}but {have}. {remedy}."
    )
