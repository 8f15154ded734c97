"""Starting centers for the DCA, as points of the relaxed space."""

import math
from collections.abc import Iterator

import numpy as np

from .._distances.pairs import distances
from .._model.blocks import Blocks, Layout
from .._model.scan import Levels, make_levels, measure_access, measure_bounds, saving
from .._runtime.compiling import frozen, inline, kernel
from .._runtime.stop import ABORT, Stop
from .._typing import Floats, Ints, Signal


def guess_fixed_costs(layout: Layout) -> Floats:
    """Return each node's opening cost, and a guess at its trunk link."""
    blocks = layout.relaxed
    if len(layout.fixed_roots):
        hub = blocks.points[layout.fixed_roots[0]]
    else:
        weights = blocks.weights.ravel()
        hub = np.einsum("i,if->f", weights / weights.sum(), blocks.points)
    trunks = distances(blocks.metric, blocks.points, hub[np.newaxis])[0]
    return layout.objective.trunk_pull * trunks + blocks.opening_costs


def spread_start(
    layout: Layout, fixed_costs: Floats, rng: np.random.Generator, stop: Stop
) -> Floats:
    """Choose k nodes by greedy k-means++ seeding on unsquared distances.

    Of the nodes drawn for a slot, the one that saves most after paying
    its fixed cost is taken.
    """
    blocks = layout.relaxed
    levels = make_levels(blocks.ceilings.copy())
    chosen = np.full(layout.n_clusters, -1)
    chosen[: len(layout.fixed_centers)] = layout.fixed_centers
    # Fewer nodes are drawn for each center where they are dear.
    n_trials = max(min(512 // blocks.n_features, 3200 // len(chosen), 32), 8)
    draws = rng.random((len(chosen), n_trials))
    shares = levels.maxima * blocks.weights.sum(axis=1)
    _seed(blocks, levels, frozen(fixed_costs), draws, shares, chosen, stop.signal)
    stop.check()
    return blocks.points[chosen]


def random_start(layout: Layout, rng: np.random.Generator) -> Floats:
    """Choose the free centers among the sites, all equally likely."""
    n_free = layout.n_clusters - len(layout.fixed_centers)
    drawn = rng.choice(np.flatnonzero(layout.is_site), n_free, replace=False)
    return layout.relaxed.points[np.append(layout.fixed_centers, drawn)]


def radial_starts(
    layout: Layout, n_rows: int, n_radii: int | None, rng: np.random.Generator
) -> Iterator[Floats]:
    """Return the paper's starts, median(A) + γ rad(A) U, which share directions U.

    γ is i / n_radii for i = 1..n_radii, or one uniform draw without `n_radii`.
    """
    blocks = layout.relaxed
    points = blocks.points[: layout.n_nodes]
    median = np.median(points, axis=0, keepdims=True)
    radius = distances(blocks.metric, points, median).max()
    directions = rng.standard_normal((n_rows, points.shape[1]))
    directions /= distances(blocks.metric, directions, np.zeros_like(median)).T
    shares = np.arange(1, n_radii + 1) / n_radii if n_radii else rng.random(1)
    return (median + share * radius * directions for share in shares)


@inline
def _draw_node(blocks: Blocks, levels: Levels, shares: Floats, rest: float) -> int:
    """Return the node at which the running sum of the nodes' costs passes `rest`."""
    n_blocks, width = blocks.weights.shape
    b = i = 0
    while b < n_blocks - 1 and rest >= shares[b]:
        rest, b = rest - shares[b], b + 1
    while i < width - 1 and rest >= blocks.weights[b, i] * levels.values[b, i]:
        rest, i = rest - blocks.weights[b, i] * levels.values[b, i], i + 1
    return b * width + i


@kernel
def _seed(
    blocks: Blocks,
    levels: Levels,
    fixed_costs: Floats,
    draws: Floats,
    shares: Floats,
    chosen: Ints,
    stop: Signal,
) -> None:
    """Fill the slots of `chosen` that hold -1; `shares` is each block's cost."""
    values, maxima, bounds, lengths = levels
    for slot in range(len(chosen)):
        if stop[0] == ABORT:
            return
        if chosen[slot] < 0:
            total, best = 0.0, -math.inf
            for b in range(len(shares)):
                total += shares[b]
            # The first center is left to chance, which keeps the restarts diverse.
            for trial in range(1 if slot == 0 or stop[0] else draws.shape[1]):
                node = _draw_node(blocks, levels, shares, draws[slot, trial] * total)
                saved = saving(blocks, levels, node) - fixed_costs[node]
                if saved > best:
                    best, chosen[slot] = saved, node

        measure_bounds(blocks, chosen[slot], bounds)
        for b in range(len(bounds)):
            if bounds[b] < maxima[b]:
                measure_access(blocks, blocks.tiles[b], chosen[slot], lengths)
                share = top = 0.0
                for i in range(len(lengths)):
                    values[b, i] = min(values[b, i], lengths[i])
                    share += blocks.weights[b, i] * values[b, i]
                    top = max(top, values[b, i])
                shares[b], maxima[b] = share, top
