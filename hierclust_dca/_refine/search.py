"""The swap search from one tree, as Python drives it."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._blocks import Layout
from .._metrics.pairs import distances
from .._problem import Rules
from .._tree import Tree
from .._typing import Floats, Ints
from .._workers import StopFlag
from .descent import make_nearby
from .kicks import GRAFT, JOLT, N_DRAWS, REROOT, SWAP, TELEPORT, TRADE, Kicks, explore
from .state import TOLERANCE, make_state
from .sweep import best_swaps

_SWEEP_WORK = 1e9  # pairs of nodes, times features, that one sweep may look at
_ROOT_TRIALS = 6  # if the trunk were the whole cost


class Search:
    """Local search from one tree, under `rules` in place of the layout's."""

    def __init__(self, layout: Layout, rules: Rules, slots: Ints, stop: StopFlag):
        self.state = make_state(layout.exact, slots)
        self._blocks, self._rules, self._stop = layout.exact, rules, stop
        self._sites = np.flatnonzero(layout.is_site)
        self._nearby = make_nearby(layout.exact, layout.is_site, rules.n_clusters)
        self._losses = np.empty(len(slots))

    def improve(
        self, n_kicks: int, rng: np.random.Generator, donors: Sequence[Ints] = ()
    ) -> Tree:
        """Descend and kick. Where the trunk weighs much, try other roots too."""
        tree = self._try_swaps(self._rules)
        rules = self._rules
        if tree.cost == 0 or (
            rules.root_is_fixed and rules.n_fixed == rules.n_clusters
        ):
            return tree
        trunk_share = rules.trunk_weight * self.state.links.sum() / tree.cost
        tree = self._explore(rules, **self._draw_kicks(n_kicks, rng, donors))
        n_trials = 0 if rules.root_is_fixed else int(_ROOT_TRIALS * trunk_share)
        for root in self._promising_roots(n_trials, rng):
            trial = self._rebuild(tree.slots, root)
            tree = trial if trial.cost < tree.cost else tree
        return tree

    def sweep(
        self,
        n_sweeps: int,
        map_parts: Callable[..., Iterable[Any]] = map,
        rules: Rules | None = None,
    ) -> Tree:
        """Descend, then swap any center for any site while that gains."""
        rules = rules or self._rules
        price = partial(best_swaps, self._blocks, rules, self.state, self._losses)
        tree = self._try_swaps(rules)
        for _ in range(n_sweeps):
            sites = self._sites_to_sweep()
            parts = map_parts(price, np.array_split(sites, 1 + len(sites) // 512))
            slots, gains = map(np.concatenate, zip(*parts, strict=True))
            n_gainful = np.count_nonzero(gains > TOLERANCE * tree.cost)
            if not n_gainful:
                break
            best = np.argsort(-gains)[: min(n_gainful, len(tree.slots))]
            bids = slots[best]
            if rules.n_fixed < rules.n_clusters:
                # Many sites bid for one slot; the later ones take the least missed.
                later = np.delete(np.arange(len(bids)), np.unique(bids, True)[1])
                bids[later] = -1
            tree = self._try_swaps(rules, bids, sites[best])
        return tree

    def move_to(self, slots: Ints) -> None:
        """Set the state to a tree, without searching."""
        self.state.wanted[:] = slots
        self._try_swaps(
            self._rules._replace(n_fixed=len(slots) - 1, root_is_fixed=True)
        )

    def _draw_kicks(
        self, count: int, rng: np.random.Generator, donors: Sequence[Ints]
    ) -> dict[str, Any]:
        k, odds = self._rules.n_clusters, np.zeros(SWAP)
        # Moving the root wakes all k centers, so it is rare when k is large.
        root_odds = 0.0 if self._rules.root_is_fixed else min(0.2, 2.0 / k)
        odds[REROOT] = root_odds
        if self._rules.n_fixed < k:
            odds[[TELEPORT, JOLT, GRAFT, TRADE]] = 0.7, 0.3, len(donors) > 0, root_odds
        kinds = odds.cumsum().searchsorted(odds.sum() * rng.random(count), "right")
        draws = rng.random((count, N_DRAWS))
        draws[::2] = draws[::2, :1]  # these teleport any center, however much missed
        sites = self._sites[rng.integers(len(self._sites), size=(count, N_DRAWS))]
        # A center that is not worth its trunk link is cheapest to keep by the root.
        free = self._sites[self.state.slot_of[self._sites] < 0]
        if len(free):
            order = np.argsort(self._lengths(self.state.slots[-1:], free)[0])
            sites[:, -1] = rng.choice(free[order[:8]], count)
        partners = rng.integers(max(len(donors), 1), size=count)
        trees = np.array(donors, np.int64).ravel()
        return {
            "kinds": kinds,
            "draws": draws,
            "sites": sites,
            "partners": partners,
            "donors": trees,
        }

    def _promising_roots(self, count: int, rng: np.random.Generator) -> list[int]:
        """Rate roots as if each center kept its worth or moved next to the root."""
        if not count:
            return []
        slots, k, price = (
            self.state.slots,
            self._rules.n_clusters,
            self._rules.trunk_weight,
        )
        worth = np.zeros(len(self._blocks.points))
        worth[slots] = self._losses + price * self.state.links
        centers = slots[self._rules.n_fixed :]
        options = np.append(rng.choice(self._sites, 48), rng.choice(centers, 16))
        keys = price * self._lengths(options, self._sites) - worth[self._sites]
        n_free = len(centers) - 1
        ratings = np.partition(keys, n_free, axis=1)[:, : n_free + 1].sum(axis=1)
        ratings += price * self._lengths(slots[: self._rules.n_fixed], options).sum(
            axis=0
        )
        tried = [int(slots[-1])]
        for _ in range(count):
            # The rating is too harsh on a root far from those that were tried.
            gaps = self._lengths(np.array(tried), options).min(axis=0)
            hopes = ratings - 0.15 * rng.random() * price * k * gaps
            tried.append(int(options[np.where(gaps > 0, hopes, np.inf).argmin()]))
        return tried[1:]

    def _rebuild(self, slots: Ints, root: int) -> Tree:
        """Hold the root at a node until all centers have adapted, then release it."""
        self.state.wanted[:] = np.where(slots == root, slots[-1], slots)
        self.state.wanted[-1] = root
        self.state.restless[:] = True
        self.sweep(3, rules=self._rules._replace(root_is_fixed=True))
        self.state.restless[:] = True
        return self._try_swaps(self._rules)

    def _sites_to_sweep(self) -> Ints:
        """Return all sites or, of too many, mostly those central in their clusters."""
        budget = math.ceil(_SWEEP_WORK / self._blocks.points.size)
        if len(self._sites) <= budget:
            return self._sites
        near = self.state.near.values.ravel()[self._sites]
        owners = self.state.owner.ravel()[self._sites]
        means = np.bincount(owners, near)[owners] / np.bincount(owners)[owners]
        order = np.argsort(near / np.maximum(means, 1e-300))
        # The ranks thin out but reach the most remote site, which may need a center.
        skipped = (len(order) - budget) * np.linspace(0, 1, budget) ** 32
        return self._sites[order[np.arange(budget) + skipped.astype(np.int64)]]

    def _lengths(self, few: Ints, many: Ints) -> Floats:
        points = self._blocks.points
        return distances(self._blocks.gauge, points.take(many, axis=0), points[few])

    def _try_swaps(self, rules: Rules, slots: Any = (), sites: Any = ()) -> Tree:
        return self._explore(
            rules,
            kinds=np.full(len(slots), SWAP),
            draws=np.empty((0, N_DRAWS)),
            sites=np.array(sites, np.int64).repeat(N_DRAWS).reshape(-1, N_DRAWS),
            partners=np.array(slots, np.int64),
            donors=np.empty(0, np.int64),
        )

    def _explore(self, rules: Rules, **plan: Any) -> Tree:
        kept, keys = self.state.slots.copy(), np.empty(len(self._losses))
        kicks = Kicks(**plan, kept=kept, losses=self._losses, keys=keys)
        stop = self._stop.raised
        cost = explore(self._blocks, rules, self.state, self._nearby, kicks, stop)
        self._stop.check()
        return Tree(kept, cost)
