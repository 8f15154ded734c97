"""The annealings of a round among territories."""

import math
from typing import NamedTuple

import numpy as np

from ..._model.contiguity import Contiguity
from ..._model.groups import median
from ..._runtime.stop import Stop
from ..._typing import Floats, Ints
from ..assigned.anneal import Annealing, anneal
from ..assigned.network import Borders, Choice, Network
from ..assigned.trials import KICK_TEMPERATURE

_COOL, _HOTTEST = 0.5, 4.0  # times a chain's temperature; the hot ones draw theirs


class Chain(NamedTuple):
    """An annealing of kicks and one of single moves. The longer comes first."""

    kick_share: float  # of the work
    temperature: float  # the first of the single moves, in spreads

    def run(
        self,
        network: Network,
        start: Choice,
        kicks: Annealing,
        is_cool: bool,
        stop: Stop,
        rng: np.random.Generator,
    ) -> Choice:
        """Return the best tree found, with the work and the goal of the `kicks`."""
        temperature = self.temperature * (
            _COOL if is_cool else _HOTTEST ** rng.random()
        )
        moves = kicks._replace(
            work=(1 - self.kick_share) * kicks.work,
            temperature=temperature,
            kicks=False,
        )
        kicks = kicks._replace(work=self.kick_share * kicks.work)
        is_far = kicks.work > moves.work and kicks.goal == -math.inf
        for annealing in (kicks, moves) if is_far else (moves, kicks):
            (start,) = anneal(network, start, annealing, rng, stop)
        return start


# Kicks find where the centers belong, if loads leave room. Tight loads must melt.
CHAINS = Chain(0.6, 1.0), Chain(0.1, 4.0)


def with_borders(
    network: Network, contiguity: Contiguity, cells: Ints, spreads: Floats
) -> Network:
    """Return a network that knows the graph, given each node's cell and its spread.

    A step at a border is shorter than a cluster is wide, by the root of its size.
    """
    sizes = np.bincount(cells, contiguity.is_member).clip(1)
    of_cells = (np.bincount(cells, spreads) / sizes**1.5).clip(1e-12 * spreads.sum())
    return network._replace(borders=Borders(*contiguity, of_cells[cells]))


def kicks_on(network: Network, cluster_spread: float, work: float) -> Annealing:
    """Return an annealing whose first penalty for a mean load is about a spread."""
    assert network.borders
    _, is_member, spreads = network.borders
    mean_load = network.capacities.loads.sum() / is_member.sum() or 1.0
    weight = median(spreads[is_member]) / mean_load
    return Annealing(work, KICK_TEMPERATURE * cluster_spread, penalty_weight=weight)
