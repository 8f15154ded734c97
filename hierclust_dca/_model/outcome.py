"""The result of a fit in the user's rows and units: labels, links, loads and costs."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask
from .prices import Prices, weighted_sum
from .rows import Rows
from .serve import NOT_HELD, HeldRows, Service, Trunks, access_of
from .solution import Solution


class AccessCosts(NamedTuple):
    """The access costs by row and by cluster. The clusters' first axis is the chunk."""

    lengths: Floats  # of each row, to what serves it; 0 if nothing does
    costs: Floats  # of each row: its link without the flow cost, or its unserved cost
    sums: Floats  # (1, 3, n_clusters): the rows, their weight and their access cost
    longest: Floats  # (1, n_clusters)
    access_cost: float
    unserved_cost: float

    @property
    def sizes(self) -> Ints:
        """Each cluster's number of rows."""
        return self.sums[0, 0].astype(np.int64)

    def added_up(self) -> "AccessCosts":
        """Return the costs with all chunks combined into one."""
        sums = self.sums.sum(0, keepdims=True)
        return self._replace(sums=sums, longest=self.longest.max(0, keepdims=True))

    def without_rows(self) -> "AccessCosts":
        """Return the costs without the arrays that have an entry for each row."""
        return self._replace(lengths=np.empty(0), costs=np.empty(0))


def add_up_access(
    labels: Ints, lengths: Floats, is_out: Mask, weights: Floats, paid: Floats, k: int
) -> AccessCosts:
    """Return the access costs of some rows in k clusters.

    `paid` lists, in order, the cost per unit of weight of the rows that are out.
    """
    costs, bins = np.zeros(len(labels)), labels + 1
    with np.errstate(over="ignore"):
        np.multiply(lengths, weights, out=costs, where=weights > 0)
        sums = [np.bincount(bins, field, k + 1) for field in (None, weights, costs)]
        access_cost = float(sums[2].sum())
        out = np.flatnonzero(is_out)
        costs[out] = np.where(weights[out] > 0, paid[: len(out)], 0.0) * weights[out]
    longest = np.zeros((1, k + 1))
    np.maximum.at(longest[0], bins, lengths)
    of_clusters = np.array([sums], np.float64)[..., 1:], longest[:, 1:]
    return AccessCosts(
        lengths.copy(), costs, *of_clusters, access_cost, float(costs[out].sum())
    )


class Outcome(NamedTuple):
    """Everything that the fitted attributes report about a tree."""

    tree: Solution
    labels: Ints
    parents: Ints
    link_lengths: Floats
    loads: Floats
    access: AccessCosts  # of the rows of X
    trunks: Trunks
    flows: Floats  # the weight on each trunk link
    total_loads: Floats  # beneath each root
    trunk_cost: float  # without the flows
    opening_cost: float  # with the roots'
    opening_costs: Floats  # of each center
    by_root: Mask  # the rows that link straight to a root
    is_out: Mask  # the rows that link to nothing
    n_beyond_reach: int  # rows that a root serves, too far from their label's center

    @property
    def sizes(self) -> Ints:
        """Each cluster's number of rows, not counting separately given sites."""
        return self.access.sizes

    def of_clients(self, rows: Rows) -> "Outcome":
        """Drop the rows of separately given sites, and number those sites from 0."""
        if not (m := rows.first_site):
            return self
        return self._replace(
            tree=self.tree.renumbered(np.arange(len(rows.roles)) - m),
            labels=self.labels[:m],
            parents=np.maximum(self.parents[:m] - m, -1),
            link_lengths=self.link_lengths[:m],
        )


class AccessLinks(NamedTuple):
    """The access links of some rows."""

    labels: Ints
    parents: Ints
    lengths: Floats
    cost: float
    is_beyond: Mask  # the row's labelled center is beyond the maximum distance
    by_root: Mask
    is_out: Mask
    access: AccessCosts


