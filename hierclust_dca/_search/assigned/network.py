"""Some sites with their links and limits, and a choice among them."""

from typing import NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._model.limits import ROUNDING, Limits
from ..._typing import Floats, Ints, Mask


class Capacities(NamedTuple):
    """What sites may hold beside their own nodes, which an open site always serves."""

    loads: Floats  # of the nodes
    owners: Ints  # each site's node
    least: Floats
    most: Floats

    def select(self, places: Ints) -> "Capacities":
        """Return the room of some of the sites."""
        return Capacities._make([self.loads, *(own[places] for own in self[1:])])

    def among(self, nodes: Ints, numbers: Ints) -> "Capacities":
        """Return the room with some of the nodes, which get new `numbers`."""
        return self._replace(loads=self.loads[nodes], owners=numbers[self.owners])


def make_capacities(limits: Limits, sites: Ints) -> Capacities:
    """Return the room of some sites."""
    leeway = 0.0 if limits.are_equal else ROUNDING / 2
    most = limits.sizes[sites] * (1 + leeway)
    own = limits.loads[sites]
    least = np.maximum(limits.least * (1 - leeway) - own, 0.0)
    return Capacities(limits.loads, sites.copy(), least, np.maximum(most - own, 0.0))


class Network(NamedTuple):
    """What a search under limits works on. The lengths of its links are costs."""

    links: Links  # by site
    capacities: Capacities
    fixed_costs: (
        Floats  # (n_roots, n_sites): the opening, the trunk and the site's own link
    )
    root_sites: Ints  # the site that each root would take, or -1
    is_fixed: Mask
    penalties: Floats  # what a node pays while unserved; 0 if it needs no center
    penalty: (
        float  # that of a node that must be served; others pay their unserved costs
    )
    any_count: bool
    parts: list[
        Capacities
    ]  # if there are several loads, whose surrogate is the `capacities`

    def lacks_service(self, labels: Ints) -> bool:
        """Tell whether a node that must be served is not."""
        return bool(
            (self.penalties[labels == len(self.is_fixed)] >= self.penalty).any()
        )


class Choice(NamedTuple):
    """A tree on a network. It sorts by how far it breaks the limits, then by cost."""

    violation: float
    cost: float
    labels: Ints  # each node's site, or one past the last; of a split node, any one
    duals: Floats  # of each site
    root: int

    @property
    def rank(self) -> tuple[float, float]:
        """What to minimise."""
        return self.violation, self.cost

    def is_open(self, network: Network) -> Mask:
        """Tell which sites are open."""
        return self.labels[network.capacities.owners] == np.arange(len(self.duals))


def own_links(links: Links, sites: Ints, missing: Floats) -> Floats:
    """Return each site's link to itself, or its node's `missing` if none is listed."""
    rows, own = links.rows(), missing[sites]
    is_own = links.ends == sites[rows]
    own[rows[is_own]] = links.lengths[is_own]
    return own
