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
from ..._relax.around import MeasuredTree
from ..._typing import Floats
from ..improve import Proposal, Stopping, improve
from .assign import assign
from .assignment import cluster_size
from .balance import Balance
from .rounds import AssignedRounds
from .trials import SMALLEST_PRICED_CLUSTER

_ROUGH_FOLLOWING = Stopping(20, 1, 1e-3)  # by auctions: some five rounds
_FINE_FOLLOWING = Stopping(10, 1, 3e-4)  # by flows, which take several times as long
_AUCTION_ERROR = 0.01  # of the cost: a tree that misses by less gets those too
_RELOCATIONS_PER_ROUND = 8  # a round by flows then tries the small swaps
_LEAST_CLOSING_ODDS = 0.1  # even a center that the relaxation opens fully may be wrong


def may_relocate(rounds: AssignedRounds, flow: Solution, effort: Effort) -> bool:
    """Where sites differ, the rounds choose among them by flows in any case."""
    if flow.violation or rounds.sites_differ or limits_of(rounds.problem).parts:
        return False
    is_priced = cluster_size(flow) >= SMALLEST_PRICED_CLUSTER
    return is_priced and _stopping(flow, effort, 1.0).most > 0


def relocated(rounds: AssignedRounds, start: MeasuredTree, effort: Effort) -> Solution:
    """Return the cheapest flow that some relocations lead to."""
    problem, rng, workers = rounds.assigner.problem, rounds.rng, rounds.workers

    def auction(tree: Solution, duals: Floats) -> Solution:
        tree = assign(problem, tree, duals, workers)
        return replace(tree, violation=tree.n_missing)  # the rest is its rounding

    def flow(tree: Solution, duals: Floats) -> Solution:
        return rounds.assigner.flow(tree, duals).tree

    def followed(tree: Solution, duals: Floats, rival: Solution) -> MeasuredTree:
        tree = auction(tree, duals)
        tree = Balance(problem, auction, workers).run(tree, _ROUGH_FOLLOWING)
        if rounds.stop.is_time_up():  # a flow that is cut short has no cost
            return start
        found = rounds.assigner.flow(tree, tree.assigned.duals)
        if found.tree.violation or found.tree.cost > rival.cost * (1 + _AUCTION_ERROR):
            return found
        finely = Balance(problem, flow, workers)
        return rounds.start(finely.run(found.tree, _FINE_FOLLOWING))

    first = followed(start.tree, start.tree.assigned.duals, start.tree)
    best = first if first.tree < start.tree else start
    if rounds.stop.is_time_up():
        return best.tree
    relaxed, openings = (rounds.relax(effort, best), np.zeros(len(problem.points)))
    openings[relaxed.sites] = relaxed.iterate.openings

    def propose(seen: MeasuredTree) -> Proposal[MeasuredTree]:
        """Close a center and open a site, both as far as the relaxation does."""
        tree, to_open = seen.tree, openings * problem.free_sites(seen.tree)
        centers, duals = tree.centers.copy(), tree.assigned.duals.copy()
        to_close = 1.0 + _LEAST_CLOSING_ODDS - openings[centers]
        to_close *= problem.is_site[centers]
        if to_close.any() and to_open.any():
            slot = rng.choice(len(to_close), p=to_close / to_close.sum())
            centers[slot] = rng.choice(len(to_open), p=to_open / to_open.sum())
            duals[slot] = tree.assigned.paid_duals[centers[slot]]
            seen = followed(Solution(centers, tree.roots), duals, tree)
        return Proposal(seen, relaxed.bound, relaxed.cost_scale)

    gap = (best.tree.cost - relaxed.bound) / relaxed.cost_scale
    stopping = _stopping(best.tree, effort, gap)
    best = improve(propose, best, stopping, rounds.stop)
    swaps = Stopping(stopping.most // _RELOCATIONS_PER_ROUND, 1, 1e-4)
    if not swaps.most or limits_of(problem).are_equal:  # then all rounds are by flows
        return best.tree
    step = partial(rounds.with_split_nodes().propose, effort)
    return improve(step, best, swaps, rounds.stop).tree


def _stopping(flow: Solution, effort: Effort, gap: float) -> Stopping:
    """The wider the gap, the likelier a center is in the wrong clump.

    Each relocation looks at all links, so among many centers too few would get a turn.
    """
    m, k = len(flow.assigned.labels), len(flow.centers)
    affordable = 3e6 / (m * (k + 40))
    most = min(400 * gap, 32, affordable) * effort.level * (affordable >= k / 8)
    return Stopping(max(round(most), 0), math.ceil(16 * effort.level), 1e-3)
