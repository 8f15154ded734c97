"""Rows that are left out at a price."""

import itertools
import pickle

import numpy as np
import pytest
from exact import optimum
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from support.helpers import distance_matrix, fit, mask, random_graph

from hierclust_dca.plot import plot_tree

P_MEDIAN = {"objective": "strict", "trunk_weight": 0}


def paid(tree, D, weights, prices):
    """Return the strict cost that the labels imply."""
    centers, labels = tree.cluster_center_indices_, tree.labels_
    lengths = np.where(labels < 0, prices, D[np.arange(len(D)), centers[labels]])
    trunks = D[centers, tree.total_center_index_].sum() if tree.trunk_weight else 0
    return (weights * lengths).sum() + tree.trunk_weight * trunks


@pytest.mark.parametrize("objective", ["clusters", "network", "strict"])
@pytest.mark.parametrize("params", [{}, {"refine": False}, {"model": 2, "effort": 0}])
def test_outliers_take_no_center(rng, objective, params):
    groups = np.repeat([[0, 0], [10, 0], [0, 10]], 50, axis=0)
    X = np.vstack([groups + rng.normal(size=(150, 2)) / 2, [[9e3, 0], [0, -7e3]]])
    tree = fit(X, 3, unserved_cost=4, objective=objective, **params)
    assert np.flatnonzero(tree.labels_ < 0).tolist() == [150, 151]
    assert tree.parents_[150:].tolist() == [-1, -1]
    assert tree.link_lengths_[150:].tolist() == [0, 0]
    assert tree.loads_.tolist() == [50, 50, 50]
    assert tree.predict(X).tolist() == tree.labels_.tolist()
    assert tree.score(X) == pytest.approx(-tree.cost_)
    trunk_share = tree.report().trunk_cost * 2 / 152
    assert tree.score(X[150:]) == pytest.approx(-8 - trunk_share)


def test_the_dca_minimises_the_capped_links(rng):
    """A far row adds its price to the objective, however far it is."""
    X, params = rng.random((60, 2)), {"init": [0, 1], "mu0": 0.1, "refine": False}
    near, far = (
        fit(np.vstack([X, [x, 0]]), 2, unserved_cost=2, n_init=1, **params).history_
        for x in (50, 60)
    )
    for one, other in zip(near, far, strict=True):
        np.testing.assert_allclose(one["objective"], other["objective"])
        assert (np.diff(one["objective"]) <= 1e-12).all()


@pytest.mark.parametrize("seed", range(24))
def test_against_the_milp(seed):
    rng, m = np.random.default_rng(seed), 24
    metric = ["euclidean", "precomputed", "shortest_path", "chebyshev"][seed % 4]
    if metric == "shortest_path":
        X, D = random_graph(rng, m, 4)
    else:
        X = rng.random((m, m if metric == "precomputed" else 2))
        D = distance_matrix(X, metric)
    usual, weights = np.median(D[np.isfinite(D)]), rng.exponential(size=m)
    prices = usual * rng.choice([0.2, 0.5, 3], m)
    prices[0] = np.inf
    params = {"max_distance": usual * rng.choice([0.5, np.inf]), "trunk_weight": 0}
    data, limits = {"sample_weight": weights, "unserved_cost": prices}, {}
    if seed % 3 == 0:
        load = rng.integers(1, 6, m)
        limits = {"load": load, "capacity": load.sum() / 5}
    tree = fit(X, 3, data=data | limits, metric=metric, objective="strict", **params)
    best = optimum(D, 3, weights=weights, unserved_cost=prices, **params, **limits)
    assert tree.labels_[0] >= 0
    assert tree.cost_ == pytest.approx(paid(tree, D, weights, prices))
    assert best * (1 - 1e-6) <= tree.cost_ <= best * 1.005


@pytest.mark.parametrize("form", ["points", "sparse table", "one large value"])
def test_maximal_covering_against_brute_force(rng, form):
    X, sites, people = (
        rng.random((200, 2)),
        rng.random((16, 2)),
        rng.integers(1, 99, 200),
    )
    D, data = cdist(X, sites), {"sample_weight": people, "sites": "columns"}
    most = max(
        people[(D[:, own] <= 0.2).any(axis=1)].sum()
        for own in itertools.combinations(range(16), 4)
    )
    params = {"metric": "precomputed"}
    if form == "points":
        data["sites"], params = sites, {"max_distance": 0.2, "unserved_cost": 1e6}
    elif form == "sparse table":
        X, params["unserved_cost"] = csr_array(D * (D <= 0.2)), 1e6
    else:
        X = np.where(D <= 0.2, D, 1e6)
    centers = fit(X, 4, data=data, **params, **P_MEDIAN).cluster_center_indices_
    assert people[(D[:, centers] <= 0.2).any(axis=1)].sum() == most


