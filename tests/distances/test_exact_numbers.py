"""No number changes on its way to the metric."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from instances import P_MEDIAN
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from support.helpers import assert_same_tree, brute_force, fit

STAMPS = np.array([[0, 0], [1, 1], [2, 0], [9, 3], [10, 2]]) + np.array([0, 1.7e9])


@pytest.mark.parametrize(
    ("form", "metric", "params", "expected"),
    [
        (csr_array, "euclidean", None, 3 * 2**0.5),
        (csr_array, "l2", {"squared": True}, 6),
        (csr_array, "manhattan", None, 6),
        (np.array, "nan_euclidean", None, 3 * 2**0.5),
        (np.array, "nan_euclidean", {"squared": True}, 6),
        (np.array, "euclidean", {"squared": True}, 6),
        (np.array, "l2", {"squared": False}, 3 * 2**0.5),
    ],
)
def test_time_stamps_keep_their_differences(form, metric, params, expected):
    tree = fit(form(STAMPS), 2, metric=metric, metric_params=params, **P_MEDIAN)
    assert tree.cost_ == pytest.approx(expected, rel=1e-12)
    assert tree.score(form(STAMPS)) == -tree.cost_


def test_sparse_cosines_of_nearly_parallel_rows():
    dense, sparse = (
        fit(form(STAMPS), 2, metric="cosine", **P_MEDIAN).cost_
        for form in (np.array, csr_array)
    )
    assert sparse == pytest.approx(dense, rel=1e-6, abs=0)


def test_sparse_rows_that_differ_beside_a_huge_column_stay_apart():
    X = np.column_stack([[1, 2, 3, 30, 31, 32], np.full(6, 1.7e18)])
    assert fit(csr_array(X), 2, **P_MEDIAN).cost_ == 4


@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
@pytest.mark.parametrize("unit", [1e-250, 1e250])
def test_sparse_rows_of_any_size(rng, metric, unit):
    X = rng.random((20, 4)) * (rng.random((20, 4)) < 0.7)
    cost = fit(csr_array(X * unit), metric=metric, **P_MEDIAN).cost_
    assert cost / unit == pytest.approx(fit(X, metric=metric, **P_MEDIAN).cost_)


def test_gaps_count_as_in_scikit_learn(rng):
    from sklearn.metrics.pairwise import nan_euclidean_distances

    X = np.where(rng.random((40, 6)) < 0.2, -1, rng.random((40, 6)))
    params = {"missing_values": -1}
    tree = fit(X, metric="nan_euclidean", metric_params=params)
    expected = nan_euclidean_distances(X, tree.cluster_centers_, **params)
    np.testing.assert_allclose(tree.transform(X), expected, atol=1e-7)


@pytest.mark.parametrize("form", [list, np.array, np.uint64, pd.DataFrame])
def test_a_function_gets_integers(form):
    X = form([[2**60], [2**60 + 1], [2**60 + 2], [5]])
    tree = fit(X, 1, metric=lambda a, b: float(a[0] != b[0]), **P_MEDIAN)
    assert tree.cost_ == -tree.score(X) == 3
    assert fit(X, 3, metric=lambda a, b: float(a[0] != b[0]), **P_MEDIAN).cost_ == 1


def test_a_function_may_index_with_its_rows(rng):
    D, X = rng.random((12, 12)), np.arange(12, dtype=np.int8)[:, None]
    tree = fit(X, 2, metric=lambda a, b: D[a[0], b[0]], init=X[:2], **P_MEDIAN)
    assert tree.cost_ == pytest.approx(brute_force(D, 2, "strict", trunk_weight=0))
    np.testing.assert_array_equal(tree.predict(X), tree.labels_)


def divides_in_place(a, b):
    offset = a - b
    offset /= 2
    return 2 * abs(offset).sum()


@pytest.mark.parametrize("metric", [lambda a, b: abs(a - b).sum(), divides_in_place])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint64, bool, int])
def test_functions_written_for_floats_go_on_working(rng, metric, dtype):
    X = rng.integers(2 if dtype is bool else 256, size=(25, 6)).astype(dtype)
    tree = fit(X, metric=metric, **P_MEDIAN)
    assert tree.cost_ == fit(X, metric="manhattan", **P_MEDIAN).cost_ == -tree.score(X)


@pytest.mark.parametrize(
    "form", [csr_array, lambda X: pd.DataFrame({"t": X[:, 0], "x": X[:, 1] / 2})]
)
def test_integers_that_would_blur_are_refused_in_every_form(form):
    with pytest.raises(ValueError, match="blur"):
        fit(form(2**60 * np.array([1, 0]) + np.arange(12).reshape(6, 2)), 2)


@pytest.mark.parametrize("case", ["fortran", "changed", "deleted", "plain"])
def test_a_memmap_reaches_processes_as_it_is(rng, tmp_path, case):
    D, path = rng.random((400, 400)), tmp_path / "links.npy"
    np.save(path, np.asfortranarray(D) if case == "fortran" else D)
    X = np.load(path, mmap_mode="c" if case == "changed" else "r")
    if case == "changed":
        X[:] = D = D[::-1].copy()
    if case == "deleted":
        path.unlink()
    params = {"metric": "precomputed", "effort": 0, **P_MEDIAN}
    with joblib.parallel_config(backend="loky"):
        result = fit(X, 10, n_jobs=2, **params)
    expected = fit(D, 10, **params)
    np.testing.assert_array_equal(result.restart_costs_, expected.restart_costs_)
    assert_same_tree(result, expected)


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_weights_count_in_the_variances(rng, metric):
    X, counts = rng.normal(size=(40, 3)), rng.integers(0, 9, 40)
    weighted = fit(X, data={"sample_weight": counts}, metric=metric)
    repeated = fit(X.repeat(counts, axis=0), metric=metric)
    assert_same_tree(weighted, repeated)
    assert weighted.cost_ == pytest.approx(repeated.cost_)
    shares = fit(X, data={"sample_weight": 1 / 40}, metric=metric, **P_MEDIAN)
    assert 40 * shares.cost_ == pytest.approx(fit(X, metric=metric, **P_MEDIAN).cost_)


@pytest.mark.parametrize("metric", ["seuclidean", "mahalanobis"])
def test_whitened_rows_are_measured_as_scipy_does(rng, monkeypatch, metric):
    X = rng.normal(size=(300, 5)) @ rng.normal(size=(5, 5)) * [1e-6, 1, 1, 1, 1e6]
    X += [0, 1.7e9, 0, 0, 0]
    # Pair by pair, a covariance would cost its square each time.
    monkeypatch.setattr("hierclust_dca._distances.pairwise.pairwise_distances", None)
    tree = pickle.loads(pickle.dumps(fit(X, metric=metric, init=X[:4])))
    expected = cdist(X, tree.cluster_centers_, metric, **tree._metric_params)
    np.testing.assert_allclose(tree.transform(X), expected, rtol=1e-7)
    np.testing.assert_array_equal(
        tree.cluster_centers_, X[tree.cluster_center_indices_]
    )


def test_given_variances_may_be_singular(rng):
    X, VI = rng.normal(size=(50, 3)), np.array([[1, 2, 0], [0, 1, 0], [0, 0, 0]])
    tree = fit(X, metric="mahalanobis", metric_params={"VI": VI})
    expected = cdist(X, tree.cluster_centers_, "mahalanobis", VI=VI)
    np.testing.assert_allclose(tree.transform(X), expected, atol=1e-6)


@pytest.mark.parametrize("fill", [0.0, 1.0])
@pytest.mark.parametrize(
    "metric",
    ["precomputed", "chebyshev", "euclidean", lambda a, b: abs(a[0] - b[0])],
)
def test_a_frame_of_sparse_columns_is_the_dense_frame(rng, metric, fill):
    X = rng.integers(3, size=(15, 4)).astype(float)
    X = cdist(X, X) if metric == "precomputed" else X
    frame = pd.DataFrame(X).add_prefix("x")
    sparse = frame.astype(pd.SparseDtype(float, fill))
    tree = fit(sparse, 2, metric=metric, **P_MEDIAN)
    assert tree.cost_ == pytest.approx(fit(frame, 2, metric=metric, **P_MEDIAN).cost_)
    assert tree.score(sparse) == -tree.cost_
    assert list(tree.feature_names_in_) == list(frame.columns)
