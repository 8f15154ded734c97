"""Which sites the bound opens: the least reduced costs that hold all loads."""

import math
from typing import NamedTuple

import numpy as np

from .._typing import Floats
from .knapsack import pack

MOST_PROBED_SITES = 128  # each takes two knapsacks


class Quota(NamedTuple):
    """What the free sites of a tree must come to."""

    fewest: int
    most: int
    sizes: Floats | None = None  # what each holds, if that differs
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
    """Return the bounds of `choose` if each site had to be open, and if shut."""
    fewest, most, sizes, load = quota
    count = min(max(int(np.count_nonzero(reduced_costs < 0)), fewest), most)
    order = np.argsort(reduced_costs, kind="stable")
    ranked = np.concatenate([[-math.inf], reduced_costs[order], [math.inf]])
    total = ranked[1 : count + 1].sum()
    # A site that joins pushes out the last one, and one that leaves lets in the next.
    last = max(ranked[count], 0.0) if count < most else ranked[count]
    following = min(ranked[count + 1], 0.0) if count > fewest else ranked[count + 1]
    opened, shut = np.full((2, len(reduced_costs)), total)
    if total == math.inf:
        return opened, shut
    opened[order[count:]] += reduced_costs[order[count:]] - last
    shut[order[:count]] += following - reduced_costs[order[:count]]
    if sizes is not None and len(reduced_costs) <= MOST_PROBED_SITES:
        for site, reduced_cost in enumerate(reduced_costs):
            others = np.delete(reduced_costs, site), np.delete(sizes, site)
            with_it = reduced_cost + _cover(*others, load - sizes[site])[0]
            opened[site] = max(opened[site], with_it)
            shut[site] = max(shut[site], _cover(*others, load)[0])
    return opened, shut


def _cover(reduced_costs: Floats, sizes: Floats, load: float) -> tuple[float, Floats]:
    """Open all sites that can be, and shut the dearest that are spare: a knapsack."""
    can_open = reduced_costs < math.inf
    spare, shares = float(sizes[can_open].sum()) - load, can_open.astype(np.float64)
    if spare < 0:
        return math.inf, shares
    costs, is_expensive = reduced_costs[can_open], can_open & (reduced_costs > 0)
    saved, taken = pack(reduced_costs[is_expensive], sizes[is_expensive], 0.0, spare)
    shares[is_expensive] -= taken
    rounding = 1e-12 * np.abs(costs).sum()
    return float(costs.sum() - saved - rounding), shares
