"""The in-memory search that improves a pool's tree with sites from outside the pool."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._distances.coordinates import Coordinates
from .._distances.wide import Wide
from .._effort import Effort
from .._model.groups import ranks_within
from .._model.problem import Problem
from .._model.solution import Solution
from .._runtime.workers import Workers
from .._search.polish import (
    Clusters,
    Polish,
    assign_nodes,
    count_median_sites,
    free_median,
    polishing,
    pulling_nodes,
)
from .._typing import Floats, Ints


class PoolSearch:
    """A tree of a pool's nodes, to which weightless sites are added."""

    def __init__(self, problem: Problem, tree: Solution, workers: Workers) -> None:
        self.problem = problem.with_count(len(tree.centers))
        self.tree = assign_nodes(problem, tree, workers).tree
        self._workers = workers
        self.n_options = count_median_sites(
            max(problem.points.shape[1], problem.source.n_features)
        )
        # Fixed roots stay, and for a forest the pool's roots are good enough.
        last = len(tree.slots if problem.has_free_root else tree.centers)
        self._moving = range(problem.n_fixed, last)

    def targets(self, n_rounds: int) -> tuple[Floats, Floats]:
        """Return where the slots would go if they could be anywhere, and a radius each.

        The pool has `n_options` sites within each radius, so farther rows are of no
        use.
        """
        source = self.problem.source
        sites = self.problem.points[self.problem.is_site]
        if isinstance(source, Wide):
            targets = self._wide_medians(source)
            labels, lengths = source.nearest_vectors(sites, source.read(targets))
        else:
            assert isinstance(source, Coordinates)
            points = self._medians(source, n_rounds)
            targets = source.decode(points)
            labels, lengths = source.nearest(sites, points)
        is_last = ranks_within(labels, -lengths) == self.n_options - 1
        radii = np.full(len(targets), np.inf)
        radii[labels[is_last]] = lengths[is_last]
        return targets, radii / source.scale

    def _wide_medians(self, source: Wide) -> Floats:
        """Return the slots after one step toward their clusters' medians.

        One step is enough: with many features, a row stays nearest to a mean that
        includes it.
        """
        problem, tree = self.problem, self.tree
        medians = source.coordinates(problem.points[tree.slots])
        servers = problem.points[problem.objective.servers(tree)]
        labels, lengths = source.nearest(problem.points, servers)
        pulls = source.pulls(lengths, problem.weights)[0]
        source.move_to_means(problem.points, labels, pulls, medians)
        return medians[:, : source.n_features]  # without the cosine's extra axis

    def _medians(self, source: Coordinates, n_rounds: int) -> Floats:
        """Return the slots after some rounds of moving to their clusters' medians."""
        slots, moving = self.tree.slots, self._moving
        movable = len(self.problem.points) + np.arange(len(slots))
        problem = self._with_sites(self.problem.points[slots], movable)
        tree = self.tree.moved_to(movable)

        def median(clusters: Clusters, slot: int) -> Floats:
            nodes, weights = pulling_nodes(problem, clusters, slot)
            if problem.follows_rule and slot >= len(tree.centers):
                nodes, weights = tree.centers, np.ones(len(tree.centers))
            return free_median(problem, movable[slot], nodes, weights)

        for _ in range(n_rounds if moving else 0):
            if self._workers.stop.is_time_up():
                break
            clusters = assign_nodes(problem, tree, self._workers)
            medians = np.array(self._workers.map(partial(median, clusters), moving))
            problem.points[movable[moving]] = source.encode(source.decode(medians))
        return problem.points[movable]

    def polish(
        self, vectors: Floats, rows: Ints, targets: Floats, effort: Effort
    ) -> None:
        """Add sites, and polish both the tree and one snapped to the targets."""
        source, starts = self.problem.source, [self.tree]
        if isinstance(source, Wide):
            self.problem = replace(self.problem, source=source.with_rows(vectors))
            points = source.points(source.n_rows + np.arange(len(rows)))
            problem = self.problem = self._with_sites(points, rows)
        else:
            assert isinstance(source, Coordinates)
            problem = self.problem = self._with_sites(source.encode(vectors), rows)
            sites, snapped = np.flatnonzero(problem.is_site), self.tree.slots
            points = source.encode(targets[self._moving])
            snapped[self._moving] = sites[
                source.nearest(points, problem.points[sites])[0]
            ]
            tree = self.tree.moved_to(snapped)
            nodes = np.append(tree.centers, problem.taken(tree.roots))
            if len(set(nodes)) == len(nodes):
                starts.append(tree)
        for tree in starts:
            tree = Polish(problem, self._workers).run(tree, polishing(effort))
            self.tree = min(self.tree, tree)

    def _with_sites(self, points: Floats, rows: Ints) -> Problem:
        """Return the problem with more sites, at the opening cost that all share."""
        cost = self.problem.opening_costs[self.problem.roles.argmin()]
        return self.problem.with_sites(points, rows, cost)
