"""Forests of every form keep what their attributes promise, and are near optimal."""

from unittest import mock

import numpy as np
import pytest
from forest_cases import LIMITS, network
from support.brute import Lower, Top, cheapest
from support.drawn_forests import FORMS, check_forest, check_seed, draw_form
from support.helpers import distance_matrix, fit, mask

from hierclust_dca._model import sample

FOREST = {"n_total_centers": 3, "trunk_flow_weight": 0.4}


@pytest.mark.parametrize("seed", range(2 * len(FORMS)))
def test_a_drawn_forest_is_what_it_says(seed):
    check_seed(seed, 150, effort=0.1, n_init=1)


@pytest.mark.parametrize("seed", range(100, 100 + len(FORMS)))
def test_so_is_one_from_a_sample(seed):
    with (
        mock.patch.object(sample, "sample_size", return_value=120),
        mock.patch("hierclust_dca._model.tuning.TUNING.coarse_min_size", 0),
    ):
        check_seed(seed, 1200, effort=0.05, n_init=1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(200, 260))
def test_so_are_larger_ones(seed):
    check_seed(seed, 6000, effort=0.3)


@pytest.mark.parametrize("limits", LIMITS)
def test_the_default_is_near_the_optimum_of_a_milp_and_the_bound_below(limits):
    case = network(1, limits, sizes=(40, 12, 5))
    best, bound = case.optimum()
    tree = fit(case.X, case.k, data=case.data, certify=True, **case.params)
    assert bound * (1 - 1e-9) <= tree.cost_ <= best * 1.003
    assert best * 0.97 <= tree.lower_bound_ <= best * (1 + 1e-9)


@pytest.mark.parametrize("objective", ["strict", "network"])
@pytest.mark.parametrize("seed", range(3))
def test_rows_in_both_roles_get_the_cheapest_forest(objective, seed):
    rng, m = np.random.default_rng(seed), 10
    X, weights, rows = rng.random((m, 2)), rng.uniform(0.5, 3, m), [*range(m)]
    lower = Lower(3, rows, [], np.zeros(m), weights, np.full(m, np.inf), np.inf, None)
    top = Top(2, rows, [], np.zeros(m), 1.0, objective == "network", 0.5)
    params = {"n_total_centers": 2, "trunk_flow_weight": 0.5, "objective": objective}
    tree = fit(X, 3, data={"sample_weight": weights}, **params)
    assert tree.cost_ == pytest.approx(cheapest(distance_matrix(X), lower, top))


def test_a_row_passes_its_nearest_center_for_a_cheaper_way():
    X, sites = [[0.0], [5.5], [10.0]], [[0.0], [10.0], [-1.0]]
    data = {"sites": sites, "fixed_total_center": mask(3, 2)}
    tree = fit(X, 2, data=data, trunk_flow_weight=0.5, trunk_weight=0)
    assert tree.labels_.tolist() == tree.predict(X).tolist() == [0, 0, 1]
    assert tree.transform(X)[1].tolist() == [tree.link_lengths_[1], 4.5]
    assert tree.cost_ == 0.5 + (5.5 + 0.5) + 0.5 * 11
    assert tree.score([[9.0]], sample_weight=[2]) == -2 * (1 + 5.5)


def test_a_path_limit_decides_new_rows_too():
    X, sites = [[0.0], [10.0]], [[0.0], [10.0], [-1.0]]
    data = {"sites": sites, "fixed_total_center": mask(3, 2), "candidates": [1, 1, 0]}
    new = [[9.5], [6.0], [40.0]]
    tree = fit(X, 2, data=data, max_path_length=12)
    assert tree.predict(new).tolist() == [1, 0, 1]
    tree = fit(X, 2, data=data, max_path_length=12, unserved_cost=50)
    assert tree.predict(new).tolist() == [1, 0, -1]


def test_a_graph_is_scored_by_its_new_trunks(rng):
    X, metric, *_ = draw_form(rng, "shortest_path", 80)
    tree = fit(X, 6, metric=metric, effort=0.1, **FOREST)
    assert tree.score(3 * X) == pytest.approx(-3 * tree.cost_)


def test_a_narrow_table_has_columns_for_both_kinds_of_site(rng):
    X = rng.random((50, 2))
    data = {
        "candidates": mask(50, range(12)),
        "total_candidates": mask(50, range(9, 18)),
    }
    D = distance_matrix(X)
    tree = fit(D[:, :18], 4, data=data, metric="precomputed", **FOREST)
    check_forest(tree, D[:, :18], data, lambda sites: (D[:, sites],) * 2)
    assert tree.cost_ == pytest.approx(fit(X, 4, data=data, **FOREST).cost_)


