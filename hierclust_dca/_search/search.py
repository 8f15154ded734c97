"""The swap search from one tree, as Python drives it."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._distances.pairs import distances
from .._effort import KICKS_PER_CALL, N_ROOT_OPTIONS, Effort
from .._problem.blocks import Layout
from .._problem.cost import Rules, trunk_costs
from .._problem.tree import Tree
from .._runtime.stop import Stop
from .._typing import Floats, Ints
from .descent import make_nearby
from .kicks import (
    CROSSOVER,
    N_DRAWS,
    RELOCATE,
    REROOT,
    SHIFT,
    SWAP,
    TRADE,
    Incumbent,
    Kicks,
    explore,
)
from .state import TOLERANCE, make_state
from .sweep import Swaps, best_swaps


class Task(NamedTuple):
    """Where to search, by which cost, and how hard."""

    layout: Layout
    rules: Rules  # in place of the layout's
    effort: Effort
    any_count: bool = False  # whether centers may be opened and closed


class Search:
    """Local search from one tree."""

    def __init__(self, task: Task, slots: Ints, stop: Stop):
        layout, self._effort, self._stop = task.layout, task.effort, stop
        self._rules = task.rules._replace(n_clusters=len(slots) - 1)
        self._blocks, self._sites = layout.exact, np.flatnonzero(layout.is_site)
        self._size = layout.size._replace(n_clusters=len(slots) - 1)
        self.state = make_state(layout.exact, slots)
        self._nearby = make_nearby(layout.exact, layout.is_site, len(slots) - 1)
        self._best = Incumbent(slots.copy(), *np.empty((2, len(slots))))

    @property
    def losses(self) -> Floats:
        """What closing each slot of the best tree would cost."""
        return self._best.losses

    def improve(
        self, rng: np.random.Generator, donors: Sequence[Ints] | None = None
    ) -> Tree:
        """Descend and kick, longer in a round with `donors` than after a restart.

        Where the trunk weighs much, try other roots too.
        """
        tree, rules, effort = self.descend(), self._rules, self._effort
        if tree.cost == 0 or (
            rules.root_is_fixed and rules.n_fixed == rules.n_clusters
        ):
            return tree
        size = self._size._replace(trunk_share=self.state.trunks.sum() / tree.cost)
        n_kicks = (
            effort.kicks_per_restart(size)
            if donors is None
            else effort.kicks_per_round(size)
        )
        while n_kicks > 0 and not self._stop.is_due():
            kicks = self._draw_kicks(min(n_kicks, KICKS_PER_CALL), rng, donors or ())
            tree, n_kicks = self._explore(rules, kicks), n_kicks - KICKS_PER_CALL
        n_trials = int(effort.root_trials(size) + rng.random())
        roots = self._promising_roots(0 if rules.root_is_fixed else n_trials, rng)
        if rules.root_serves and not rules.root_is_fixed:
            roots += rng.choice(self._sites, effort.random_root_trials(size)).tolist()
        for root in roots:
            if self._stop.is_due():
                break
            trial, n_kicks = (
                self._rebuild(tree.slots, root),
                effort.kicks_per_rebuild(size),
            )
            if n_kicks:
                trial = self._explore(rules, self._draw_kicks(n_kicks, rng, ()))
            tree = trial if trial.cost < tree.cost else tree
        return tree

    def descend(self, rules: Rules | None = None) -> Tree:
        """Take short steps until none gains."""
        return self._try_swaps(rules or self._rules, *np.empty((2, 0), np.int64))

    def sweep(
        self,
        n_sweeps: int,
        map_parts: Callable[..., Iterable[Any]] = map,
        rules: Rules | None = None,
    ) -> Tree:
        """Descend, then swap any center for any site while that gains."""
        rules = rules or self._rules
        tree = self.descend(rules)
        for _ in range(n_sweeps):
            sites, (slots, gains, _) = self.price_sites(map_parts, rules)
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

    def price_sites(
        self, map_parts: Callable[..., Iterable[Any]] = map, rules: Rules | None = None
    ) -> tuple[Ints, Swaps]:
        """Return as many sites as the effort allows, and their offers."""
        fixed = self._blocks, rules or self._rules, self.state, self._best.losses
        sites = self._sites_to_sweep()
        price = partial(best_swaps, *fixed, self._stop.signal)
        parts = map_parts(price, np.array_split(sites, 1 + len(sites) // 512))
        return sites, Swaps(*map(np.concatenate, zip(*parts, strict=True)))

    def move_to(self, slots: Ints) -> Tree:
        """Set the state to a tree, without searching."""
        self.state.wanted[:] = slots
        return self.descend(
            self._rules._replace(n_fixed=len(slots) - 1, root_is_fixed=True)
        )

    def _draw_kicks(
        self, count: int, rng: np.random.Generator, donors: Sequence[Ints]
    ) -> Kicks:
        k, odds = self._rules.n_clusters, np.zeros(SWAP)
        # Moving the root disturbs all k centers, so it is rare when k is large.
        root_odds = 0.0 if self._rules.root_is_fixed else min(0.2, 2.0 / k)
        odds[REROOT] = root_odds
        if self._rules.n_fixed < k:
            odds[[RELOCATE, SHIFT, CROSSOVER, TRADE]] = (
                0.7,
                0.3,
                len(donors) > 0,
                root_odds,
            )
        kinds = odds.cumsum().searchsorted(odds.sum() * rng.random(count), "right")
        draws = rng.random((count, N_DRAWS))
        draws[::2] = draws[::2, :1]  # these relocate any center, however much missed
        sites = self._sites[rng.integers(len(self._sites), size=(count, N_DRAWS))]
        # A center that is not worth its trunk link is cheapest to keep by the root.
        free = self._sites[self.state.slot_of[self._sites] < 0]
        if len(free):
            order = np.argsort(self._lengths(free, self.state.slots[-1:])[0])
            sites[:, -1] = free[order[rng.integers(min(8, len(free)), size=count)]]
        partners = rng.integers(max(len(donors), 1), size=count)
        return Kicks(
            kinds, draws, sites, partners, np.array(donors, np.int64).reshape(-1, k + 1)
        )

    def _promising_roots(self, count: int, rng: np.random.Generator) -> list[int]:
        """Rate roots as if each center kept its worth or moved next to the root."""
        if not count:
            return []
        slots, rules = self.state.slots, self._rules
        worth = -self._blocks.fees
        worth[slots] = self._best.losses + self.state.trunks
        fixed, centers = np.split(slots, [rules.n_fixed])
        options = np.append(
            rng.choice(self._sites, N_ROOT_OPTIONS),
            rng.choice(centers, N_ROOT_OPTIONS // 3),
        )
        keys = self._trunks(self._sites, options) - worth[self._sites]
        n_free = len(centers) - 1
        ratings = np.partition(keys, n_free, axis=1)[:, : n_free + 1].sum(axis=1)
        ratings += self._trunks(fixed, options).sum(axis=1)
        tried = [int(slots[-1])]
        for _ in range(count):
            # The rating is too harsh on a root far from those that were tried.
            gaps = self._trunks(options, np.array(tried)).min(axis=0)
            hopes = ratings - 0.15 * rng.random(len(options)) * rules.n_clusters * gaps
            tried.append(
                int(options[np.where(np.isin(options, tried), np.inf, hopes).argmin()])
            )
        return tried[1:]

    def _rebuild(self, slots: Ints, root: int) -> Tree:
        """Hold the root at a node until all centers have adapted, then release it."""
        self.state.wanted[:] = np.where(slots == root, slots[-1], slots)
        self.state.wanted[-1] = root
        self.state.active[:] = True
        self.sweep(3, rules=self._rules._replace(root_is_fixed=True))
        self.state.active[:] = True
        return self.descend()

    def _sites_to_sweep(self) -> Ints:
        """Return all sites or, of too many, mostly those central in their clusters."""
        budget = self._effort.sites_per_sweep(self._size)
        if len(self._sites) <= budget:
            return self._sites
        near = self.state.near.values.ravel()[self._sites]
        owners = self.state.owner.ravel()[self._sites]
        means = np.bincount(owners, near)[owners] / np.bincount(owners)[owners]
        order = np.argsort(near / np.maximum(means, 1e-300))
        # The ranks thin out but reach the most remote site, which may need a center.
        skipped = (len(order) - budget) * np.linspace(0, 1, budget) ** 32
        return self._sites[order[np.arange(budget) + skipped.astype(np.int64)]]

    def _lengths(self, many: Ints, parents: Ints) -> Floats:
        points = self._blocks.points
        return distances(
            self._blocks.metric, points.take(many, axis=0), points[parents]
        )

    def _trunks(self, centers: Ints, roots: Ints) -> Floats:
        return trunk_costs(self._rules, self._lengths(centers, roots))

    def _try_swaps(self, rules: Rules, slots: Ints, sites: Ints) -> Tree:
        shape = len(sites), N_DRAWS
        kicks = Kicks(
            kinds=np.full(len(sites), SWAP),
            draws=np.empty(shape),
            sites=sites.repeat(N_DRAWS).reshape(shape),
            partners=slots,
            donors=np.empty((0, 0), np.int64),
        )
        return self._explore(rules, kicks)

    def _explore(self, rules: Rules, kicks: Kicks) -> Tree:
        state, best, signal = self.state, self._best, self._stop.signal
        cost = explore(self._blocks, rules, state, self._nearby, kicks, best, signal)
        self._stop.check()
        return Tree(best.slots.copy(), cost)
