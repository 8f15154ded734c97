"""Reduce a network of large clusters to the nodes at their borders."""

import math

import numpy as np

from ..._model.groups import ranks_within
from ..._relax.capacitated import Capacities
from ..._typing import Floats, Ints
from .network import Choice, Network


def at_borders(
    network: Network, tree: Choice, count: int
) -> tuple[Network, Choice, Ints]:
    """Return the network of each cluster's `count` nodes that lose least by moving.

    Also return the tree on it, and its nodes. The other nodes stay where they are, and
    their loads are subtracted from the limits.
    """
    links, labels, totals = network.links, tree.labels, network.totals
    loads, owners, _, _ = network.capacities
    rows, n = links.rows(), len(owners)
    paid = links.lengths + tree.duals[rows] * loads[links.ends]
    # What each node pays now, and at its best alternative, with the capacity duals
    is_held = labels[links.ends] == rows
    own = network.penalties.copy()
    other = np.where(labels < n, network.penalties, math.inf)
    own[links.ends[is_held]] = paid[is_held]
    np.minimum.at(other, links.ends[~is_held], paid[~is_held])
    margins = np.divide(
        other - own, loads, out=np.full(len(loads), math.inf), where=loads > 0
    )
    is_free = (ranks_within(labels, -margins) < count) | (own >= network.penalty)
    is_free[owners] = True
    nodes, numbers = np.flatnonzero(is_free), is_free.cumsum() - 1

    def staying(amounts: Floats) -> Floats:
        return np.bincount(labels, amounts * ~is_free, n + 1)[:n].astype(np.float64)

    def remaining(room: Capacities) -> Capacities:
        used = staying(room.loads)
        room = room._replace(least=room.least - used, most=room.most - used)
        return room.among(nodes, numbers)

    if totals:
        used = [
            np.bincount(totals.root_labels, staying(part), len(totals.most))
            for part in totals.loads.T
        ]
        totals = totals._replace(
            loads=totals.loads[nodes], most=totals.most - np.transpose(used)
        )
    links = links.where(is_free[links.ends])
    part = network._replace(
        links=links._replace(ends=numbers[links.ends].astype(np.uint32)),
        capacities=remaining(network.capacities),
        penalties=network.penalties[nodes],
        parts=[*map(remaining, network.parts)],
        totals=totals,
    )
    return part, tree._replace(labels=labels[nodes]), nodes
