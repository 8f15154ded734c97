"""Fits of rows with many features."""

import tracemalloc

import dask.array as da
import joblib
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_blobs
from sklearn.metrics import adjusted_rand_score
from support.helpers import (
    assert_same_tree,
    assert_valid_tree,
    cost_of,
    distance_matrix,
    fit,
)
from support.mixes import draw_mix, fit_or_refusal
from support.own_plan import check_own_plan

from hierclust_dca import BilevelDCAClustering, cost_path

QUICK = {"n_init": 1, "effort": 0}
ROWS = np.arange(1200)


@pytest.fixture(scope="module")
def X():
    return load_digits().data[:1200]


def swap_optimum(D, k, rng):
    """Return the cost at which PAM's swaps end, from a random start."""
    centers, cost = rng.choice(len(D), k, replace=False), np.inf
    while True:
        before = cost
        for slot in range(k):
            others = D[:, np.delete(centers, slot)].min(axis=1, keepdims=True)
            costs = np.minimum(D, others).sum(axis=0)
            centers[slot], cost = costs.argmin(), costs.min()
        if cost >= before:
            return cost


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
def test_the_default_is_about_as_cheap_as_pam(X, rng, metric):
    best = swap_optimum(distance_matrix(X, metric), 25, rng)
    assert fit(X, 25, metric=metric, trunk_weight=0).cost_ <= 1.005 * best
    params = QUICK | {"metric": metric, "trunk_weight": 0}
    quick = [fit(X, 25, random_state=seed, **params).cost_ for seed in range(10)]
    assert np.mean(quick) <= 1.04 * best


@pytest.mark.parametrize("params", [{}, QUICK], ids=["default", "quick"])
@pytest.mark.parametrize("objective", ["clusters", "network", "strict"])
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
def test_the_cost_and_the_labels_are_exact(X, metric, objective, params):
    weights, D = 1 + ROWS % 4, distance_matrix(X, metric)
    params = {"metric": metric, "objective": objective, "trunk_weight": 3} | params
    tree = fit(X.astype(np.float32), 12, data={"sample_weight": weights}, **params)
    centers, root = tree.cluster_center_indices_, tree.total_center_index_
    assert_valid_tree(tree, X)
    expected = cost_of(D, centers, root, objective, weights, 3)
    assert tree.cost_ == pytest.approx(expected, rel=1e-12)
    np.testing.assert_allclose(tree.transform(X), D[:, centers], atol=1e-12)
    np.testing.assert_array_equal(tree.predict(X[:1]), tree.labels_[:1])
    assert tree.restart_costs_.shape == (tree.n_init, 1)
    assert tree.n_iter_ == len(tree.history_) == 4
    if objective != "network":  # the paper's rule
        sums = np.delete(D[:, centers].sum(axis=1), centers)
        assert D[root, centers].sum() == pytest.approx(sums.min())


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_no_step_raises_the_objective(X, metric):
    for stage in fit(X, 12, metric=metric).history_:
        assert stage["objective"][1] < stage["objective"][0]


def test_many_groups_are_all_found():
    X, groups = make_blobs(4000, 48, centers=100, cluster_std=2, random_state=1)
    assert adjusted_rand_score(groups, fit(X, 100, trunk_weight=0).labels_) == 1


def test_a_seed_gives_one_tree_whatever_the_workers_the_type_and_the_order(X, rng):
    expected = fit(X, 20, metric="cosine")
    for kind in np.float32, np.uint8, np.int64:
        assert_same_tree(fit(X.astype(kind), 20, metric="cosine"), expected)
    assert_same_tree(fit(rng.permutation(X), 20, metric="cosine"), expected)
    for backend in "threading", "loky":
        with joblib.parallel_config(backend=backend):
            assert_same_tree(fit(X, 20, metric="cosine", n_jobs=2), expected)
    large = rng.normal(size=(6000, 64))
    assert_same_tree(fit(large, 90, n_jobs=2, **QUICK), fit(large, 90, **QUICK))


