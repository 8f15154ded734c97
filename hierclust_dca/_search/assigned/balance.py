"""Polishing under limits: alternate assigning the nodes and moving the centers.

This is the DCA's alternation, with the capacity duals added to the objective.
It suits large clusters, in which no single node matters.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._effort import Effort
from ..._model.groups import by_group
from ..._model.problem import Problem, limits_of
from ..._model.solution import Solution
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..improve import Proposal
from ..nearest.descent import N_STEPS
from ..polish import Clusters, Polish, best_site, polishing
from .assign import assign
from .tuning import TUNING

Reassign = Callable[[Solution, Floats], Solution]  # from a guess at the capacity duals


class Balance(Polish):
    """A polish in which roots stay, and centers move only to sites with enough room."""

    def __init__(self, problem: Problem, reassign: Reassign, workers: Workers) -> None:
        super().__init__(problem, workers)
        self._reassign, self._limits = reassign, limits_of(problem)
        self._may_serve = problem.may_serve
        self._last: Clusters | None = None
        self._trunks: dict[int, Floats] = {}

    def measure(self, tree: Solution) -> Clusters:
        """Reassign the nodes, except in the first tree, which has its assignment."""
        if self._last:
            tree = self._reassign(tree, self._last.tree.assigned.duals)
        k = len(tree.centers)
        root_labels = self._problem.objective.assign_roots(tree)[0]
        chunks = [by_group(tree.assigned.labels % (k + 1), k)]
        self._last = Clusters(tree, chunks, root_labels)
        return self._last

    def propose(self, seen: Clusters) -> Proposal[Clusters]:
        """Go on from the last tree, even if it was no improvement."""
        return super().propose(self._last or seen)

    def _best_site(
        self, tree: Solution, here: int, nodes: Ints, weights: Floats, is_option: Mask
    ) -> int:
        problem, members = self._problem, nodes[:-1]
        is_option &= self._may_serve[nodes]
        for loads, capacities, least, *_ in self._limits.each:
            held = loads[members].sum()
            is_option &= capacities[nodes] >= min(held, capacities[here])
            is_option &= least[nodes] <= max(held, least[here])
        if problem.source.has_medians and not problem.may_lack_links:
            return best_site(problem, here, nodes, weights, is_option)
        if self._workers.stop.is_time_up():  # in a graph, a move takes many searches
            return here
        # Sites at all distances from the center are tried, but mostly near it.
        sites = nodes[is_option][np.argsort(tree.assigned.lengths[nodes[is_option]])]
        ranks = np.geomspace(1, max(len(sites) / 2, N_STEPS), N_STEPS).astype(np.int64)
        options = np.append(here, sites[np.unique(ranks[ranks <= len(sites)]) - 1])
        links = problem.source.lengths(problem.points[members], problem.points[options])
        objective, trunks = problem.objective, self._trunks_to(int(nodes[-1]))[options]
        costs, onward = objective.site_prices(options, trunks)
        links = objective.routed(links, onward[:, np.newaxis])
        costs += objective.served_costs(links, members).sum(axis=1)
        return int(options[costs.argmin()])

    def _trunks_to(self, root: int) -> Floats:
        """Return all trunk lengths to a root, cached since a graph needs a search."""
        if root not in self._trunks:
            trunk_lengths = self._problem.objective.trunk_lengths
            self._trunks[root] = trunk_lengths(slice(None), np.array([root]))[0]
        return self._trunks[root]

    def _drawn_in(self, seen: Clusters, spares: Ints) -> Solution:
        """Leave spare centers in place: a site by the root may not hold their load."""
        return seen.tree


def balanced(
    problem: Problem,
    tree: Solution,
    duals: Floats | None,
    effort: Effort,
    workers: Workers,
) -> Solution:
    """Alternate auctions and moves of the centers, as often as the size allows."""
    m, n, k = problem.size
    work: float = m * (k + TUNING.auction_work_per_node)
    work *= problem.source.link_work if problem.source.is_wide else max(1, n / 8)
    if not (problem.source.is_wide or problem.source.is_compiled):
        work *= TUNING.uncompiled_link_work
    affordable = min(TUNING.max_balance_iterations, TUNING.balance_work / work)
    most = 1 + math.ceil(affordable * max(effort.level**0.5, TUNING.min_balance_share))
    stopping = polishing(effort)._replace(most=most, patience=TUNING.balance_patience)
    auction = partial(assign, problem, workers=workers)
    start = auction(tree, np.zeros(len(tree.centers)) if duals is None else duals)
    return Balance(problem, auction, workers).run(start, stopping)
