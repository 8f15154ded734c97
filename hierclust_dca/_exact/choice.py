"""The relaxation's choice of sites: the cheapest by reduced cost that hold the load."""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from .knapsack import pack
from .tuning import TUNING


class Quota(NamedTuple):
    """How many of the undecided sites must open, and what load they must hold."""

    fewest: int
    most: int
    sizes: Floats | None = None  # each site's capacity; None if the load needs no check
    load: float = 0.0


def choose(reduced_costs: Floats, quota: Quota) -> tuple[float, Floats]:
    """Return a bound on the open sites' reduced costs, and how far each is open."""
    if quota.fewest > min(quota.most, len(reduced_costs)):
        return math.inf, np.zeros(len(reduced_costs))
    count = min(max(int(np.count_nonzero(reduced_costs < 0)), quota.fewest), quota.most)
    shares = np.zeros(len(reduced_costs))
    shares[reduced_costs.argpartition(count - 1)[:count]] = 1.0
    total = float(reduced_costs[shares > 0].sum())
    if quota.sizes is None or quota.sizes[shares > 0].sum() >= quota.load:
        return total, shares
    covering = _cover(reduced_costs, quota.sizes, quota.load)
    return covering if covering[0] > total else (total, shares)


def probe(reduced_costs: Floats, quota: Quota) -> tuple[Floats, Floats]:
    """Return the bounds of `choose` if each site were forced open, and closed."""
    fewest, most, sizes, load = quota
    count = min(max(int(np.count_nonzero(reduced_costs < 0)), fewest), most)
    order = np.argsort(reduced_costs, kind="stable")
    ranked = np.concatenate([[-math.inf], reduced_costs[order], [math.inf]])
    total = ranked[1 : count + 1].sum()
    # A site that joins pushes out the last one, and one that leaves lets in the next.
    last = max(ranked[count], 0.0) if count < most else ranked[count]
    following = min(ranked[count + 1], 0.0) if count > fewest else ranked[count + 1]
    opened, closed = np.full((2, len(reduced_costs)), total)
    if total == math.inf:
        return opened, closed
    opened[order[count:]] += reduced_costs[order[count:]] - last
    closed[order[:count]] += following - reduced_costs[order[:count]]
    if sizes is not None and len(reduced_costs) <= TUNING.most_probed_sites:
        for site, reduced_cost in enumerate(reduced_costs):
            others = np.delete(reduced_costs, site), np.delete(sizes, site)
            with_it = reduced_cost + _cover(*others, load - sizes[site])[0]
            opened[site] = max(opened[site], with_it)
            closed[site] = max(closed[site], _cover(*others, load)[0])
    return opened, closed


def _cover(reduced_costs: Floats, sizes: Floats, load: float) -> tuple[float, Floats]:
    """Return what `choose` does, for the load alone and any number of sites.

    All sites open, and a knapsack closes the most expensive that the load can spare.
    """
    can_open = reduced_costs < math.inf
    spare, shares = float(sizes[can_open].sum()) - load, can_open.astype(np.float64)
    if spare < 0:
        return math.inf, shares
    costs = reduced_costs[can_open]
    is_expensive = can_open & (reduced_costs > 0)
    saved, taken = pack(reduced_costs[is_expensive], sizes[is_expensive], 0.0, spare)
    shares[is_expensive] -= taken
    rounding = 1e-12 * np.abs(costs).sum()
    return float(costs.sum() - saved - rounding), shares
