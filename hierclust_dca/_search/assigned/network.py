"""The input and the result of the annealing kernels: a network, and a choice on it."""

from typing import Any, NamedTuple

import numpy as np

from ..._distances.links import Links
from ..._model.sites import Budget
from ..._relax.capacitated import Capacities
from ..._typing import Floats, Ints, Mask


class Totals(NamedTuple):
    """The capacities of the roots, each for all the sites beneath it.

    A node may then appear as one site for each root, of which at most one is open.
    """

    root_labels: Ints  # of each site
    loads: Floats  # (n_nodes, n_loads), scaled so that the columns have similar sums
    most: Floats  # (n_roots, n_loads)
    sizes: Floats  # of each root, for the loads of the network's `capacities`


class Borders(NamedTuple):
    """The graph in which each cluster must stay connected."""

    neighbours: Any  # see `Contiguity`
    is_member: Mask
    spreads: Floats  # for each node, the typical cost of moving a node of its cluster


class Network(NamedTuple):
    """Candidate sites with their links and limits. The links' lengths are costs."""

    links: Links  # by site
    capacities: Capacities
    fixed_costs: Floats  # (n_roots, n_sites), with each site's link to itself
    root_sites: Ints  # the site that each root would take, or -1
    is_fixed: Mask
    penalties: Floats  # what a node pays while unserved; 0 if it needs no center
    penalty: float  # that of a node that must be served
    any_count: bool
    parts: list[Capacities]  # of several loads, whose surrogate is the `capacities`
    totals: Totals | None = None
    n_root_sites: int = 0  # the last sites, if they stand for roots: see slack.py
    borders: Borders | None = None
    budget: Budget | None = None  # of the sites; only the kicks of a flow respect it

    @property
    def served_cost(self) -> float:
        """The cost that a tree stays below if, and only if, it pays no penalty."""
        return self.penalty / 6

    def lacks_service(self, labels: Ints) -> bool:
        """Tell whether a node that must be served is not."""
        is_out = labels == len(self.is_fixed)
        return bool((self.penalties[is_out] >= self.penalty).any())


class Choice(NamedTuple):
    """A tree on a network. It sorts by how far it breaks the limits, then by cost."""

    violation: float
    cost: float
    labels: Ints  # each node's site (any, if it is split), or n_sites if unserved
    duals: Floats  # of each site
    root: int

    @property
    def rank(self) -> tuple[float, float]:
        """The sort key: lower is better."""
        return self.violation, self.cost

    def is_open(self, network: Network) -> Mask:
        """Tell which sites are open."""
        return self.labels[network.capacities.owners] == np.arange(len(self.duals))
