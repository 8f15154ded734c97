"""Simulated annealing on a network, with whole nodes or with split ones (a flow)."""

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
    """The settings of one annealing."""

    work: float  # about the number of links looked at
    temperature: float
    goal: float = -math.inf  # the annealing ends once the cost is this low
    first_work: float = math.inf  # the limit for computing the start's flow
    penalty_weight: float = 0.0  # initial, per unit of excess load, on top of the dual
    kicks: bool = True  # if False, only single nodes move


def anneal(
    network: Network,
    start: Choice,
    annealing: Annealing,
    rng: np.random.Generator,
    stop: Stop,
    is_split: bool = False,
    count: int = 1,
) -> list[Choice]:
    """Return up to `count` of the best choices found, the best first.

    The list is empty only if the start's flow ran out of work or time.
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
        found = [_mark_infeasible(network, flow, walk.most_dual) for flow in found]
    return sorted(found, key=lambda choice: choice.rank)


def _mark_infeasible(network: Network, flow: Choice, most_dual: float) -> Choice:
    """Give a flow that pays a penalty a violation, and clear its meaningless duals."""
    breaks_limit = np.abs(flow.duals[flow.is_open(network)]).max() >= most_dual
    pays_penalty = breaks_limit or flow.cost >= network.served_cost
    if pays_penalty or network.lacks_service(flow.labels):
        return flow._replace(violation=1.0, duals=0 * flow.duals)
    return flow
