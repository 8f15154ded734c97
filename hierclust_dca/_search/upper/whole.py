"""Under total capacities: turning flows, which split nodes, into a forest."""

import math
from functools import partial

import numpy as np

from ..._effort import Effort
from ..._model.problem import Problem
from ..._model.sample import Sample
from ..._model.solution import Solution
from ..._runtime.workers import Workers
from ..assigned.assignment import cluster_size, judged
from ..assigned.balance import balanced
from ..assigned.tuning import TUNING as LOAD_TUNING
from ..improve import Proposal, Stopping, improve, repair
from ..round import N_CHAINS
from .choose import with_recentered_roots
from .networks import Annealer
from .search import BestTree, map_seeded
from .tuning import TUNING


def with_whole_nodes(
    problem: Problem,
    sample: Sample,
    flows: list[Solution],
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """Return the best forest found on all nodes, starting from a sample's flows."""
    annealer, stop = Annealer(sample.problem, rng, workers), workers.stop
    work = TUNING.whole_work * min(effort.level, 1) ** 0.5
    starts = (flows * TUNING.n_first_annealings)[: TUNING.n_first_annealings]
    if sample.is_whole:
        starts = [judged(sample.problem, flow) for flow in starts]
        job = partial(annealer.whole, work)
        tree = min(starts + map_seeded(job, starts, rng, workers))
    else:
        job = partial(annealer.flow, work / 2)
        flow = min(map_seeded(job, starts[:N_CHAINS], rng, workers))
        tree = flow.renumbered(sample.nodes)
        tree = balanced(problem, tree, flow.assigned.duals, effort, workers)
        if (moved := with_recentered_roots(problem, tree, rng, workers)) is not tree:
            duals = moved.assigned.duals
            tree = min(moved, balanced(problem, moved, duals, effort, workers))
        annealer = Annealer(problem, rng, workers)

    def anneal(work: float, seen: BestTree) -> Proposal[BestTree]:
        job = partial(annealer.whole, work)
        tree = min(map_seeded(job, [seen.tree] * N_CHAINS, rng, workers))
        tree = with_recentered_roots(annealer.problem, tree, rng, workers)
        return Proposal(BestTree(tree), cost_scale=tree.cost or 1.0)

    def pack(seen: BestTree) -> Proposal[BestTree]:
        return Proposal(BestTree(annealer.packed(seen.tree)))

    is_large = cluster_size(tree) > LOAD_TUNING.max_searched_cluster
    mend = pack if is_large else partial(anneal, TUNING.optimising_work)
    repairs = Stopping(TUNING.n_whole_repairs, TUNING.repair_patience)
    best = repair(mend, mend, BestTree(tree), repairs, stop)
    if not is_large:  # a tight packing needs longer annealings
        best = repair(partial(anneal, TUNING.whole_work), mend, best, repairs, stop)
    if best.tree.violation or is_large:
        return best.tree
    most = math.ceil(TUNING.n_whole_steps * effort.level)
    stopping = Stopping(most, math.ceil(effort.level), TUNING.whole_gain)
    return improve(partial(anneal, work / 2), best, stopping, stop).tree
