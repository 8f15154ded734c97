"""One problem has one cost, in every form that it can take."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist, pdist
from support.helpers import brute_force, fit

SPARSE = ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"]


def dense_forms(X, folder):
    yield from (X, X.tolist(), np.asfortranarray(X), np.repeat(X, 2, axis=1)[:, ::2])
    yield from (pd.DataFrame(X), pl.DataFrame(X, orient="row"))
    yield pd.DataFrame(X).astype(pd.SparseDtype(float, 0.0))
    for order in "CF":
        path = folder / f"{len(list(folder.iterdir()))}.npy"
        np.save(path, np.asarray(X, order=order))
        yield np.load(path, mmap_mode="r")


def forms(X, metric, rng, folder):
    """Yield X and a metric that mean the same as the given ones."""
    D = cdist(X, X, metric)
    for form in [*dense_forms(X, folder), X.astype(np.int64)]:
        yield form, metric
    for name in SPARSE:
        yield scipy.sparse.coo_array(X).asformat(name), metric
    for form in [*dense_forms(D, folder), pdist(X, metric)]:
        yield form, "precomputed"
    yield X, lambda a, b: cdist([a], [b], metric)[0, 0]
    yield X.astype(np.int64), lambda a, b: cdist([a], [b], metric)[0, 0]
    if metric == "euclidean":
        yield from ((X, "nan_euclidean"), (X, "minkowski"))

    ends = np.indices(D.shape, np.int32).reshape(2, -1)
    detours = D.ravel() + rng.random(D.size)
    parallel = np.append(detours, D), np.tile(ends, 2)
    yield scipy.sparse.coo_array(parallel), "shortest_path"
    if np.count_nonzero(D == 0) == len(D):  # not every format can store a 0
        for name in SPARSE:
            yield scipy.sparse.csr_array(D).asformat(name), "shortest_path"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(16))
@pytest.mark.slow
def test_one_problem_has_one_cost(seed, tmp_path):
    rng = np.random.default_rng(seed)
    m, k = rng.integers(6, 11), rng.integers(1, 4)
    X = rng.integers(rng.choice([2, 9]), size=(m, 3)) + rng.choice([0, 1.7e9], 3)
    metric = rng.choice(["euclidean", "cityblock"])
    objective = rng.choice(["strict", "network"])
    weights, trunk_weight = rng.integers(1, 4, m), rng.choice([0, 1, 8])
    optimum = brute_force(cdist(X, X, metric), k, objective, weights, trunk_weight)
    for form, name in forms(X, metric, rng, tmp_path):
        tree = fit(
            form, k, data={"sample_weight": weights}, metric=name,
            objective=objective, trunk_weight=trunk_weight,
        )  # fmt: skip
        assert tree.cost_ == pytest.approx(optimum), (type(form), name)
        assert tree.score(form, sample_weight=weights) == pytest.approx(-optimum)
