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

    needs_center: Mask  # the rows that have a weight, or count toward a limit
    loads: Floats  # with a column for each kind of load, if there are several
    candidates: Mask | None = None  # for either level, if the user marked any
    root_is_idle: bool = False  # whether the root serves no row and its trunk is free
    serves_own_row: bool = False  # required of centers? See _constraints/own_rows.py
    n_sites: int = 0  # the number of sites given separately from X: the last rows
    anchors: Ints | None = None  # see `Context`
    islands: tuple[Ints, ...] = ()  # the parts of the graph that were joined to others
    row_names: Any = None  # a data frame's index, for messages
    site_names: Any = None  # equal to `row_names`, unless sites were given separately

    @property
    def most_centers(self) -> int:
        """The largest number of centers. An idle root needs no row of its own."""
        if self.root_is_idle:
            return int(np.count_nonzero(self.lower.may_open))
        return super().most_centers

    @property
    def root_cost(self) -> float:
        """The opening cost of a single root, which the search omits. 0 for a forest."""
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
        """The lowest positive cost of a unit of length, on any link."""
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
        """Describe the given rows of X for a message, or the sites if all are sites."""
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
    """Return a count and the first few names, such as "2 rows (rows 3, 7)"."""
    first = ", ".join(label(number, names) for number in numbers[:10])
    noun += "s" * (len(numbers) > 1)
    return f"{len(numbers)} {noun} ({noun} {first}{', ...' * (len(numbers) > 10)})"
