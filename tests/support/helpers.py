"""Checks that share no code with the package."""

import itertools
import os
import re
import subprocess
import sys
import warnings

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import haversine_distances

from hierclust_dca import BilevelDCAClustering


def fit(X, n_clusters=4, *, data=None, **params):
    params.setdefault("random_state", 0)
    return BilevelDCAClustering(n_clusters, **params).fit(X, **(data or {}))


def mask(length, rows):
    return np.isin(np.arange(length), rows)


def distance_matrix(X, metric="euclidean"):
    if metric == "precomputed":
        return X
    if metric == "haversine":
        return haversine_distances(X)
    return cdist(X, X, {"manhattan": "cityblock"}.get(metric, metric))


def cost_of(D, centers, root, objective, weights=1.0, trunk_weight=1.0):
    centers = list(centers)
    servers = centers if objective == "strict" else [*centers, root]
    access = (weights * D[:, servers].min(axis=1)).sum()
    return access + trunk_weight * D[centers, root].sum()


def brute_force(
    D, k, objective, weights=1.0, trunk_weight=1.0, *, sites=None, fixed=(), root=None
):
    """Return the least cost over all trees."""
    sites = range(len(D)) if sites is None else sites
    free = [site for site in sites if site not in fixed and site != root]
    return min(
        cost_of(D, [*fixed, *chosen], top, objective, weights, trunk_weight)
        for chosen in itertools.combinations(free, k - len(fixed))
        for top in (set(free) - set(chosen) if root is None else [root])
    )


def assert_valid_tree(model, X):
    """Check what the attributes promise of each other."""
    centers, root = model.cluster_center_indices_, model.total_center_index_
    assert len({*centers, root}) == model.n_clusters + 1
    np.testing.assert_array_equal(model.cluster_centers_, np.asarray(X)[centers])
    np.testing.assert_array_equal(model.total_center_, np.asarray(X)[root])
    np.testing.assert_array_equal(model.labels_, model.predict(X))
    assert np.flatnonzero(model.parents_ == -1).tolist() == [root]
    assert (model.parents_[centers] == root).all()
    clients = ~mask(len(X), [*centers, root])
    parents, own = model.parents_[clients], centers[model.labels_[clients]]
    assert ((parents == own) | (parents == root) & (model.objective != "strict")).all()
    assert np.isfinite(model.cost_)


def assert_same_tree(left, right):
    np.testing.assert_array_equal(left.cluster_centers_, right.cluster_centers_)
    np.testing.assert_array_equal(left.total_center_, right.total_center_)


def start(code, folder, **variables):
    """Start Python in a process of its own."""
    return subprocess.Popen(
        [sys.executable, "-c", code], cwd=folder, env=os.environ | variables,
        stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True,
    )  # fmt: skip


def recomputed_cost(model, D, weights=1.0, opening_cost=0.0):
    """Return the cost that labels_ and parents_ imply, and check link_lengths_."""
    centers = model.cluster_center_indices_
    root = model.total_center_index_
    rows = np.arange(len(D))
    parents, weights = model.parents_, np.broadcast_to(weights, len(D))
    is_strict = not model._root_serves
    assert len(set(centers)) == model.n_clusters_
    assert root not in centers or (is_strict and not model.trunk_weight)
    assert parents[root] == -1
    assert (parents[centers[centers != root]] == root).all()
    np.testing.assert_allclose(
        model.link_lengths_, np.where(parents >= 0, D[rows, parents], 0), atol=1e-7
    )

    access = np.where(model.labels_ >= 0, D[rows, centers[model.labels_]], np.inf)
    if not is_strict:
        access = np.minimum(access, D[:, root])
    clients = ~mask(len(D), [*centers, root]) & (parents >= 0)
    np.testing.assert_allclose(access[clients], D[rows, parents][clients], atol=1e-7)
    served = weights > 0
    assert (access[served] <= (model.max_distance or np.inf)).all()
    trunk = model.trunk_weight * D[centers, root].sum() if model.trunk_weight else 0
    fees = np.broadcast_to(opening_cost, len(D))[centers].sum()
    return (weights[served] * access[served]).sum() + trunk + fees


def length_gap(one, other):
    """A metric of strings. A stored pickle names it."""
    return abs(len(one) - len(other))


def random_graph(rng, m, degree=3.0):
    """Return one-way links, some of length 0, and all shortest paths."""
    pairs = np.unique(rng.integers(m * m, size=int(degree * m))).astype(np.int32)
    lengths = rng.uniform(0.1, 1, len(pairs)) * (rng.random(len(pairs)) > 0.1)
    graph = csr_array((lengths, np.divmod(pairs, np.int32(m))), (m, m))
    return graph, dijkstra(graph)


def fit_or_none(*arguments, **params):
    """Fit, or return None where the estimator says that it has no tree."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        try:
            return fit(*arguments, **params)
        except ValueError as error:
            if not re.search("no tree|No tree|No site|can hold|load", str(error)):
                raise
    return None


def tight_sites(rng, m, n):
    """Return a facility location problem in which few clients fill a site."""
    load = rng.integers(5, 35, m)
    capacity = np.ceil(2 * load.sum() / n * rng.uniform(0.6, 1.4, n))
    return rng.uniform(1, 100, (m, n)), rng.uniform(2, 4, n) * capacity, load, capacity