@pytest.mark.parametrize(
    ("params", "data"),
    [
        ({"n_clusters": 600}, {}),
        ({"n_clusters": 1}, {}),
        ({"n_clusters": "auto", "opening_cost": 300}, {}),
        ({"max_distance": 45}, {}),
        ({"max_distance": "auto"}, {}),
        ({"unserved_cost": 28}, {}),
        ({"trunk_weight": 500}, {}),
        ({"capacity": 105}, {}),
        ({"n_total_centers": 3}, {}),
        ({"n_total_centers": 3, "objective": "network"}, {}),
        ({"n_total_centers": "auto", "total_opening_cost": 20}, {}),
        ({"n_total_centers": 2, "trunk_flow_weight": 0.2}, {}),
        ({"n_stages": 6, "model": "II"}, {}),
        ({"init": np.arange(12)}, {}),
        ({"max_new_centers": 3}, {"current_centers": ROWS < 12}),
        ({}, {"candidates": ROWS < 13}),
        ({}, {"sites": load_digits().data[1200:1300]}),
        ({}, {"fixed_centers": ROWS < 12}),
        ({}, {"fixed_centers": ROWS < 3, "fixed_total_center": ROWS == 5}),
        ({}, {"sample_weight": 1e6 ** (ROWS < 5)}),
        ({}, {"sample_weight": ROWS < 5, "candidates": ROWS >= 0}),
        ({}, {"opening_cost": 5.0 * ROWS}),
    ],
    ids=lambda terms: "-".join(terms),
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_every_term_holds_and_costs_about_as_much_as_on_a_table(X, params, data):
    params = {"n_clusters": 12, "objective": "strict", "n_init": 2} | params
    tree = fit(X, data=data, **params)
    check_own_plan(tree, X, data)
    check_own_plan(fit(X, data=data, **params | QUICK), X, data)
    if "sites" not in data and params.get("max_distance") != "auto":
        on_table = fit(distance_matrix(X), data=data, metric="precomputed", **params)
        assert tree.cost_ <= 1.015 * on_table.cost_


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("is_forest", [False, True])
def test_no_bound_or_proof_is_false_among_many_features(is_forest, monkeypatch):
    monkeypatch.setattr("hierclust_dca._search.wide.tuning.TUNING.fewest_nodes", 0)
    n_checked = 0
    for seed in range(70):
        X, params, data, best = draw_mix(np.random.default_rng(seed), is_forest)
        if params["metric"] == "euclidean":
            X, n_checked = np.pad(X, [(0, 0), (0, 30)]), n_checked + 1
            data |= {"sites": X} if "sites" in data else {}
            tree = BilevelDCAClustering(
                target_gap=0, n_init=2, random_state=0, **params
            )
            if fit_or_refusal(tree, X, data):
                assert best == np.inf
            else:
                assert tree.cost_ == pytest.approx(best, rel=2e-6, abs=0)
                assert tree.lower_bound_ <= best * (1 + 1e-10)
    assert n_checked > 5


def test_a_start_that_is_better_than_the_fit_would_be_is_kept(X):
    best = fit(X, 30, trunk_weight=0, effort=3)
    warm = fit(X, 30, trunk_weight=0, init=best.cluster_center_indices_, **QUICK)
    assert warm.cost_ <= best.cost_ * (1 + 1e-9)


def test_a_path_and_a_dask_array_match_separate_fits(X):
    tree = BilevelDCAClustering(trunk_weight=0, random_state=0)
    separate = [fit(X, k, trunk_weight=0).cost_ for k in (5, 10, 15, 20)]
    np.testing.assert_allclose(cost_path(tree, X, [5, 10, 15, 20]).cost, separate, 0.01)
    large = make_blobs(40_000, 600, centers=5, random_state=0)[0].astype(np.float32)
    for metric in "euclidean", "cosine":
        lazy = fit(da.from_array(large, (8000, 600)), 5, metric=metric, **QUICK)
        assert lazy.score(large) == pytest.approx(-lazy.cost_)
        assert lazy.cost_ <= 1.005 * fit(large, 5, metric=metric, **QUICK).cost_


@pytest.mark.parametrize("kind", [np.float32, np.int8])
def test_a_fit_adds_little_to_the_rows_in_float32(rng, kind):
    X = rng.integers(-99, 99, (20_000, 256)).astype(kind)
    tracemalloc.start()
    fit(X, 100, metric="cosine", n_init=2, effort=0.25)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * X.size * (1 + (kind != np.float32))


@pytest.mark.parametrize("params", [{}, {"n_init": 1, "effort": 0}])
def test_clusters_far_apart_get_their_medoids(params):
    X, groups = make_blobs(6000, 64, centers=20, random_state=0)
    best = sum(
        cdist(X[groups == group], X[groups == group]).sum(axis=0).min()
        for group in range(20)
    )
    for seed in range(6):
        tree = fit(X, 20, trunk_weight=0, random_state=seed, **params)
        assert tree.cost_ <= best * 1.003
