"""The search of a network or of one of its regions, by a few annealings."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.stop import Stop
from ..round import HOTTEST
from .anneal import Annealing, anneal
from .network import Choice, Network

_SCARCE_PENALTY = 3  # capacity duals: nodes that are left out press into all sites
SMALLEST_PRICED_CLUSTER = 16  # smaller ones are packings, of which duals say little
KICK_TEMPERATURE = 0.08  # of a cluster's spread: what a kick that nearly pays loses
PACKING_TEMPERATURE = 1.5  # of a node's spread: tight sites must melt to be packed anew
BORDER_TEMPERATURE = 0.6  # of a node's spread, where borders need only settle
N_LAPS = 3  # in which those are packed; a quarter goes on from each
CHOOSING_SHARE, PACKING_SHARE = 0.35, 0.4  # of a trial's work; kicks get the rest


class Trial(NamedTuple):
    """How to search. Work and costs are those of one cluster."""

    work: float
    cost_scale: float  # what a choice of sites can change
    spread: float  # and what an assignment can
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
        temperature = site_temperature(m / k if self.is_split else math.inf)
        temperature *= self.cost_scale
        temperature *= (HOTTEST if self.n_choices else 1) ** rng.random()
        flows = Annealing(work, temperature, self.goal, first_work=max(10 * work, 1e7))
        if self.is_split:
            return (run(start, flows, is_split=True) or [start])[0]

        penalty_weight = 0.5 * k * self.spread / (network.capacities.loads.sum() or 1.0)
        if network.penalties[start.labels == len(start.duals)].any():
            penalty_weight += _SCARCE_PENALTY * start.duals.max(initial=0.0)
        penalty_weight *= 8 ** (rng.random() * max(self.n_repairs - 1, 0))
        temperature = KICK_TEMPERATURE * self.spread * 4 ** rng.random()
        whole = Annealing(work, temperature, self.goal, penalty_weight=penalty_weight)
        (start,) = run(start, whole._replace(work=0))
        # Among very small clusters a flow says little, so kicks get some trials whole.
        if self.n_choices and rng.random() < m / k / 6:
            start = self._best_packed(network, start, flows, whole, rng)
            whole = whole._replace(work=(1 - CHOOSING_SHARE - PACKING_SHARE) * work)
        elif m / k >= SMALLEST_PRICED_CLUSTER:  # its centers are good already
            temperature = BORDER_TEMPERATURE * self.spread * k / m / 8 ** rng.random()
            whole = whole._replace(work=work / 2)
            borders = whole._replace(temperature=temperature, kicks=False)
            (start,) = run(start, borders._replace(goal=-math.inf))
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
        pool = [flow for flow in pool if start.violation or flow.cost < start.cost]
        k, m = start.is_open(network).sum(), np.count_nonzero(network.penalties) or 1
        temperature = PACKING_TEMPERATURE * self.spread * k / m
        whole = whole._replace(temperature=temperature, kicks=False)
        for _ in range(N_LAPS if pool else 0):
            short = whole._replace(work=PACKING_SHARE * whole.work / N_LAPS / len(pool))
            pool = [run(flow, short)[0] for flow in pool]
            pool.sort(key=lambda flow: flow.rank)
            del pool[math.ceil(len(pool) / 4) :]
        return min([start, *pool], key=lambda flow: flow.rank)


def site_temperature(cluster_size: float) -> float:
    """Return a share of a cluster's cost scale. A small one's moves are large."""
    return min(max(10 / cluster_size**2, 0.02), 0.5)
