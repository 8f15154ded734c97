"""The model in the user's rows and units, after all input has been checked."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import label
from .._typing import Floats, Ints, Mask
from .instance import Instance


@dataclass(frozen=True, kw_only=True)
class Rows(Instance):
    """Everything that the user says about the rows, apart from X."""

    needs_center: Mask  # it has a weight, or counts toward a limit
    loads: Floats  # it may have a column for each kind
    candidates: Mask | None = None  # for either level, if the user marked any
    root_is_idle: bool = False  # it serves no row and its trunk is free
    serves_own_row: bool = False  # whether each center must; see own_rows.py
    n_sites: int = 0  # the last rows, if they were given apart from X
    anchors: Ints | None = None  # see `Context`
    islands: tuple[Ints, ...] = ()  # the parts of the graph that were joined to others
    row_names: Any = None  # a frame's, for messages
    site_names: Any = None  # those of the rows, unless sites were given apart

    @property
    def most_centers(self) -> int:
        """An idle root shares a center's row if no other is left."""
        if self.root_is_idle:
            return int(np.count_nonzero(self.lower.may_open))
        return super().most_centers

    @property
    def root_cost(self) -> float:
        """What any single root costs, which the search leaves out. 0 for a forest."""
        if self.is_forest:
            return 0.0
        return float(self.upper.opening_costs[self.upper.roles.argmin()])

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
    def least_price(self) -> float:
        """The least that a unit of length costs, on a link that is not free."""
        least = float(self.weights[self.weights > 0].min())
        least *= min(self.prices.flow_weight or 1.0, 1.0)
        return min(least, self.prices.trunk_weight or math.inf)

    def with_unit_costs(self, unit_costs: Floats) -> "Rows":
        """Return the rows with a cost for each unit of weight that a center serves."""
        if self.prices.longest_path < math.inf:  # a route carries a price or a length
            raise ValueError(
                "A cost for each unit at a site cannot be combined with "
                "max_path_length. Limit the access links with max_distance."
            )
        return replace(
            self,
            prices=self.prices._replace(highest_unit_cost=float(unit_costs.max())),
            lower=self.lower._replace(unit_costs=unit_costs),
            is_forest=True,
            root_is_idle=False,
        )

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
