"""The best site for one cluster, found near the cluster's free median."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import address_of, frozen, kernel
from .._metrics.gauge import Gauge, measure
from .._pointers import ahead, call, raw
from .._problem import Problem
from .._typing import Floats, Ints, Mask

_WEISZFELD_STEPS = 3
_MOST_OPTIONS = 32


class Cluster(NamedTuple):
    """Some nodes, and working memory in which they are laid out in tiles."""

    size: int
    width: int
    nodes: Ints
    weights: Floats  # padded with zeros to whole tiles
    is_option: Mask
    tiles: Floats
    lanes: Floats
    slopes: Floats
    median: Floats
    options: Ints
    gaps: Floats


def best_site(
    problem: Problem, here: int, nodes: Ints, weights: Floats, is_option: Mask
) -> int:
    """Return `here` or an option, whichever is nearest to the weighted nodes in sum."""
    gauge = problem.metric.gauge
    width = 128 if gauge.n < 16 else 32
    n_tiles = -(-len(nodes) // width)
    # With many features the site nearest to the median is often not the best.
    n_options = min(4 * gauge.n, _MOST_OPTIONS) + 1
    cluster = Cluster(
        size=len(nodes),
        width=width,
        nodes=nodes,
        weights=np.concatenate([weights, np.zeros(-len(nodes) % width)]),
        is_option=is_option,
        tiles=np.zeros((n_tiles, gauge.n, width)),
        lanes=np.zeros((2, width)),
        slopes=np.zeros((2, gauge.n)),
        median=problem.points[here].copy(),
        options=np.full(n_options, here),
        gaps=np.full(n_options, math.inf),
    )
    costs = np.zeros(n_options)
    smoothing = address_of(problem.metric.smoothing.routine)
    _price_options(gauge, smoothing, frozen(problem.points), cluster, costs)
    return int(cluster.options[costs.argmin()])


@kernel
def _price_options(
    gauge: Gauge, smoothing: int, points: Floats, cluster: Cluster, costs: Floats
) -> None:
    """Fill the options after the first with the sites nearest to the median."""
    n, last = gauge.n, len(costs) - 1
    gauge, points, cluster, costs = raw((gauge, points, cluster, costs))
    size, width, nodes, weights, is_option, tiles, lane, slopes = cluster[:8]
    median, options, gaps, no_bumps = *cluster[8:], ahead(lane, width)
    for start in range(0, size, width):
        for i in range(min(width, size - start)):
            for j in range(n):
                tiles[start * n + j * width + i] = points[nodes[start + i] * n + j]

    mu = 0.0
    for step in range(_WEISZFELD_STEPS):
        for start in range(0, size, width):
            tile, pull = ahead(tiles, start * n), ahead(weights, start)
            measure(gauge, tile, width, median, lane)
            # μ keeps the node underfoot from holding the median in place.
            if step == start == 0:
                for i in range(min(width, size)):
                    mu += 0.02 * lane[i] / min(width, size) / math.sqrt(n) + 1e-100
            call(smoothing, (tile, median, lane, pull, no_bumps, slopes, n, width, mu))
        # Weiszfeld's step is short in few dimensions.
        for j in range(n):
            median[j] -= (1.0 + 1.0 / n) * slopes[j] / max(slopes[n + j], 1e-300)
            slopes[j] = slopes[n + j] = 0.0

    for start in range(0, size, width):
        measure(gauge, ahead(tiles, start * n), width, median, lane)
        for i in range(min(width, size - start)):
            if lane[i] < gaps[last] and is_option[start + i]:
                rank = last
                while rank > 1 and gaps[rank - 1] > lane[i]:
                    options[rank], gaps[rank] = options[rank - 1], gaps[rank - 1]
                    rank -= 1
                options[rank], gaps[rank] = nodes[start + i], lane[i]

    for start in range(0, size, width):
        for rank in range(last + 1):
            option = ahead(points, options[rank] * n)
            measure(gauge, ahead(tiles, start * n), width, option, lane)
            total = 0.0
            for i in range(width):
                total += weights[start + i] * lane[i]
            costs[rank] += total
