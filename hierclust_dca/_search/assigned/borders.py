"""Large clusters, of which only the nodes at the borders may move."""

import math

import numpy as np

from ..._model.groups import ranks_within
from ..._relax.capacitated import Capacities
from ..._typing import Floats, Ints
from .network import Choice, Network


def at_borders(
    network: Network, tree: Choice, count: int
) -> tuple[Network, Choice, Ints]:
    """Return the network of each cluster's nodes that lose least by moving.

    Also return the tree on it, and its nodes. The others use up room where they are.
    """
    links, labels, totals = network.links, tree.labels, network.totals
    loads, owners, _, _ = network.capacities
    rows, n = links.rows(), len(owners)
    paid = links.lengths + tree.duals[rows] * loads[links.ends]
    is_held, own, other = (
        labels[links.ends] == rows,
        network.penalties.copy(),
        np.where(labels < n, network.penalties, math.inf),
    )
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

    def left(room: Capacities) -> Capacities:
        used = staying(room.loads)
        return room._replace(least=room.least - used, most=room.most - used).among(
            nodes, numbers
        )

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
        capacities=left(network.capacities),
        penalties=network.penalties[nodes],
        parts=[*map(left, network.parts)],
        totals=totals,
    )
    return part, tree._replace(labels=labels[nodes]), nodes
