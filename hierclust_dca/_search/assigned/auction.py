"""Assignment by an auction (after Bertsekas, 1988).

Each center has a price, its capacity dual, and a node picks the least of weight x
distance + load x price. A center with too much load raises its price until its least
attached member leaves. One with a negative price holds only the least load; that is how
`min_load` is met. With equal loads each node ends within about a `step` of its best.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._model.limits import ROUNDING, Limits
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints
from .bids import Bidding
from .options import NearCenters

AUCTION_STEP = 0.005  # of a mean link: the cost is off by about its square


class Auction(NamedTuple):
    """The nodes and centers of an auction."""

    options: NearCenters
    loads: Floats
    thrifts: Floats  # load / weight: the distance that a node goes for a unit of price
    capacities: Floats
    least: Floats
    prices: Floats
    held: Floats  # each center's load
    choices: Ints  # each node's place among its options, or -1 for a center


def settle_one(
    options: NearCenters,
    limits: Limits,
    centers: Ints,
    pulls: Floats,
    prices: Floats,
    unit: float,
    stop: Stop,
) -> Ints:
    """Return each node's place among its options, and raise the prices.

    The last price is for being left out.
    """
    m, capacities = len(pulls), limits.capacities[centers]
    auction = Auction(
        options=options,
        loads=limits.loads,
        thrifts=limits.loads / pulls,
        capacities=np.append(capacities * (1.0 + ROUNDING / 2), math.inf),
        least=np.append(limits.least[centers] * (1.0 - ROUNDING / 2), 0.0),
        prices=prices,
        held=np.append(limits.loads[centers], 0.0),
        choices=np.zeros(m, np.int64),
    )
    auction.choices[centers] = -1
    n_bids = count_bids(m, len(centers))
    Bidding(auction).run(AUCTION_STEP * unit, n_bids, stop)
    stop.check()
    return auction.choices


def count_bids(n_nodes: int, n_clusters: int) -> int:
    """Return when an auction gives up, since unequal loads can make it circle."""
    return 60 * n_nodes + 2000 * n_clusters
