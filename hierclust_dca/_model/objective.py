"""What a tree costs: access links, trunk links and opening costs.

A missing link costs a penalty that exceeds any whole tree. So every tree has a
finite cost, and a search repairs a broken tree as it improves any other. A node's
*unserved cost* is the length that it is charged if it is left out, and inf if it may not be.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._distances.survey import Extent
from .._runtime.compiling import inline
from .._typing import Floats, Mask


class Rules(NamedTuple):
    """What a tree costs and which of its slots are settled.

    A tree has k + 1 slots: the fixed centers, the free centers, and last the
    total center, called the root in this package.
    """

    n_clusters: int
    trunk_weight: float
    root_serves: bool  # the paper cost if true, else the strict cost
    n_fixed: int = 0
    root_is_fixed: bool = False
    reach: float = math.inf  # a longer access link is missing
    trunk_reach: float = math.inf  # and a longer trunk link
    penalty: float = 0.0  # 0 if no link can be missing
    may_leave_out: bool = False  # whether any is finite


def allowing_for_missing(
    rules: Rules,
    extent: Extent,
    reach: float,
    weights: Floats,
    opening_costs: Floats,
    unserved_costs: Floats,
) -> Rules:
    """Return the rules for links of some extent, with access links up to `reach`."""
    if not extent.may_miss and reach >= extent.longest:
        return rules._replace(reach=math.inf, trunk_reach=math.inf, penalty=0.0)
    # The number of centers may still change, so the bound allows for any.
    trunk = rules.trunk_weight * len(weights) * extent.longest
    dearest = (
        float(weights.sum()) * min(reach, extent.longest)
        + trunk
        + float(opening_costs.sum())
    )
    if rules.may_leave_out:
        dearest += 2.0 * float(
            leaving_costs(unserved_costs, weights).sum(where=unserved_costs < np.inf)
        )
    return rules._replace(
        reach=min(reach, extent.longest),
        trunk_reach=extent.longest,
        penalty=min(2.0 * dearest, 1e280) or 1.0,
    )


def servers(rules: Rules, slots: NDArray[Any]) -> NDArray[Any]:
    """Return those of the k + 1 slots that nodes may link to."""
    return slots if rules.root_serves else slots[:-1]


def charged(rules: Rules, lengths: Floats, unserved_costs: Floats) -> Floats:
    """Return the lesser of each node's link and unserved cost, or inf if it has neither."""
    return np.minimum(np.where(lengths > rules.reach, np.inf, lengths), unserved_costs)


def is_left_out(rules: Rules, lengths: Floats, unserved_costs: Floats) -> Mask:
    """Tell which nodes are better left out than linked."""
    return (lengths > np.minimum(unserved_costs, rules.reach)) & (
        unserved_costs < np.inf
    )


def leaving_costs(unserved_costs: Floats, weights: Floats) -> Floats:
    """Return what it costs to leave each node out."""
    return unserved_costs * np.where(unserved_costs < np.inf, weights, 1.0)


def payable(unserved_costs: Floats, weights: Floats, cost: float) -> Floats:
    """Return the unserved costs, with inf for those that no tree near some cost would pay.

    They might be so large that they would round all gains away.
    """
    return np.where(
        leaving_costs(unserved_costs, weights) <= 2.0 * cost, unserved_costs, np.inf
    )


def access_costs(
    rules: Rules, lengths: Floats, weights: Floats, unserved_costs: Floats | None = None
) -> Floats:
    """Return the cost of each access link, or of a unserved cost that is cheaper."""
    if rules.may_leave_out and unserved_costs is not None:
        lengths = charged(rules, lengths, unserved_costs)
        costs = leaving_costs(lengths, weights)
        return np.where(lengths < np.inf, costs, rules.penalty * (weights > 0))
    if not rules.penalty:
        return lengths * weights
    costs = np.minimum(lengths, rules.reach, dtype=np.float64) * weights
    return np.where(lengths > rules.reach, rules.penalty * (weights > 0), costs)


def trunk_costs(rules: Rules, lengths: Floats) -> Floats:
    """Return the cost of each trunk link. A free trunk needs no links."""
    if not rules.penalty:
        return np.multiply(lengths, rules.trunk_weight, dtype=np.float64)
    weights = np.asarray(rules.trunk_weight)
    return access_costs(rules._replace(reach=rules.trunk_reach), lengths, weights)


def trunk_lengths(rules: Rules, lengths: Floats) -> Floats:
    """Return the lengths of trunk links, a missing one as long as its penalty says."""
    if not rules.penalty:
        return lengths
    missing = min(rules.penalty / (rules.trunk_weight or 1.0), 1e300)
    return np.where(lengths > rules.trunk_reach, missing, lengths)


@inline
def trunk_cost(rules: Rules, length: float) -> float:
    """Return `trunk_costs` of one link, in a kernel."""
    if length <= rules.trunk_reach:
        return rules.trunk_weight * length
    return rules.penalty if rules.trunk_weight > 0.0 else 0.0


def ceilings(
    rules: Rules, weights: Floats, unserved_costs: Floats, diameter: float
) -> Floats:
    """Return for each node the length that it is charged while nothing serves it."""
    if not rules.penalty:
        return np.where(weights > 0, np.minimum(unserved_costs, diameter), 0.0)
    with np.errstate(divide="ignore", over="ignore"):
        penalties = np.minimum(rules.penalty / weights, 1e300)
    return np.where(weights > 0, np.minimum(unserved_costs, penalties), 0.0)
