"""Finish a tree on all nodes when their links can be measured only on demand.

Each round prices many sites against the tree, and keeps a pool of the best. The
search among real nodes then runs on a table of the links to the pool. Where that
table would be too large, each center takes its best site instead.
"""

from dataclasses import replace

import numpy as np

from .._distances.on_demand import OnDemand
from .._effort import N_POOLED_ROOTS, is_trunk_dear, pool_size
from .._problem.blocks import make_layout
from .._problem.nodes import Problem
from .._problem.pace import affordable_links
from .._problem.roles import CLIENT
from .._problem.sample import bearings
from .._problem.tables import with_links
from .._problem.tree import root_sums, ruled_root
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .rating import Measured, cheapest_sites, likely_sites, measure_tree, rate_sites
from .recenter import recenter
from .resume import search_from
from .search import Task
from .state import TOLERANCE
from .sweep import Swaps, leaders


class PoolSearch:
    """The rounds of one fit, by the cost and effort of the task on its sample."""

    def __init__(
        self, problem: Problem, task: Task, rng: np.random.Generator, workers: Workers
    ) -> None:
        assert isinstance(problem.source, OnDemand)
        self._source, self._reported_rules = problem.source, problem.rules
        rules = problem.rules._replace(root_serves=task.rules.root_serves)
        self._problem = replace(problem, rules=rules)
        self._effort, self._any_count = task.effort, task.any_count
        self._rng, self._workers = rng, workers
        self._sums = np.zeros(len(problem.points))  # each root's trunk, at last look
        self._task: Task | None = None
        self._places: Floats | None = None

    def finish(self, starts: list[Ints]) -> Ints:
        """Improve the first tree, with the others' centers in the pool."""
        problem, effort, workers = self._problem, self._effort, self._workers
        rules, size = problem.rules, problem.size
        if workers.stop.is_due():
            return starts[0]
        best, donors = measure_tree(problem, starts[0]), starts[1:]
        work = self._source.column_work(size.n_nodes, size.n_clusters)
        n_columns = affordable_links(problem, workers.stop) / size.n_nodes
        n_rated = int(min(effort.sites_per_pool_round(size, *work), n_columns + 1))
        n_pooled = pool_size(size) if pool_size(size) < n_columns else 0
        # The sums take k columns, which without a pool is more than a round does.
        n_looks = (
            effort.most_pool_rounds
            if n_pooled
            else is_trunk_dear(size, rules.trunk_weight)
        )
        for number in range(effort.most_pool_rounds):
            if workers.stop.is_due():
                break
            if rules.trunk_weight and not rules.root_is_fixed and number < n_looks:
                self._sums = root_sums(problem, best.tree.slots[:-1], workers)
            sites, cost = (
                likely_sites(problem, best, n_rated, self._rng),
                best.tree.cost,
            )
            swaps = rate_sites(problem, best, sites, self._sums, workers)
            if workers.stop.is_due():
                break
            if n_pooled:
                slots, *donors = self._search_pool(best, sites, swaps, n_pooled, donors)
                trial = measure_tree(problem, slots)
                best = trial if trial.tree.cost < cost else best
            else:
                best = self._swap_at_once(best, sites, swaps)
            if cost - best.tree.cost <= effort.least_pool_gain(size) * cost:
                break
        return self._conclude(best.tree.slots.copy())

    def _swap_at_once(self, best: Measured, sites: Ints, swaps: Swaps) -> Measured:
        """Make each slot's best swap or, if they clash, ever fewer of them."""
        chosen = leaders(swaps.slots, swaps.gains, len(best.tree.slots))
        chosen = chosen[np.unique(swaps.slots[chosen], return_index=True)[1]]
        chosen = chosen[swaps.gains[chosen] > TOLERANCE * best.tree.cost]
        chosen = chosen[np.argsort(-swaps.gains[chosen])]
        while len(chosen) and not self._workers.stop.is_due():
            slots = best.tree.slots.copy()
            slots[swaps.slots[chosen]] = sites[chosen]
            trial = measure_tree(self._problem, slots)
            if trial.tree.cost < best.tree.cost:
                return trial
            chosen = chosen[: len(chosen) // 2]
        return best

    def _search_pool(
        self, best: Measured, sites: Ints, swaps: Swaps, size: int, donors: list[Ints]
    ) -> list[Ints]:
        """Return the best trees whose slots lie in a pool of about `size` sites."""
        problem, slots = self._problem, best.tree.slots
        starts = [slots, *(own for own in donors if len(own) == len(slots))]
        while len(starts) > 1 and len(np.unique(starts)) > len(slots) + size // 4:
            starts.pop()
        room = size - len(np.unique(starts))
        movers = sites[leaders(swaps.slots, swaps.gains, 2 * room // 3)]
        clusters = best.around.labels[sites]
        newcomers = sites[leaders(clusters, swaps.additions, room // 3)]
        roots = self._root_options(slots, sites, swaps)
        roots = np.union1d(roots, np.array(starts)[:, -1])
        cheapest = cheapest_sites(problem, best)
        pool = np.unique(np.concatenate([*starts, movers, newcomers, roots, cheapest]))

        roles = np.full_like(problem.roles, CLIENT)
        roles[pool] = problem.roles[pool]
        if self._places is None:
            self._places = bearings(
                problem, np.arange(len(roles)), self._rng, self._workers
            )
        links = self._pool_links(best, pool, roots)
        pooled = with_links(replace(problem, roles=roles), links, self._places)
        reported = pooled.rules._replace(root_serves=self._reported_rules.root_serves)
        layout = make_layout(replace(pooled, rules=reported))
        self._task = Task(
            layout, pooled.rules, self._effort.on_a_pool(problem.size), self._any_count
        )
        trees = search_from(self._task, starts, self._rng, self._workers)
        return [layout.nodes[tree.slots] for tree in trees]

    def _root_options(self, slots: Ints, sites: Ints, swaps: Swaps) -> Ints:
        """Return the root and some rivals, near and far."""
        problem, rules = self._problem, self._problem.rules
        if not rules.trunk_weight or rules.root_is_fixed:
            return slots[-1:]
        ranked = np.flatnonzero(problem.is_site)
        ranked = ranked[np.argsort(self._sums[ranked])]
        ranks = (1 + len(ranked) / 20) ** self._rng.random(N_POOLED_ROOTS)
        rivals = ranked[ranks.astype(np.int64) - 1]
        bidders = np.flatnonzero(swaps.slots == len(slots) - 1)
        bidders = bidders[np.argsort(-swaps.gains[bidders])[: N_POOLED_ROOTS // 2]]
        return np.unique(np.concatenate([slots[-1:], rivals, sites[bidders]]))

    def _pool_links(self, best: Measured, pool: Ints, roots: Ints) -> Floats:
        """Return the links to the pool. Only a root's need to be known in full."""
        source, points = self._source, self._problem.points
        links = np.empty((len(pool), len(points)))

        def fill(part: Ints) -> None:
            is_root = np.isin(pool[part], roots)
            links[part[~is_root]] = best.around.columns(pool[part[~is_root]])
            if is_root.any():
                links[part[is_root]] = source.lengths(
                    points, points[pool[part[is_root]]]
                )

        self._workers.map(
            fill, np.array_split(np.arange(len(pool)), 1 + len(pool) // 32)
        )
        if source.promises.triangle_inequality:  # a path by way of the root will do
            root = best.tree.slots[-1]
            onward = source.lengths_from(points[[root]], points[pool])[0]
            to_root = links[pool.searchsorted(root)].copy()
            for column, length in zip(links, onward, strict=True):
                np.minimum(column, to_root + length, out=column)
        return links

    def _conclude(self, slots: Ints) -> Ints:
        """Recenter for "clusters", on the last pool, and root the tree by the rule."""
        rules, task, stop = self._problem.rules, self._task, self._workers.stop
        if rules.root_serves:
            return slots
        if task and self._reported_rules.root_serves:
            slots = task.layout.nodes[recenter(task, task.layout.places()[slots], stop)]
        if not rules.root_is_fixed and not stop.is_due():
            slots[-1] = ruled_root(self._problem, slots[:-1], self._workers)
        return slots