def test_one_price_for_one_total_center_changes_only_the_cost(blobs):
    free, priced = (
        fit(blobs, objective="strict", certify=True, total_opening_cost=fee)
        for fee in (0, 70)
    )
    np.testing.assert_array_equal(free.parents_, priced.parents_)
    np.testing.assert_allclose(free.restart_costs_ + 70, priced.restart_costs_)
    assert priced.cost_ == -priced.score(blobs) == pytest.approx(free.cost_ + 70)
    assert priced.lower_bound_ == pytest.approx(free.lower_bound_ + 70)


def test_auto_opens_total_centers_as_far_as_they_pay(rng):
    X = rng.random((90, 2)) + 20 * np.eye(3, 2).repeat(30, axis=0)
    params = {"n_total_centers": "auto", "trunk_flow_weight": 0.5, "effort": 0.3}
    trees = [fit(X, 6, total_opening_cost=fee, **params) for fee in (1e4, 30, 0)]
    assert [tree.n_total_centers_ for tree in trees] == [1, 3, 6]


@pytest.mark.parametrize("limits", [{}, {"capacity": 16}, {"total_capacity": 34}])
def test_the_workers_do_not_change_a_forest(rng, limits):
    X = rng.random((100, 2))
    one, two = (fit(X, 8, n_jobs=n, effort=0.2, **FOREST, **limits) for n in (1, 2))
    np.testing.assert_array_equal(one.parents_, two.parents_)


@pytest.mark.parametrize(
    "params",
    [
        {"refine": False},
        {"refine": False, "model": "II", "radial_search": 2, "objective": "network"},
        {"init": np.arange(8), "objective": "network"},
        {"effort": 0, "total_capacity": 50},
        {"time_limit": 1e-6},
        {"time_limit": 1e-6, "max_path_length": 0.6},
        {"time_limit": 1e-6, "total_capacity": 50, "capacity": 25},
        {"time_limit": 1e-6, "n_clusters": "auto", "opening_cost": 1, "certify": True},
    ],
    ids=str,
)
def test_the_least_work_still_gives_a_valid_forest(rng, params):
    X, _, _, links, _ = draw_form(rng, "euclidean", 150)
    tree = fit(X, **{"n_clusters": 8} | FOREST | params)
    check_forest(tree, X, {}, links)
    assert tree.history_


def test_a_path_limit_holds_for_rows_that_the_sample_lacks(rng):
    X, _, _, links, _ = draw_form(rng, "euclidean", 3000)
    with mock.patch.object(sample, "sample_size", return_value=60):
        tree = fit(X, 12, n_total_centers=4, max_path_length=0.42, effort=0.3)
    check_forest(tree, X, {}, links)


def test_a_sample_has_room_for_more_total_centers_than_its_size(rng):
    with mock.patch.object(sample, "sample_size", return_value=30):
        assert (
            fit(rng.random((300, 2)), n_total_centers=50, effort=0).total_loads_.size
            == 50
        )


@pytest.mark.parametrize("seed", range(12))
def test_a_center_between_two_total_centers_stays_where_it_has_room(seed):
    X = np.array([[-3.0, 0], [-3, 1], [0, 0], [3, 0], [3, 1], [3, -1]])
    sites = np.random.default_rng(seed).permutation(
        [[-3, 0], [0, 0], [3, 0], [-2, 0], [2, 0]]
    )
    data = {"sites": sites * (-1) ** seed, "total_candidates": abs(sites[:, 0]) == 2}
    tree = fit(X, 3, data=data, n_total_centers=2, total_capacity=3, effort=0)
    assert tree.total_loads_.tolist() == [3, 3]


@pytest.mark.parametrize("n_loads", [0, 2])
def test_large_clusters_fill_their_total_centers_to_the_brim(rng, n_loads):
    X, _, _, links, _ = draw_form(rng, "euclidean", 3000)
    X **= 2
    data = {"load": rng.uniform(0.5, 1.5, (3000, n_loads))} if n_loads else {}
    room = (data["load"].sum(axis=0) / 3 * 1.0005).tolist() if n_loads else 1000
    with mock.patch(
        "hierclust_dca._search.assigned.tuning.TUNING.max_searched_cluster", 0
    ):
        tree = fit(X, 6, data=data, total_capacity=room, effort=0.1, **FOREST)
    check_forest(tree, X, data, links)


@pytest.mark.parametrize("objective", ["strict", "network"])
def test_too_many_routes_get_a_bound_from_each_level(rng, objective):
    X, params = rng.random((24, 2)), FOREST | {"objective": objective}
    best = fit(X, 6, target_gap=0, **params)
    with mock.patch("hierclust_dca._exact.tuning.TUNING.most_step_work", 0):
        rough = fit(X, 6, certify=True, **params)
    assert best.gap_ <= 1e-6
    assert 0.5 * best.cost_ < rough.lower_bound_ < best.cost_
