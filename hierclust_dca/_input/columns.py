"""What `fit` takes for each row or site, put together: weights, masks and prices."""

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
from .roles import SiteMasks, check_enough, read_budget, read_marks
from .settings import Settings

_BARRED_BY = {"opening_cost": "candidates", "total_opening_cost": "total_candidates"}


def read_columns(
    given: dict[str, Any], clients: Entries, apart: Entries | None, settings: Settings
) -> Rows:
    """Check the keywords of `fit`, and refuse what no tree can satisfy.

    Sites that were given `apart` become the last rows.
    """
    n_rows, n_sites = clients.length, apart.length if apart else 0
    sites = apart or clients

    def of_clients(values: Any) -> Any:
        return _padded(values, 0, n_sites) if n_sites else values

    def of_sites(values: Any) -> Any:
        return _padded(values, n_rows, 0) if n_sites else values

    def chosen(name: str) -> Any:
        return getattr(settings, name) if given[name] is None else given[name]

    weights = read_weights(given["sample_weight"], clients)
    check_demand(bool(weights.any()))
    load = weights if given["load"] is None else given["load"]
    loads = read_loads(load, clients)
    least, capacities, totals = (
        read_site_limits(
            name, given[name], getattr(settings, name), load, loads.shape, sites
        )
        for name in ("min_load", "capacity", "total_capacity")
    )
    opening_costs, root_costs = (
        sites.amounts(name, chosen(name), f"To bar a site, use {mask}.")
        for name, mask in _BARRED_BY.items()
    )
    unserved_costs = read_unserved_costs(chosen("unserved_cost"), clients)
    has_totals = given["total_capacity"] is not None or (totals[0] < np.inf).any()
    is_limited = given["capacity"] is not None or bool(
        has_totals
        or given["min_load"] is not None
        or least[0].any()
        or (capacities[0] < np.inf).any()
    )
    needs_center = weights > 0
    if is_limited:
        needs_center |= loads.reshape(n_rows, -1).any(axis=1)
    contiguity = None
    if given["connectivity"] is not None:
        contiguity = read_connectivity(given["connectivity"], clients, n_sites)
        is_limited, needs_center = True, np.ones(n_rows, bool)

    # A junction without demand is often the best place in a graph.
    are_all_sites = n_sites or settings.metric == "shortest_path"
    usual = np.ones(sites.length, bool) if are_all_sites else needs_center
    marks = read_marks(given, usual, settings, sites)
    roles, root_roles, candidates, _, root_is_separate = marks
    budget = read_budget(marks, settings)
    has_prices = (
        opening_costs.any() or root_costs.any() or unserved_costs.min() < np.inf
    )
    has_terms = bool(n_sites or is_limited or has_prices)
    prices = Prices(
        settings.trunk_weight,
        root_serves=_root_serves(given, settings, has_terms),
        reach=settings.max_distance,
        flow_weight=settings.trunk_flow_weight,
        longest_path=settings.max_path_length,
    )
    is_forest = bool(has_totals) or _is_forest(marks, root_costs, prices, settings)
    root_is_idle = not (
        is_forest or prices.root_serves or settings.trunk_weight or FIXED in root_roles
    )
    check_enough(marks, settings, root_is_idle, sites.noun)
    if n_sites:
        roles, root_roles = (
            np.pad(each, (n_rows, 0), constant_values=CLIENT)
            for each in (roles, root_roles)
        )
        candidates = (roles != CLIENT) | (root_roles != CLIENT)
        # The sites repeat the last row's values, so that equal values stay equal.
        unserved_costs = np.pad(unserved_costs, (0, n_sites), "edge")
        least = _padded(least, n_rows, 0, "edge")
    loads, limits, total_limits = of_clients(loads), None, None
    if is_limited:
        limits = make_limits(
            loads, of_sites(capacities), least, unserved_costs == np.inf
        )._replace(contiguity=contiguity)
    if has_totals:
        total_limits = make_limits(
            loads, of_sites(totals), 0 * least, unserved_costs == np.inf
        )
    lower = _level(roles, settings.n_clusters, of_sites(opening_costs), limits)
    upper = _level(
        root_roles, settings.n_total_centers, of_sites(root_costs), total_limits
    )
    budget = budget and budget._replace(is_new=~of_sites(~budget.is_new))
    return Rows(
        weights=of_clients(weights),
        unserved_costs=unserved_costs,
        prices=prices,
        lower=lower._replace(budget=budget),
        upper=upper,
        root_is_separate=root_is_separate,
        is_forest=is_forest,
        needs_center=of_clients(needs_center),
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
    """Return a level that opens a count of sites, or for None as many as pay."""
    n_open = max(count or 1, int(np.count_nonzero(roles == FIXED)))
    return SiteLevel(roles, n_open, not count, opening_costs, limits)


def _root_serves(given: dict[str, Any], settings: Settings, has_terms: bool) -> bool:
    """Tell whether rows may link straight to a total center, as in the paper's cost.

    "clusters" has that cost on the paper's problem alone. `has_terms` says whether
    there are separate sites, load limits or prices beside the trunk's.
    """
    if settings.objective != "clusters":
        return settings.objective == "network"
    has_masks = any(given[name] is not None for name in (*MASKS, "current_centers"))
    has_reach = min(settings.max_distance, settings.max_path_length) < np.inf
    has_plain_trunk = settings.trunk_weight > 0 and not settings.trunk_flow_weight
    is_tree = settings.n_total_centers == 1
    return has_plain_trunk and is_tree and not (has_terms or has_masks or has_reach)


def _is_forest(
    marks: SiteMasks, root_costs: Floats, prices: Prices, settings: Settings
) -> bool:
    """Tell whether the roots need a search of their own. See `Instance.is_forest`."""
    if settings.n_total_centers != 1 or prices.routing.depends_on_trunk:
        return True
    roles, root_roles, *_, is_separate = marks
    if FIXED in root_roles:
        return False
    may_be_root, is_site = root_roles == SITE, roles == SITE
    if (may_be_root != (is_site if is_separate else roles != CLIENT)).any():
        return True
    if root_costs.any() and may_be_root.any() and np.ptp(root_costs[may_be_root]):
        return True
    # The search for a single root that serves needs a site beside the centers'.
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
