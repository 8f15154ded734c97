"""Odd input gives the clean result, or an error that names the cause."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import fitted_cost
from sklearn.exceptions import ConvergenceWarning
from support.helpers import (
    assert_same_tree,
    assert_valid_tree,
    distance_matrix,
    fit,
    mask,
)


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


FORMS = {
    "list": lambda X: X.tolist(),
    "int64": lambda X: X.astype(np.int64),
    "uint8": lambda X: X.astype(np.uint8),
    "float16": lambda X: X.astype(np.float16),
    "float32": lambda X: X.astype(np.float32),
    "big-endian": lambda X: X.astype(">f8"),
    "object": lambda X: X.astype(object),
    "fortran": np.asfortranarray,
    "strided": lambda X: X.repeat(2, axis=1)[:, ::2],
    "read-only": read_only,
    "pandas": lambda X: pd.DataFrame(X, index=[f"r{i % 7}" for i in range(len(X))]),
    "polars": pl.DataFrame,
}


@pytest.fixture
def whole(rng):
    return rng.integers(0, 256, (120, 2)).astype(float)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_the_data_gives_the_same_tree(whole, form):
    given, expected = FORMS[form](whole), fit(whole)
    result = fit(given)
    assert result.cost_ == expected.cost_
    np.testing.assert_array_equal(result.parents_, expected.parents_)
    np.testing.assert_array_equal(result.transform(given), expected.transform(whole))


def test_memory_mapped_data(whole, tmp_path):
    np.save(tmp_path / "X.npy", whole)
    assert_same_tree(fit(np.load(tmp_path / "X.npy", mmap_mode="r")), fit(whole))


def test_series_are_read_by_position(whole, rng):
    data = {"sample_weight": rng.random(120), "candidates": rng.random(120) < 0.5}
    series = {name: pd.Series(v, index=range(120, 0, -1)) for name, v in data.items()}
    assert_same_tree(fit(whole, data=series), fit(whole, data=data))


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_the_users_arrays_stay_theirs(whole, rng, metric):
    X = whole if metric == "euclidean" else distance_matrix(whole)
    data = {"sample_weight": rng.random(120), "candidates": rng.random(120) < 0.5}
    arrays = [X, X[:4].copy(), *data.values()]
    copies = [array.copy() for array in arrays]
    result = fit(X, data=data, init=arrays[1], metric=metric, certify=True)
    for array, copy in zip(arrays, copies, strict=True):
        np.testing.assert_array_equal(array, copy)
        assert array.flags.writeable
    assert not np.shares_memory(result.total_center_, X)


def test_float32_far_from_the_origin(whole):
    X = (whole + 1e7).astype(np.float32)
    result = fit(X)
    assert result.cluster_centers_.dtype == np.float32
    assert result.cost_ == pytest.approx(fit(whole).cost_, rel=1e-12)


SHAPES = {
    "one feature": lambda X: X[:, :1],
    "constant features": lambda X: np.column_stack([X, 0 * X + 1e15]),
    "collinear": lambda X: X[:, :1] * [1, 2, -3],
    "far outlier": lambda X: np.vstack([X, [1e13, 0]]),
    "heavy duplicates": lambda X: np.vstack([X[:6], np.tile(X[0], (500, 1))]),
}


@pytest.mark.parametrize("objective", ["clusters", "network", "strict"])
@pytest.mark.parametrize("shape", SHAPES)
def test_degenerate_shapes(blobs, shape, objective):
    X = SHAPES[shape](blobs)
    result = fit(X, objective=objective, certify=True)
    assert_valid_tree(result, X)
    assert result.cost_ == pytest.approx(fitted_cost(X, result), rel=1e-12)
    assert len(set(result.labels_)) == 4
    assert objective == "clusters" or result.gap_ < 0.01


def test_a_far_outlier_does_not_blur_the_rest(blobs):
    params = {"objective": "strict", "trunk_weight": 0}
    result = fit(np.vstack([blobs, [1e100, 0]]), 5, **params)
    assert result.cost_ == pytest.approx(fit(blobs, 4, **params).cost_)


@settings(max_examples=200)
@given(
    st.lists(st.integers(0, 5), min_size=2, max_size=12),
    st.integers(1, 11),
    st.sampled_from(["clusters", "network", "strict"]),
    st.sampled_from(["euclidean", "precomputed"]),
    st.sampled_from([(), (0,), (0, 1)]),
)
def test_few_distinct_points(values, k, objective, metric, fixed):
    X, k = np.array(values, float)[:, None], min(k, len(values) - 1)
    X = distance_matrix(X) if metric == "precomputed" else X
    data = {
        "fixed_total_center": mask(len(X), fixed[:1]),
        "fixed_centers": mask(len(X), fixed[1:]),
    }
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        params = {"objective": objective, "metric": metric, "certify": True}
        result = fit(X, k, data=data if fixed else {}, **params)
    assert_valid_tree(result, X)
    n_filled = len(set(result.labels_))
    assert [w.category for w in caught] == [ConvergenceWarning] * (n_filled < k)
    if objective == "clusters" and not fixed:  # else a cluster stays empty if that pays
        assert n_filled == min(k, len(set(values)))


def test_no_cluster_is_empty_where_that_saves_nothing():
    X = [[0], [0], [0], [5]]
    for seed in range(10):
        assert set(fit(X, 2, objective="strict", random_state=seed).labels_) == {0, 1}


@pytest.mark.parametrize("k", [1, 29])
@pytest.mark.parametrize("objective", ["clusters", "network", "strict"])
def test_extreme_numbers_of_clusters(blobs, k, objective):
    result = fit(blobs[:30], k, objective=objective)
    assert_valid_tree(result, blobs[:30])
    assert result.cost_ == pytest.approx(fitted_cost(blobs[:30], result))


@pytest.mark.parametrize(
    ("X", "message"),
    [
        (np.eye(4), "total center needs a node of its own"),
        (np.eye(3), "Lower n_clusters"),
        ([[0, 1], [2, np.nan]] * 5, "NaN, first at row 1, column 1.*SimpleImputer"),
        ([[0, -np.inf], [2, 3]] * 5, "infinity, first at row 0, column 1"),
        (pd.DataFrame({"x": range(9), "town": "Ulm"}), "text.*Ulm.*Drop"),
        (pl.DataFrame({"x": range(9), "town": "Ulm"}), "text.*Ulm.*Drop"),
        (2**60 + np.arange(20).reshape(10, 2), "integers so large"),
        (1.7e308 * np.linspace(-1, 1, 200).reshape(100, 2), "overflows.*Divide"),
    ],
)
def test_bad_data_names_the_cause(X, message):
    with pytest.raises(ValueError, match=message):
        fit(X)


def test_sparse_data_suggests_a_remedy(blobs):
    with pytest.raises(TypeError, match="toarray"):
        fit(scipy.sparse.csr_array(blobs), metric="chebyshev")


@pytest.mark.parametrize("solver", ["plain", "accelerated"])
@pytest.mark.parametrize("model", ["I", "II"])
@pytest.mark.parametrize(
    "schedule",
    [
        {"sigma1": 7500, "sigma2": 0.01, "n_stages": 200},
        {"mu0": 1e300, "lambda0": 1e300},
        {"mu0": 1e-300, "lambda0": 1e-300},
        {"lambda_max": 1e300, "mu_min": 1e300},
        {"trunk_weight": 1e200},
        {"init": np.full((4, 2), 1e300)},
    ],
)
def test_runaway_parameters_stay_finite(blobs, schedule, model, solver):
    result = fit(blobs, model=model, solver=solver, n_init=2, **schedule)
    assert_valid_tree(result, blobs)
    assert all(np.isfinite(stage["objective"]).all() for stage in result.history_)


@pytest.mark.parametrize(
    "params",
    [
        {"n_clusters": 0}, {"n_clusters": 2.5}, {"model": "III"}, {"model": True},
        {"mu0": 0}, {"lambda0": -1}, {"sigma1": 0.5}, {"sigma2": 2}, {"mu0": np.inf},
        {"lambda_max": 1, "lambda0": 2}, {"mu_min": 2, "mu0": 1}, {"n_stages": 0},
        {"max_iter": 0}, {"tol": np.nan}, {"solver": "fast"}, {"init": "best"},
        {"init": np.zeros((3, 2))}, {"init": np.zeros((4, 3))}, {"n_init": 0},
        {"init": np.full((4, 2), np.nan)}, {"radial_search": -1}, {"refine": "no"},
        {"radial_search": 2, "init": np.zeros((4, 2))}, {"objective": "tree"},
        {"trunk_weight": -1}, {"metric": "crow"}, {"certify": 2}, {"n_jobs": 0},
        {"verbose": -1}, {"effort": -1}, {"effort": np.inf}, {"effort": np.nan},
        {"time_limit": 0}, {"time_limit": -1}, {"time_limit": np.nan},
        {"n_init": "all"},
        {"metric": 3}, {"metric_params": 3}, {"capacity": 0}, {"capacity": np.nan},
        {"capacity": [9] * 300}, {"min_load": -1}, {"opening_cost": np.inf},
        {"max_distance": -1}, {"init": [0, 0, 1, 2]}, {"init": [0, 1, 2, 300]},
        {"init": [0, 1, 2, -1]}, {"init": [0.5, 1, 2, 3]}, {"random_state": "a"},
        {"init": [0, 1], "n_clusters": "auto"},
    ],
    ids=lambda params: "-".join(params),
)  # fmt: skip
def test_bad_parameters_are_named(blobs, params):
    with pytest.raises(ValueError, match=f"^{next(iter(params))} "):
        fit(blobs, **params)
