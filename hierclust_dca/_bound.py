"""A lower bound on the cost of any tree, by Lagrangian relaxation.

"Each node is served once" is relaxed with a multiplier u_i = w_i v_i. For a given
root, the bound is then sum(u) plus the k least of (trunk link - saving) over the
sites, where a site saves what it brings nodes below their levels v. Any levels give
a valid bound for every root, and the least over the roots bounds the problem.
"""

import math

import numpy as np

from ._blocks import Layout, make_layout
from ._metrics.pairs import distances
from ._problem import Problem
from ._refine.search import Search
from ._scan import make_levels, savings
from ._typing import Floats, Ints
from ._workers import StopFlag

_MOST_NODES = 10_000
_CLOSE = 1e-5  # of the cost: a bound this near its target is left alone
_EPOCH = 30  # steps on the promising sites, between two looks at all of them
_MOST_EPOCHS = 60  # for one root
_TOTAL_EPOCHS = 600


def check_certifiable(problem: Problem) -> None:
    """Refuse a problem whose bound would take too long."""
    if len(problem.points) > _MOST_NODES:
        raise ValueError(
            f"certify=True handles up to {_MOST_NODES:,} distinct nodes, but X has "
            f"{len(problem.points):,}. Set certify=False, or merge nearby rows and "
            "pass their counts as sample_weight."
        )


def lower_bound(
    problem: Problem, slots: Ints, stop: StopFlag, n_epochs: int = _TOTAL_EPOCHS
) -> float:
    """Bound the problem from below, starting from a good tree."""
    layout = make_layout(problem)
    slots = layout.places()[slots]
    search = Search(layout, layout.rules, slots, stop)
    tree = search.kick(5 * len(slots), np.random.default_rng(0))
    near, far = search.state.near.values, search.state.far
    # With a single center there is no second nearest to go by.
    levels = np.minimum((near + far) / 2, near + 2 * near.mean()).ravel()

    dual = _Dual(layout, stop, tree.cost)
    roots = layout.fixed[-1:] if layout.rules.root_is_fixed else dual.sites
    bounds = np.zeros(len(roots))
    place, ceiling = int(np.argmax(roots == tree.slots[-1])), tree.cost
    while n_epochs > 0:
        # One root at a time: ascent on the least over all roots stalls far short.
        budget = min(n_epochs, _MOST_EPOCHS)
        levels, used = dual.ascend(levels, int(roots[place]), ceiling, budget)
        n_epochs -= used
        unsettled = np.flatnonzero(bounds < ceiling)
        latest = dual.bounds(levels, roots[unsettled])
        bounds[unsettled] = np.maximum(bounds[unsettled], latest)
        ceiling = min(ceiling, bounds[place])
        place = int(bounds.argmin())
        if bounds[place] >= ceiling - _CLOSE * tree.cost:
            break
    return float(bounds.min())


class _Dual:
    """The relaxation of one problem."""

    def __init__(self, layout: Layout, stop: StopFlag, upper_bound: float) -> None:
        self.sites = np.flatnonzero(layout.is_site)
        self._blocks, self._rules, self._stop = layout.exact, layout.rules, stop
        self._weights = layout.exact.weights.ravel()
        self._fixed = layout.fixed[: layout.rules.n_fixed]
        self._n_free = layout.rules.n_clusters - layout.rules.n_fixed
        self._upper_bound = upper_bound

    def bounds(self, levels: Floats, roots: Ints) -> Floats:
        """Return the bound that some levels give for each of some roots."""
        saved, saved_by_fixed = (
            self._savings(levels, self.sites),
            self._savings(levels, self._fixed),
        )
        total = self._sum(levels)
        # Large sums cancel here, and their rounding must not lift the bound.
        slack = 1e-12 * total
        bounds = np.full(len(roots), total - saved_by_fixed.sum() - slack)
        if self._rules.root_serves:
            bounds -= self._savings(levels, roots)
        for start in range(0, len(roots), 64):
            self._stop.check()
            part = roots[start : start + 64]
            bounds[start : start + 64] += self._links(self._fixed, part).sum(axis=1)
            if self._n_free:
                keys = self._links(self.sites, part) - saved
                keys[part[:, np.newaxis] == self.sites] = np.inf
                keys.partition(self._n_free - 1)
                bounds[start : start + 64] += keys[:, : self._n_free].sum(axis=1)
        return bounds

    def ascend(
        self, levels: Floats, root: int, goal: float, n_epochs: int
    ) -> tuple[Floats, int]:
        """Tune the levels for one root; return the best and the epochs used."""
        sites = self.sites[self.sites != root]
        links = self._links(sites, np.array([root]))[0]
        forced = np.append(self._fixed, [root] * self._rules.root_serves).astype(
            np.int64
        )
        constant = self._links(self._fixed, np.array([root])).sum()
        points, n_free = self._blocks.points, self._n_free
        is_core = np.zeros(len(sites), bool)
        best, best_levels = -math.inf, levels
        direction, pace = np.zeros(len(levels)), 1.0
        for epoch in range(1, n_epochs + 1):
            keys = links - self._savings(levels, sites)
            order = np.argsort(keys)
            value = self._sum(levels) + constant - self._savings(levels, forced).sum()
            value += keys[order[:n_free]].sum()
            missed = not is_core[order[:n_free]].all()
            if value <= best + 0.02 * (goal - best) and epoch > 1:
                pace *= 0.8 if missed else 0.5
            if value > best:
                best, best_levels = value, levels
            if best >= goal - _CLOSE * self._upper_bound / 2 or pace < 1e-3:
                break
            is_core[order[: 2 * n_free + 40]] = True
            core = np.append(forced, sites[is_core])
            core_links = np.append(np.zeros(len(forced)), links[is_core])

            top, current = -math.inf, levels
            for _ in range(_EPOCH):
                keys = core_links - self._savings(current, core)
                chosen = np.argsort(keys[len(forced) :])[:n_free] + len(forced)
                chosen = np.append(np.arange(len(forced)), chosen)
                value = self._sum(current) + constant + keys[chosen].sum()
                if value > top:
                    top, levels = value, current
                lengths = distances(self._blocks.gauge, points, points[core[chosen]])
                slope = 1.0 - (lengths < current).sum(axis=0)
                # Averaging with earlier subgradients damps their zigzag.
                direction = 0.7 * direction + 0.3 * slope * (self._weights > 0)
                norm = self._sum(direction**2)
                if norm < 1e-12 or value >= self._upper_bound:
                    break
                step = 0.3 * pace * (1.002 * self._upper_bound - value) / norm
                current = np.clip(current + step * direction, 0.0, None)
        return best_levels, epoch

    def _sum(self, values: Floats) -> float:
        return float(np.einsum("i,i->", self._weights, values))

    def _savings(self, levels: Floats, nodes: Ints) -> Floats:
        tiled = make_levels(levels.reshape(self._blocks.weights.shape))
        saved = np.empty(len(nodes))
        for start in range(0, len(nodes), 512):
            self._stop.check()
            part = slice(start, start + 512)
            saved[part] = savings(self._blocks, tiled, nodes[part])
        return saved

    def _links(self, nodes: Ints, roots: Ints) -> Floats:
        gauge, points = self._blocks.gauge, self._blocks.points
        return self._rules.trunk_weight * distances(gauge, points[nodes], points[roots])
