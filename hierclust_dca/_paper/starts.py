"""Starting centers for the DCA, as points of the relaxed space."""

from collections.abc import Iterator

import numpy as np

from .._distances.pairs import distances
from .._model.blocks import Layout
from .._runtime.stop import Stop
from .._typing import Floats
from .seeding import spread_nodes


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
    layout: Layout, fixed_costs: Floats, seed: int, stop: Stop
) -> tuple[Floats, float]:
    """Choose k nodes by greedy k-means++ seeding on unsquared distances.

    Of the nodes drawn for a slot, the one that saves most after paying
    its fixed cost is taken. Also return a node's mean distance to the chosen.
    """
    blocks, k = layout.relaxed, layout.n_clusters
    # Fewer nodes are drawn for each center where they are dear.
    n_trials = max(min(512 // blocks.n_features, 3200 // k, 32), 8)
    chosen, typical = spread_nodes(layout, fixed_costs, n_trials, seed, stop)
    stop.check()
    return blocks.points[chosen], typical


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
    points = blocks.points[: len(layout.places)]
    median = np.median(points, axis=0, keepdims=True)
    radius = distances(blocks.metric, points, median).max()
    directions = rng.standard_normal((n_rows, points.shape[1]))
    directions /= distances(blocks.metric, directions, np.zeros_like(median)).T
    shares = np.arange(1, n_radii + 1) / n_radii if n_radii else rng.random(1)
    return (median + share * radius * directions for share in shares)
