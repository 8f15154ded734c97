"""Capacities, least loads, opening costs and the longest link."""

import bisect

import numpy as np
import pytest
from instances import P_MEDIAN, road_like
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from support.helpers import (
    assert_same_tree,
    distance_matrix,
    fit,
    mask,
    recomputed_cost,
)

from hierclust_dca import BilevelDCAClustering


@pytest.mark.parametrize("effort", [0, 1])
@pytest.mark.parametrize(
    "limits", [{"capacity": 15}, {"min_load": 15}, {"capacity": 15, "min_load": 15}]
)
def test_equal_sizes(blobs, limits, effort):
    tree = fit(blobs[:195], 13, effort=effort, **limits)
    assert np.bincount(tree.labels_).tolist() == tree.loads_.tolist() == [15] * 13


@pytest.mark.parametrize("effort", [0, 0.2])
@pytest.mark.parametrize(("m", "k"), [(60, 15), (300, 10), (900, 150)])
@pytest.mark.slow
def test_loads_that_fill_95_percent(rng, m, k, effort):
    X, load = rng.random((m, 2)), rng.integers(1, 30, m)
    capacity = load.sum() / k / 0.95
    tree = fit(X, k, data={"load": load}, capacity=capacity, effort=effort)
    assert np.bincount(tree.labels_, load).max() <= capacity
    assert tree.cost_ == pytest.approx(recomputed_cost(tree, distance_matrix(X)))


def test_spare_room_by_the_total_center_is_not_all_there_is(rng):
    # The trunk draws every spare center inward, and the rest must still be packed.
    X, load = rng.random((4000, 2)), rng.integers(1, 30, 4000)
    capacity = load.sum() / 600 / 0.95
    tree = fit(X, 600, data={"load": load}, capacity=capacity, effort=0.1, n_init=1)
    assert np.bincount(tree.labels_, load).max() <= capacity


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("m", "capacity"), [(100, 30), (8000, 2000)])
def test_equal_rows_are_parted(m, capacity):
    tree = fit(np.ones((m, 2)), 4, capacity=capacity)
    assert tree.loads_.max() <= capacity
    assert tree.cost_ == 0


def test_rounding_does_not_break_a_tight_limit(blobs):
    tree = fit(blobs[:12], 4, data={"load": 0.1}, capacity=0.3, min_load=0.3)
    assert np.bincount(tree.labels_).tolist() == [3] * 4


@pytest.mark.parametrize("limit", ["capacity", "min_load"])
def test_large_clusters_get_the_optimal_transport(limit):
    X, _ = make_blobs([1200, 500, 100], random_state=0)
    tree = fit(X, 4, **P_MEDIAN, **{limit: 450})
    lengths = cdist(X, tree.cluster_centers_).repeat(450, axis=1)
    assert tree.cost_ <= 1.0005 * lengths[linear_sum_assignment(lengths)].sum()
    assert tree.loads_.tolist() == [450] * 4


@pytest.mark.parametrize("k", [12, "auto"])
@pytest.mark.parametrize(
    "metric", ["euclidean", "manhattan", "chebyshev", "shortest_path"]
)
@pytest.mark.slow
def test_everything_at_once_on_a_sample(rng, metric, k):
    m = 6400
    X = road_like(m) if metric == "shortest_path" else 60 * rng.random((m, 2))
    data = {
        "sample_weight": rng.integers(0, 4, m),
        "load": rng.integers(0, 5, m),
        "capacity": rng.uniform(900, 1600, m),
        "opening_cost": rng.uniform(2000, 4000, m),
        "candidates": rng.random(m) < 0.5,
        "fixed_centers": mask(m, [3000]),
    }
    tree = fit(
        X,
        k,
        data=data,
        metric=metric,
        min_load=600,
        max_distance=30,
        effort=0.2,
        n_init=2,
    )
    centers = tree.cluster_center_indices_
    needy = data["sample_weight"] + data["load"] > 0
    if metric == "shortest_path":
        lengths = dijkstra(X.T.tocsr(), indices=centers).T
    else:
        lengths = cdist(X, X[centers], metric.replace("manhattan", "cityblock"))
    links = lengths[needy, tree.labels_[needy]]
    loads = np.bincount(tree.labels_[needy], data["load"][needy])
    assert links.max() <= 30
    assert ((loads >= 600) & (loads <= data["capacity"][centers])).all()
    assert set(centers[~data["candidates"][centers]]) <= {3000} <= set(centers)
    upper = tree.link_lengths_[centers].sum() + data["opening_cost"][centers].sum()
    assert tree.cost_ == pytest.approx(links @ data["sample_weight"][needy] + upper)


@pytest.mark.parametrize("metric", ["euclidean", "chebyshev"])
@pytest.mark.parametrize("k", [14, "auto"])
@pytest.mark.slow
def test_a_longest_link_holds_for_rows_outside_the_sample(rng, k, metric):
    X = rng.normal(size=(12_000, 2))
    tree = fit(
        X,
        k,
        metric=metric,
        max_distance=2,
        opening_cost=1000,
        objective="strict",
        n_init=2,
    )
    assert cdist(X, tree.cluster_centers_, metric).min(axis=1).max() <= 2