def link_access(
    service: Service,
    tree: Solution,
    trunks: Floats,
    prices: Prices,
    weights: Floats,
    unserved_costs: Floats,
    holding: HeldRows = NOT_HELD,
    clients: slice = slice(None),
) -> AccessLinks:
    """Return the rows' labels, parents and lengths. `access` covers only `clients`."""
    labels, is_far = service.labels, service.to_center > prices.reach
    lengths, paid, by_root, is_out = access_of(
        service, trunks, prices, unserved_costs, holding
    )
    parents = np.append(tree.centers, -1)[labels]
    parents[by_root] = tree.roots[service.roots[by_root]]
    labels[is_out] = parents[is_out] = -1
    cost = weighted_sum(paid, weights)
    left_out = paid[is_out]  # copy first: `paid` and `lengths` may be one array
    lengths[is_out] = 0.0
    of_clients = labels[clients], lengths[clients], is_out[clients], weights[clients]
    access = add_up_access(*of_clients, left_out, len(tree.centers))
    is_beyond = is_far & (labels >= 0)
    return AccessLinks(
        labels, parents, lengths, cost, is_beyond, by_root & ~is_out, is_out, access
    )


def carried(
    service: Service, linked: AccessLinks, amounts: Floats, n_centers: int, n_roots: int
) -> Floats:
    """Sum the rows' amounts by server: the centers first, then the roots."""
    servers = linked.labels + 1
    servers[linked.by_root] = 1 + n_centers + service.roots[linked.by_root]
    return binned(servers, amounts, n_centers + n_roots)


def beneath_roots(held: Floats, root_labels: Ints) -> Floats:
    """Return the total beneath each root, given the servers' sums from `carried`."""
    k = len(root_labels)
    return held[k:] + binned(root_labels + 1, held[:k], len(held) - k)


def binned(bins: Ints, amounts: Floats, count: int) -> Floats:
    """Sum each column of `amounts` by bin, and drop bin 0."""
    sums = [np.bincount(bins, part, count + 1)[1:] for part in np.atleast_2d(amounts.T)]
    return np.array(sums, np.float64).T.reshape(count, *amounts.shape[1:])


def link_trunks(tree: Solution, trunks: Trunks, parents: Ints, lengths: Floats) -> None:
    """Write the trunk links into the rows' `parents` and `lengths`."""
    parents[tree.centers] = tree.roots[trunks.root_labels]
    lengths[tree.centers] = trunks.lengths
    parents[tree.roots], lengths[tree.roots] = -1, 0.0


def outcome_of(
    service: Service,
    tree: Solution,
    trunks: Trunks,
    onward: Floats,
    rows: Rows,
    holding: HeldRows,
) -> Outcome:
    """Return the outcome of linking the rows by a `service`, which is overwritten."""
    centers, prices, clients = tree.centers, rows.prices, slice(rows.first_site or None)
    terms = prices, rows.weights, rows.unserved_costs
    linked = link_access(service, tree, onward, *terms, holding, clients)
    labels, parents, lengths, *_ = linked
    trunk_cost = prices.trunk_total(trunks.lengths)
    opening_cost = float(rows.opening_costs[centers].sum())
    opening_cost += float(rows.upper.opening_costs[tree.roots].sum())
    cost = linked.cost + trunk_cost + opening_cost

    link_trunks(tree, trunks, parents, lengths)
    k = len(centers)
    flows = held = carried(service, linked, rows.weights, k, len(tree.roots))
    if rows.loads is not rows.weights:
        held = carried(service, linked, rows.loads, k, len(tree.roots))
    return Outcome(
        tree=Solution(centers, tree.roots, 0.0, cost),
        labels=labels,
        parents=parents,
        link_lengths=lengths,
        loads=binned(labels + 1, rows.loads, k),
        access=linked.access,
        trunks=trunks,
        flows=flows[:k],
        total_loads=beneath_roots(held, trunks.root_labels),
        trunk_cost=trunk_cost,
        opening_cost=opening_cost,
        opening_costs=rows.opening_costs[centers],
        by_root=linked.by_root,
        is_out=linked.is_out,
        n_beyond_reach=int(np.count_nonzero(linked.is_beyond[clients])),
    )
