"""Building the `Rows` model from the weights, masks, limits and prices of `fit`."""

from typing import Any

import numpy as np

from .._model.limits import Limits
from .._model.prices import Prices
from .._model.rows import Rows
from .._model.sites import CLIENT, FIXED, SITE, SiteLevel
from .._typing import Floats, Roles
from .arguments import MASKS
from .connectivity import read_connectivity
from .entries import Entries
from .loads import make_limits, read_loads, read_site_limits
from .roles import SiteMasks, check_enough, read_budget, read_masks
from .settings import Settings

_MASK_OF_COST = {"opening_cost": "candidates", "total_opening_cost": "total_candidates"}


def read_columns(
    given: dict[str, Any], clients: Entries, extra: Entries | None, settings: Settings
) -> Rows:
    """Validate the keywords of `fit`, and return the model that they describe.

    `extra` describes any sites that are not rows of X. They become the last rows.
    """
    n_rows = clients.length
    n_sites = extra.length if extra else 0
    sites = extra or clients

    def pad_clients(values: Any) -> Any:
        return _padded(values, 0, n_sites) if n_sites else values

    def pad_sites(values: Any) -> Any:
        return _padded(values, n_rows, 0) if n_sites else values

    def keyword_or_parameter(name: str) -> Any:
        return getattr(settings, name) if given[name] is None else given[name]

    weights = read_weights(given["sample_weight"], clients)
    check_demand(bool(weights.any()))
    load = weights if given["load"] is None else given["load"]
    loads = read_loads(load, clients)
    min_loads, capacities, root_caps = (
        read_site_limits(
            name, given[name], getattr(settings, name), load, loads.shape, sites
        )
        for name in ("min_load", "capacity", "total_capacity")
    )
    opening_costs, root_costs = (
        sites.amounts(name, keyword_or_parameter(name), f"To bar a site, use {mask}.")
        for name, mask in _MASK_OF_COST.items()
    )
    unserved_costs = read_unserved_costs(keyword_or_parameter("unserved_cost"), clients)
    limits_roots = given["total_capacity"] is not None or (root_caps[0] < np.inf).any()
    is_limited = given["capacity"] is not None or bool(
        limits_roots
        or given["min_load"] is not None
        or min_loads[0].any()
        or (capacities[0] < np.inf).any()
    )
    needs_center = weights > 0
    if is_limited:
        needs_center |= loads.reshape(n_rows, -1).any(axis=1)
    contiguity = None
    if given["connectivity"] is not None:
        contiguity = read_connectivity(given["connectivity"], clients, n_sites)
        is_limited = True
        needs_center = np.ones(n_rows, bool)

    # In a graph, a junction without demand is often the best place for a center.
    are_all_sites = n_sites or settings.metric == "shortest_path"
    default_candidates = np.ones(sites.length, bool) if are_all_sites else needs_center
    masks = read_masks(given, default_candidates, settings, sites)
    roles, root_roles, candidates, _, root_is_separate = masks
    budget = read_budget(masks, settings)
    has_prices = (
        opening_costs.any() or root_costs.any() or unserved_costs.min() < np.inf
    )
    has_extras = bool(n_sites or is_limited or has_prices)
    prices = Prices(
        settings.trunk_weight,
        root_serves=_root_serves(given, settings, has_extras),
        reach=settings.max_distance,
        flow_weight=settings.trunk_flow_weight,
        longest_path=settings.max_path_length,
    )
    is_forest = bool(limits_roots) or _is_forest(masks, root_costs, prices, settings)
    root_is_idle = not (
        is_forest or prices.root_serves or settings.trunk_weight or FIXED in root_roles
    )
    check_enough(masks, settings, root_is_idle, sites.noun)
    if n_sites:
        roles, root_roles = (
            np.pad(each, (n_rows, 0), constant_values=CLIENT)
            for each in (roles, root_roles)
        )
        candidates = (roles != CLIENT) | (root_roles != CLIENT)
        # Pad by repeating the adjacent value, so that a constant array stays constant.
        unserved_costs = np.pad(unserved_costs, (0, n_sites), "edge")
        min_loads = _padded(min_loads, n_rows, 0, "edge")
    loads = pad_clients(loads)
    limits = total_limits = None
    if is_limited:
        limits = make_limits(
            loads, pad_sites(capacities), min_loads, unserved_costs == np.inf
        )._replace(contiguity=contiguity)
    if limits_roots:
        total_limits = make_limits(
            loads, pad_sites(root_caps), 0 * min_loads, unserved_costs == np.inf
        )
    lower = _level(roles, settings.n_clusters, pad_sites(opening_costs), limits)
    upper = _level(
        root_roles, settings.n_total_centers, pad_sites(root_costs), total_limits
    )
    budget = budget and budget._replace(is_new=~pad_sites(~budget.is_new))
    return Rows(
        weights=pad_clients(weights),
        unserved_costs=unserved_costs,
        prices=prices,
        lower=lower._replace(budget=budget),
        upper=upper,
        root_is_separate=root_is_separate,
        is_forest=is_forest,
        needs_center=pad_clients(needs_center),
        loads=loads,
        candidates=candidates,
        root_is_idle=root_is_idle,
        n_sites=n_sites,
        row_names=clients.names,
        site_names=sites.names,
    )