def test_auto_finds_the_cheapest_number(blobs):
    params = {"objective": "strict", "opening_cost": 8}
    costs = {k: fit(blobs, k, **params).cost_ for k in range(2, 16)}
    tree = fit(blobs, "auto", **params)
    assert tree.n_clusters_ == min(costs, key=costs.get)
    assert tree.cost_ == pytest.approx(min(costs.values()), rel=1e-3)
    assert tree.score(blobs) == -tree.cost_
    assert tree.transform(blobs).shape == (300, tree.n_clusters_)


def test_of_equal_rows_the_cheaper_opens(blobs):
    tree = fit(np.vstack([blobs, blobs]), data={"opening_cost": np.repeat([5, 2], 300)})
    assert tree.cluster_center_indices_.min() >= 300


def test_labels_are_the_assignment_and_predict_is_the_nearest():
    X, _ = make_blobs([150, 30], random_state=0)
    tree = BilevelDCAClustering(2, capacity=90, max_distance=50, random_state=0)
    labels = tree.fit_predict(X)
    nearest = cdist(X, tree.cluster_centers_).argmin(axis=1)
    assert np.bincount(labels).tolist() == [90, 90]
    np.testing.assert_array_equal(tree.predict(X), nearest)
    assert (labels != nearest).any()
    assert tree.score(X) == pytest.approx(-tree.cost_)
    assert tree.predict(X + 1000).min() >= 0


@pytest.mark.parametrize(("m", "k"), [(200, 10), (1200, 100), (6000, 8)])
def test_workers_do_not_change_the_tree(rng, m, k):
    X, params = rng.random((m, 2)) ** 2, {"capacity": 1.1 * m / k, "effort": 0.1}
    one, two = fit(X, k, **params), fit(X, k, **params, n_jobs=2)
    assert_same_tree(one, two)
    np.testing.assert_array_equal(one.labels_, two.labels_)


@pytest.mark.parametrize(
    ("params", "data", "message"),
    [
        ({"capacity": 70}, {}, "total load is 300.*at most 280.*n_clusters to 5"),
        (
            {"capacity": 200},
            {"load": 1 + 300 * mask(300, [8])},
            "Row 8 has a load of 301.* 200",
        ),
        ({"min_load": 80}, {}, "need a load of 320.* is 300.*n_clusters to 3"),
        ({"min_load": 9, "capacity": 8}, {}, "min_load=9 is above"),
        ({"n_clusters": "auto", "min_load": 101, "capacity": 120}, {}, "at most 240"),
        (
            {"max_distance": 1},
            {"candidates": np.arange(300) < 9},
            r"max_distance=1 of \d+ rows",
        ),
        ({"capacity": 99, "objective": "network"}, {}, "no cluster would carry"),
        (
            {},
            {"capacity": np.arange(300) / 1.0, "fixed_centers": mask(300, [0])},
            "Row 0 is a fixed",
        ),
        ({}, {"load": -1}, "load must be finite and not negative"),
        ({}, {"capacity": np.nan}, "capacity must be a number"),
        ({}, {"opening_cost": np.ones(7)}, "opening_cost has shape"),
    ],
)
def test_the_impossible_fails_at_once(blobs, monkeypatch, params, data, message):
    monkeypatch.setattr("hierclust_dca._fit.search", None)
    with pytest.raises(ValueError, match=message):
        fit(blobs, data=data, **params)


@pytest.mark.parametrize("name", ["SJC1", "SJC2", "cpmp01", "cpmp11", "cpmp20"])
@pytest.mark.slow
def test_published_optima(published, name):
    X, params, load, best = published.capacitated(name)
    tree = fit(X, data={"load": load}, certify=True, **params)
    assert tree.lower_bound_ - 0.01 <= best <= tree.cost_ + 0.01 <= 1.005 * best
    assert name.startswith("cpmp") or tree.gap_ <= 0.02


@pytest.mark.slow
def test_a_longest_link_holds_in_clusters_too_large_for_regions(rng):
    X = rng.normal(size=(40_000, 2))
    tree = fit(X, 8, capacity=20_000, max_distance=2.6, n_init=2)
    assert np.hypot(*(X - tree.cluster_centers_[tree.labels_]).T).max() <= 2.6


@pytest.mark.parametrize("time_limit", [None, 1e-9])
@pytest.mark.parametrize("seed", range(4))
def test_the_shortest_possible_reach_is_met(seed, time_limit):
    X = np.random.default_rng(seed).random((100, 2))
    D = distance_matrix(X)

    def needs_at_most_8(reach):
        covered = LinearConstraint(1.0 * (reach >= D), 1)
        return milp(np.ones(100), constraints=covered, integrality=1).fun < 8.5

    reaches = np.unique(D)
    reach = reaches[bisect.bisect_left(reaches, True, key=needs_at_most_8)] + 1e-9
    tree = fit(X, 8, objective="strict", max_distance=reach, time_limit=time_limit)
    assert D[:, tree.cluster_center_indices_].min(axis=1).max() <= reach
