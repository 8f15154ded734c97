"""A tree in the user's rows and units, and what it leaves unserved."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask
from .prices import Prices, weighted_sum
from .rows import Rows
from .serve import (
    NOT_HELD,
    HeldRows,
    Service,
    Trunks,
    access_of,
)
from .solution import Solution


class AccessCosts(NamedTuple):
    """The clusters' fields have a first axis, along which chunks are strung."""

    lengths: Floats  # of each row, to what serves it; 0 if nothing does
    costs: Floats  # of each row: its link without any flow, or its being left out
    sums: Floats  # (1, 3, n_clusters): the rows, their weight and their access cost
    longest: Floats  # (1, n_clusters)
    access_cost: float
    unserved_cost: float

    @property
    def sizes(self) -> Ints:
        """Each cluster's number of rows."""
        return self.sums[0, 0].astype(np.int64)

    def added_up(self) -> "AccessCosts":
        """Return the bill of several chunks as one."""
        sums, longest = (
            self.sums.sum(0, keepdims=True),
            self.longest.max(0, keepdims=True),
        )
        return self._replace(sums=sums, longest=longest)

    def without_rows(self) -> "AccessCosts":
        """Return the bill in memory that does not grow with the rows."""
        return self._replace(lengths=np.empty(0), costs=np.empty(0))


def add_up_access(
    labels: Ints, lengths: Floats, is_out: Mask, weights: Floats, paid: Floats, k: int
) -> AccessCosts:
    """`paid` holds, in order, what each row that `is_out` pays for a unit of weight."""
    costs, bins = np.zeros(len(labels)), labels + 1
    with np.errstate(over="ignore"):
        np.multiply(lengths, weights, out=costs, where=weights > 0)
        sums = [np.bincount(bins, field, k + 1) for field in (None, weights, costs)]
        access_cost, out = float(sums[2].sum()), np.flatnonzero(is_out)
        costs[out] = np.where(weights[out] > 0, paid[: len(out)], 0.0) * weights[out]
    longest = np.zeros((1, k + 1))
    np.maximum.at(longest[0], bins, lengths)
    of_clusters = np.array([sums], np.float64)[..., 1:], longest[:, 1:]
    return AccessCosts(
        lengths.copy(), costs, *of_clusters, access_cost, float(costs[out].sum())
    )


class Outcome(NamedTuple):
    """Everything that the attributes say of a tree."""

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
    n_beyond_reach: int  # of the center that labels them, since the root serves them

    @property
    def sizes(self) -> Ints:
        """Each cluster's number of rows, apart from sites."""
        return self.access.sizes

    def of_clients(self, rows: Rows) -> "Outcome":
        """Leave out the sites that were given apart, and number them from 0."""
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
    is_beyond: Mask  # it has the label of a center beyond its reach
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
    """Turn a service into labels, parents and lengths. Only `clients` are billed."""
    labels, is_far = service.labels, service.to_center > prices.reach
    lengths, paid, by_root, is_out = access_of(
        service, trunks, prices, unserved_costs, holding
    )
    parents = np.append(tree.centers, -1)[labels]
    parents[by_root] = tree.roots[service.roots[by_root]]
    labels[is_out] = parents[is_out] = -1
    cost = weighted_sum(paid, weights)
    left_out = paid[is_out]  # which may share its memory with the lengths
    lengths[is_out] = 0.0
    billed = labels[clients], lengths[clients], is_out[clients], weights[clients]
    bill = add_up_access(*billed, left_out, len(tree.centers))
    is_beyond = is_far & (labels >= 0)
    return AccessLinks(
        labels, parents, lengths, cost, is_beyond, by_root & ~is_out, is_out, bill
    )


def carried(
    service: Service, linked: AccessLinks, amounts: Floats, n_centers: int, n_roots: int
) -> Floats:
    """Add up some amounts by their rows' servers: the centers, then the roots."""
    servers = linked.labels + 1
    servers[linked.by_root] = 1 + n_centers + service.roots[linked.by_root]
    return binned(servers, amounts, n_centers + n_roots)


def beneath_roots(held: Floats, root_labels: Ints) -> Floats:
    """Return each root's share of what the servers have `carried`."""
    k = len(root_labels)
    return held[k:] + binned(root_labels + 1, held[:k], len(held) - k)


def binned(bins: Ints, amounts: Floats, count: int) -> Floats:
    """Add up each column in all bins but the first."""
    sums = [np.bincount(bins, part, count + 1)[1:] for part in np.atleast_2d(amounts.T)]
    return np.array(sums, np.float64).T.reshape(count, *amounts.shape[1:])


def link_trunks(tree: Solution, trunks: Trunks, parents: Ints, lengths: Floats) -> None:
    """Enter the upper level in the parents and the link lengths."""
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
    """Link each row as a service says, which is used up."""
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
