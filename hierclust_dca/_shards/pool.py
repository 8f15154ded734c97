"""The search on the client, as far as it uses sites from outside the pool."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._distances.coordinates import Coordinates
from .._effort import Effort, count_median_sites
from .._model.problem import Problem
from .._model.roles import SITE
from .._model.solution import Tree
from .._runtime.workers import Workers
from .._search.improve import improve
from .._search.median import free_median
from .._search.polish import Polish, assign_nodes, pulling_nodes
from .._search.sites import ranks_within
from .._typing import Floats, Ints


class PoolSearch:
    """A tree of a pool's nodes, to which weightless sites are added."""

    def __init__(
        self, problem: Problem, slots: Ints, by_rule: bool, workers: Workers
    ) -> None:
        assert isinstance(problem.source, Coordinates)
        self.problem, self._source = problem.with_count(len(slots) - 1), problem.source
        self._by_rule, self._workers = by_rule, workers
        self.tree = Tree(slots, assign_nodes(self.problem, slots, workers)[0])
        self.n_options = count_median_sites(problem.points.shape[1])

    def targets(self, n_rounds: int) -> tuple[Floats, Floats]:
        """Return the rows where the slots would go if they could stand anywhere.

        Also return the lengths within which the pool has enough sites for each.
        """
        slots, source = self.tree.slots, self._source
        ghosts = len(self.problem.points) + np.arange(len(slots))
        problem = _with_sites(self.problem, self.problem.points[slots], ghosts)
        points, rules = problem.points, problem.rules
        moving = range(rules.n_fixed, len(slots) - rules.root_is_fixed)

        def median(chunks: list[tuple[Ints, Ints]], slot: int) -> Floats:
            nodes, weights = pulling_nodes(problem, ghosts, chunks, slot)
            if self._by_rule and slot == len(slots) - 1:
                nodes, weights = ghosts[:-1], np.ones(slot)
            return free_median(problem, ghosts[slot], nodes, weights)

        for _ in range(n_rounds if moving else 0):
            if self._workers.stop.is_time_up():
                break
            chunks = assign_nodes(problem, ghosts, self._workers)[1]
            medians = np.array(self._workers.map(partial(median, chunks), moving))
            points[ghosts[moving]] = source.encode(source.decode(medians))

        sites = self.problem.points[self.problem.is_site]
        labels, lengths = source.nearest(sites, points[ghosts])
        is_last = ranks_within(labels, -lengths) == self.n_options - 1
        radii = np.full(len(slots), np.inf)
        radii[labels[is_last]] = lengths[is_last]
        return source.decode(points[ghosts]), radii / source.scale

    def polish(
        self, vectors: Floats, rows: Ints, targets: Floats, effort: Effort
    ) -> None:
        """Add sites, and polish from the tree and from the sites nearest to targets."""
        problem = _with_sites(self.problem, self._source.encode(vectors), rows)
        self.problem, rules = problem, problem.rules
        sites, snapped = np.flatnonzero(problem.is_site), self.tree.slots.copy()
        moving = slice(rules.n_fixed, len(snapped) - rules.root_is_fixed)
        points = self._source.encode(targets[moving])
        snapped[moving] = sites[self._source.nearest(points, problem.points[sites])[0]]
        starts = [self.tree.slots] + [snapped] * (len(set(snapped)) == len(snapped))
        for slots in starts:
            method = Polish(problem, self._by_rule, self._workers)
            start, stop = method.measure(slots), self._workers.stop
            tree = improve(method.propose, start, effort.polishing, stop).tree
            self.tree = min(self.tree, tree, key=lambda own: own.cost)


def _with_sites(problem: Problem, points: Floats, rows: Ints) -> Problem:
    """All sites have one opening cost, or the rows would have been gathered."""
    n, opening_cost = len(points), problem.opening_costs[problem.roles.argmin()]
    return replace(
        problem,
        points=np.vstack([problem.points, points]),
        weights=np.append(problem.weights, np.zeros(n)),
        opening_costs=np.append(problem.opening_costs, np.full(n, opening_cost)),
        unserved_costs=np.append(problem.unserved_costs, np.full(n, np.inf)),
        roles=np.append(problem.roles, np.full(n, SITE, np.int8)),
        rows=np.append(problem.rows, rows),
    )
