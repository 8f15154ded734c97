"""Extra nodes for repeated rows, which are merged but may each fill a slot.

One copy of a row can be a center and another the root. Copies can also be idle centers
beside the root, if a trunk link costs more than a center saves. A *twin* is a copy with
a weightless node. A *spare* has no node, because too many twins would slow the search.
"""

from typing import NamedTuple

import numpy as np

from .._effort import Size
from .._typing import Ints, Roles
from .rows import Rows
from .sites import CLIENT, FIXED, SITE
from .tuning import TUNING

_NONE = np.empty(0, np.int64)


class Repeats(NamedTuple):
    """Rows that equal a node's row, sorted by node, role and opening cost."""

    nodes: Ints = _NONE
    rows: Ints = _NONE

    def select(self, which: np.ndarray) -> "Repeats":
        """Return the repeats that a mask or an index array selects."""
        return Repeats(*(column[which] for column in self))

    def ranks(self) -> Ints:
        """Return each repeat's rank among those of the same node."""
        return np.arange(len(self.nodes)) - self.nodes.searchsorted(self.nodes)


class ExtraNodes(NamedTuple):
    """How a problem differs from one with a node for each distinct row."""

    origins: Ints = _NONE  # for each extra node, the node that it copies, or itself
    spares: Repeats = Repeats()  # only if they can make a tree cheaper
    forced: Ints = _NONE  # sites that were fixed so that their clusters have rows


def is_trunk_expensive(size: Size, trunk_weight: float) -> bool:
    """Tell whether a remote center's trunk link can cost more than the center saves.

    Weights have mean 1, and a trunk link is about √k times as long as an access link.
    """
    return trunk_weight * size.n_clusters**1.5 > size.n_nodes / 2


def count_twins(size: Size, trunk_weight: float) -> int:
    """Return how many repeated rows get nodes. Few do if the trunk is cheap."""
    return TUNING.min_twins + size.n_nodes * is_trunk_expensive(size, trunk_weight)


def choose_twins(
    repeats: Repeats,
    given: Rows,
    rows: Ints,
    size: Size,
    trunk_weight: float,
    seeks_cheapest: bool,
) -> tuple[Ints, Roles, ExtraNodes]:
    """Return the twins' rows, the roles of all nodes and twins, and the `ExtraNodes`.

    `rows` are the nodes' rows. Every fixed row gets a node.
    """
    row_roles = given.roles
    if not len(repeats.rows):
        return _NONE, row_roles[rows], ExtraNodes()
    fixed = repeats.select(row_roles[repeats.rows] < SITE)
    roles = row_roles[np.append(rows, fixed.rows)]
    forced = _NONE
    sites = repeats.select(row_roles[repeats.rows] == SITE)
    sites = sites.select(sites.ranks() < size.n_clusters)
    is_root_chosen = not (given.root_is_idle or len(given.fixed_roots))
    n_root_nodes = is_root_chosen and (given.root_is_separate or not given.is_strict)
    n_lacking = size.n_clusters + n_root_nodes - int(np.count_nonzero(roles != CLIENT))
    costs = given.opening_costs
    costs_differ = costs.any() and np.ptp(costs[row_roles != CLIENT]) > 0
    may_pay = trunk_weight > 0 or costs_differ
    if n_lacking > 0 and not (seeks_cheapest and may_pay):
        forced = np.flatnonzero(roles == SITE)
        roles[forced] = FIXED
        # One node may fill all lacking slots, so each needs at most that many twins.
        chosen = np.flatnonzero(sites.ranks() < n_lacking)
    elif seeks_cheapest:
        count = max(count_twins(size, trunk_weight) if may_pay else 0, n_lacking)
        n_copies = np.bincount(sites.nodes)[sites.nodes]
        chosen = np.sort(np.argsort(-n_copies, kind="stable")[:count])
    else:
        chosen = _NONE
    twins = sites.rows[chosen]
    origins = np.append(fixed.nodes, sites.nodes[chosen])
    extra_nodes = ExtraNodes(origins)
    if may_pay:
        spares = sites.select(np.delete(np.arange(len(sites.rows)), chosen))
        extra_nodes = extra_nodes._replace(spares=spares, forced=forced)
    return np.append(fixed.rows, twins), np.append(roles, row_roles[twins]), extra_nodes
