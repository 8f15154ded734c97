"""`score` charges the scored rows their share of the tree, and of its limits."""

import dask.array as da
import numpy as np
import pytest
from instances import road_like
from scipy.optimize import linprog
from sklearn.model_selection import GridSearchCV, KFold
from support.helpers import fit

from hierclust_dca import BilevelDCAClustering


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"opening_cost": 3, "total_opening_cost": 2, "unserved_cost": 2},
        {"n_total_centers": 2, "trunk_flow_weight": 0.4},
    ],
    ids=str,
)
def test_the_scores_of_disjoint_parts_add_up_to_the_cost(blobs, rng, params):
    weights = rng.exponential(size=len(blobs))
    tree = fit(blobs, data={"sample_weight": weights}, **params)
    parts = np.split(np.arange(len(blobs)), [7, 100])
    scores = [tree.score(blobs[part], sample_weight=weights[part]) for part in parts]
    assert sum(scores) == pytest.approx(-tree.cost_)


def test_the_parts_of_a_graph_add_up_too():
    graph, is_even = road_like(100), np.arange(100) % 2
    tree = fit(graph, metric="shortest_path")
    scores = [tree.score(graph, sample_weight=part) for part in (is_even, 1 - is_even)]
    assert sum(scores) == pytest.approx(-tree.cost_)


def test_the_best_count_does_not_depend_on_the_folds(blobs):
    tree, grid = BilevelDCAClustering(opening_cost=40, random_state=0), [2, 4, 16]
    for n_folds in 3, 20:
        folds = KFold(n_folds, shuffle=True, random_state=0)
        search = GridSearchCV(tree, {"n_clusters": grid}, cv=folds).fit(blobs)
        assert search.best_params_ == {"n_clusters": 4}


def test_the_score_keeps_the_capacities():
    X, data = [[0], [1], [2], [3], [4], [100]], {"sites": [[2], [100]]}
    tree = fit(X, 2, capacity=3, trunk_weight=0, objective="strict", data=data)
    assert tree.score(X) == pytest.approx(-196) == -tree.cost_
    assert tree.score(da.from_array(np.array(X), 2)) == pytest.approx(-196)
    assert tree.score([[0], [3]]) == pytest.approx(-99)  # each site takes one row
    assert tree.predict(X).tolist() == [0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize("seed", range(24))
def test_the_score_under_limits_is_that_of_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.random((90, 2)) ** 2, rng.uniform(0.5, 2, 90)
    loads = rng.uniform(0.5, 2, (90, 1 + seed % 2))
    mean, has = loads[:60].sum(axis=0) / 4, rng.random(4) < 0.5
    price = 0.4 if has[0] else np.inf
    most, least = mean * 1.15, mean * 0.85 * has[1]
    totals = mean * 2.2 if has[2] else mean * np.inf
    params = {"capacity": most, "min_load": least, "total_capacity": totals}
    params |= {"unserved_cost": price, "trunk_flow_weight": 0.3 * has[3]}
    data = {"sample_weight": weights[:60], "load": loads[:60]}
    tree = fit(X[:60], n_total_centers=2, effort=0.1, data=data, **params)

    X, weights, loads, report = X[60:], weights[60:], loads[60:], tree.report()
    trunks = report.clusters["trunk_length"]
    routes = tree.transform(X) + params["trunk_flow_weight"] * trunks
    costs = np.column_stack([routes, np.full(30, min(price, 1e6))]) * weights[:, None]
    shares = loads.sum(axis=0) / data["load"].sum(axis=0)
    beneath = np.arange(2)[:, None] == np.append(tree.center_labels_, -1)
    rows, rooms = [], []
    for column, load in enumerate(loads.T):
        for sums, limit in (
            (np.eye(4, 5), most),
            (-np.eye(4, 5), -least),
            (beneath, totals),
        ):
            rows += [np.kron(load, each) for each in sums]
            rooms += [min(limit[column] * shares[column], 1e9)] * len(sums)
    once = np.kron(np.eye(30), np.ones(5))
    best = linprog(costs.ravel(), rows, rooms, once, np.ones(30)).fun
    best += trunks.sum() * weights.sum() / data["sample_weight"].sum()
    assert tree.score(X, sample_weight=weights, load=loads) == pytest.approx(-best)


def test_rows_without_a_load_get_the_fitted_load_per_weight(blobs):
    tree = fit(blobs, 5, capacity=6000, data={"load": np.full(300, 100)})
    assert tree.score(blobs) == pytest.approx(-tree.cost_)


def test_a_table_beyond_the_limit_is_refused(rng):
    tree = fit(rng.random((1000, 1)), 500, capacity=2, effort=0, n_init=1)
    with pytest.raises(ValueError, match="at most 200,000 rows"):
        tree.score(np.zeros((200_001, 1)))


def test_huge_entries_that_stand_for_no_link_change_no_answer(rng):
    table, is_cut = rng.random((40, 4)) ** [1, 2, 3, 4], rng.random((40, 4)) < 0.1
    answers = []
    for mark in np.inf, 1e15:
        X = np.where(is_cut, mark, table)
        tree = fit(X, metric="precomputed", capacity=10, data={"sites": "columns"})
        assert tree.score(X) == pytest.approx(-tree.cost_)
        answers.append(tree.assign(X, used=0).tolist())
    assert answers[0] == answers[1]
