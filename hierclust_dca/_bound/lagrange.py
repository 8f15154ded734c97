"""A lower bound on the cost of any tree, by Lagrangian relaxation.

"Each node is served once" is relaxed with a multiplier u_i = w_i v_i. For a given
root, the bound is then sum(u) plus the k least of (trunk link - saving) over the
sites, where a site saves what it brings nodes below their levels v. Any levels give
a valid bound for every root, and the least over the roots bounds the problem.
"""

import math

import numpy as np

from .._distances.pairs import distances
from .._effort import Effort
from .._problem.blocks import Layout, make_layout
from .._problem.nodes import Problem
from .._problem.scan import make_levels, savings
from .._runtime.stop import Stop
from .._search.search import Search, Task
from .._typing import Floats, Ints

_MOST_NODES = 10_000
_CLOSE = 1e-5  # of the cost: a bound this near its goal is left alone
_EPOCH = 30  # steps on the promising sites, between two looks at all of them
_EPOCHS_PER_ROOT = 60


def check_certifiable(problem: Problem) -> None:
    """Refuse a problem whose bound would take too long."""
    if len(problem.points) > _MOST_NODES:
        raise ValueError(
            f"certify=True handles up to {_MOST_NODES:,} distinct nodes, but X has "
            f"{len(problem.points):,}. Set certify=False, or merge nearby rows and "
            "pass their counts as sample_weight."
        )


def lower_bound(
    problem: Problem, slots: Ints, stop: Stop, n_epochs: int | None = None
) -> float:
    """Bound the problem from below. A good tree is the start, and sets the pace."""
    if n_epochs is None:
        n_epochs = int(np.clip(8e6 / problem.points.size, 200, 2000))
    layout = make_layout(problem)
    search = Search(Task(layout, layout.rules, Effort()), layout.places()[slots], stop)
    tree = search.improve(5 * len(slots), np.random.default_rng(0))
    near, far = search.state.near.values, search.state.far
    # The cap is for centers so isolated that the second nearest says nothing.
    levels = np.minimum((near + far) / 2, near + 2 * near.mean()).ravel()

    dual = _Dual(layout, stop, tree.cost)
    roots = layout.fixed[-1:] if layout.rules.root_is_fixed else dual.sites
    bounds = np.zeros(len(roots))
    place, goal = int(np.argmax(roots == tree.slots[-1])), tree.cost
    tuned: dict[int, Floats] = {}
    # One root at a time, the lowest next: ascent on the least of all stalls far short.
    while n_epochs > 0 and bounds[place] < goal - _CLOSE * tree.cost:
        root = int(roots[place])
        start = dual.transfer(tuned, root) if tuned else levels
        tuned[root], used = dual.ascend(
            start, root, goal, min(n_epochs, _EPOCHS_PER_ROOT)
        )
        n_epochs -= used
        low = np.flatnonzero(bounds < goal)
        bounds[low] = np.maximum(bounds[low], dual.bounds(tuned[root], roots[low]))
        goal, place = min(goal, bounds[place]), int(bounds.argmin())
    return float(bounds.min())


