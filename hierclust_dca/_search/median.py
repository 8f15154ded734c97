"""The best site for each cluster, found near the cluster's free median."""

import numpy as np

from .._distances.wide import wide_source
from .._model.problem import Problem
from .._typing import Floats, Ints, Mask
from .weiszfeld import Cluster

_MOST_SITES = 32


def best_site(
    problem: Problem, here: int, nodes: Ints, weights: Floats, is_option: Mask
) -> int:
    """Return `here` or an option, whichever is nearest to the weighted nodes in sum."""
    if problem.source.is_wide:
        sites, costs = _price_wide_options(problem, here, nodes, weights, is_option)
    else:
        n_sites = count_median_sites(problem.points.shape[1])
        cluster = Cluster(problem, here, nodes, weights)
        sites, costs = cluster.price_options(is_option, n_sites)
    return int(sites[(costs + problem.opening_costs[sites]).argmin()])


def _price_wide_options(
    problem: Problem, here: int, nodes: Ints, weights: Floats, is_option: Mask
) -> tuple[Ints, Floats]:
    """Return `here` and the options nearest to the free median, and their costs."""
    source, points = wide_source(problem.source), problem.points[nodes]
    center, labels = problem.points[[here]], np.zeros(len(nodes), np.int64)
    pulls = source.pulls(source.lengths(points, center)[0], weights)[0]
    gaps = source.move_to_means(points, labels, pulls, source.coordinates(center))
    nearest = np.argsort(gaps[is_option], kind="stable")[: _MOST_SITES - 1]
    sites = np.append(here, nodes[is_option][nearest])
    return sites, (source.lengths(points, problem.points[sites]) * weights).sum(axis=1)


def free_median(problem: Problem, here: int, nodes: Ints, weights: Floats) -> Floats:
    """Return a point on the way from `here` to the median of the weighted nodes."""
    return Cluster(problem, here, nodes, weights).free_median()


def count_median_sites(n_features: int) -> int:
    """With many features the site nearest to a median is often not the best."""
    return min(4 * n_features, _MOST_SITES)