def _level(
    roles: Roles, count: int | None, opening_costs: Floats, limits: Limits | None
) -> SiteLevel:
    """Return a level that opens `count` sites, or the cheapest number if it is None."""
    n_open = max(count or 1, int(np.count_nonzero(roles == FIXED)))
    return SiteLevel(roles, n_open, not count, opening_costs, limits)


def _root_serves(given: dict[str, Any], settings: Settings, has_extras: bool) -> bool:
    """Tell whether rows may link straight to a total center, as in the paper's cost.

    The objective "clusters" allows that only on the paper's own problem. `has_extras`
    says whether there are separate sites, load limits, or opening or unserved costs.
    """
    if settings.objective != "clusters":
        return settings.objective == "network"
    has_masks = any(given[name] is not None for name in (*MASKS, "current_centers"))
    has_reach = min(settings.max_distance, settings.max_path_length) < np.inf
    has_plain_trunk = settings.trunk_weight > 0 and not settings.trunk_flow_weight
    is_tree = settings.n_total_centers == 1
    return has_plain_trunk and is_tree and not (has_extras or has_masks or has_reach)


def _is_forest(
    masks: SiteMasks, root_costs: Floats, prices: Prices, settings: Settings
) -> bool:
    """Tell whether the roots need a search of their own. See `Instance.is_forest`."""
    if settings.n_total_centers != 1 or prices.routing.depends_on_trunk:
        return True
    roles, root_roles, *_, is_separate = masks
    if FIXED in root_roles:
        return False
    may_be_root, is_site = root_roles == SITE, roles == SITE
    if (may_be_root != (is_site if is_separate else roles != CLIENT)).any():
        return True
    if root_costs.any() and may_be_root.any() and np.ptp(root_costs[may_be_root]):
        return True
    # The search for a single serving root needs one more site than there are centers.
    k = max(settings.n_clusters or 1, int(np.count_nonzero(roles == FIXED)))
    is_full = np.count_nonzero(roles != CLIENT) <= k
    return bool(prices.root_serves and not is_separate and is_full)


def read_weights(sample_weight: Any, clients: Entries) -> Floats:
    """Return one finite, non-negative weight for each row."""
    if sample_weight is None:
        return np.broadcast_to(1.0, clients.length)
    return clients.amounts(
        "sample_weight", sample_weight, "Use 0 for a row without demand."
    )


def total_weight(weights: Floats) -> float:
    """Return the sum of some weights, or inf if that overflows."""
    with np.errstate(over="ignore"):
        return float(weights.sum())


def check_demand(has_any: bool) -> None:
    """Refuse weights that are all 0."""
    if not has_any:
        raise ValueError(
            "sample_weight is zero for all rows. Give at least one a positive weight."
        )


def read_unserved_costs(unserved_cost: Any, clients: Entries) -> Floats:
    """Return the price of leaving each row out."""
    return clients.amounts(
        "unserved_cost",
        unserved_cost,
        "Use np.inf for a row that must be served.",
        True,
    )


def _padded(values: Any, before: int, after: int, mode: Any = "constant") -> Any:
    return np.pad(values, [(before, after), (0, 0)][: values.ndim], mode)
