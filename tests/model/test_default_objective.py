"""objective="clusters" has the paper's cost on the paper's problem alone."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from support.helpers import cost_of, distance_matrix, fit

from hierclust_dca import BilevelDCAClustering, evaluate_plan

X = np.random.default_rng(0).random((40, 2))
ROWS = np.arange(40)


def test_a_spare_site_is_no_free_depot():
    clients = [[0], [1], [50], [51], [100], [101]]
    assert fit(clients, 2, data={"sites": [[0], [50], [100]]}).cost_ == 151


def test_no_row_is_labelled_beyond_the_reach():
    with pytest.raises(ValueError, match="No tree exists"):
        fit([[0], [1], [2], [10], [11], [12]], 1, max_distance=1.5)


@pytest.mark.parametrize(
    ("params", "data"),
    [
        ({"n_clusters": "auto"}, {}),
        ({"trunk_weight": 0}, {}),
        ({"opening_cost": 0.1}, {}),
        ({"total_opening_cost": 0.1}, {}),
        ({"unserved_cost": 0.3}, {}),
        ({"max_distance": 0.6}, {}),
        ({"max_distance": "auto"}, {}),
        ({"n_total_centers": 2}, {}),
        ({"max_new_centers": 2}, {"current_centers": ROWS < 3}),
        ({}, {"sites": X[:9] + 0.01}),
        ({}, {"candidates": ROWS < 20}),
        ({}, {"total_candidates": ROWS < 20}),
        ({}, {"fixed_centers": ROWS < 1}),
        ({}, {"fixed_total_center": ROWS < 1}),
        ({}, {"opening_cost": ROWS / 100}),
        ({}, {"unserved_cost": np.where(ROWS < 3, 0.1, np.inf)}),
    ],
    ids=str,
)
def test_any_other_problem_has_the_strict_cost(params, data):
    tree, strict = (
        fit(X, data=data, **params),
        fit(X, data=data, objective="strict", **params),
    )
    assert tree.cost_ == strict.cost_
    np.testing.assert_array_equal(tree.parents_, strict.parents_)
    plan = tree.cluster_center_indices_, tree.total_center_indices_
    assert evaluate_plan(tree, X, *plan, **data).cost == pytest.approx(tree.cost_)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "precomputed"])
def test_the_papers_problem_has_the_papers_cost(metric):
    D, weights = distance_matrix(X, metric.replace("precomputed", "cosine")), ROWS % 3
    rows = D if metric == "precomputed" else X
    tree = fit(rows, metric=metric, trunk_weight=0.5, data={"sample_weight": weights})
    plan = tree.cluster_center_indices_, tree.total_center_index_
    assert tree.cost_ == pytest.approx(cost_of(D, *plan, "clusters", weights, 0.5))


def test_a_plan_with_several_total_centers_has_the_strict_cost():
    costs = [
        evaluate_plan(BilevelDCAClustering(objective=name), X, [0, 1], [2, 3]).cost
        for name in ("clusters", "strict")
    ]
    assert costs[0] == costs[1]


def test_a_node_without_weight_is_a_site_of_a_graph():
    star = np.zeros((6, 6))
    star[0, 1:] = star[1:, 0] = 1
    params = {"metric": "shortest_path", "trunk_weight": 0, "target_gap": 0}
    data = {"sample_weight": [0, 1, 1, 1, 1, 1]}
    tree = fit(csr_array(star), 1, objective="strict", data=data, **params)
    assert (tree.cost_, tree.lower_bound_) == (5, 5)
