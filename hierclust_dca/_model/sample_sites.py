"""Further sites for a sample: around likely roots, and at a graph's junctions."""

import math

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from .._distances.on_demand import OnDemand
from .._effort import N_PROBED
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .groups import least_of_each
from .problem import Problem
from .tuning import TUNING


def crowding_sites(sites: Floats, cells: Floats, n_clusters: int, count: int) -> Ints:
    """Return the indices of up to `count` sites around cells that would suit a root.

    An expensive trunk draws spare centers to the root. So a good cell has many sites
    close by, and is central among the cells, which stand in for the other centers.
    """
    roots = cells[:: max(len(cells) // TUNING.min_size, 1)]
    centers = cells[:: max(len(cells) // N_PROBED, 1)]
    n_near = min(n_clusters, TUNING.max_crowd, len(sites))
    if not n_near:
        return np.empty(0, np.int64)
    # An unbalanced tree and approximate neighbours are enough, and much quicker.
    tree = KDTree(sites, balanced_tree=False, compact_nodes=False)
    gaps, crowds = tree.query(roots, range(1, n_near + 1), eps=1)
    keys = gaps[:, : (n_near + 1) // 2].mean(axis=1)
    trunks = cdist(roots, centers)
    keys += TUNING.centrality_weight * trunks.mean(axis=1)
    order = np.argsort(keys, kind="stable")
    # That order is a guess, so up to half the sites go to the best cell of each area.
    areas = trunks[:, :: math.ceil(len(centers) * 2 * n_near / count)].argmin(axis=1)
    leaders = np.sort(np.unique(areas[order], return_index=True)[1])
    best = np.append(order[leaders], order[:count])
    places, turns = np.unique(crowds[best], return_index=True)
    return places[np.argsort(turns)[:count]]


def busiest_sites(
    problem: Problem, drawn: Ints, rng: np.random.Generator, workers: Workers
) -> Ints:
    """Return the site with the most traffic in the cell of each drawn node.

    The demand flows to some random centers. A node on a slow side street can lie in
    the middle of its cell, and yet be far from everything.
    """
    source, points = problem.source, problem.points
    assert isinstance(source, OnDemand)
    count = min(
        1 + problem.n_clusters // TUNING.clusters_per_traffic_center, len(drawn)
    )

    def traffic(centers: Ints) -> Floats:
        return np.sqrt(source.around(points, points[centers]).promise(problem.weights))

    draws = [
        rng.choice(drawn, count, replace=False) for _ in range(TUNING.traffic_draws)
    ]
    sites = np.flatnonzero(problem.is_site)
    merits = np.sum(workers.map(traffic, draws), axis=0)[sites]
    cells = source.nearest(points[sites], points[drawn])[0]
    return sites[least_of_each(cells, -merits)] if len(sites) else sites
