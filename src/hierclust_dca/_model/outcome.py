"""A tree in the user's rows and units, and what it leaves unserved."""

from typing import Any, NamedTuple

import numpy as np

from .._distances.source import Source
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .objective import Prices, weighted_sum
from .rows import Rows
from .serve import Service, serve
from .solution import Solution


class Outcome(NamedTuple):
    """Everything that the attributes say of a tree."""

    tree: Solution
    labels: Ints
    parents: Ints
    link_lengths: Floats
    loads: Floats
    sizes: Ints  # each cluster's number of rows, apart from sites
    trunk_cost: float
    opening_cost: float
    unserved: Ints  # the rows that need a way to the root, and have none
    n_beyond_reach: int  # of the center that labels them, since the root serves them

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


def link_access(
    service: Service,
    tree: Solution,
    prices: Prices,
    unserved_costs: Floats,
    is_held: Any = False,
) -> tuple[Ints, Ints, Floats, Mask]:
    """Turn a service into the labels, the parents and the lengths that are paid.

    Also tell which rows have the label of a center beyond their reach.
    """
    labels, to_center, to_root = service
    is_far = to_center > prices.reach
    lengths, by_root, is_out = prices.paid_lengths(
        to_center, to_root, unserved_costs, is_held
    )
    parents = np.append(tree.centers, -1)[labels]
    parents[by_root] = tree.roots[0]
    labels[is_out] = parents[is_out] = -1
    return labels, parents, lengths, is_far & (labels >= 0)


def link_trunks(tree: Solution, trunks: Floats, parents: Ints, lengths: Floats) -> None:
    """Enter the upper level in the parents and the link lengths."""
    parents[tree.centers], lengths[tree.centers] = tree.roots[0], trunks
    parents[tree.roots], lengths[tree.roots] = -1, 0.0


def link_rows(
    source: Source, tree: Solution, rows: Rows, assigned: Ints, workers: Workers
) -> Outcome:
    """Link each row to its nearest server, but those `assigned` as the tree says."""
    service, centers = serve(source, workers), tree.centers
    is_required = rows.is_required
    if tree.assignment:
        labels, lengths, _ = tree.assignment
        # The loads count on each assigned link.
        is_required[assigned] |= (labels >= 0) & rows.needs_center[assigned]
        service.labels[assigned] = np.where(lengths < np.inf, labels, -1)
        service.to_center[assigned] = lengths
    # A least load may be worth a link beyond its price.
    is_held = rows.needs_center & bool(tree.assignment)
    labels, parents, lengths, is_beyond = link_access(
        service, tree, rows.prices, rows.unserved_costs, is_held
    )
    trunks, is_unserved = service.to_root[centers], (parents < 0) & is_required
    if rows.prices.trunk_weight and source.may_lack_links:
        lost = centers[np.isinf(trunks)]
        is_unserved |= np.isin(parents, lost) & rows.needs_center
        is_unserved[lost] = True
    unserved, trunk_cost = np.flatnonzero(is_unserved), rows.prices.trunk_total(trunks)
    opening_cost = float(rows.opening_costs[centers].sum())
    cost = weighted_sum(lengths, rows.weights) + trunk_cost + opening_cost
    violation = len(unserved) + (tree.violation if tree.assignment else 0.0)

    lengths[parents < 0] = 0.0
    link_trunks(tree, trunks, parents, lengths)
    clients, k = slice(rows.first_site or None), len(centers)
    kinds = np.atleast_2d(rows.loads.T)
    sums = [np.bincount(labels + 1, loads, k + 1)[1:] for loads in kinds]
    return Outcome(
        tree=Solution(centers, tree.roots, violation, cost, len(unserved)),
        labels=labels,
        parents=parents,
        link_lengths=lengths,
        loads=np.column_stack(sums)
        .reshape(k, *rows.loads.shape[1:])
        .astype(np.float64),
        sizes=np.bincount(labels[clients] + 1, minlength=k + 1)[1:],
        trunk_cost=trunk_cost,
        opening_cost=opening_cost,
        unserved=unserved,
        n_beyond_reach=int(np.count_nonzero(is_beyond[clients])),
    )
