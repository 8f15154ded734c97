"""The swap search as Python drives it: one tree's search, and rounds of several."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._blocks import Layout
from .._problem import Rules
from .._tree import Tree
from .._typing import Ints
from .._workers import StopFlag, Workers
from .descent import make_nearby
from .kicks import GRAFT, JOLT, N_DRAWS, REROOT, SWAP, TELEPORT, TRADE, Kicks, explore
from .state import TOLERANCE, make_state
from .sweep import best_swaps

N_ROUNDS = 3
_N_LANES = 4  # searches in a round; a constant, so that n_jobs cannot change the tree
_SWEEP_WORK = 1e9  # pairs of nodes, times features, that one sweep may look at
_MOST_SWEEPS = 5


class Search:
    """Local search from one tree, under `rules` in place of the layout's."""

    def __init__(self, layout: Layout, rules: Rules, slots: Ints, stop: StopFlag):
        self.blocks, self.rules, self._stop = layout.exact, rules, stop
        self.state = make_state(self.blocks, slots)
        self._sites = np.flatnonzero(layout.is_site)
        self._nearby = make_nearby(self.blocks, layout.is_site)
        self._losses = np.empty(len(slots))

    def kick(
        self, count: int, rng: np.random.Generator, donors: Sequence[Ints] = ()
    ) -> Tree:
        """Descend, then try `count` random kicks."""
        k, odds = self.rules.n_clusters, np.zeros(SWAP)
        if self.rules.n_fixed < k:
            odds[[TELEPORT, JOLT, GRAFT]] = 0.7, 0.3, 1.0 if donors else 0.0
            if not self.rules.root_is_fixed:
                # Moving the root wakes all k centers, so it is rare when k is large.
                odds[[TRADE, REROOT]] = min(0.2, 2.0 / k)
        elif not self.rules.root_is_fixed:
            odds[REROOT] = 1.0
        else:
            odds[REROOT], count = 1.0, 0
        return self._explore(
            self.rules,
            kinds=odds.cumsum().searchsorted(odds.sum() * rng.random(count), "right"),
            draws=rng.random((count, N_DRAWS)),
            sites=self._sites[rng.integers(len(self._sites), size=(count, N_DRAWS))],
            partners=rng.integers(max(len(donors), 1), size=count),
            donors=np.array(donors, np.int64).ravel(),
        )

    def sweep(self, workers: Workers) -> Tree:
        """Descend, then swap any center for any site while that gains."""
        tree = workers.run(self._try_swaps, self.rules)
        price = partial(best_swaps, self.blocks, self.rules, self.state, self._losses)
        for _ in range(_MOST_SWEEPS):
            sites = self._sites_to_sweep()
            parts = workers.map(price, np.array_split(sites, workers.n_threads))
            slots, gains = map(np.concatenate, zip(*parts, strict=True))
            n_gainful = np.count_nonzero(gains > TOLERANCE * tree.cost)
            if not n_gainful:
                break
            best = np.argsort(-gains)[: min(n_gainful, 2 * len(tree.slots))]
            tree = workers.run(self._try_swaps, self.rules, slots[best], sites[best])
        return tree

    def _sites_to_sweep(self) -> Ints:
        """Return all sites or, of too many, those most central in their clusters."""
        budget = math.ceil(_SWEEP_WORK / self.blocks.points.size)
        if len(self._sites) <= budget:
            return self._sites
        near = self.state.near.values.ravel()[self._sites]
        owners = self.state.owner.ravel()[self._sites]
        means = np.bincount(owners, near)[owners] / np.bincount(owners)[owners]
        return self._sites[np.argsort(near / np.maximum(means, 1e-300))[:budget]]

    def move_to(self, slots: Ints) -> None:
        """Set the state to a tree, without searching."""
        self.state.wanted[:] = slots
        settled = self.rules._replace(n_fixed=self.rules.n_clusters, root_is_fixed=True)
        self._try_swaps(settled)

    def _try_swaps(
        self, rules: Rules, slots: Sequence[int] = (), sites: Sequence[int] = ()
    ) -> Tree:
        return self._explore(
            rules,
            kinds=np.full(len(slots), SWAP),
            draws=np.empty((0, N_DRAWS)),
            sites=np.array(sites, np.int64).repeat(N_DRAWS).reshape(-1, N_DRAWS),
            partners=np.array(slots, np.int64),
            donors=np.empty(0, np.int64),
        )

    def _explore(self, rules: Rules, **plan: np.ndarray) -> Tree:
        kept, keys = self.state.slots.copy(), np.empty(len(self._losses))
        kicks = Kicks(**plan, kept=kept, losses=self._losses, keys=keys)
        stop = self._stop.raised
        cost = explore(self.blocks, rules, self.state, self._nearby, kicks, stop)
        self._stop.check()
        return Tree(kept, cost)


def kicks_per_search(layout: Layout) -> int:
    """Return the effort of one search: more for many centers, less for dear kicks."""
    k, (m, n) = layout.rules.n_clusters, layout.exact.points.shape
    effort = max(k * min(max(k / 25, 1.0) ** 0.5, 1.5), 8, 2000 / m)
    return math.ceil(min(effort, max(200, 3e6 / m)) * min(1.0, 16 / n))


def evolve(
    layout: Layout,
    rules: Rules,
    trees: list[Ints],
    n_kicks: int,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Tree]:
    """Search on from the first few trees, each borrowing parts from all the others."""

    def run_lane(job: tuple[int, np.random.Generator]) -> Tree:
        place = job[0] % len(trees)
        search = Search(layout, rules, trees[place], workers.stop)
        return search.kick(n_kicks, job[1], trees[:place] + trees[place + 1 :])

    return workers.map(run_lane, enumerate(rng.spawn(_N_LANES)))
