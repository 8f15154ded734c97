"""The starts X_0 of Algorithms 1 and 2, as points of the DCA's normed space."""

from collections.abc import Iterator

import numpy as np

from .._distances.pairs import distances
from .._model.blocks import Layout
from .._runtime.stop import Stop
from .._typing import Floats
from .seeding import spread_nodes

# The candidates for each center of a k-means++ start. There are fewer where many
# features or clusters make them expensive.
_MIN_TRIALS, _MAX_TRIALS = 8, 32
_MAX_TRIALS_TIMES_FEATURES = 512
_MAX_TRIALS_IN_ALL = 3200


def guess_fixed_costs(layout: Layout) -> Floats:
    """Return each node's opening cost plus an estimate of its trunk cost."""
    blocks = layout.relaxed
    if len(layout.fixed_roots):
        hub = blocks.points[layout.fixed_roots[0]]
    else:
        weights = blocks.weights.ravel()
        hub = np.einsum("i,if->f", weights / weights.sum(), blocks.points)
    trunks = distances(blocks.metric, blocks.points, hub[np.newaxis])[0]
    return layout.objective.trunk_pull * trunks + blocks.opening_costs


def spread_start(
    layout: Layout, fixed_costs: Floats, seed: int, stop: Stop
) -> tuple[Floats, float]:
    """Return a greedy k-means++ start, and the nodes' mean distance to its centers."""
    blocks, k = layout.relaxed, layout.n_clusters
    n_trials = min(
        _MAX_TRIALS_TIMES_FEATURES // blocks.n_features, _MAX_TRIALS_IN_ALL // k
    )
    n_trials = max(min(n_trials, _MAX_TRIALS), _MIN_TRIALS)
    chosen, typical = spread_nodes(layout, fixed_costs, n_trials, seed, stop)
    stop.check()
    return blocks.points[chosen], typical


def random_start(layout: Layout, rng: np.random.Generator) -> Floats:
    """Return a start whose free centers are sites drawn uniformly at random."""
    n_free = layout.n_clusters - len(layout.fixed_centers)
    drawn = rng.choice(np.flatnonzero(layout.is_site), n_free, replace=False)
    return layout.relaxed.points[np.append(layout.fixed_centers, drawn)]


def radial_starts(
    layout: Layout, n_rows: int, n_radii: int | None, rng: np.random.Generator
) -> Iterator[Floats]:
    """Return the paper's starts, median(A) + γ rad(A) U, which share directions U.

    Its radial search has γ = i / n_radii for i = 1..n_radii. Without `n_radii` there is
    one start, with γ drawn uniformly.
    """
    blocks = layout.relaxed
    points = blocks.points[: len(layout.places)]
    median = np.median(points, axis=0, keepdims=True)
    radius = distances(blocks.metric, points, median).max()
    directions = rng.standard_normal((n_rows, points.shape[1]))
    directions /= distances(blocks.metric, directions, np.zeros_like(median)).T
    shares = np.arange(1, n_radii + 1) / n_radii if n_radii else rng.random(1)
    return (median + share * radius * directions for share in shares)
