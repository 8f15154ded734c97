"""A fit, its bound and `evaluate_plan` agree on which trees are valid."""

import numpy as np
import pytest
from support.helpers import distance_matrix, fit
from support.internals import problem_of
from support.mixes import draw_mix, fit_or_refusal
from support.own_plan import check_own_plan

from hierclust_dca import BilevelDCAClustering, evaluate_plan
from hierclust_dca._model.prices import Prices
from hierclust_dca._model.solution import Solution
from hierclust_dca._runtime.workers import Workers
from hierclust_dca._search.improve import Stopping
from hierclust_dca._search.polish import Polish

MEDIAN = {"trunk_weight": 0}
LINE = [[0], [1], [2], [10]]


def broken(report):
    return report.violations["limit"].tolist()


@pytest.mark.parametrize("target_gap", [None, 0])
def test_a_plants_site_can_hold_a_depot(target_gap):
    X = [[0], [1], [100], [101]]
    data = {
        "sites": [[0], [100], [50]],
        "sample_weight": [9, 9, 1, 1],
        "fixed_total_center": [1, 0, 0],
    }
    tree = fit(X, 2, data=data, trunk_flow_weight=0.3, target_gap=target_gap, **MEDIAN)
    assert tree.cost_ == pytest.approx(70)
    assert tree.cluster_center_indices_.tolist() == [0, 1]
    check_own_plan(tree, X, data)


def test_a_median_may_take_the_only_place_for_its_total_center():
    data = {"total_candidates": [0, 1, 0]}
    tree = fit([[0], [1], [2]], 1, data=data, target_gap=0, **MEDIAN)
    assert (tree.cost_, tree.lower_bound_) == pytest.approx((2, 2), rel=1e-6)


@pytest.mark.parametrize("objective", ["strict", "network"])
def test_every_site_can_be_a_center(objective):
    tree = fit(LINE, 2, data={"sites": [[1], [10]]}, objective=objective, target_gap=0)
    assert tree.cost_ == 2 + 9


@pytest.mark.parametrize("limits", [{}, {"capacity": 400}])
def test_the_search_of_a_larger_problem_shares_a_site(rng, limits):
    sites = np.array([[0, 0], [9, 0], [-9, 0], [0, 9], *rng.uniform(20, 30, (40, 2))])
    X = sites[np.arange(1200) % 4] + rng.normal(0, 0.1, (1200, 2))
    tree = fit(X, 4, data={"sites": sites}, **limits)
    assert tree.cluster_center_indices_.tolist() == [0, 1, 2, 3]
    assert tree.total_center_index_ == 0


@pytest.mark.parametrize(
    ("params", "data", "is_broken"),
    [
        ({}, {}, True),
        ({"capacity": 9}, {}, True),
        ({"max_path_length": 99}, {}, True),
        ({"trunk_flow_weight": 0.1}, {}, False),
        ({"n_total_centers": "auto"}, {}, False),
        ({}, {"total_candidates": [1, 1, 1, 1]}, False),
        ({}, {"sites": LINE}, False),
    ],
)
def test_only_the_papers_total_center_may_not_be_a_center(params, data, is_broken):
    report = evaluate_plan(BilevelDCAClustering(2, **params), LINE, [1, 3], 1, **data)
    assert broken(report) == ["total_centers"] * is_broken


def test_a_row_without_weight_is_no_candidate():
    weights = [1, 0, 1, 1]
    report = evaluate_plan(BilevelDCAClustering(1), LINE, [1], 2, sample_weight=weights)
    assert broken(report) == ["candidates"]


@pytest.mark.parametrize("capacity", [None, 9])
def test_a_center_serves_its_own_row_unless_that_can_cost_more(capacity):
    plan = {"centers": [0, 3], "total_centers": 1, "labels": [0, 0, 0, 0]}
    tree = BilevelDCAClustering(2, capacity=capacity)
    assert broken(evaluate_plan(tree, LINE, **plan)) == ["centers"]
    assert (
        broken(evaluate_plan(tree.set_params(trunk_flow_weight=2), LINE, **plan)) == []
    )


def test_a_limit_that_cannot_bind_keeps_the_cost_of_a_flow():
    params = {"objective": "strict", "trunk_flow_weight": 2, "target_gap": 0}
    free, limited = (
        fit([[0], [1], [10]], 2, capacity=c, **params) for c in (None, 1e9)
    )
    assert limited.cost_ == free.cost_


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("is_forest", [False, True])
def test_a_limit_that_cannot_bind_never_changes_the_optimum(is_forest):
    n_checked = 0
    for seed in range(120):
        X, params, data, best = draw_mix(np.random.default_rng(seed), is_forest)
        is_limited = {"load", "total_capacity"} & {*data}
        if params["objective"] == "strict" and not is_limited and best < np.inf:
            tree = BilevelDCAClustering(capacity=1e30, target_gap=0, **params)
            assert tree.fit(X, **data).cost_ == pytest.approx(best, rel=2e-6)
            n_checked += 1
    assert n_checked >= 10


def test_a_tiny_budget_finds_its_optimum():
    data = {"sample_weight": [1, 2, 1, 2], "current_centers": [1, 1, 0, 0]}
    X = [[6], [2], [0], [7]]
    assert fit(X, 1, data=data, objective="strict", max_new_centers=0).cost_ == 17


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", ["is_forest", "is_map", "is_replan"])
def test_the_default_solves_tiny_mixes(kind):
    for seed in range(40):
        X, params, data, best = draw_mix(np.random.default_rng(seed), **{kind: True})
        tree = BilevelDCAClustering(random_state=seed, **params)
        if fit_or_refusal(tree, X, data):
            assert best == np.inf
        else:
            assert tree.cost_ == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("noise", [0, 1e-12])
def test_rounding_on_the_diagonal_is_no_cost(noise):
    tree = BilevelDCAClustering(2, metric="precomputed", capacity=9)
    D = distance_matrix(LINE) + noise * np.eye(4)
    assert broken(evaluate_plan(tree, D, [0, 3], 1, labels=[0, 0, 0, 0])) == ["centers"]


def test_polishing_draws_only_one_center_onto_the_root(rng):
    problem = problem_of(rng.random((200, 2)), 4, "strict", Prices(1e4, False))
    start = Solution(np.arange(10, 200, 50), np.array([0]))
    tree = Polish(problem.with_root(0), Workers()).run(start, Stopping(5))
    assert len(set(tree.centers)) == 4
    assert 0 in tree.centers
