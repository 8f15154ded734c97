"""What a tree costs. With c(i) the server of node i, and r the root, that is

    Σ_i w_i · min(d(i, c(i)), unserved_i)  +  Σ_j [trunk_weight · d(j, r) + opening_j]

over the nodes i and the centers j. The servers are the centers and, under the paper's
cost, the root. Load limits cost nothing: a load out of bounds is a violation.

A missing link is a violation too. It also adds a penalty above the cost of any whole
tree, so that a kernel repairs a broken tree as it improves any other.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._distances.source import Ruler
from .._distances.survey import Extent
from .._typing import Floats, Ints, Mask
from .limits import Limits
from .solution import Assignment, Solution

_ALL = slice(None)


class Prices(NamedTuple):
    """The terms that are the same for all nodes, in the user's units or a problem's."""

    trunk_weight: float
    root_serves: bool  # the paper's cost if true, else the strict one
    reach: float = math.inf  # a longer access link is missing
    trunk_reach: float = math.inf  # and a longer trunk link
    penalty: float = 0.0  # 0 if no link can be missing
    may_leave_out: bool = False  # whether any unserved cost is finite

    def paid_lengths(
        self,
        to_center: Floats,
        to_root: Floats,
        unserved_costs: Any,
        is_held: Any = False,
    ) -> tuple[Floats, Mask, Mask]:
        """Return what the user's rows pay for a unit of weight, in `to_center`.

        Also tell which link to the root, and which to nothing. A row that `is_held`
        keeps its link beyond its unserved cost.
        """
        by_root = (to_root < to_center) & self.root_serves
        np.copyto(to_center, to_root, where=by_root)
        is_out = (to_center > unserved_costs) & np.logical_not(is_held)
        is_out |= (to_center > self.reach) | (to_center == math.inf)
        np.copyto(to_center, unserved_costs, where=is_out & (unserved_costs < math.inf))
        return to_center, by_root, is_out

    def trunk_total(self, lengths: Floats) -> float:
        """Return the cost of the user's trunk links."""
        return weighted_sum(lengths, self.trunk_weight)


