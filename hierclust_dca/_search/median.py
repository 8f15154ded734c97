"""The best site for each cluster, found near the cluster's free median."""

import math
from typing import NamedTuple

import numpy as np

from .._distances.metric import Metric, measure
from .._model.problem import Problem
from .._model.scan import insert_sorted
from .._runtime.compiling import frozen, inline, kernel
from .._runtime.routines import call
from .._typing import Floats, Ints, Mask

WEISZFELD_STEPS = 3  # from the present center, which is already close


class Cluster(NamedTuple):
    """Some nodes, and working memory in which they are laid out in tiles."""

    nodes: Ints
    is_option: Mask
    weights: Floats  # (n_tiles, width), padded with zeros
    tiles: Floats
    links: Floats
    slopes: Floats
    median: Floats
    options: Ints
    gaps: Floats


def best_site(
    problem: Problem, here: int, nodes: Ints, weights: Floats, is_option: Mask
) -> int:
    """Return `here` or an option, whichever is nearest to the weighted nodes in sum."""
    n_sites = count_median_sites(problem.points.shape[1])
    cluster, costs = _priced(problem, here, nodes, weights, is_option, n_sites)
    costs += problem.opening_costs[cluster.options]
    return int(cluster.options[costs.argmin()])


def free_median(problem: Problem, here: int, nodes: Ints, weights: Floats) -> Floats:
    """Return a point on the way from `here` to the median of the weighted nodes."""
    none = np.zeros(len(nodes), np.bool_)
    return _priced(problem, here, nodes, weights, none, n_sites=1)[0].median


def _priced(
    problem: Problem,
    here: int,
    nodes: Ints,
    weights: Floats,
    is_option: Mask,
    n_sites: int,
) -> tuple[Cluster, Floats]:
    assert problem.source.promises.coordinates
    n, norm = problem.points.shape[1], problem.embedding.norm
    width, n_options = 128 if n < 16 else 32, n_sites + 1
    weights = np.append(weights, np.zeros(-len(nodes) % width)).reshape(-1, width)
    cluster = Cluster(
        nodes=nodes,
        is_option=is_option,
        weights=weights,
        tiles=np.zeros((len(weights), n, width)),
        links=np.zeros((3, width)),
        slopes=np.zeros((2, n)),
        median=problem.points[here].copy(),
        options=np.full(n_options, here),
        gaps=np.full(n_options, math.inf),
    )
    costs = np.zeros(n_options)
    metric, points = problem.source.metric, frozen(problem.points)
    _price_options(metric, norm.metric, norm.smoothing.address, points, cluster, costs)
    return cluster, costs


@inline
def _move_median(metric: Metric, smoothing: int, cluster: Cluster) -> None:
    tiles = cluster.tiles
    links = cluster.links
    slopes = cluster.slopes
    median = cluster.median
    _, n, width = tiles.shape
    count, mu = min(width, len(cluster.nodes)), 0.0
    for step in range(WEISZFELD_STEPS):
        for t in range(len(tiles)):
            measure(metric, tiles[t], median, links[0])
            if step == t == 0:  # μ keeps the node underfoot from holding the median
                for i in range(count):
                    mu += 0.02 * links[0, i] / count / math.sqrt(n) + 1e-100
            for i in range(width):
                links[1, i] = cluster.weights[t, i]
            call(smoothing, (tiles[t], median, links, slopes, mu))
        for j in range(n):  # Weiszfeld's step is short in few dimensions
            median[j] -= (1.0 + 1.0 / n) * slopes[0, j] / max(slopes[1, j], 1e-300)
            slopes[0, j] = slopes[1, j] = 0.0


@kernel
def _price_options(
    metric: Metric,
    norm: Metric,
    smoothing: int,
    points: Floats,
    cluster: Cluster,
    costs: Floats,
) -> None:
    """Fill the options after the first with the sites nearest to the median."""
    nodes, tiles, lengths = cluster.nodes, cluster.tiles, cluster.links[0]
    n_tiles, n, width = tiles.shape
    for t in range(n_tiles):
        for i in range(min(width, len(nodes) - t * width)):
            for j in range(n):
                tiles[t, j, i] = points[nodes[t * width + i], j]
    _move_median(norm, smoothing, cluster)

    options, gaps = cluster.options[1:], cluster.gaps[1:]
    for t in range(n_tiles):
        measure(metric, tiles[t], cluster.median, lengths)
        for i in range(min(width, len(nodes) - t * width)):
            if lengths[i] < gaps[-1] and cluster.is_option[t * width + i]:
                node = nodes[t * width + i]
                insert_sorted(options, gaps, len(gaps) - 1, node, lengths[i])

    for t in range(n_tiles):
        for rank in range(len(costs)):
            measure(metric, tiles[t], points[cluster.options[rank]], lengths)
            total = 0.0
            for i in range(width):
                total += cluster.weights[t, i] * lengths[i]
            costs[rank] += total


def count_median_sites(n_features: int) -> int:
    """With many features the site nearest to a median is often not the best."""
    return min(4 * n_features, 32)
