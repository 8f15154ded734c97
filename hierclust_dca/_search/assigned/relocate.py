"""Move a center far away, and let all the others follow under new capacity duals.

On clumped data, tight limits couple the clusters: a center that leaves a town shifts
every border around it. No local mending sees that gain, so a kick would be refused.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..._effort import Effort
from ..._model.problem import limits_of
from ..._model.solution import Solution
from ..._typing import Floats
from ..improve import Proposal, Stopping, improve
from ..polish import Clusters
from .assign import assign
from .assignment import cluster_size
from .balance import Balance
from .rounds import LARGEST_SEARCHED_CLUSTER, AssignedRounds
from .trials import SMALLEST_PRICED_CLUSTER

_ROUGH_FOLLOWING = Stopping(20, 1, 1e-3)  # by auctions: some five rounds
_FINE_FOLLOWING = Stopping(10, 1, 3e-4)  # by flows, which take several times as long
_AUCTION_ERROR = 0.01  # of the cost: a tree that misses by less gets those too
_RELOCATIONS_PER_ROUND = 8  # a round by flows then tries the small swaps
_LEAST_CLOSING_ODDS = 0.1  # even a center that the relaxation opens fully may be wrong


def may_relocate(rounds: AssignedRounds, flow: Solution, effort: Effort) -> bool:
    """Where sites differ, the rounds choose among them by flows in any case."""
    return (
        SMALLEST_PRICED_CLUSTER <= cluster_size(flow) <= LARGEST_SEARCHED_CLUSTER
        and _stopping(flow, effort, 1.0).most > 0
        and not (
            flow.violation or rounds.sites_differ or limits_of(rounds.problem).parts
        )
    )


def relocated(rounds: AssignedRounds, start: Solution, effort: Effort) -> Solution:
    """Return the cheapest flow that some relocations lead to."""
    problem, rng, workers = rounds.assigner.problem, rounds.rng, rounds.workers

    def auction(tree: Solution, duals: Floats) -> Solution:
        tree = assign(problem, tree, duals, workers)
        return replace(tree, violation=tree.n_missing)  # the rest is its rounding

    def flow(tree: Solution, duals: Floats) -> Solution:
        return rounds.assigner.flow(tree, duals).tree

    def followed(tree: Solution, duals: Floats, rival: Solution) -> Clusters:
        tree = Balance(problem, auction, workers).run(
            auction(tree, duals), _ROUGH_FOLLOWING
        )
        if rounds.stop.is_time_up():  # a flow that is cut short has no cost
            return Clusters(rival, [])
        tree = flow(tree, tree.assigned.duals)
        if not (tree.violation or tree.cost > rival.cost * (1 + _AUCTION_ERROR)):
            tree = Balance(problem, flow, workers).run(tree, _FINE_FOLLOWING)
        return Clusters(tree, [])

    best = min(start, followed(start, start.assigned.duals, start).tree)
    if rounds.stop.is_time_up():
        return best
    relaxed, openings = (
        rounds.relax(effort, rounds.start(best)),
        np.zeros(len(problem.points)),
    )
    openings[relaxed.sites] = relaxed.iterate.openings

    def propose(seen: Clusters) -> Proposal[Clusters]:
        """Close a center and open a site, both as far as the relaxation does."""
        tree, to_open = seen.tree, openings * problem.is_site
        centers, duals = tree.centers.copy(), tree.assigned.duals.copy()
        to_close = (1.0 + _LEAST_CLOSING_ODDS - openings[centers]) * problem.is_site[
            centers
        ]
        to_open[tree.slots] = 0.0
        if to_close.any() and to_open.any():
            slot = rng.choice(len(to_close), p=to_close / to_close.sum())
            centers[slot] = rng.choice(len(to_open), p=to_open / to_open.sum())
            duals[slot] = tree.assigned.paid_duals[centers[slot]]
            seen = followed(Solution(centers, tree.roots), duals, tree)
        return Proposal(seen, relaxed.bound, relaxed.cost_scale)

    stopping = _stopping(best, effort, (best.cost - relaxed.bound) / relaxed.cost_scale)
    best = improve(propose, Clusters(best, []), stopping, rounds.stop).tree
    swaps = Stopping(stopping.most // _RELOCATIONS_PER_ROUND, 1, 1e-4)
    if not swaps.most or limits_of(problem).are_equal:  # then all rounds are by flows
        return best
    step = partial(rounds.with_split_nodes().propose, effort)
    return improve(step, rounds.start(best), swaps, rounds.stop).tree


def _stopping(flow: Solution, effort: Effort, gap: float) -> Stopping:
    """The wider the gap, the likelier a center is in the wrong clump.

    Each relocation looks at all links, so among many centers too few would get a turn.
    """
    m, k = len(flow.assigned.labels), len(flow.centers)
    affordable = 3e6 / (m * (k + 40))
    most = min(400 * gap, 32, affordable) * effort.level * (affordable >= k / 8)
    return Stopping(max(round(most), 0), math.ceil(16 * effort.level), 1e-3)
