"""Finish a tree on all nodes when their links can be measured only on demand.

Each round prices many sites against the tree, and keeps a pool of the best. The
search among real nodes then runs on a table of the links to the pool. Where that
table would be too large, each center takes its best site instead.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._distances.on_demand import Neighbourhood, OnDemand
from .._effort import N_POOLED_ROOTS, is_trunk_dear, pool_size
from .._problem.blocks import make_layout
from .._problem.cost import access_costs, ceilings, servers
from .._problem.nodes import CLIENT, Problem
from .._problem.sample import bearings
from .._problem.tables import with_links
from .._problem.tree import Tree, root_sums, ruled_root, site_fees
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .recenter import recenter
from .resume import search_from
from .search import Task
from .state import TOLERANCE
from .sweep import Swaps, leaders


class _Measured(NamedTuple):
    tree: Tree
    around: Neighbourhood
    fees: Floats  # what each node would pay as a center


class PoolSearch:
    """The rounds of one fit, by the cost and effort of the task on its sample."""

    def __init__(
        self, problem: Problem, task: Task, rng: np.random.Generator, workers: Workers
    ) -> None:
        assert isinstance(problem.source, OnDemand)
        self._source, self._reported_rules = problem.source, problem.rules
        self._problem = replace(
            problem, rules=problem.rules._replace(root_serves=task.rules.root_serves)
        )
        self._effort, self._any_count = task.effort, task.any_count
        self._rng, self._workers = rng, workers
        self._sums = np.zeros(
            len(problem.points)
        )  # each root's trunk, not always fresh
        self._task: Task | None = None
        self._places: Floats | None = None

    def finish(self, starts: list[Ints]) -> Ints:
        """Improve the first tree, with the others' centers in the pool."""
        problem, rules, stop = self._problem, self._problem.rules, self._workers.stop
        best, donors = self._measure(starts[0]), starts[1:]
        size = pool_size(problem.size)
        for number in range(self._effort.most_pool_rounds):
            if stop.is_due():
                break
            needs_sums = size or (
                not number and is_trunk_dear(problem.size, rules.trunk_weight)
            )
            if rules.trunk_weight and not rules.root_is_fixed and needs_sums:
                self._sums = root_sums(problem, best.tree.slots[:-1], self._workers)
            sites = self._sites_to_rate(best)
            swaps, cost = self._rate(best, sites), best.tree.cost
            if stop.is_due():
                break
            if size:
                trees = self._search_pool(best, sites, swaps, size, donors)
                trial, donors = self._measure(trees[0]), trees[1:]
                best = trial if trial.tree.cost < cost else best
            else:
                best = self._swap_at_once(best, sites, swaps)
            if (
                cost - best.tree.cost
                <= self._effort.least_pool_gain(problem.size) * cost
            ):
                break
        return self._conclude(best.tree.slots.copy())

    def _measure(self, slots: Ints) -> _Measured:
        problem, rules = self._problem, self._problem.rules
        around = self._source.around(
            problem.points, problem.points[servers(rules, slots)]
        )
        access = access_costs(rules, around.near, problem.weights).sum()
        fees = site_fees(problem, slots[-1])
        return _Measured(Tree(slots, access + fees[slots[:-1]].sum()), around, fees)

    def _sites_to_rate(self, best: _Measured) -> Ints:
        """Return all free sites or, of too many, mostly each cluster's likeliest."""
        problem, around = self._problem, best.around
        is_free = problem.is_site
        is_free[best.tree.slots] = False
        sites = np.flatnonzero(is_free)
        budget = self._effort.sites_per_pool_round(
            problem.size,
            *self._source.column_work(problem.size.n_nodes, problem.rules.n_clusters),
        )
        if len(sites) <= budget:
            return sites
        # Nodes that nothing serves count as one more cluster.
        clusters = np.where(
            around.near[sites] > problem.rules.reach, -1, around.labels[sites]
        )
        order = np.lexsort((-around.promise(problem.weights)[sites], clusters))
        ranks = (
            1 + np.arange(len(sites)) - clusters[order].searchsorted(clusters[order])
        )
        lots = ranks**1.5 * self._rng.random(len(sites))
        drawn = sites[order[lots.argpartition(budget)[:budget]]]
        return np.union1d(drawn, np.setdiff1d(self._parking(best), best.tree.slots))

    def _rate(self, best: _Measured, sites: Ints) -> Swaps:
        """Price sites as a sweep does, from their shortcuts."""
        problem, (slots, cost), around = self._problem, best.tree, best.around
        rules, weights, size = problem.rules, problem.weights, len(slots)
        # A penalty far above the cost would round the gains away.
        served = np.where(around.near <= rules.reach, around.near, 0.0)
        penalty = (
            4.0 * min(cost, float((weights * served).sum()) * len(weights) or cost)
            or 1.0
        )
        rules = rules._replace(penalty=min(rules.penalty or penalty, penalty))
        limits = ceilings(rules, weights, 0.0)
        near, far = (
            np.where(own > rules.reach, limits, np.minimum(own, limits))
            for own in (around.near, around.far)
        )
        fees = np.minimum(best.fees, rules.penalty)
        losses = np.bincount(around.labels, weights * (far - near), size) - np.append(
            fees[slots[:-1]], 0
        )

        def rate(part: Ints) -> Swaps:
            saved, gains = np.zeros(len(part)), np.zeros((len(part), size))
            for places, nodes, lengths in (
                () if self._workers.stop.is_due() else around.shortcuts(part)
            ):
                lengths = np.where(
                    lengths > rules.reach, far[nodes], np.minimum(lengths, far[nodes])
                )
                fallbacks, own = np.maximum(lengths, near[nodes]), weights[nodes]
                saved += np.bincount(places, own * (fallbacks - lengths), len(part))
                pairs = places * size + around.labels[nodes]
                gains += np.bincount(
                    pairs, own * (far[nodes] - fallbacks), gains.size
                ).reshape(gains.shape)
            gains += saved[:, np.newaxis] - losses
            gains[:, :-1] -= fees[part, np.newaxis]
            gains[:, -1] += rules.trunk_weight * (
                self._sums[slots[-1]] - self._sums[part]
            )
            gains[:, : rules.n_fixed] = -np.inf
            if rules.root_is_fixed or not rules.root_serves:
                gains[:, -1] = -np.inf
            return Swaps(gains.argmax(axis=1), gains.max(axis=1), saved - fees[part])

        parts = np.array_split(sites, max(8, len(sites) // 400))
        return Swaps(
            *map(np.concatenate, zip(*self._workers.map(rate, parts), strict=True))
        )

    def _swap_at_once(self, best: _Measured, sites: Ints, swaps: Swaps) -> _Measured:
        """Make each slot's best swap or, if they clash, ever fewer of them."""
        chosen = leaders(swaps.slots, swaps.gains, len(best.tree.slots))
        chosen = chosen[np.unique(swaps.slots[chosen], return_index=True)[1]]
        chosen = chosen[swaps.gains[chosen] > TOLERANCE * best.tree.cost]
        chosen = chosen[np.argsort(-swaps.gains[chosen])]
        while len(chosen) and not self._workers.stop.is_due():
            slots = best.tree.slots.copy()
            slots[swaps.slots[chosen]] = sites[chosen]
            trial = self._measure(slots)
            if trial.tree.cost < best.tree.cost:
                return trial
            chosen = chosen[: len(chosen) // 2]
        return best

    def _search_pool(
        self, best: _Measured, sites: Ints, swaps: Swaps, size: int, donors: list[Ints]
    ) -> list[Ints]:
        """Return the best trees whose slots lie in a pool of about `size` sites."""
        problem, slots = self._problem, best.tree.slots
        starts = [slots, *(own for own in donors if len(own) == len(slots))]
        while len(starts) > 1 and len(np.unique(starts)) > len(slots) + size // 4:
            starts.pop()
        room = size - len(np.unique(starts))
        movers = sites[leaders(swaps.slots, swaps.gains, 2 * room // 3)]
        newcomers = sites[
            leaders(best.around.labels[sites], swaps.additions, room // 3)
        ]
        roots = np.union1d(
            self._root_options(slots, sites, swaps), np.array(starts)[:, -1]
        )
        pool = np.unique(
            np.concatenate([*starts, movers, newcomers, roots, self._parking(best)])
        )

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

    def _parking(self, best: _Measured) -> Ints:
        """Return the sites that cost least, for centers that do not pay their way."""
        problem = self._problem
        fees = np.where(problem.is_site, best.fees, np.inf)
        count = min(len(best.tree.slots), int(np.count_nonzero(problem.is_site)) - 1)
        return fees.argpartition(count)[: count * bool(best.fees.any())]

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

    def _pool_links(self, best: _Measured, pool: Ints, roots: Ints) -> Floats:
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
