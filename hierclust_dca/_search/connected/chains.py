"""The simulated annealings of one round of the search for territories."""

import math
from typing import NamedTuple

import numpy as np

from ..._model.contiguity import Contiguity
from ..._model.groups import median
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints
from ..assigned.anneal import Annealing, anneal
from ..assigned.network import Borders, Choice, Network
from ..assigned.tuning import TUNING as LOAD_TUNING
from .tuning import TUNING


class Chain(NamedTuple):
    """Two annealings in a row: one of kicks, which move centers, and one of nodes."""

    kick_share: float  # of the work
    temperature: float  # at which the moves of single nodes start, in nodes' spreads

    def run(
        self,
        network: Network,
        start: Choice,
        kicks: Annealing,
        is_cool: bool,
        stop: Stop,
        rng: np.random.Generator,
    ) -> Choice:
        """Return the best tree found. `kicks` has the total work, and the goal."""
        factor = (
            TUNING.cool_factor if is_cool else TUNING.hottest_factor ** rng.random()
        )
        moves = kicks._replace(
            work=(1 - self.kick_share) * kicks.work,
            temperature=self.temperature * factor,
            kicks=False,
        )
        kicks = kicks._replace(work=self.kick_share * kicks.work)
        kicks_first = kicks.work > moves.work and kicks.goal == -math.inf
        for annealing in (kicks, moves) if kicks_first else (moves, kicks):
            (start,) = anneal(network, start, annealing, rng, stop)
        return start


def with_borders(
    network: Network, contiguity: Contiguity, cells: Ints, spreads: Floats
) -> Network:
    """Add the graph to a network, with the typical cost of a move at each node.

    `cells` has each node's nearest center. A move across a border costs about the
    cell's mean spread, divided by the square root of its size.
    """
    sizes = np.bincount(cells, contiguity.is_member).clip(1)
    of_cells = (np.bincount(cells, spreads) / sizes**1.5).clip(1e-12 * spreads.sum())
    return network._replace(borders=Borders(*contiguity, of_cells[cells]))


def kick_annealing(network: Network, cluster_spread: float, work: float) -> Annealing:
    """Return an annealing that first charges a typical move's cost for a mean load."""
    assert network.borders
    _, is_member, spreads = network.borders
    mean_load = network.capacities.loads.sum() / is_member.sum() or 1.0
    weight = median(spreads[is_member]) / mean_load
    return Annealing(
        work, LOAD_TUNING.kick_temperature * cluster_spread, penalty_weight=weight
    )
