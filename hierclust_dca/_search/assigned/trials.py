"""A trial: a few annealings in a row, on a network or on one of its regions."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.stop import Stop
from ..round import HOTTEST
from .anneal import Annealing, anneal
from .network import Choice, Network
from .tuning import TUNING


class Trial(NamedTuple):
    """The settings of a trial. Work and costs are for one cluster."""

    work: float
    cost_scale: float  # what a choice of sites can change
    spread: float  # what an assignment can change
    is_split: bool  # whether a flow counts as a tree: with equal loads, or on a sample
    n_choices: int  # how many choices of sites the flows propose for packing
    n_repairs: int  # rounds in a row that began with an infeasible tree
    goal: float  # the trial ends once the cost is this low
    stop: Stop

    def run(self, network: Network, start: Choice, rng: np.random.Generator) -> Choice:
        """Return the best tree found, which is no worse than the start."""
        k = int(np.count_nonzero(start.is_open(network)))
        m = int(np.count_nonzero(network.penalties)) or 1
        run = partial(anneal, network, rng=rng, stop=self.stop)
        work = k * self.work
        temperature = _site_temperature(m / k if self.is_split else math.inf)
        temperature *= self.cost_scale
        temperature *= (HOTTEST if self.n_choices else 1) ** rng.random()
        first_work = max(TUNING.start_flow_factor * work, TUNING.min_start_flow_work)
        flows = Annealing(work, temperature, self.goal, first_work)
        if self.is_split:
            return (run(start, flows, is_split=True) or [start])[0]

        total_load = network.capacities.loads.sum() or 1.0
        weight = TUNING.penalty_weight * k * self.spread / total_load
        if network.penalties[start.labels == len(start.duals)].any():
            weight += TUNING.scarcity_penalty * start.duals.max(initial=0.0)
        n_failures = max(self.n_repairs - 1, 0)
        weight *= TUNING.repair_penalty_range ** (rng.random() * n_failures)
        temperature = TUNING.kick_temperature * self.spread
        temperature *= TUNING.kick_temperature_range ** rng.random()
        whole = Annealing(work, temperature, self.goal, penalty_weight=weight)
        (start,) = run(start, whole._replace(work=0))
        # Flows say little about very small clusters, so some trials use only kicks.
        if self.n_choices and rng.random() < m / k / TUNING.always_raced_cluster:
            start = self._best_packed(network, start, flows, whole, rng)
            kick_share = 1 - TUNING.choosing_share - TUNING.packing_share
            whole = whole._replace(work=kick_share * work)
        elif m / k >= TUNING.min_settled_cluster:  # the centers are good already
            temperature = TUNING.border_temperature * self.spread * k / m
            temperature /= TUNING.border_temperature_range ** rng.random()
            share = TUNING.border_work_share
            borders = whole._replace(work=share * work, temperature=temperature)
            (start,) = run(start, borders._replace(goal=-math.inf, kicks=False))
            whole = whole._replace(work=(1 - share) * work)
        return run(start, whole)[0]

    def _best_packed(
        self,
        network: Network,
        start: Choice,
        flows: Annealing,
        whole: Annealing,
        rng: np.random.Generator,
    ) -> Choice:
        """Pack the cheapest flows in ever longer annealings, and return the best.

        A flow's cost is a bound, which rates sites without the noise of a packing.
        """
        run = partial(anneal, network, rng=rng, stop=self.stop)
        count = math.ceil(self.n_choices / TUNING.site_choice_range ** rng.random())
        flows = flows._replace(work=TUNING.choosing_share * flows.work)
        pool = run(start, flows, is_split=True, count=count)
        pool = [flow for flow in pool if start.violation or flow.cost < start.cost]
        k, m = start.is_open(network).sum(), np.count_nonzero(network.penalties) or 1
        temperature = TUNING.packing_temperature * self.spread * k / m
        whole = whole._replace(temperature=temperature, kicks=False)
        lap_work = TUNING.packing_share * whole.work / TUNING.n_packing_laps
        for _ in range(TUNING.n_packing_laps if pool else 0):
            short = whole._replace(work=lap_work / len(pool))
            pool = [run(flow, short)[0] for flow in pool]
            pool.sort(key=lambda flow: flow.rank)
            del pool[math.ceil(len(pool) * TUNING.lap_survivors) :]
        return min([start, *pool], key=lambda flow: flow.rank)


def _site_temperature(cluster_size: float) -> float:
    """Return a share of a cluster's cost scale: more if small, as moves are large."""
    lowest, highest = TUNING.site_temperature_range
    return min(max(TUNING.site_temperature / cluster_size**2, lowest), highest)
