"""Starting centers for the DCA, as points of the relaxed space."""

import math

import numpy as np

from ._blocks import Blocks, Layout
from ._jit import kernel
from ._metrics.pairs import distances
from ._pointers import raw
from ._scan import Levels, make_levels, measure_block, measure_floors, point_of, saving
from ._typing import Floats, Ints, Mask
from ._workers import StopFlag


def spread_start(layout: Layout, rng: np.random.Generator, stop: StopFlag) -> Floats:
    """Choose k nodes by greedy k-means++ seeding on unsquared distances.

    Of the nodes drawn for a slot, the one that saves most after paying for its
    trunk link is taken.
    """
    blocks, rules = layout.relaxed, layout.rules
    levels = make_levels(np.where(blocks.weights > 0, blocks.diameter, 0.0))
    chosen = np.full(rules.n_clusters, -1)
    chosen[: rules.n_fixed] = layout.fixed[: rules.n_fixed]
    n_trials = min(max(512 // blocks.gauge.n, 8), 32)  # wide ones are dear to price
    draws = rng.random((len(chosen), n_trials))
    shares = blocks.diameter * blocks.weights.sum(axis=1)
    if rules.root_is_fixed:
        hub = blocks.points[layout.fixed[-1]]
    else:
        weights = blocks.weights.ravel()
        hub = np.einsum("i,if->f", weights / weights.sum(), blocks.points)
    fees = rules.trunk_weight * distances(blocks.gauge, blocks.points, hub[None])[0]
    _seed(blocks, levels, fees, draws, shares, chosen, stop.raised)
    stop.check()
    return blocks.points[chosen]


def radial_starts(
    layout: Layout, n_rows: int, n_radii: int | None, rng: np.random.Generator
) -> list[Floats]:
    """Return the paper's starts, median(A) + γ rad(A) U, which share directions U.

    γ is i / n_radii for i = 1..n_radii, or one uniform draw without `n_radii`.
    """
    blocks = layout.relaxed
    points = blocks.points[: layout.n_nodes]
    median = np.median(points, axis=0, keepdims=True)
    radius = distances(blocks.gauge, points, median).max()
    directions = rng.standard_normal((n_rows, points.shape[1]))
    directions /= distances(blocks.gauge, directions, np.zeros_like(median)).T
    shares = np.arange(1, n_radii + 1) / n_radii if n_radii else rng.random(1)
    return [median + share * radius * directions for share in shares]


@kernel
def _seed(
    blocks: Blocks,
    levels: Levels,
    fees: Floats,
    draws: Floats,
    shares: Floats,
    chosen: Ints,
    stop: Mask,
) -> None:
    """Fill the slots of `chosen` that hold -1; `shares` is each block's cost."""
    k, n_draws = draws.shape
    blocks, levels, fees, draws = raw((blocks, levels, fees, draws))
    shares, chosen, stop = raw((shares, chosen, stop))
    values, tops, floors, lane = levels
    weights, width, n_blocks = blocks.weights, blocks.width, blocks.n_blocks
    for slot in range(k):
        if stop[0]:
            return
        # The first center is left to chance, which keeps the restarts diverse.
        n_trials = 0 if chosen[slot] >= 0 else (n_draws if slot else 1)
        total, best = 0.0, -math.inf
        for b in range(n_blocks):
            total += shares[b]
        for trial in range(n_trials):
            rest, b = draws[slot * n_draws + trial] * total, 0
            while b < n_blocks - 1 and rest >= shares[b]:
                rest, b = rest - shares[b], b + 1
            node = b * width
            while node < (b + 1) * width - 1 and rest >= weights[node] * values[node]:
                rest, node = rest - weights[node] * values[node], node + 1
            saved = saving(blocks, levels, node) - fees[node]
            if saved > best:
                best, chosen[slot] = saved, node

        point = point_of(blocks, chosen[slot])
        measure_floors(blocks, point, floors)
        for b in range(n_blocks):
            if floors[b] < tops[b]:
                measure_block(blocks, b, point, lane)
                shares[b] = tops[b] = 0.0
                for node in range(b * width, (b + 1) * width):
                    values[node] = min(values[node], lane[node - b * width])
                    shares[b] += weights[node] * values[node]
                    tops[b] = max(tops[b], values[node])
