"""A fit keeps every limit, and its report says what `evaluate_plan` says."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.helpers import fit
from support.own_plan import check_own_plan

from hierclust_dca import BilevelDCAClustering, _fit, evaluate_plan
from hierclust_dca._errors import Infeasible

LINE = [[0], [1], [2], [10], [11], [12]]


def test_the_only_center_of_a_forest_keeps_the_budget():
    params = {"objective": "network", "n_total_centers": 2, "opening_cost": 1}
    data = {"current_centers": [1, 0, 0, 0]}
    tree = fit([[1], [8], [6], [9]], "auto", max_new_centers=0, data=data, **params)
    assert (tree.cluster_center_indices_.tolist(), tree.cost_) == ([0], 4)


def test_the_least_reach_counts_an_optional_row_that_connects_others():
    X = [[0], [9], [1]]
    data = {"connectivity": np.eye(3, k=1), "unserved_cost": [np.inf, 50, np.inf]}
    tree = fit(X, 1, max_distance="auto", data=data)
    assert tree.max_distance_ == tree.report().rows["length"].max() == 8
    check_own_plan(tree, X, data)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", range(40))
def test_the_least_reach_holds_for_all_served_rows(seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(30, size=(8, 1))
    data = {"unserved_cost": np.append(np.inf, rng.choice([np.inf, 5, 200], 7))}
    if seed % 2:
        data["connectivity"] = np.eye(8, k=1)
    limits = {"min_load": 4} if seed % 3 else {"capacity": 5}
    tree = fit(X, 2, max_distance="auto", effort=0.2, data=data, **limits)
    assert tree.report().rows["length"].max() <= tree.max_distance_
    check_own_plan(tree, X, data)


def test_a_fit_refuses_a_tree_that_breaks_a_limit(monkeypatch):
    def ignoring_the_budget(run, search=_fit.search):
        return search(replace(run, problem=run.problem.with_lower(budget=None)))

    monkeypatch.setattr(_fit, "search", ignoring_the_budget)
    with pytest.raises(Infeasible, match="no tree that keeps max_new_centers"):
        fit(LINE, 2, max_new_centers=0, data={"current_centers": [1, 0, 1, 0, 0, 0]})


def test_both_reports_list_a_cluster_that_holds_an_island():
    borders = np.eye(6, k=1)
    borders[4, 5] = 0
    with pytest.warns(UserWarning, match="joined"):
        tree = fit(LINE, 2, min_load=2, data={"connectivity": borders})
    plan = tree.cluster_center_indices_, tree.total_center_indices_
    own = evaluate_plan(tree, LINE, *plan, labels=tree.labels_, connectivity=borders)
    for report in tree.report(), own:
        assert pd.DataFrame(report.violations).to_numpy().tolist() == [
            ["connectivity", tree.labels_[5], 1]
        ]


@pytest.mark.parametrize("seed", range(6))
def test_an_open_count_is_no_worse_than_a_single_center(seed):
    X = np.random.default_rng(seed).random((60, 2))
    params = {"objective": "network", "n_total_centers": 2, "opening_cost": 20}
    assert fit(X, "auto", **params).cost_ <= fit(X, 1, **params).cost_ * 1.002


def test_two_open_counts_find_room_for_the_demand():
    rng = np.random.default_rng(0)
    demand, is_depot = rng.integers(10, 21, 200), np.arange(150) < 100
    room = np.round(demand.sum() * rng.uniform(2, 5, 150) / np.where(is_depot, 100, 50))
    fees = np.where(
        is_depot, rng.integers(8000, 12000, 150), rng.integers(20000, 30000, 150)
    )
    access, trunks = rng.integers(55, 66, (200, 150)), rng.integers(35, 46, (150, 150))
    data = {"sample_weight": demand, "sites": trunks}
    data |= {"candidates": is_depot, "total_candidates": ~is_depot}
    data |= {"capacity": room, "total_capacity": room}
    data |= {"opening_cost": fees, "total_opening_cost": fees}
    params = {"metric": "precomputed", "trunk_weight": 0, "trunk_flow_weight": 1}
    tree = fit(access, "auto", n_total_centers="auto", data=data, **params)
    check_own_plan(tree, access, data)
    assert tree.cost_ <= 1.02 * 796_167  # a known tree


def test_an_open_count_adds_a_total_center_that_only_whole_rows_need(rng):
    # Split rows would fill two total centers exactly, but all loads are even.
    X, loads = rng.random((61, 2)), np.tile([2, 4], 31)[:61]
    params = {"total_capacity": loads.sum() / 2, "total_opening_cost": 100}
    tree = fit(X, 9, n_total_centers="auto", data={"load": loads}, **params)
    assert tree.n_total_centers_ == 3


@pytest.mark.parametrize("objective", ["strict", "network"])
def test_total_labels_follow_each_row_to_its_total_center(blobs, objective):
    X = pd.DataFrame(np.vstack([blobs, [[500, 500]]]), index=range(1000, 1301))
    tree = fit(X, 4, n_total_centers=2, unserved_cost=9, objective=objective)
    ends = np.arange(len(X))
    for _ in range(2):
        ends = np.where(tree.parents_[ends] < 0, ends, tree.parents_[ends])
    assert tree.total_labels_[-1] == -1
    found = tree.total_center_indices_[tree.total_labels_]
    is_client = ~np.isin(np.arange(len(X)), [*tree.total_center_indices_, len(X) - 1])
    np.testing.assert_array_equal(found[is_client], ends[is_client])
    assert np.bincount(tree.total_labels_[:-1]).tolist() == tree.total_loads_.tolist()
    rows = tree.report().rows
    assert rows["index"].tolist() == X.index.tolist()
    assert rows["total_label"].tolist() == tree.total_labels_.tolist()


@pytest.mark.parametrize("flow_weight", [0, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_named_total_centers_are_treated_like_chosen_ones(seed, flow_weight):
    X = np.random.default_rng(seed).random((120, 2)) ** 2
    tree = BilevelDCAClustering(
        n_total_centers=3, total_capacity=45, trunk_flow_weight=flow_weight
    )
    chosen = evaluate_plan(tree, X, range(12))
    named = evaluate_plan(
        tree, X, range(12), np.unique(chosen.clusters["total_center"])
    )
    assert named.cost == pytest.approx(chosen.cost)
    assert named.violations["limit"].tolist() == chosen.violations["limit"].tolist()


def test_a_plan_may_name_its_sites():
    X, names = [[0], [1], [9], [10]], ["west", "east", "plant"]
    sites = pd.DataFrame([[0], [10], [4]], index=names)
    tree = BilevelDCAClustering(2)
    expected = evaluate_plan(tree, X, [1, 0], 2, labels=[1, 0, 0, 0], sites=sites)
    labels = ["west", "east", "east", "east"]
    found = evaluate_plan(
        tree, X, ["east", "west"], "plant", labels=labels, sites=sites
    )
    assert found.cost == expected.cost == 20
    with pytest.raises(ValueError, match="no site is called 'north'"):
        evaluate_plan(tree, X, ["east", "north"], sites=sites)