class _Dual:
    """The relaxation of one problem."""

    def __init__(self, layout: Layout, stop: Stop, upper_bound: float) -> None:
        self.sites = np.flatnonzero(layout.is_site)
        self._blocks, self._rules, self._stop = layout.exact, layout.rules, stop
        self._weights = layout.exact.weights.ravel()
        self._fixed = layout.fixed[: layout.rules.n_fixed]
        self._n_free = layout.rules.n_clusters - layout.rules.n_fixed
        self._upper_bound = upper_bound

    def bounds(self, levels: Floats, roots: Ints) -> Floats:
        """Return the bound that some levels give for each of some roots."""
        # Large sums cancel below, and their rounding must not lift a bound.
        total = self._sum(levels) * (1.0 - 1e-12)
        bounds = np.full(len(roots), total - self._savings(levels, self._fixed).sum())
        if self._rules.root_serves:
            bounds -= self._savings(levels, roots)
        saved = self._savings(levels, self.sites)
        for start in range(0, len(roots), 64):
            self._stop.check()
            part = slice(start, start + 64)
            bounds[part] += self._links(self._fixed, roots[part]).sum(axis=1)
            if self._n_free:
                keys = self._links(self.sites, roots[part]) - saved
                keys[roots[part, np.newaxis] == self.sites] = np.inf
                keys.partition(self._n_free - 1)
                bounds[part] += keys[:, : self._n_free].sum(axis=1)
        return bounds

    def ascend(
        self, levels: Floats, root: int, goal: float, n_epochs: int
    ) -> tuple[Floats, int]:
        """Tune the levels for one root; return the best and the epochs used.

        The ascent goes on past the goal while that is easy, since any margin
        settles other roots too.
        """
        forced = (
            np.append(self._fixed, root) if self._rules.root_serves else self._fixed
        )
        nodes = np.append(forced, self.sites[self.sites != root])
        links = self._links(nodes, np.array([root]))[0]
        is_core = np.arange(len(nodes)) < len(forced)
        best, best_levels = -math.inf, levels
        direction, pace = np.zeros(len(levels)), 0.2
        for epoch in range(1, n_epochs + 1):
            value, order = self._relax(levels, nodes, links, len(forced))
            gain = value - best
            if gain > 0:
                best, best_levels = value, levels
            margin = abs(best - goal)
            if gain <= 0.02 * margin:
                pace *= 0.7
            if pace < 0.002 or (
                best >= goal - _CLOSE * self._upper_bound and gain <= margin
            ):
                return best_levels, epoch
            is_core[order[: len(forced) + 8 * self._n_free + 200]] = True

            core, core_links = nodes[is_core], links[is_core]
            top, current = -math.inf, levels
            for _ in range(_EPOCH):
                value, order = self._relax(current, core, core_links, len(forced))
                if value > top:
                    top, levels = value, current
                chosen = core[order[: len(forced) + self._n_free]]
                # Averaging with earlier subgradients damps their zigzag.
                direction += 0.2 * (self._subgradient(current, chosen) - direction)
                norm = self._sum(direction**2)
                if norm < 1e-12:
                    break
                target = max(1.002 * self._upper_bound, top + 0.5 * (top - goal))
                step = pace * (target - value) / norm
                current = np.maximum(current + step * direction, 0.0)
        return best_levels, n_epochs

    def transfer(self, tuned: dict[int, Floats], root: int) -> Floats:
        """Adapt the levels of the nearest tuned root to another root.

        They shift so that each site's saving makes up for its changed trunk link.
        """
        others, nodes = np.array(list(tuned)), np.arange(len(self._weights))
        source = int(others[self._links(others, np.array([root]))[0].argmin()])
        levels = tuned[source]
        old_links, new_links = self._links(nodes, np.array([source, root]))
        rise = 0.2 * levels.mean() or 1.0
        slopes = (
            self._savings(levels + rise, nodes) - self._savings(levels, nodes)
        ) / rise
        shift = (new_links - old_links) / np.maximum(slopes, 1.0)
        return np.asarray(np.maximum(levels + shift, 0.0) * (self._weights > 0))

    def _relax(
        self, levels: Floats, nodes: Ints, links: Floats, n_forced: int
    ) -> tuple[float, Ints]:
        """Return the bound if only `nodes` could open, and their order of choice."""
        keys = links - self._savings(levels, nodes)
        order = np.append(np.arange(n_forced), n_forced + np.argsort(keys[n_forced:]))
        return self._sum(levels) + keys[order[: n_forced + self._n_free]].sum(), order

    def _subgradient(self, levels: Floats, chosen: Ints) -> Floats:
        """Return how many times too few each node is served."""
        metric, points = self._blocks.metric, self._blocks.points
        slope = np.ones(len(levels))
        for start in range(0, len(chosen), 64):
            lengths = distances(metric, points, points[chosen[start : start + 64]])
            slope -= (lengths < levels).sum(axis=0)
        return np.where(self._weights > 0, slope, 0.0)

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
        metric, points = self._blocks.metric, self._blocks.points
        return self._rules.trunk_weight * distances(
            metric, points[nodes], points[roots]
        )
