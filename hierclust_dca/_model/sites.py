"""The sites of one level of the tree: the centers, or the roots above them."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask, Roles
from .limits import Limits

# A node's role in a level: it must be open, it may be opened, or it is no site there.
FIXED, SITE, CLIENT = range(3)


class Budget(NamedTuple):
    """A limit on the number of open sites that are new.

    With a `price`, a tree also pays that for each new site that it could still open.
    If new sites cost as much more to open, all trees cost more by the same amount, but
    a bound that ignores the budget becomes tight.
    """

    is_new: Mask
    most: int
    price: float = 0.0

    def among(self, places: Ints) -> "Budget":
        """Return the budget for some of the sites."""
        return self._replace(is_new=self.is_new[places])

    def spare(self, centers: Ints) -> int:
        """Return how many more new sites may open. It may be negative."""
        return self.most - int(np.count_nonzero(self.is_new[centers]))


class SiteLevel(NamedTuple):
    """Which sites a level may open, what they cost, and what they can hold.

    Each array has an entry for every node, so one node can be a site of both levels.
    """

    roles: Roles
    n_open: int  # how many sites open; under `any_count`, the present guess
    any_count: bool  # whether as many open as make the tree cheapest
    opening_costs: Floats
    limits: Limits | None = None  # on the load that passes through a site
    budget: Budget | None = None
    unit_costs: Floats | None = None  # for each unit of weight that a center serves

    @classmethod
    def single(cls, node: int, n_nodes: int) -> "SiteLevel":
        """Return a level with one fixed site, which is free."""
        roles = np.full(n_nodes, CLIENT, np.int8)
        roles[node] = FIXED
        return cls(roles, 1, False, np.broadcast_to(0.0, n_nodes))

    @property
    def is_site(self) -> Mask:
        """Which nodes may be opened, and need not be."""
        return self.roles == SITE

    @property
    def may_open(self) -> Mask:
        """Which nodes are open in some tree."""
        return self.roles != CLIENT

    @property
    def fixed(self) -> Ints:
        """The nodes that must be open."""
        return np.flatnonzero(self.roles == FIXED)

    @property
    def current(self) -> Ints:
        """The free sites that no budget counts. Every sample and core needs them."""
        if not self.budget:
            return np.empty(0, np.int64)
        return np.flatnonzero(self.is_site & ~self.budget.is_new)

    @property
    def is_all_fixed(self) -> bool:
        """Whether no site is left to choose."""
        return not self.any_count and len(self.fixed) == self.n_open

    def select(self, nodes: Ints, limits: Limits | None) -> "SiteLevel":
        """Return the level for some of the nodes, which have the given limits."""
        is_free = not self.opening_costs.any()  # then no memory is needed
        return self._replace(
            roles=self.roles[nodes],
            opening_costs=np.broadcast_to(0.0, len(nodes))
            if is_free
            else self.opening_costs[nodes],
            limits=limits,
            budget=self.budget and self.budget.among(nodes),
            unit_costs=None if self.unit_costs is None else self.unit_costs[nodes],
        )

    def extended(self, count: int, role: int, opening_cost: float = 0.0) -> "SiteLevel":
        """Return the level with more nodes, which have one role and are not new."""
        budget, units = self.budget, self.unit_costs
        costs = np.full(count, opening_cost)
        return self._replace(
            roles=np.append(self.roles, np.full(count, role, np.int8)),
            opening_costs=np.append(self.opening_costs, costs),
            budget=budget and budget._replace(is_new=np.pad(budget.is_new, (0, count))),
            unit_costs=None if units is None else np.pad(units, (0, count)),
        )
