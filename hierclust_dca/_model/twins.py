"""Equal rows are one node, but each may fill a slot of its own.

One can be a center and another the root, or stand idle beside the root where a
trunk link costs more than a center saves. A *twin* is such a row with a weightless
node. A *spare* has none, because too many twins would slow the search.
"""

from typing import NamedTuple

import numpy as np

from .._effort import Size
from .._typing import Ints, Roles
from .rows import Rows
from .sites import CLIENT, FIXED, SITE

_NONE = np.empty(0, np.int64)


class Repeats(NamedTuple):
    """Rows that equal a node's row, sorted by node, role and opening cost."""

    nodes: Ints = _NONE
    rows: Ints = _NONE

    def select(self, which: np.ndarray) -> "Repeats":
        """Return some of them."""
        return Repeats(*(column[which] for column in self))

    def ranks(self) -> Ints:
        """Return each one's place among those of its node."""
        return np.arange(len(self.nodes)) - self.nodes.searchsorted(self.nodes)


class ExtraNodes(NamedTuple):
    """How a problem differs from one with a node for each distinct row."""

    origins: Ints = _NONE  # for each weightless last node, the one it copies or itself
    spares: Repeats = Repeats()  # only if they can make a tree cheaper
    forced: Ints = _NONE  # sites that were fixed so that their clusters have rows


def is_trunk_expensive(size: Size, trunk_weight: float) -> bool:
    """Tell whether a remote center's trunk link can cost more than the center saves.

    Weights have mean 1. A trunk is about the root of k times as long as a cluster.
    """
    return trunk_weight * size.n_clusters**1.5 > size.n_nodes / 2


def count_twins(size: Size, trunk_weight: float) -> int:
    """Return how many repeated rows get nodes: under a cheap trunk they gain little."""
    return 256 + size.n_nodes * is_trunk_expensive(size, trunk_weight)


def choose_twins(
    repeats: Repeats,
    given: Rows,
    rows: Ints,
    size: Size,
    trunk_weight: float,
    seeks_cheapest: bool,
) -> tuple[Ints, Roles, ExtraNodes]:
    """Return the twins' rows, the roles of the nodes with the twins, and the rest.

    `rows` are those of the nodes. Every fixed row gets a node.
    """
    row_roles = given.roles
    if not len(repeats.rows):
        return _NONE, row_roles[rows], ExtraNodes()
    fixed = repeats.select(row_roles[repeats.rows] < SITE)
    roles, forced = row_roles[np.append(rows, fixed.rows)], _NONE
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
        # The slots may all go to one node, but no node needs more twins.
        chosen = np.flatnonzero(sites.ranks() < n_lacking)
    elif seeks_cheapest:
        count = max(count_twins(size, trunk_weight) * int(may_pay), n_lacking)
        chosen = _most_repeated(sites, count)
    else:
        chosen = _NONE
    twins = sites.rows[chosen]
    origins = np.append(fixed.nodes, sites.nodes[chosen])
    extra_nodes = ExtraNodes(origins)
    if may_pay:
        spares = sites.select(np.delete(np.arange(len(sites.rows)), chosen))
        extra_nodes = extra_nodes._replace(spares=spares, forced=forced)
    return np.append(fixed.rows, twins), np.append(roles, row_roles[twins]), extra_nodes


def _most_repeated(sites: Repeats, count: int) -> Ints:
    """Return the places of a count of repeats, from the nodes that have the most."""
    order = np.argsort(-np.bincount(sites.nodes)[sites.nodes], kind="stable")
    return np.sort(order[:count])