@pytest.mark.parametrize(("m", "capacity"), [(60, 10), (6000, 500)])
def test_too_little_capacity_serves_the_nearest(rng, m, capacity):
    X = rng.random((m, 2))
    data = {"fixed_centers": mask(m, range(3))}
    tree = fit(X, 3, data=data, capacity=capacity, unserved_cost=5, **P_MEDIAN)
    seats = cdist(X[:3], X).repeat(capacity, axis=0)
    best = seats[linear_sum_assignment(seats)].sum() + 5 * (m - 3 * capacity)
    assert tree.cost_ == pytest.approx(best)
    assert tree.loads_.tolist() == [capacity] * 3


@pytest.mark.parametrize(("m", "k"), [(2000, 40), (30_000, 5)])
def test_scarce_room_is_filled(rng, m, k):
    X, load = rng.random((m, 2)), rng.uniform(1, 3, m)
    capacity, params = 0.7 * load.sum() / k, {"unserved_cost": 9, "effort": 0.1}
    tree = fit(X, k, data={"sample_weight": load}, capacity=capacity, **params)
    np.testing.assert_allclose(np.bincount(tree.labels_ + 1, load)[1:], tree.loads_)
    assert 0.995 * capacity <= tree.loads_.mean() <= tree.loads_.max() <= capacity


def test_a_large_fit_ignores_scattered_noise(rng):
    groups = 10 * np.arange(6).repeat(10_000)[:, np.newaxis] * [1, 0]
    X = np.vstack(
        [groups + rng.normal(size=groups.shape), rng.uniform(1e3, 1e6, (600, 2))]
    )
    tree = fit(X, 6, unserved_cost=8, objective="strict")
    assert np.array_equal(tree.labels_ < 0, np.arange(len(X)) >= 60_000)
    np.testing.assert_allclose(
        np.sort(tree.cluster_centers_[:, 0]), 10 * np.arange(6), atol=0.2
    )


def test_predict_knows_a_reach_only_once_a_price_is_set(blobs):
    far, each = [blobs.max(axis=0) + 20], {"unserved_cost": np.full(len(blobs), 99.0)}
    assert fit(blobs, max_distance=9).predict(far) >= 0
    assert fit(blobs, data=each).predict(100 * np.array(far)) >= 0
    for tree in fit(blobs, max_distance=9, data=each), fit(blobs, unserved_cost=9):
        assert pickle.loads(pickle.dumps(tree)).predict(far) == -1


def test_score_takes_the_prices_of_fit(blobs, rng):
    prices = {"unserved_cost": rng.choice([0, 1, np.inf], len(blobs))}
    tree = fit(blobs, data=prices)
    assert tree.score(blobs, **prices) == pytest.approx(-tree.cost_)


@pytest.mark.parametrize(
    "params",
    [
        {"max_distance": 0.2},
        {"max_distance": 0.2, "data": {"candidates": np.arange(300) < 9}},
        {"capacity": 10},
        {"capacity": 99, "data": {"load": np.arange(300.0) ** 2}},
    ],
)
def test_a_refusal_offers_a_price_and_that_works(blobs, params):
    with pytest.raises(ValueError, match="unserved_cost"):
        fit(blobs, **params)
    assert (fit(blobs, unserved_cost=50, effort=0, **params).labels_ < 0).any()


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"unserved_cost": -1}, "unserved_cost must be None or a number of at least 0"),
        ({"unserved_cost": np.ones(300)}, "pass it to fit"),
        ({"data": {"unserved_cost": -np.ones(300)}}, r"-1.0 in row 0. Use np.inf"),
        ({"data": {"unserved_cost": np.ones(7)}}, r"\(7,\), but X has 300 rows"),
    ],
)
def test_bad_prices(blobs, params, message):
    with pytest.raises(ValueError, match=message):
        fit(blobs, **params)


def test_the_picture_shows_the_rows_left_out(blobs):
    tree = fit(blobs, unserved_cost=2, objective="strict")
    lines = {line.get_label(): line for line in plot_tree(tree, blobs).lines}
    np.testing.assert_allclose(lines["unserved"].get_xydata(), blobs[tree.labels_ < 0])
