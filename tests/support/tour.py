"""Small fits that between them run every kernel. Prints the vectors and the costs."""

import json
from unittest import mock

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from hierclust_dca import BilevelDCAClustering
from hierclust_dca._runtime.views import VECTORS
from hierclust_dca._search.round import Rounds


def fit(X, k=3, data=None, **params):
    quick = {"n_init": 2, "n_stages": 2, "max_iter": 3, "random_state": 0}
    tree = BilevelDCAClustering(k, **quick | params).fit(X, **(data or {}))
    tree.transform(X)
    return tree.cost_


def tour():
    with mock.patch(
        "hierclust_dca._search.assigned.rounds.count_work", return_value=4e4
    ):
        yield from fits()


def fits():
    rng = np.random.default_rng(0)
    X = rng.random((40, 2))
    yield fit(X, objective="network", trunk_weight=5)
    yield fit(X[:10], 2, objective="strict", certify=True)
    yield fit(rng.random((12, 9)), 2, model=2)
    yield fit(X[:12], 2, metric="manhattan", objective="strict")
    yield fit(X[:12], 2, metric="haversine", objective="strict")
    yield fit(X[:12], 2, metric="cosine", objective="strict")
    yield fit(csr_array(X[:8]), 2, objective="strict", effort=0)
    yield fit(X[:8], 2, metric="nan_euclidean", objective="strict", effort=0)
    for dtype in (np.float32, np.float64):
        yield fit(rng.random((7, 7)).astype(dtype), 2, metric="precomputed", effort=0.1)
    table = csr_array(cdist(X[:12], X[12:16]))
    data = {"sites": "columns"}
    with mock.patch("hierclust_dca._model.sample.sample_size", return_value=8):
        yield fit(table, 2, data, metric="precomputed", effort=0.1)
    yield fit(X[:12], "auto", opening_cost=0.3, max_distance=0.5, effort=0.02)
    loads = {"load": rng.integers(1, 5, 12)}
    yield fit(X[:12], "auto", loads, capacity=12, min_load=5, effort=0.05, certify=True)
    with mock.patch("hierclust_dca._exact.proof.count_epochs", return_value=2):
        crowd = {"candidates": np.arange(70) < 3, "load": np.arange(70) ** 2}
        yield fit(
            rng.random((70, 2)), 2, crowd, capacity=57_000, effort=0, certify=True
        )
    loads = {"load": np.column_stack([loads["load"], 5 - loads["load"]])}
    yield fit(X[:12] ** 3, 3, loads, capacity=[12, 12], effort=0.05)
    with mock.patch(
        "hierclust_dca._search.assigned.tuning.TUNING.min_balanced_cluster", 0
    ):
        loads["fixed_centers"] = X[:12, 0].argsort().argsort() < 3
        yield fit(X[:12], 3, loads, capacity=[12, 12], effort=0)
    yield fit(X[:12] ** 3, 3, capacity=4, effort=0)
    yield fit(X[:12], 3, {"fixed_centers": np.arange(12) < 3}, capacity=4, effort=0)
    forest = {"n_total_centers": 2, "trunk_flow_weight": 0.5, "effort": 0.05}
    yield fit(X[:12], 3, max_path_length=0.9, certify=True, **forest)
    yield fit(X[:12] ** 3, 3, {"load": 1 + X[:12, 0]}, total_capacity=9.5, **forest)
    yield fit(X[:12], 3, {"connectivity": np.eye(12, k=1)}, capacity=5, effort=0.05)
    yield fit(X[:12], 2, max_distance="auto", effort=0.05)
    with (
        mock.patch("hierclust_dca._model.blocks._pays_to_group"),
        mock.patch("hierclust_dca._model.blocks.GROUP_SIZE", 2),
        mock.patch("hierclust_dca._relax.steps.LEAST_HALVED_LINKS", 0),
    ):
        yield fit(np.random.default_rng(1).random((150, 2)), 9, effort=0.2)
    wide = np.random.default_rng(2).random((60, 35))
    with mock.patch("hierclust_dca._search.wide.tuning.TUNING.fewest_nodes", 0):
        for metric in "euclidean", "manhattan", "cosine":
            yield fit(wide, 19, metric=metric, n_stages=4, max_iter=100, effort=0.2)
    with mock.patch("hierclust_dca._model.sample.sample_size", return_value=12):
        yield fit(X, 2, objective="strict")
        graph = csr_array(cdist(X, X) * (cdist(X, X) < 0.35))
        with mock.patch.object(Rounds, "_count_sites", return_value=(12, 8)):
            yield fit(graph, 2, metric="shortest_path", effort=0.1)


if __name__ == "__main__":
    print(json.dumps([VECTORS, list(tour())]))
