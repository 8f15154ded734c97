"""The load limits of a relaxation's sites."""

from typing import NamedTuple

import numpy as np

from .._distances.links import Links
from .._model.limits import ROUNDING, Limits
from .._typing import Floats, Ints


class Capacities(NamedTuple):
    """Each site's load limits, less the load of its own node, which it must serve."""

    loads: Floats  # of the nodes
    owners: Ints  # each site's node
    least: Floats
    most: Floats

    def select(self, places: Ints) -> "Capacities":
        """Return the limits of some of the sites."""
        return Capacities._make([self.loads, *(field[places] for field in self[1:])])

    def among(self, nodes: Ints, numbers: Ints) -> "Capacities":
        """Return the limits for some of the nodes, which get new `numbers`."""
        return self._replace(loads=self.loads[nodes], owners=numbers[self.owners])


def make_capacities(limits: Limits, sites: Ints) -> Capacities:
    """Return the limits of some sites, loosened to cover rounding."""
    leeway = 0.0 if limits.are_equal else ROUNDING / 2
    most = limits.sizes[sites] * (1 + leeway)
    own_loads = limits.loads[sites]
    least = np.maximum(limits.least[sites] * (1 - leeway) - own_loads, 0.0)
    most = np.maximum(most - own_loads, 0.0)
    return Capacities(limits.loads, sites.copy(), least, most)


def own_links(links: Links, sites: Ints, missing: Floats) -> Floats:
    """Return each site's link to itself, or its node's `missing` if none is listed."""
    rows, costs = links.rows(), missing[sites]
    is_own = links.ends == sites[rows]
    costs[rows[is_own]] = links.lengths[is_own]
    return costs
