"""What is asked of an upper level that is more than one free root."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask
from .limits import Limits


class Upper(NamedTuple):
    """The arrays are of all rows or nodes. Their roles speak of centers alone.

    Only a fixed root has a role here too.
    """

    n_roots: int  # 0 for as many as pay
    is_site: Mask  # which may be chosen as a root
    opening_costs: Floats
    limits: Limits | None  # the capacities of each as a root, for the clusters' loads

    def of_nodes(self, rows: Ints) -> "Upper":
        """Return the terms of some rows, with the limits scaled."""
        limits = self.limits and self.limits.of_nodes(rows, len(rows))
        return Upper(self.n_roots, self.is_site[rows], self.opening_costs[rows], limits)

    def with_sites(self, count: int) -> "Upper":
        """Return the terms with more nodes, which cannot be roots."""
        is_site = np.pad(self.is_site, (0, count))
        costs = np.pad(self.opening_costs, (0, count))
        return self._replace(is_site=is_site, opening_costs=costs)
