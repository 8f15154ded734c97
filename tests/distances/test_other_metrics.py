"""Cosine, scikit-learn's other metrics, callables and sparse rows."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from instances import P_MEDIAN
from report import peak_bytes
from scipy.spatial.distance import cdist
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.metrics import pairwise_distances
from sklearn.pipeline import make_pipeline
from support.helpers import assert_same_tree, distance_matrix, fit, recomputed_cost

from hierclust_dca import BilevelDCAClustering


def uphill(child, parent, slope=1.0):
    return abs(child - parent).sum() + slope * max(parent[0] - child[0], 0)


@pytest.mark.parametrize(
    ("metric", "params"),
    [
        *((name, {}) for name in ["cosine", "l1", "l2", "cityblock", "correlation"]),
        *((name, {}) for name in ["canberra", "seuclidean", "mahalanobis"]),
        ("minkowski", {"p": 3}),
        ("euclidean", {"squared": True}),
        (uphill, {"slope": 3}),
    ],
)  # fmt: skip
def test_a_metric_is_solved_as_well_as_its_matrix(rng, metric, params):
    X = rng.normal(size=(70, 4))
    D = (
        cdist(X, X, metric, **params)
        if callable(metric)
        else pairwise_distances(X, metric=metric, **params)
    )
    tree = fit(X, metric=metric, metric_params=params, objective="strict")
    assert tree.cost_ == pytest.approx(recomputed_cost(tree, D))
    assert tree.cost_ == pytest.approx(
        fit(D, metric="precomputed", objective="strict").cost_
    )
    # Parameters that were derived from the data stay those of the fit.
    lengths = pickle.loads(pickle.dumps(tree)).transform(X[:3])
    np.testing.assert_allclose(lengths, D[:3, tree.cluster_center_indices_], atol=1e-7)


@pytest.mark.parametrize(
    ("metric", "n"),
    [("cosine", 3), ("cosine", 200), ("chebyshev", 2), ("euclidean", 200)],
)
def test_many_rows_are_finished_exactly(rng, metric, n):
    X = rng.normal(size=(5000, n)) + 2 * rng.normal(size=(20, n)).repeat(250, axis=0)
    tree = fit(X, 20, metric=metric, n_init=3, **P_MEDIAN)
    lengths = cdist(X, tree.cluster_centers_, metric)
    np.testing.assert_array_equal(tree.labels_, lengths.argmin(axis=1))
    assert tree.cost_ == pytest.approx(lengths.min(axis=1).sum())
    groups = [X[tree.labels_ == label] for label in range(20)]
    assert tree.cost_ <= 1.002 * sum(
        cdist(g, g, metric).sum(axis=0).min() for g in groups
    )


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_cosine_of_zero_huge_and_tiny_rows(rng, form):
    X = np.vstack([rng.normal(size=(40, 3)), np.zeros(3)])
    tree = fit(form(X), metric="cosine")
    assert tree.transform(form(X))[-1] == pytest.approx([1] * 4)
    for factor in (1e-300, 1e300):
        np.testing.assert_allclose(
            tree.transform(form(X * factor)), tree.transform(X), atol=1e-12
        )


@pytest.mark.parametrize("metric", ["cosine", "euclidean", "manhattan"])
@pytest.mark.parametrize("form", ["csr_matrix", "csc_array", "coo_array", "lil_array"])
def test_sparse_rows_give_the_dense_tree(rng, metric, form):
    X = rng.random((90, 12)) * (rng.random((90, 12)) < 0.5)
    sparse = getattr(scipy.sparse, form)(X)
    params = {"metric": metric, "objective": "strict"}
    tree, expected = fit(sparse, **params), fit(X, **params)
    assert tree.cost_ == pytest.approx(expected.cost_)
    np.testing.assert_array_equal(tree.predict(X), tree.labels_)
    np.testing.assert_array_equal(expected.predict(sparse), expected.labels_)


def test_sparse_rows_are_never_made_dense(rng):
    columns = rng.integers(200_000, size=3000 * 5)
    X = scipy.sparse.csr_array(
        (rng.random(15_000), columns, np.arange(0, 15_001, 5)), (3000, 200_000)
    )
    tree, peak = peak_bytes(lambda: fit(X, metric="cosine", effort=0))
    assert peak < 3000 * 200_000 / 3
    assert_same_tree(tree, fit(X, metric="cosine", effort=0, n_jobs=2))
    np.testing.assert_array_equal(X.indices, columns)


def test_text_in_a_pipeline(rng):
    topics = np.arange(120) % 4
    texts = [
        " ".join(f"t{topic}w{w}" for w in rng.integers(12, size=20)) for topic in topics
    ]
    pipeline = make_pipeline(
        TfidfVectorizer(), BilevelDCAClustering(4, metric="cosine", random_state=0)
    )
    assert len(set(zip(pipeline.fit(texts).predict(texts), topics, strict=True))) == 4


@pytest.mark.filterwarnings("error")
def test_boolean_and_gappy_rows(rng):
    flags = rng.random((50, 12)) < 0.4
    tree = fit(flags, metric="jaccard")
    assert tree.cost_ == pytest.approx(
        recomputed_cost(tree, distance_matrix(flags, "jaccard"))
    )
    gappy = np.ma.masked_array(rng.random((50, 12)), flags)
    tree = fit(gappy, metric="nan_euclidean", objective="strict")
    assert tree.transform(gappy)[range(50), tree.labels_].sum() < tree.cost_ < np.inf


def test_a_row_that_cannot_be_measured_is_named(rng):
    X = rng.random((30, 4))
    X[11] = 1
    with pytest.raises(ValueError, match="gives nan for row 11"):
        fit(X, metric="correlation")
    assert (
        fit(X, data={"sample_weight": np.arange(30) != 11}, metric="correlation").cost_
        < np.inf
    )
    with pytest.raises(ValueError, match="cannot be NaN or negative"):
        fit(X, metric=lambda a, b: -a @ b)
    with pytest.raises(ValueError, match="columns of X are dependent"):
        fit(X[:, [0, 0, 1]], metric="mahalanobis")
