"""The search of a network or of one of its regions, by a few annealings."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.stop import Stop
from ..round import HOTTEST
from .anneal import Annealing, anneal
from .network import Choice, Network

SMALLEST_PRICED_CLUSTER = 16  # smaller ones are packings, of which prices say little
KICK_TEMPERATURE = (
    0.08  # of a cluster's spread: about what a kick that nearly pays loses
)
PACKING_TEMPERATURE = 1.5  # of a node's spread: tight sites must melt to be packed anew
BORDER_TEMPERATURE = (
    0.6  # and less, where the borders of larger clusters need only settle
)
SCARCE_PENALTY = (
    3  # capacity duals: nodes that are left out press into all sites at once
)
N_LAPS = 3  # in which those are packed; a quarter goes on from each
CHOOSING_SHARE, PACKING_SHARE = 0.35, 0.4  # of a trial's work; kicks get the rest


class Trial(NamedTuple):
    """How to search. Work and costs are those of one cluster."""

    work: float
    cost_scale: float  # what a choice of sites can change
    spread: float  # and what an assignment can
    wall: float  # what a search may have to climb, to reach another tree
    is_split: bool  # whether a flow is a tree: equal loads, or a sample's
    n_choices: int  # of sites, that flows propose for whole nodes
    n_repairs: int  # rounds in a row that began with a broken tree
    goal: float
    stop: Stop

    def run(self, network: Network, start: Choice, rng: np.random.Generator) -> Choice:
        """Return the best tree found, which is no worse than the start."""
        k = int(np.count_nonzero(start.is_open(network)))
        run, work = partial(anneal, network, rng=rng, stop=self.stop), k * self.work
        m = int(np.count_nonzero(network.penalties)) or 1
        temperature = (
            site_temperature(m / k if self.is_split else math.inf) * self.cost_scale
        )
        temperature = self._temperature(
            temperature, HOTTEST if self.n_choices else 1, rng
        )
        flows = Annealing(work, temperature, self.goal, first_work=max(10 * work, 1e7))
        if self.is_split:
            return (run(start, flows, is_split=True) or [start])[0]

        penalty_weight = 0.5 * k * self.spread / (network.capacities.loads.sum() or 1.0)
        if network.penalties[start.labels == len(start.duals)].any():
            penalty_weight += SCARCE_PENALTY * start.duals.max(initial=0.0)
        penalty_weight *= 8 ** (rng.random() * max(self.n_repairs - 1, 0))
        whole = Annealing(
            work,
            self._temperature(KICK_TEMPERATURE * self.spread, 4, rng),
            self.goal,
            penalty_weight=penalty_weight,
        )
        (start,) = run(start, whole._replace(work=0))
        # Among very small clusters a flow says little, so kicks get some trials whole.
        if self.n_choices and rng.random() < m / k / 6:
            start = self._best_packed(network, start, flows, whole, rng)
            whole = whole._replace(work=(1 - CHOOSING_SHARE - PACKING_SHARE) * work)
        elif m / k >= SMALLEST_PRICED_CLUSTER:  # its centers are good already
            temperature = BORDER_TEMPERATURE * self.spread * k / m / 8 ** rng.random()
            whole = whole._replace(work=work / 2)
            (start,) = run(
                start,
                whole._replace(temperature=temperature, goal=-math.inf, kicks=False),
            )
        return run(start, whole)[0]

    def _best_packed(
        self,
        network: Network,
        start: Choice,
        flows: Annealing,
        whole: Annealing,
        rng: np.random.Generator,
    ) -> Choice:
        """Let the sites of the cheapest flows race in ever longer packings.

        A flow's cost is a bound, which rates sites without the luck of a packing.
        """
        run = partial(anneal, network, rng=rng, stop=self.stop)
        count = math.ceil(self.n_choices / 8 ** rng.random())
        flows = flows._replace(work=CHOOSING_SHARE * flows.work)
        pool = run(start, flows, is_split=True, count=count)
        pool = [own for own in pool if start.violation or own.cost < start.cost]
        k, m = start.is_open(network).sum(), np.count_nonzero(network.penalties) or 1
        whole = whole._replace(
            temperature=PACKING_TEMPERATURE * self.spread * k / m, kicks=False
        )
        for _ in range(N_LAPS if pool else 0):
            short = whole._replace(work=PACKING_SHARE * whole.work / N_LAPS / len(pool))
            pool = [run(own, short)[0] for own in pool]
            pool.sort(key=lambda own: own.rank)
            del pool[math.ceil(len(pool) / 4) :]
        return min([start, *pool], key=lambda own: own.rank)

    def _temperature(
        self, least: float, factor: float, rng: np.random.Generator
    ) -> float:
        """Draw a temperature up to a factor higher, or up to the wall."""
        return float(least * max(factor, self.wall / least) ** rng.random())


def site_temperature(cluster_size: float) -> float:
    """Return a share of a cluster's cost scale. Each move of a small one is a large step."""
    return min(max(10 / cluster_size**2, 0.02), 0.5)
