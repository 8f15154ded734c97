"""The model: weighted clients, two levels of sites, and the prices of the links.

`Rows` states it for the user's rows, and `Problem` for the solver's nodes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._typing import Floats, Ints, Mask, Roles
from .contiguity import Contiguity
from .limits import Limits
from .prices import Prices
from .sites import Budget, SiteLevel


@dataclass(frozen=True, kw_only=True)
class Instance:
    """Each client links to a center of the lower level, and each center to a root."""

    weights: Floats
    unserved_costs: Floats  # per unit of weight; inf for a client that must be served
    prices: Prices
    lower: SiteLevel
    upper: SiteLevel
    # The paper's rule, which holds for a single root among the rows: it is no center.
    root_is_separate: bool
    # False if there is a single root, which is fixed or may be any site at one price,
    # and which has no effect on the clients' links. That case has faster stages.
    is_forest: bool = False

    # The lower level is the one that most code means.

    @property
    def roles(self) -> Roles:
        """Each node's role as a center."""
        return self.lower.roles

    @property
    def is_site(self) -> Mask:
        """Which nodes may be chosen as a center."""
        return self.lower.is_site

    @property
    def n_clusters(self) -> int:
        """The number of centers."""
        return self.lower.n_open

    @property
    def any_count(self) -> bool:
        """Whether the number of centers is free."""
        return self.lower.any_count

    @property
    def opening_costs(self) -> Floats:
        """What each node costs as a center."""
        return self.lower.opening_costs

    @property
    def limits(self) -> Limits | None:
        """The limits on a cluster. If there are any, the assignment is a decision."""
        return self.lower.limits

    @property
    def budget(self) -> Budget | None:
        """The limit on new centers."""
        return self.lower.budget

    @property
    def contiguity(self) -> Contiguity | None:
        """The graph in which each cluster must be connected."""
        return self.limits.contiguity if self.limits else None

    @property
    def reach(self) -> float:
        """The maximum length of a client's link."""
        return self.prices.reach

    @cached_property
    def fixed_roots(self) -> Ints:
        """The nodes that must be roots."""
        return self.upper.fixed

    @property
    def is_parent(self) -> Mask:
        """Which nodes are a center or a root of some tree."""
        return self.lower.may_open | self.upper.may_open

    @property
    def most_centers(self) -> int:
        """The largest number of centers that leaves a node for the root."""
        n_sites = int(np.count_nonzero(self.lower.may_open))
        if not self.root_is_separate:
            return n_sites
        return min(n_sites, int(np.count_nonzero(self.is_parent)) - 1)
