"""Which sites the relaxation opens: the least keys, that together hold all loads."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._core.knapsack import Items, make_items
from .._effort.proof import MOST_PROBED_SITES
from .._runtime.compiling import kernel
from .._typing import Floats
from .knapsack import make_states, pack_whole


class Quota(NamedTuple):
    """What the free sites of a tree must come to."""

    fewest: int
    most: int
    sizes: Floats | None = None  # what each holds, if that differs
    load: float = 0.0


def choose(keys: Floats, quota: Quota) -> tuple[float, Floats]:
    """Return a bound on the sum of the open sites' keys, and how far each is open."""
    if quota.fewest > min(quota.most, len(keys)):
        return math.inf, np.zeros(len(keys))
    count = min(max(int(np.count_nonzero(keys < 0)), quota.fewest), quota.most)
    shares = np.zeros(len(keys))
    shares[keys.argpartition(count - 1)[:count]] = 1.0
    total = float(keys[shares > 0].sum())
    if quota.sizes is None or quota.sizes[shares > 0].sum() >= quota.load:
        return total, shares
    covering = _cover(keys, quota.sizes, quota.load)
    return covering if covering[0] > total else (total, shares)


def probe(keys: Floats, quota: Quota) -> tuple[Floats, Floats]:
    """Return the bounds of `choose` if each site had to be open, and if shut."""
    fewest, most, sizes, load = quota
    count = min(max(int(np.count_nonzero(keys < 0)), fewest), most)
    order = np.argsort(keys, kind="stable")
    ranked = np.concatenate([[-math.inf], keys[order], [math.inf]])
    total = ranked[1 : count + 1].sum()
    # A site that joins pushes out the last one, and one that leaves lets in the next.
    last = max(ranked[count], 0.0) if count < most else ranked[count]
    following = min(ranked[count + 1], 0.0) if count > fewest else ranked[count + 1]
    opened, shut = np.full((2, len(keys)), total)
    opened[order[count:]] += keys[order[count:]] - last
    shut[order[:count]] += following - keys[order[:count]]
    if sizes is not None and len(keys) <= MOST_PROBED_SITES:
        for site, key in enumerate(keys):
            others = np.delete(keys, site), np.delete(sizes, site)
            with_it = key + _cover(*others, load - sizes[site])[0]
            opened[site] = max(opened[site], with_it)
            shut[site] = max(shut[site], _cover(*others, load)[0])
    return opened, shut


def _cover(keys: Floats, sizes: Floats, load: float) -> tuple[float, Floats]:
    """Open all sites, and shut the dearest that can be spared: a knapsack."""
    spare, shares = float(sizes.sum()) - load, np.ones(len(keys))
    if spare < 0:
        return math.inf, shares
    is_dear = keys > 0
    items = make_items(int(np.count_nonzero(is_dear)))
    items.profits[:], items.loads[:] = keys[is_dear], sizes[is_dear]
    saved = _pack(items, make_states(), spare)
    shares[is_dear] -= items.taken
    return float(keys.sum() - saved - 1e-12 * np.abs(keys).sum()), shares


@kernel
def _pack(items: Items, states: Any, room: float) -> float:
    return pack_whole(items, states, len(items.profits), 0.0, room)[0]
