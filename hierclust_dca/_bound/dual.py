"""The Lagrangian relaxation of one problem.

"Each node is served once" is relaxed with a multiplier u_i = w_i v_i. For a given
root, the bound is then sum(u) plus the k least keys, where a site's key is its trunk
link and opening cost, less what it saves nodes below their levels v. Any levels give
a valid bound for every root, and the least over the roots bounds the problem.
"""

import math

import numpy as np

from .._distances.pairs import distances
from .._effort import CORE_STEPS, SITES_PER_CALL, core_size, level_leeway
from .._problem.blocks import Layout
from .._problem.cost import trunk_costs
from .._problem.scan import make_levels, savings
from .._problem.twins import Repeats
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .roots import LeastKeys
from .worth import Offers, count_service, list_links, rate

CLOSE = 1e-5  # of the cost: a bound this near its goal is left alone


class Dual:
    """With `any_count`, as many sites open as pay for themselves.

    A spare is a site that saves nothing, since its node serves as well.
    """

    def __init__(
        self,
        layout: Layout,
        limits: tuple[Floats, Floats] | None,
        spares: Repeats,
        any_count: bool,
        upper_bound: float,
        workers: Workers,
    ) -> None:
        self.sites = np.flatnonzero(layout.is_site)
        self._blocks, self._rules, self._workers = layout.exact, layout.rules, workers
        self._weights = layout.exact.weights.ravel()
        self._limits, self._spares = limits, spares
        # A root takes the dearest row of its place: the last spare, if there is one.
        owners = np.append(self.sites, spares.nodes)
        lasts = len(owners) - 1 - np.unique(owners[::-1], return_index=True)[1]
        lasts = lasts[~np.isin(owners[lasts], layout.fixed[layout.rules.n_fixed :])]
        self._owners, self._yields = owners, np.isin(np.arange(len(owners)), lasts)
        self._slopes: Floats | None = None
        self._fixed = layout.fixed[: layout.rules.n_fixed]
        self._parents = np.append(self.sites, layout.fixed)
        self._n_free = layout.rules.n_clusters - layout.rules.n_fixed
        if any_count:  # a tree needs one center
            self._n_free = int(not layout.rules.n_fixed)
        self._any_count, self._upper_bound = any_count, upper_bound

    def worths(self, levels: Floats) -> Floats:
        """Return what each node is worth as a center."""
        tiled = levels.reshape(self._blocks.weights.shape)
        worths = np.zeros(len(levels))

        def fill(nodes: Ints) -> None:
            if self._limits is not None:
                worths[nodes] = rate(
                    self._offers(levels, nodes), levels * self._weights
                )
            else:
                worths[nodes] = savings(self._blocks, make_levels(tiled), nodes)

        parents = self._parents
        self._workers.map(
            fill, np.array_split(parents, 1 + len(parents) // SITES_PER_CALL)
        )
        return worths

    def bounds(self, levels: Floats, worths: Floats, roots: Ints) -> Floats:
        """Return the bound that some levels give for each of some roots."""
        # Large sums cancel below, and their rounding must not lift a bound.
        total = self._sum(levels) * (1.0 - 1e-12)
        keys = self._blocks.fees - worths
        bounds = (
            total + keys[self._fixed].sum() - worths[roots] * self._rules.root_serves
        )
        keys = np.append(keys[self.sites], self._spares.fees)
        rivals = self._owners, self._yields, keys, self._n_free, self._any_count
        least = LeastKeys(self._blocks, self._rules, *rivals)

        def add_centers(part: Ints) -> Floats:
            is_due = self._workers.stop.is_due()
            free = least.without_trunks() if is_due else least.sums(part)
            return self.trunks(self._fixed, part).sum(axis=1) + free

        parts = np.array_split(roots.copy(), 1 + len(roots) // SITES_PER_CALL)
        return bounds + np.concatenate(self._workers.map(add_centers, parts))

    def ascend(
        self, levels: Floats, root: int, goal: float, n_epochs: int
    ) -> tuple[Floats, Floats, int]:
        """Tune the levels for one root; return the best, their worths, and the epochs.

        An epoch looks at all sites, then takes steps on the promising ones. The ascent
        goes on past the goal while that is easy, since any margin settles other roots.
        """
        forced = np.append(self._fixed, [root] * self._rules.root_serves).astype(
            np.int64
        )
        is_left = ~self._yields | (self._owners != root)
        is_site_left, is_spare_left = np.split(is_left, [len(self.sites)])
        nodes = np.append(forced, self.sites[is_site_left])
        fees = self.trunks(nodes, np.array([root]))[0] + self._blocks.fees[nodes]
        fees[len(self._fixed) : len(forced)] = 0.0
        spares = self._spares.select(is_spare_left)
        idle = self.trunks(spares.nodes, np.array([root]))[0] + spares.fees
        idle = np.sort(idle)[: self._n_free]
        is_core = np.zeros(len(nodes), bool)
        best, pace, direction = -math.inf, 0.2, np.zeros(len(levels))
        for epoch in range(1, n_epochs + 1):
            worths = self.worths(levels)
            keys = fees - worths[nodes]
            chosen, total = self._choose(keys, idle, len(forced))
            gain = self._sum(levels) + total - best
            if gain > 0:
                best, found = self._sum(levels) + total, (levels, worths)
            margin = abs(best - goal)
            pace *= 0.7 if gain <= 0.02 * margin else 1.0
            is_enough = best >= goal - CLOSE * self._upper_bound and gain <= margin
            if (
                pace < 0.002
                or is_enough
                or epoch == n_epochs
                or self._workers.stop.is_due()
            ):
                break
            is_core[np.argsort(keys)[: core_size(len(chosen))]] = is_core[chosen] = True
            core = nodes[is_core], fees[is_core], idle, len(forced)
            levels = self._step_on_core(levels, *core, direction, pace, goal)
        return *found, epoch

    def transfer(
        self, levels: Floats, worths: Floats, old_root: int, root: int
    ) -> Floats:
        """Shift levels so that each site's worth makes up for its new trunk link."""
        old, new = self.trunks(np.arange(len(levels)), np.array([old_root, root]))
        if self._slopes is None:  # they hardly differ from root to root
            rise = 0.2 * levels.mean() or 1.0
            slopes = (self.worths(levels + rise) - worths) / rise
            usual = slopes[self.sites].mean()  # for the nodes that are no sites
            self._slopes = np.maximum(np.where(slopes > 0, slopes, usual), 1.0)
        shift = np.where(
            np.maximum(old, new) < (self._rules.penalty or np.inf), new - old, 0.0
        )
        return np.maximum(levels + shift / self._slopes, 0.0) * (self._weights > 0)

    def trunks(self, centers: Ints, roots: Ints) -> Floats:
        """Return the (n_roots, n_centers) costs of trunk links."""
        metric, points = self._blocks.metric, self._blocks.points
        return trunk_costs(
            self._rules, distances(metric, points[centers], points[roots])
        )

    def _step_on_core(
        self,
        levels: Floats,
        core: Ints,
        fees: Floats,
        idle: Floats,
        n_forced: int,
        direction: Floats,
        pace: float,
        goal: float,
    ) -> Floats:
        """Take subgradient steps as if only `core` could open; return the best."""
        has_demand = self._weights > 0
        highest = levels + level_leeway(len(levels)) * (
            levels + self._upper_bound / self._weights.sum()
        )
        highest *= has_demand
        offers = self._offers(highest, core)
        top, best = -math.inf, levels
        for _ in range(CORE_STEPS):
            bids = levels * self._weights
            keys = fees - rate(offers, bids)
            chosen, total = self._choose(keys, idle, n_forced)
            value = bids.sum() + total
            if value > top:
                top, best = value, levels
            counts = count_service(offers, bids, chosen)
            # Averaging with earlier subgradients damps their zigzag.
            direction += 0.2 * (has_demand - counts - direction)
            norm = self._sum(direction**2)
            if norm < 1e-12:
                break
            target = max(1.002 * self._upper_bound, top + 0.5 * (top - goal))
            levels = levels + pace * (target - value) / norm * direction
            levels = np.minimum(np.maximum(levels, 0.0), highest)
        return best

    def _choose(self, keys: Floats, idle: Floats, n_forced: int) -> tuple[Ints, float]:
        """Open the first few and the cheapest. Return the sites, and all keys' sum."""
        all_keys = np.append(keys, idle)
        free, count = all_keys[n_forced:], self._n_free
        if self._any_count:
            count = max(int(np.count_nonzero(free < 0)), count)
        chosen = np.arange(n_forced)
        if count:
            chosen = np.append(chosen, n_forced + free.argpartition(count - 1)[:count])
        return chosen[chosen < len(keys)], float(all_keys[chosen].sum())

    def _offers(self, levels: Floats, sites: Ints) -> Offers:
        offers = list_links(self._blocks, levels, sites)
        if self._limits is None:
            return offers
        return offers._replace(loads=self._limits[0], capacities=self._limits[1][sites])

    def _sum(self, values: Floats) -> float:
        return float(np.einsum("i,i->", self._weights, values))
