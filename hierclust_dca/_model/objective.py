"""The cost of a tree.

With c(i) the server of node i, and t(j) the length of center j's trunk link, it is

    Σ_i w_i · min(d(i, c(i)) + unit_c(i) + flow_weight · t(c(i)), unserved_i)
      +  Σ_j [trunk_weight · t(j) + opening_j]  +  Σ_r opening_r

over the nodes i, the centers j and the roots r. The servers are the centers and, under
the paper's cost, the roots. Limits add no cost. A load out of bounds, a node cut off
from its cluster, and a new center beyond the budget count as violations.

A missing link is a violation too. It also adds a penalty above the cost of any tree
without one, so a kernel repairs a tree simply by lowering its cost.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._distances.routed import as_children, as_parents
from .._distances.source import Ruler, Source
from .._distances.survey import Extent
from .._effort import COLUMN_ENTRIES
from .._typing import Floats, Ints, Mask
from .groups import grouped
from .limits import Limits
from .prices import Prices
from .sites import Budget, SiteLevel
from .solution import Assignment, Solution

_ALL = slice(None)


@dataclass(frozen=True)
class Objective:
    """The cost function on some nodes. Unserved costs are per unit of weight."""

    source: Ruler
    points: Floats
    weights: Floats
    opening_costs: Floats
    unserved_costs: Floats
    prices: Prices
    limits: Limits | None = None
    upper: SiteLevel | None = None  # only in a forest
    budget: Budget | None = None
    unit_costs: Floats | None = None

    # A whole tree

    def price(self, tree: Solution) -> Solution:
        """Return the tree with its cost when each node uses its cheapest server."""
        return self.priced(tree, self.access_cost(tree) + self.upper_cost(tree))

    def evaluate(self, tree: Solution, assignment: Assignment) -> Solution:
        """Return the tree with the cost and the violation of a given assignment."""
        assert self.limits
        labels, lengths, duals = assignment
        lengths = np.where(labels < 0, math.inf, lengths)
        unserved_costs = np.where(labels < 0, self.unserved_costs, math.inf)
        cost = self._link_costs(lengths, self._served_weights, unserved_costs).sum()
        tree = self.priced(tree, cost + self.upper_cost(tree))
        violation = tree.violation + self.limits.excess(tree.centers, labels)
        if cost == math.inf:  # without a penalty, `priced` cannot count missing links
            is_missing = (labels < 0) & (self.unserved_costs == math.inf)
            violation += np.count_nonzero(is_missing)
        if self.upper and self.upper.limits:
            # Store each center's root, so that ties are not broken differently later.
            tree = replace(tree, root_labels=self.assign_roots(tree)[0])
            root_of_node = self.beneath(tree, labels)
            violation += self.upper.limits.excess(tree.roots, root_of_node)
        assignment = Assignment(labels, lengths, duals)
        return replace(tree, violation=violation, assignment=assignment)

    def evaluate_labels(
        self, tree: Solution, labels: Ints, paid: Floats, is_stale: Mask
    ) -> Solution:
        """Return `evaluate` for some labels, after measuring the stale nodes again."""
        stale, paid = np.flatnonzero(is_stale & (labels >= 0)), paid.copy()
        trunks, centers = self.server_trunks(tree), self.points[tree.centers]
        for label, places in enumerate(grouped(labels[stale])):
            if len(nodes := stale[places]):
                lengths = self.source.lengths(self.points[nodes], centers[[label]])
                paid[nodes] = self.routed(lengths[0], trunks[label])
        duals = tree.assignment.duals if tree.assignment else np.zeros(len(centers))
        return self.evaluate(tree, Assignment(labels, paid, duals))

    def priced(self, tree: Solution, cost: float) -> Solution:
        """Return the tree with a given cost, and the violations that this implies."""
        n_missing = int(cost // self.prices.penalty) if self.prices.penalty else 0
        spare = self.budget.spare(tree.centers) if self.budget else 0
        cost += self.budget.price * spare if self.budget and spare > 0 else 0.0
        violation = n_missing + max(-spare, 0)
        priced = violation, float(cost), n_missing
        return Solution(tree.centers, tree.roots, *priced, None, tree.root_labels)

    def access_cost(self, tree: Solution, part: slice = _ALL) -> float:
        """Return what some nodes pay at their cheapest servers."""
        return float(self.link_costs(self.cheapest(tree, part)[1], part).sum())

    def upper_cost(self, tree: Solution) -> float:
        """Return a tree's opening costs plus its trunk cost, without the flow cost."""
        trunks = self.trunk_costs(self.assign_roots(tree)[1])
        cost = float(trunks.sum() + self.opening_costs[tree.centers].sum())
        return cost + self.root_cost(tree.roots)

    # The upper level

    def root_cost(self, roots: Ints) -> float:
        """Return the cost of opening some roots."""
        return float(self.upper.opening_costs[roots].sum()) if self.upper else 0.0

    def trunk_lengths(self, sites: slice | Ints, roots: Ints) -> Floats:
        """Return the (n_roots, n_sites) trunk lengths, with inf for missing links."""
        children, parents = self.points[sites], self.points[roots]
        if len(children) < len(parents):  # in a graph, search from the smaller side
            lengths = self.source.lengths_from(children, parents).T
        else:
            lengths = self.source.lengths(children, parents)
        return self._as_trunks(lengths)

    def nearest_trunks(self, roots: Ints) -> Floats:
        """Return each node's trunk link to the nearest of some roots."""
        source, points, parents = self.source, self.points, self.points[roots]
        step = (
            len(points)
            if source.is_compiled or source.is_searched
            else 1 + COLUMN_ENTRIES // len(roots)
        )
        starts = range(0, len(points), step)
        parts = [source.nearest(points[at : at + step], parents)[1] for at in starts]
        return self._as_trunks(np.concatenate(parts))

    def _as_trunks(self, lengths: Floats) -> Floats:
        if self.prices.penalty:
            return np.where(lengths > self.prices.trunk_reach, math.inf, lengths)
        return lengths

    def assign_roots(self, tree: Solution) -> tuple[Ints, Floats]:
        """Return each center's index among the roots, and its trunk length."""
        lengths = self.trunk_lengths(tree.centers, tree.roots)
        return choose_roots(lengths, tree.root_labels)

    def beneath(self, tree: Solution, labels: Ints) -> Ints:
        """Return the index of the root above each label. The label -1 gives -1."""
        return np.append(self.assign_roots(tree)[0], -1)[labels]

    def cheapest(
        self, tree: Solution, part: slice | Ints = _ALL
    ) -> tuple[Ints, Floats]:
        """Return some nodes' cheapest servers, and what a unit of weight pays there."""
        source, routing = self.source, self.prices.routing
        points, servers = self.points[part], self.points[self.servers(tree)]
        if not routing.depends_on_trunk:
            return source.nearest(points, servers)
        trunks = self.server_trunks(tree)
        if source.is_compiled:
            ruler = Ruler(source.metric.routed(routing))
            return ruler.nearest(as_children(points), as_parents(servers, trunks))
        assert isinstance(source, Source)
        labels, _, costs, _ = source.routes(points, servers, trunks, routing)
        return labels, costs

    def server_trunks(self, tree: Solution) -> Floats:
        """Return each server's onward length, or 0 where that does not matter."""
        trunks = np.zeros(len(self.servers(tree)))
        if self.prices.routing.depends_on_trunk:
            _, onward = self.site_prices(tree.centers, self.assign_roots(tree)[1])
            trunks[: len(tree.centers)] = onward
        return trunks

    def routed(self, lengths: Floats, trunks: Any) -> Floats:
        """Return what a unit of weight pays for some links and their trunk links."""
        routing = self.prices.routing
        return routing.costs(lengths, trunks) if routing.depends_on_trunk else lengths

    # Access links

    def servers(self, tree: Solution) -> Ints:
        """Return the nodes that may serve clients. They are a tree's first slots."""
        return tree.slots if self.prices.root_serves else tree.centers

    def serving(self, roots: Ints) -> Ints:
        """Return the given roots if roots serve clients, and otherwise none."""
        return roots if self.prices.root_serves else roots[:0]

    def link_costs(self, lengths: Floats, nodes: slice | Ints = _ALL) -> Floats:
        """Return the cost of each node's link, or of leaving it out if that is less."""
        weights, unserved_costs = self.weights[nodes], self.unserved_costs[nodes]
        return self._link_costs(lengths, weights, unserved_costs)

    def served_costs(self, lengths: Floats, nodes: Ints) -> Floats:
        """Return the cost of the links of some nodes that are not left out."""
        return self._link_costs(lengths, self._served_weights[nodes], math.inf)

    def charged(self, lengths: Floats, unserved_costs: Floats | float) -> Floats:
        """Return the lesser of length and unserved cost. Too long a link is inf."""
        lengths = np.where(lengths > self.prices.highest_route_cost, math.inf, lengths)
        return np.minimum(lengths, unserved_costs)

    def is_left_out(self, lengths: Floats, nodes: slice = _ALL) -> Mask:
        """Tell which nodes are cheaper to leave out than to link."""
        costs = self.unserved_costs[nodes]
        longest = np.minimum(costs, self.prices.highest_route_cost)
        return (lengths > longest) & (costs < math.inf)

    def leaving_costs(self, unserved_costs: Floats, nodes: slice = _ALL) -> Floats:
        """Return what it costs to leave each node out, at some unserved costs."""
        return weighed(unserved_costs[nodes], self.weights[nodes])

    def payable(self, tree: Solution) -> Floats:
        """Return the unserved costs, with inf for those far above the tree's cost.

        No better tree pays those, and they could hide all gains in rounding errors.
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

    def site_prices(self, sites: slice | Ints, trunks: Floats) -> tuple[Floats, Floats]:
        """Return some sites' fixed costs and onward lengths, given their trunk links.

        The onward length is charged on each route through the site; see `routed`.
        """
        onward = self.prices.onward(trunks, self.unit_costs, sites)
        return self.opening_costs[sites] + self.trunk_costs(trunks), onward

    def trunk_costs(self, lengths: Floats) -> Floats:
        """Return the cost of each trunk link. A free trunk may have missing links."""
        weight, _, _, reach, penalty, *_ = self.prices
        if not penalty:
            return np.multiply(lengths, weight, dtype=np.float64)
        costs = np.minimum(lengths, reach, dtype=np.float64) * weight
        return np.where(lengths > reach, penalty * (weight > 0), costs)

    @property
    def trunk_pull(self) -> float:
        """The cost of a unit of trunk length, without any flow."""
        return self.prices.trunk_weight

    def pulls(self, flows: Any) -> Any:
        """Return the cost of a unit of length on trunk links with given flows."""
        return self.prices.pulls(flows)

    def is_whole(self, costs: Floats) -> Mask:
        """Tell which costs include no penalty for a missing link."""
        return costs < (self.prices.penalty or math.inf)

    @cached_property
    def _served_weights(self) -> Floats:
        """The weights, made positive for weightless nodes that a limit counts."""
        is_counted = self.limits.needs_center if self.limits else False
        return np.maximum(self.weights, 1e-300 * is_counted)

    def _link_costs(self, lengths: Floats, weights: Floats, unserved: Any) -> Floats:
        if not (self.prices.penalty or self.prices.may_leave_out):
            return lengths * weights
        lengths = self.charged(lengths, unserved)
        missing = self.prices.penalty * (weights > 0)
        return np.where(lengths < math.inf, weighed(lengths, weights), missing)

    def allowing_for_missing(self, extent: Extent) -> Prices:
        """Return the prices with a penalty for missing links, if any can be missing.

        The penalty is twice an upper bound on the cost of a tree without such links.
        """
        prices, weights, longest = self.prices, self.weights, extent.longest
        if prices.longest_path >= 2 * longest and not extent.may_miss:
            prices = prices._replace(longest_path=math.inf)
        is_unlimited = prices.reach >= longest and prices.longest_path == math.inf
        if is_unlimited and not extent.may_miss:
            return prices._replace(reach=math.inf, trunk_reach=math.inf, penalty=0.0)
        reach = min(prices.reach, longest)
        leaving = self.leaving_costs(self.unserved_costs)
        # The number of centers may still change, so allow for any number.
        highest = float(weights.sum()) * prices.route_cost(reach, longest)
        highest += prices.trunk_weight * len(weights) * longest
        highest += float(self.opening_costs.sum())
        highest += float(self.upper.opening_costs.sum()) if self.upper else 0.0
        highest += 2.0 * float(leaving.sum(where=self.unserved_costs < math.inf))
        penalty = min(2.0 * highest, 1e280) or 1.0
        return prices._replace(reach=reach, trunk_reach=longest, penalty=penalty)


def choose_roots(lengths: Floats, root_labels: Ints | None) -> tuple[Ints, Floats]:
    """Return each center's root (given, or else nearest) and its trunk length.

    `lengths` has a row for each root and a column for each center.
    """
    root_labels = lengths.argmin(axis=0) if root_labels is None else root_labels
    return root_labels, lengths[root_labels, np.arange(len(root_labels))]


def weighed(lengths: Floats, weights: Floats) -> Floats:
    """Return the cost of each link. A missing one is inf, even without a weight."""
    return lengths * np.where(lengths < math.inf, weights, 1.0)
