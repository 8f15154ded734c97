"""The terms of the cost that are the same for all rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._distances.routing import Routing
from .._typing import Floats


class Prices(NamedTuple):
    """The prices and length limits of links, in the user's or the solver's units."""

    trunk_weight: float
    root_serves: bool  # the paper's cost if true, else the strict one
    reach: float = math.inf  # a longer access link is missing
    trunk_reach: float = math.inf  # a longer trunk link is missing
    penalty: float = 0.0  # for each missing link; 0 if none can be missing
    may_leave_out: bool = False  # whether any unserved cost is finite
    flow_weight: float = 0.0
    longest_path: float = math.inf  # of an access link and its trunk link together
    highest_unit_cost: float = 0.0  # of any center; see `SiteLevel.unit_costs`

    @property
    def routing(self) -> Routing:
        """The rule for what a unit of weight pays on its route to a root."""
        weight = 1.0 if self.highest_unit_cost else self.flow_weight
        return Routing(weight, self.reach, self.longest_path)

    def onward(self, trunks: Floats, unit_costs: Floats | None, sites: Any) -> Floats:
        """Return the rest of a route from each of some sites, for `routing` to price.

        That is the trunk length or, with unit costs, the flow cost plus the unit cost.
        """
        if unit_costs is None or not self.highest_unit_cost:
            return trunks
        return Routing(self.flow_weight).flow_costs(trunks) + unit_costs[sites]

    @property
    def highest_route_cost(self) -> float:
        """The most that a unit of weight pays, unless a link is missing."""
        if not self.routing.flow_weight:
            return self.reach
        return self.route_cost(self.reach, self.trunk_reach) * (1 + 1e-9)

    def route_cost(self, link: float, trunk: float) -> float:
        """Return the highest cost per unit of weight of a route with these lengths."""
        flow_cost = self.flow_weight * trunk if self.flow_weight else 0.0
        return link + flow_cost + self.highest_unit_cost

    def without_upper_level(self) -> "Prices":
        """Return the prices at which a route costs only its access link."""
        reach = min(self.reach, self.longest_path)
        kept = self.trunk_reach, self.penalty, self.may_leave_out
        return Prices(0.0, self.root_serves, reach, *kept)

    def pulls(self, flows: Any) -> Any:
        """Return the price of a unit of length, on trunk links with some flows."""
        return self.trunk_weight + self.flow_weight * flows

    def trunk_total(self, lengths: Floats) -> float:
        """Return the cost of the user's trunk links, without their flows."""
        return weighted_sum(lengths, self.trunk_weight)


def weighted_sum(lengths: Floats, weights: Floats | float) -> float:
    """Return the total cost of some links. A link of weight 0 is free, even if inf."""
    with np.errstate(over="ignore"):
        return float(np.sum(np.where(np.greater(weights, 0), lengths, 0.0) * weights))
