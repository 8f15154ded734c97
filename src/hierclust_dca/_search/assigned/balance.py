"""Polishing under limits: the DCA's alternation for the priced objective.

It suits large clusters, in which no single node matters.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._model.groups import by_group
from ..._model.problem import Problem, limits_of
from ..._model.solution import Solution
from ..._runtime.workers import Workers
from ..._typing import Floats, Ints, Mask
from ..improve import Proposal
from ..median import best_site
from ..nearest.descent import N_STEPS
from ..polish import Clusters, Polish

Reassign = Callable[[Solution, Floats], Solution]  # from a guess at the capacity duals


class Balance(Polish):
    """The roots stay, and a center moves only to a site that could hold its cluster."""

    def __init__(self, problem: Problem, reassign: Reassign, workers: Workers) -> None:
        super().__init__(problem, workers)
        self._reassign, self._limits = reassign, limits_of(problem)
        self._may_serve = problem.may_serve
        self._last: Clusters | None = None

    def measure(self, tree: Solution) -> Clusters:
        """The first tree comes with its assignment."""
        if self._last:
            tree = self._reassign(tree, self._last.tree.assigned.duals)
        k = len(tree.centers)
        self._last = Clusters(tree, [by_group(tree.assigned.labels % (k + 1), k)])
        return self._last

    def propose(self, seen: Clusters) -> Proposal[Clusters]:
        """Go on from the last tree, even if it was no gain."""
        return super().propose(self._last or seen)

    def _best_site(
        self, tree: Solution, here: int, nodes: Ints, weights: Floats, is_option: Mask
    ) -> int:
        problem, members = self._problem, nodes[: -len(tree.roots)]
        is_option &= self._may_serve[nodes]
        for loads, capacities, *_ in self._limits.each:
            needed = min(loads[members].sum(), capacities[here])
            is_option &= capacities[nodes] >= needed
        if problem.source.promises.coordinates and not problem.may_lack_links:
            return best_site(problem, here, nodes, weights, is_option)
        if self._workers.stop.is_time_up():  # in a graph, each takes many searches
            return here
        # Sites at all distances from the center are tried, but mostly near it.
        sites = nodes[is_option][np.argsort(tree.assigned.lengths[nodes[is_option]])]
        ranks = np.geomspace(1, max(len(sites) / 2, N_STEPS), N_STEPS).astype(np.int64)
        options = np.append(here, sites[np.unique(ranks[ranks <= len(sites)]) - 1])
        links = problem.source.lengths(problem.points[members], problem.points[options])
        costs = problem.objective.served_costs(links, members).sum(axis=1)
        return int(options[(costs + self._site_costs[options]).argmin()])

    @cached_property
    def _site_costs(self) -> Floats:
        assert self._last
        return self._problem.objective.site_costs(self._last.tree.roots)[0]

    def _drawn_in(self, seen: Clusters, spares: Ints) -> Solution:
        """A site in another cluster might not hold a spare center's load."""
        return seen.tree