@dataclass(frozen=True)
class Objective:
    """The prices of some nodes. An unserved cost is for a unit of weight, or inf."""

    source: Ruler
    points: Floats
    weights: Floats
    opening_costs: Floats
    unserved_costs: Floats
    prices: Prices
    limits: Limits | None = None

    # A whole tree

    def price(self, tree: Solution) -> Solution:
        """Return a tree at its cost, with each node at its nearest server."""
        return self.priced(tree, self.access_cost(tree) + self.upper_cost(tree))

    def judge(self, tree: Solution, assignment: Assignment) -> Solution:
        """Return a tree at the cost and the violation of an assignment."""
        assert self.limits
        labels, lengths, duals = assignment
        lengths = np.where(labels < 0, math.inf, lengths)
        unserved_costs = np.where(labels < 0, self.unserved_costs, math.inf)
        cost = self._link_costs(lengths, self._served_weights, unserved_costs).sum()
        tree = self.priced(tree, cost + self.upper_cost(tree))
        violation = tree.violation + self.limits.excess(tree.centers, labels)
        assignment = Assignment(labels, lengths, duals)
        return replace(tree, violation=violation, assignment=assignment)

    def priced(self, tree: Solution, cost: float) -> Solution:
        """Return a tree at a cost that was added up from the parts below."""
        n_missing = int(cost // self.prices.penalty) if self.prices.penalty else 0
        return Solution(tree.centers, tree.roots, n_missing, float(cost), n_missing)

    def access_cost(self, tree: Solution, part: slice = _ALL) -> float:
        """Return what some nodes pay for their links to their nearest servers."""
        servers = self.points[self.servers(tree)]
        _, lengths = self.source.nearest(self.points[part], servers)
        return float(self.link_costs(lengths, part).sum())

    def upper_cost(self, tree: Solution) -> float:
        """Return the cost of a tree's trunk and of opening its centers."""
        centers, roots = self.points[tree.centers], self.points[tree.roots]
        lengths = self.source.lengths(centers, roots)
        trunks = self.trunk_costs(lengths.min(axis=0))
        return float(trunks.sum() + self.opening_costs[tree.centers].sum())

    # Access links

    def servers(self, tree: Solution) -> Ints:
        """Return what the nodes may link to. These are a tree's first slots."""
        return tree.slots if self.prices.root_serves else tree.centers

    def serving(self, roots: Ints) -> Ints:
        """Return those of some roots that nodes may link to."""
        return roots if self.prices.root_serves else roots[:0]

    def link_costs(self, lengths: Floats, nodes: slice | Ints = _ALL) -> Floats:
        """Return the cost of each node's link, or of leaving it out if that is less."""
        weights, unserved_costs = self.weights[nodes], self.unserved_costs[nodes]
        return self._link_costs(lengths, weights, unserved_costs)

    def served_costs(self, lengths: Floats, nodes: Ints) -> Floats:
        """Return the cost of the links of some nodes that are not left out."""
        return self._link_costs(lengths, self._served_weights[nodes], math.inf)

    def charged(self, lengths: Floats, unserved_costs: Floats | float) -> Floats:
        """Return the lesser of each link and unserved cost, or inf for neither."""
        lengths = np.where(lengths > self.prices.reach, math.inf, lengths)
        return np.minimum(lengths, unserved_costs)

    def is_left_out(self, lengths: Floats, nodes: slice = _ALL) -> Mask:
        """Tell which nodes are better left out than linked."""
        costs = self.unserved_costs[nodes]
        return (lengths > np.minimum(costs, self.prices.reach)) & (costs < math.inf)

    def leaving_costs(self, unserved_costs: Floats) -> Floats:
        """Return what it costs to leave each node out, at some unserved costs."""
        return _weighted(unserved_costs, self.weights)

    def payable(self, tree: Solution) -> Floats:
        """Return the unserved costs, with inf for those that no tree as cheap pays.

        They might be so large that they would round all gains away.
        """
        most = 2.0 * tree.cost if tree.keeps_limits else math.inf
        costs = self.unserved_costs
        return np.where(self.leaving_costs(costs) <= most, costs, math.inf)

    # Sites

    def site_costs(self, roots: Ints, sites: slice | Ints = _ALL) -> Floats:
        """Return the (n_roots, n_sites) fixed costs: opening, and the trunk link."""
        costs = self.opening_costs[np.newaxis, sites].repeat(len(roots), axis=0)
        if self.trunk_pull:
            lengths = self.source.lengths(self.points[sites], self.points[roots])
            costs += self.trunk_costs(lengths)
        return costs

    def trunk_costs(self, lengths: Floats) -> Floats:
        """Return the cost of each trunk link. A free trunk needs no links."""
        weight, _, _, reach, penalty, _ = self.prices
        if not penalty:
            return np.multiply(lengths, weight, dtype=np.float64)
        costs = np.minimum(lengths, reach, dtype=np.float64) * weight
        return np.where(lengths > reach, penalty * (weight > 0), costs)

    @property
    def trunk_pull(self) -> float:
        """The slope of a trunk link's cost: how hard it pulls on a point that moves."""
        return self.prices.trunk_weight

    def is_whole(self, costs: Floats) -> Mask:
        """Tell which of some costs hold no missing link."""
        return costs < (self.prices.penalty or math.inf)

    @cached_property
    def _served_weights(self) -> Floats:
        """A node with a load needs its link, even if it has no weight."""
        has_load = self.limits.loads > 0 if self.limits else False
        return np.maximum(self.weights, 1e-300 * has_load)

    def _link_costs(self, lengths: Floats, weights: Floats, unserved: Any) -> Floats:
        if not (self.prices.penalty or self.prices.may_leave_out):
            return lengths * weights
        lengths = self.charged(lengths, unserved)
        missing = self.prices.penalty * (weights > 0)
        return np.where(lengths < math.inf, _weighted(lengths, weights), missing)

    def allowing_for_missing(self, extent: Extent) -> Prices:
        """Return the prices for links of some extent, with the penalty it takes."""
        prices, weights, longest = self.prices, self.weights, extent.longest
        if not extent.may_miss and prices.reach >= longest:
            return prices._replace(reach=math.inf, trunk_reach=math.inf, penalty=0.0)
        reach = min(prices.reach, longest)
        leaving = self.leaving_costs(self.unserved_costs)
        # The number of centers may still change, so this allows for any.
        dearest = float(weights.sum()) * reach
        dearest += prices.trunk_weight * len(weights) * longest
        dearest += float(self.opening_costs.sum())
        dearest += 2.0 * float(leaving.sum(where=self.unserved_costs < math.inf))
        penalty = min(2.0 * dearest, 1e280) or 1.0
        return prices._replace(reach=reach, trunk_reach=longest, penalty=penalty)


def _weighted(lengths: Floats, weights: Floats) -> Floats:
    return lengths * np.where(lengths < math.inf, weights, 1.0)


def weighted_sum(lengths: Floats, weights: Floats | float) -> float:
    """Return the cost of some links. One of weight 0 is free, however long."""
    with np.errstate(over="ignore"):
        return float(np.sum(np.where(np.greater(weights, 0), lengths, 0.0) * weights))
