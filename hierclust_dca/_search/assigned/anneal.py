"""Simulated annealing on a network, of whole nodes or of flows."""

import math
from typing import NamedTuple

import numpy as np

from ..._runtime.stop import Stop
from ..._runtime.workers import draw_seeds
from .network import Choice, Network
from .slack import root_duals, with_slack_nodes, without_slack_nodes
from .territories import ConnectedWalk
from .walk import Walk


class Annealing(NamedTuple):
    """How an annealing goes. Work is about the links looked at."""

    work: float
    temperature: float
    goal: float = -math.inf  # a cost that is enough
    first_work: float = math.inf  # for the flow of the start
    penalty_weight: float = 0.0  # the first for a unit of load, beside a site's dual
    kicks: bool = True  # else only single nodes move


def anneal(
    network: Network,
    start: Choice,
    annealing: Annealing,
    rng: np.random.Generator,
    stop: Stop,
    is_split: bool = False,
    count: int = 1,
) -> list[Choice]:
    """Return up to a count of the best trees, in order.

    There is none only if the flow of the start was cut short.
    """
    has_slack_nodes = is_split and network.totals is not None
    walked = with_slack_nodes(network, start) if has_slack_nodes else (network, start)
    kind = ConnectedWalk if network.borders else Walk
    walk = kind(*walked, annealing, draw_seeds(rng, 1)[0], stop, count)
    if network.totals and not is_split:
        walk.set_total_weights(root_duals(network, start) + annealing.penalty_weight)
    found = [Choice(*fields) for fields in walk.run(is_split)]
    stop.check()
    if has_slack_nodes:
        found = [without_slack_nodes(network, flow) for flow in found]
    if is_split:
        found = [_judged(network, flow, walk.most_dual) for flow in found]
    return sorted(found, key=lambda choice: choice.rank)


def _judged(network: Network, flow: Choice, most_dual: float) -> Choice:
    """Mark a flow that pays a penalty. Its capacity duals say nothing."""
    is_out = np.abs(flow.duals[flow.is_open(network)]).max() >= most_dual
    if is_out or flow.cost >= network.served_cost or network.lacks_service(flow.labels):
        return flow._replace(violation=1.0, duals=0 * flow.duals)
    return flow
