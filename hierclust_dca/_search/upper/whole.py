"""From the best flows under total capacities, to a forest of whole nodes."""

import math
from functools import partial

import numpy as np

from ..._effort import Effort
from ..._model.problem import Problem
from ..._model.sample import Sample
from ..._model.solution import Solution
from ..._runtime.workers import Workers
from ..._typing import Floats
from ..assigned.assignment import cluster_size, judged
from ..assigned.balance import balanced
from ..assigned.rounds import LARGEST_SEARCHED_CLUSTER
from ..improve import Proposal, Stopping, improve, repair
from ..round import N_CHAINS
from .assigned import FOLLOW
from .choose import with_recentered_roots
from .networks import Annealer
from .search import BestTree, each_seeded

_WORK = 1e5  # of an annealing, for each node
_N_FIRST = 4  # annealings, which the flows share
_REPAIRS = Stopping(8, 4)


def with_whole_nodes(
    problem: Problem,
    sample: Sample,
    flows: list[Solution],
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """Return the best forest on all nodes that some flows of a sample lead to."""
    annealer, stop = Annealer(sample.problem, rng, workers), workers.stop
    work, starts = _WORK * min(effort.level, 1) ** 0.5, (flows * _N_FIRST)[:_N_FIRST]
    if sample.is_whole:
        starts = [judged(sample.problem, flow) for flow in starts]
        tree = min(
            starts + each_seeded(partial(annealer.whole, work), starts, rng, workers)
        )
    else:
        job = partial(annealer.flow, work / 2)
        flow = min(each_seeded(job, starts[:N_CHAINS], rng, workers))
        tree = _balanced(
            problem,
            flow.renumbered(sample.nodes),
            flow.assigned.duals,
            effort,
            rng,
            workers,
        )
        annealer = Annealer(problem, rng, workers)

    def anneal(work: float, seen: BestTree) -> Proposal[BestTree]:
        job = partial(annealer.whole, work)
        tree = min(each_seeded(job, [seen.tree] * N_CHAINS, rng, workers))
        tree = with_recentered_roots(annealer.problem, tree, rng, workers)
        return Proposal(BestTree(tree), cost_scale=tree.cost or 1.0)

    def pack(seen: BestTree) -> Proposal[BestTree]:
        return Proposal(BestTree(annealer.packed(seen.tree)))

    is_large = cluster_size(tree) > LARGEST_SEARCHED_CLUSTER
    mend = pack if is_large else partial(anneal, FOLLOW)
    best = repair(mend, mend, BestTree(tree), _REPAIRS, stop)
    if not is_large:  # a tight packing takes longer annealings
        best = repair(partial(anneal, _WORK), mend, best, _REPAIRS, stop)
    if best.tree.violation or is_large:
        return best.tree
    stopping = Stopping(math.ceil(4 * effort.level), math.ceil(effort.level), 5e-4)
    return improve(partial(anneal, work / 2), best, stopping, stop).tree


def _balanced(
    problem: Problem,
    tree: Solution,
    duals: Floats,
    effort: Effort,
    rng: np.random.Generator,
    workers: Workers,
) -> Solution:
    """Balance the lower level, and again if the roots have then moved."""
    tree = balanced(problem, tree, duals, effort, workers)
    if (moved := with_recentered_roots(problem, tree, rng, workers)) is tree:
        return tree
    return min(moved, balanced(problem, moved, moved.assigned.duals, effort, workers))
