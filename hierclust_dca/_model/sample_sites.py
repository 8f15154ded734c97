"""Sites that a sample needs beside its own nodes, to be as good as the whole problem's."""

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

LEAST_SAMPLE = 3072  # a smaller one saves little, beside the passes over all nodes
MOST_CROWDED = 64  # sites around one place; a larger crowd spans several places
CENTRALITY_WEIGHT = 0.3  # beside crowding, for cells only hint where centers will be


def crowding_sites(sites: Floats, cells: Floats, n_clusters: int, count: int) -> Ints:
    """Return the places of up to `count` sites, around cells that suit a root.

    Such a cell has sites close by for the spare centers, and is central to the other
    cells, which lie much as the other centers will.
    """
    roots = cells[:: max(len(cells) // LEAST_SAMPLE, 1)]
    centers = cells[:: max(len(cells) // N_PROBED, 1)]
    n_near = min(n_clusters, MOST_CROWDED, len(sites))
    if not n_near:
        return np.empty(0, np.int64)
    # A rough tree and rough neighbours will do, in a fraction of the time.
    tree = KDTree(sites, balanced_tree=False, compact_nodes=False)
    gaps, crowds = tree.query(roots, range(1, n_near + 1), eps=1)
    keys = gaps[:, : (n_near + 1) // 2].mean(axis=1)
    trunks = cdist(roots, centers)
    order = np.argsort(keys + CENTRALITY_WEIGHT * trunks.mean(axis=1), kind="stable")
    # That order is a guess, so up to half the sites go to the best cell of each area.
    areas = trunks[:, :: math.ceil(len(centers) * 2 * n_near / count)].argmin(axis=1)
    leaders = np.sort(np.unique(areas[order], return_index=True)[1])
    best = np.append(order[leaders], order[:count])
    places, turns = np.unique(crowds[best], return_index=True)
    return places[np.argsort(turns)[:count]]


_N_FORESTS = 4  # a junction carries traffic in several, and a plain road in one


def busiest_sites(
    problem: Problem, drawn: Ints, rng: np.random.Generator, workers: Workers
) -> Ints:
    """Return the site around each drawn node that most demand passes.

    The demand flows to some random centers. A node on a slow side street can lie in
    the middle of its cell, and yet be far from everything.
    """
    source, points = problem.source, problem.points
    assert isinstance(source, OnDemand)
    count = min(1 + problem.n_clusters // 4, len(drawn))

    def traffic(centers: Ints) -> Floats:
        return np.sqrt(source.around(points, points[centers]).promise(problem.weights))

    draws = [rng.choice(drawn, count, replace=False) for _ in range(_N_FORESTS)]
    sites = np.flatnonzero(problem.is_site)
    merits = np.sum(workers.map(traffic, draws), axis=0)[sites]
    cells = source.nearest(points[sites], points[drawn])[0]
    return sites[least_of_each(cells, -merits)] if len(sites) else sites
