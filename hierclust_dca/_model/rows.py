"""What the user says of the rows, checked, in the user's units."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._errors import label
from .._typing import Floats, Ints, Mask, Roles
from .budget import Budget
from .contiguity import Contiguity
from .limits import Limits
from .prices import Prices
from .upper import Upper

# What a row may or must be. Of equal rows, the lowest names the node.
FIXED_CENTER, FIXED_ROOT, SITE, CLIENT = range(4)


class Rows(NamedTuple):
    """What the user says of each row, beside X."""

    weights: Floats
    roles: Roles
    needs_center: Mask  # it has a weight, or counts toward a limit
    candidates: Mask | None
    opening_costs: Floats
    unserved_costs: Floats  # the prices of leaving them out
    loads: Floats  # it may have a column for each kind
    limits: Limits | None
    prices: Prices
    root_is_idle: bool = False  # it serves no row and its trunk is free
    n_sites: int = 0  # the last rows, if they were given apart from X
    anchors: Ints | None = None  # see `Context`
    upper: Upper | None = None
    root_cost: float = 0.0  # without an `upper`, what any root costs
    budget: Budget | None = None
    islands: tuple[Ints, ...] = ()  # the parts of the graph that were joined to others
    masks: frozenset[str] = frozenset()  # the names of those that the user gave
    row_names: Any = None  # a frame's, for messages
    site_names: Any = None  # those of the rows, unless sites were given apart

    @property
    def contiguity(self) -> Contiguity | None:
        """The graph in which each cluster must be one piece."""
        return self.limits.contiguity if self.limits else None

    @property
    def is_parent(self) -> Mask:
        """Which rows may be a center or a root."""
        return (self.roles != CLIENT) | (self.upper.is_site if self.upper else False)

    @property
    def is_strict(self) -> bool:
        """Whether only centers serve."""
        return not self.prices.root_serves

    @property
    def is_required(self) -> Mask:
        """Which rows a tree must serve."""
        return self.needs_center & (self.unserved_costs == np.inf)

    @property
    def first_site(self) -> int:
        """The row that the user calls center 0."""
        return len(self.roles) - self.n_sites if self.n_sites else 0

    @property
    def reach(self) -> float:
        """The longest access link."""
        return self.prices.reach

    @property
    def least_price(self) -> float:
        """The least that a unit of length costs, on a link that is not free."""
        least = float(self.weights[self.weights > 0].min())
        least *= min(self.prices.flow_weight or 1.0, 1.0)
        return min(least, self.prices.trunk_weight or math.inf)

    def total_opening_cost(self, roots: Ints) -> float:
        """Return what some rows cost as the roots."""
        if self.upper is None:
            return self.root_cost
        return float(self.upper.opening_costs[roots].sum())

    def name(self, rows: Ints) -> str:
        """Return a count of some rows and the first few, or if none is of X, sites."""
        is_site = rows >= len(self.roles) - self.n_sites
        if is_site.all():
            return named(rows - self.first_site, "site", self.site_names)
        return named(rows[~is_site], "row", self.row_names)

    def label(self, row: Any) -> str:
        """Return the name or the number by which the user knows a row or a site."""
        if row < len(self.roles) - self.n_sites:
            return label(row, self.row_names)
        return label(row - self.first_site, self.site_names)


def named(numbers: Ints, noun: str, names: Any = None) -> str:
    """Return a count of some things, and the first few."""
    first = ", ".join(label(number, names) for number in numbers[:10])
    noun += "s" * (len(numbers) > 1)
    return f"{len(numbers)} {noun} ({noun} {first}{', ...' * (len(numbers) > 10)})"
