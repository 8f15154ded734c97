"""What `fit` takes for each row or site, put together: weights, masks and prices."""

from typing import Any

import numpy as np

from .._model.prices import Prices
from .._model.rows import CLIENT, FIXED_ROOT, SITE, Rows
from .._model.upper import Upper
from .._typing import Floats
from .connectivity import read_connectivity
from .entries import Entries
from .loads import make_limits, read_loads, read_site_limits
from .roles import MASKS, Marks, check_enough, read_budget, read_marks
from .settings import Settings

_BARRED_BY = {"opening_cost": "candidates", "total_opening_cost": "total_candidates"}
# The other keywords are of the sites.
OF_CLIENTS = ("sample_weight", "load", "unserved_cost", "connectivity")

KEYWORDS = (
    *OF_CLIENTS, *MASKS, "current_centers", "capacity", "min_load", "opening_cost",
    "total_capacity", "total_opening_cost",
)  # fmt: skip


def all_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of `fit`, with None for those that are not given."""
    if unknown := [name for name in given if name not in KEYWORDS]:
        raise TypeError(
            f"fit takes no keyword {unknown[0]!r}. It takes sites, "
            f"{', '.join(KEYWORDS)}."
        )
    return dict.fromkeys(KEYWORDS) | given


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
    (roles, may_be_root, candidates, _), budget = marks, read_budget(marks, settings)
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
    is_one = settings.n_total_centers == 1 and not (
        has_totals or prices.routing.minds_trunks
    )
    root_cost = _single_price(marks, root_costs) if is_one else None
    root_is_idle = root_cost is not None and not (
        prices.root_serves or settings.trunk_weight or FIXED_ROOT in roles
    )
    check_enough(marks, settings, root_is_idle, sites.noun)
    if n_sites:
        roles = np.pad(roles, (n_rows, 0), constant_values=CLIENT)
        candidates = (roles != CLIENT) | of_sites(may_be_root)
        # So that equal rows still merge
        unserved_costs = np.pad(unserved_costs, (0, n_sites), "edge")
    loads, limits, total_limits, upper = of_clients(loads), None, None, None
    if n_sites:  # so that equal limits are equal in all rows
        least = _padded(least, n_rows, 0, "edge")
    if is_limited:
        limits = make_limits(
            loads, of_sites(capacities), least, unserved_costs == np.inf
        )._replace(contiguity=contiguity)
    if has_totals:
        total_limits = make_limits(
            loads, of_sites(totals), 0 * least, unserved_costs == np.inf
        )
    if root_cost is None:
        of_roots = of_sites(may_be_root), of_sites(root_costs), total_limits
        upper = Upper(settings.n_total_centers or 0, *of_roots)
    return Rows(
        masks=frozenset(name for name in MASKS if given[name] is not None),
        row_names=clients.names,
        site_names=sites.names,
        weights=of_clients(weights),
        roles=roles,
        needs_center=of_clients(needs_center),
        candidates=candidates,
        opening_costs=of_sites(opening_costs),
        unserved_costs=unserved_costs,
        loads=loads,
        limits=limits,
        prices=prices,
        root_is_idle=root_is_idle,
        n_sites=n_sites,
        upper=upper,
        root_cost=root_cost or 0.0,
        budget=budget and budget._replace(is_new=~of_sites(~budget.is_new)),
    )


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


def _single_price(marks: Marks, root_costs: Floats) -> float | None:
    """Return the price of one root, if it is fixed or may be any site at one price."""
    roles, may_be_root, *_ = marks
    if FIXED_ROOT in roles:
        return float(root_costs[roles == FIXED_ROOT][0])
    is_site = roles == SITE
    costs = root_costs[is_site if is_site.any() else roles != CLIENT]
    if (may_be_root != is_site).any() or (costs != costs[:1]).any():
        return None
    return float(costs.max(initial=0.0))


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
