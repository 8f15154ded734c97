"""Move a center far away, and let all the others follow under new capacity duals.

On clumped data, tight limits couple the clusters: a center that leaves a clump shifts
every border around it. No local repair sees that gain, so a kick would be rejected.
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
from .tuning import TUNING


def may_relocate(rounds: AssignedRounds, flow: Solution, effort: Effort) -> bool:
    """Tell whether relocations are worth trying."""
    # Where sites differ, the rounds choose among them by flows in any case.
    if flow.violation or rounds.sites_differ or limits_of(rounds.problem).parts:
        return False
    is_priced = cluster_size(flow) >= TUNING.min_priced_cluster
    return is_priced and _stopping(flow, effort, 1.0).most > 0


def relocated(rounds: AssignedRounds, start: MeasuredTree, effort: Effort) -> Solution:
    """Return the cheapest flow that some relocations lead to."""
    problem, rng, workers = rounds.assigner.problem, rounds.rng, rounds.workers

    def auction(tree: Solution, duals: Floats) -> Solution:
        tree = assign(problem, tree, duals, workers)
        return replace(tree, violation=tree.n_missing)  # overloads are only rounding

    def flow(tree: Solution, duals: Floats) -> Solution:
        return rounds.assigner.flow(tree, duals).tree

    def recentered(tree: Solution, duals: Floats, rival: Solution) -> MeasuredTree:
        """Recenter by auctions, and then by flows if the `rival` may be beaten."""
        tree = auction(tree, duals)
        tree = Balance(problem, auction, workers).run(tree, TUNING.recenter_by_auctions)
        if rounds.stop.is_time_up():  # a flow that is cut short has no cost
            return start
        found = rounds.assigner.flow(tree, tree.assigned.duals)
        cutoff = rival.cost * (1 + TUNING.auction_error)
        if found.tree.violation or found.tree.cost > cutoff:
            return found
        by_flows = Balance(problem, flow, workers)
        return rounds.start(by_flows.run(found.tree, TUNING.recenter_by_flows))

    first = recentered(start.tree, start.tree.assigned.duals, start.tree)
    best = first if first.tree < start.tree else start
    if rounds.stop.is_time_up():
        return best.tree
    relaxed = rounds.relax(effort, best)
    openings = np.zeros(len(problem.points))
    openings[relaxed.sites] = relaxed.iterate.openings

    def propose(seen: MeasuredTree) -> Proposal[MeasuredTree]:
        """Close a center and open a site, both drawn by the relaxation's openings."""
        tree, to_open = seen.tree, openings * problem.free_sites(seen.tree)
        centers, duals = tree.centers.copy(), tree.assigned.duals.copy()
        to_close = 1.0 + TUNING.min_closing_odds - openings[centers]
        to_close *= problem.is_site[centers]
        if to_close.any() and to_open.any():
            slot = rng.choice(len(to_close), p=to_close / to_close.sum())
            centers[slot] = rng.choice(len(to_open), p=to_open / to_open.sum())
            duals[slot] = tree.assigned.paid_duals[centers[slot]]
            seen = recentered(Solution(centers, tree.roots), duals, tree)
        return Proposal(seen, relaxed.bound, relaxed.cost_scale)

    gap = (best.tree.cost - relaxed.bound) / relaxed.cost_scale
    stopping = _stopping(best.tree, effort, gap)
    best = improve(propose, best, stopping, rounds.stop)
    n_rounds = stopping.most // TUNING.relocations_per_round
    # With equal loads the later rounds use flows anyway.
    if not n_rounds or limits_of(problem).are_equal:
        return best.tree
    swaps = Stopping(n_rounds, 1, TUNING.min_swap_gain)
    step = partial(rounds.with_split_nodes().propose, effort)
    return improve(step, best, swaps, rounds.stop).tree


def _stopping(flow: Solution, effort: Effort, gap: float) -> Stopping:
    """Return when to stop. A wide gap suggests a misplaced center, and earns more.

    Each relocation looks at all links, so among many centers too few would get a turn.
    """
    m, k = len(flow.assigned.labels), len(flow.centers)
    affordable = TUNING.relocation_work / (m * (k + TUNING.auction_work_per_node))
    most = min(TUNING.relocations_per_gap * gap, TUNING.max_relocations, affordable)
    is_enough = affordable >= k / TUNING.max_centers_per_relocation
    most = most * effort.level if is_enough else 0
    patience = math.ceil(TUNING.relocation_patience * effort.level)
    return Stopping(max(round(most), 0), patience, TUNING.min_relocation_gain)
