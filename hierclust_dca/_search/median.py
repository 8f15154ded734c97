"""The best site for each cluster, found near the cluster's free median."""

from .._model.problem import Problem
from .._typing import Floats, Ints, Mask
from .weiszfeld import Cluster


def best_site(
    problem: Problem, here: int, nodes: Ints, weights: Floats, is_option: Mask
) -> int:
    """Return `here` or an option, whichever is nearest to the weighted nodes in sum."""
    n_sites = count_median_sites(problem.points.shape[1])
    sites, costs = Cluster(problem, here, nodes, weights).price_options(
        is_option, n_sites
    )
    return int(sites[(costs + problem.opening_costs[sites]).argmin()])


def free_median(problem: Problem, here: int, nodes: Ints, weights: Floats) -> Floats:
    """Return a point on the way from `here` to the median of the weighted nodes."""
    return Cluster(problem, here, nodes, weights).free_median()


def count_median_sites(n_features: int) -> int:
    """With many features the site nearest to a median is often not the best."""
    return min(4 * n_features, 32)
