"""A tree in the user's rows and units, and what it leaves unserved."""

from typing import NamedTuple

import numpy as np

from .._distances.source import Source
from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .problem import Rows
from .serve import Service, serve, weighted_sum


class Terms(NamedTuple):
    """The user's prices and limits that do not differ by row."""

    trunk_weight: float
    root_serves: bool
    max_distance: float


class Outcome(NamedTuple):
    """Everything that the attributes say of a tree."""

    labels: Ints
    parents: Ints
    link_lengths: Floats
    loads: Floats
    trunk_cost: float
    opening_cost: float
    cost: float
    unserved: Ints  # the rows that need a way to the root, and have none
    n_beyond_reach: int  # of the center that labels them, since the root serves them

    def of_clients(self, rows: Rows) -> "Outcome":
        """Leave out the sites that were given apart, and number parents among them."""
        if not (m := rows.first_site):
            return self
        return self._replace(
            labels=self.labels[:m],
            parents=np.maximum(self.parents[:m] - m, -1),
            link_lengths=self.link_lengths[:m],
        )


def link_access(
    service: Service,
    slots: Ints,
    unserved_costs: Floats,
    terms: Terms,
    is_held: Mask | bool = False,
) -> tuple[Ints, Ints, Floats, Mask]:
    """Turn a service into the labels, the parents and the lengths that are paid.

    Also tell which rows have the label of a center beyond their reach.
    """
    labels, lengths, to_root = service
    is_far = lengths > terms.max_distance
    parents = np.append(slots[:-1], -1)[labels]
    if terms.root_serves:
        assert to_root is not None
        by_root = to_root < lengths
        parents[by_root] = slots[-1]
        lengths[by_root] = to_root[by_root]
    is_out = (lengths > unserved_costs) & np.logical_not(is_held)
    is_out |= lengths > terms.max_distance
    labels[is_out] = parents[is_out] = -1
    np.copyto(lengths, unserved_costs, where=parents < 0)
    return labels, parents, lengths, is_far & (labels >= 0)


def link_rows(
    source: Source,
    slots: Ints,
    rows: Rows,
    terms: Terms,
    assigned: tuple[Ints, Ints, Floats] | None,
    workers: Workers,
) -> Outcome:
    """Link each row to its nearest center, or as the rows, labels and lengths say."""
    centers, root = slots[:-1], slots[-1]
    labels, lengths, to_root = serve(source, workers)
    assert to_root is not None
    is_required = rows.is_required
    if assigned is not None:
        nodes, own_labels, own_lengths = assigned
        # The loads count on each assigned link.
        is_required[nodes] |= (own_labels >= 0) & rows.needs_center[nodes]
        labels[nodes] = np.where(own_lengths < np.inf, own_labels, -1)
        lengths[nodes] = own_lengths
    # A least load may be worth a link beyond its price.
    is_held = rows.needs_center & (assigned is not None)
    service = Service(labels, lengths, to_root)
    labels, parents, lengths, is_beyond = link_access(
        service, slots, rows.unserved_costs, terms, is_held
    )
    is_cut_off = parents < 0
    lost = centers[
        np.isinf(to_root[centers]) & (terms.trunk_weight > 0) & source.may_lack_links
    ]
    is_unserved = is_cut_off & is_required
    if len(lost):
        is_unserved |= np.isin(parents, lost) & rows.needs_center
    is_unserved[lost] = True
    trunk_cost = weighted_sum(to_root[centers], terms.trunk_weight)
    opening_cost = float(rows.opening_costs[centers].sum())
    cost = weighted_sum(lengths, rows.weights) + trunk_cost + opening_cost

    lengths[is_cut_off] = 0.0
    parents[centers], lengths[centers] = root, to_root[centers]
    parents[root], lengths[root] = -1, 0.0
    columns = np.atleast_2d(rows.loads.T)
    sums = [np.bincount(labels + 1, own, len(slots))[1:] for own in columns]
    loads = np.column_stack(sums).reshape(-1, *rows.loads.shape[1:]).astype(np.float64)
    unserved = np.flatnonzero(is_unserved)
    n_beyond = int(np.count_nonzero(is_beyond[: rows.first_site or None]))
    return Outcome(
        labels,
        parents,
        lengths,
        loads,
        trunk_cost,
        opening_cost,
        cost,
        unserved,
        n_beyond,
    )
