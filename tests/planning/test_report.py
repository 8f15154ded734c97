"""Reports of fitted trees and of the user's plans, against sums made by hand."""

import itertools
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from instances import P_MEDIAN
from scipy.spatial.distance import cdist
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from support.helpers import cost_of, fit, mask

from hierclust_dca import BilevelDCAClustering
from hierclust_dca._planning.evaluate import evaluate_plan
from hierclust_dca._report import Report

LINE = np.array([0, 1, 3, 10, 11, 14, 6, 40.0])[:, None]
WEIGHTS = np.array([1, 2, 1, 1, 3, 1, 0.5, 2])


def broken(report):
    return sorted(zip(*report.violations.values(), strict=True))


def evaluate(centers=(1, 4), roots=6, *, params=None, X=LINE, **data):
    params = {"objective": "strict"} | (params or {})
    return evaluate_plan(BilevelDCAClustering(**params), X, centers, roots, **data)


def test_each_figure_of_a_small_plan():
    prices = {"trunk_weight": 2, "trunk_flow_weight": 0.5, "unserved_cost": 20}
    prices |= {"opening_cost": 7, "total_opening_cost": 100}
    report = evaluate(params=prices, sample_weight=WEIGHTS)
    assert {name: column.tolist() for name, column in report.rows.items()} == {
        "label": [0, 0, 0, 1, 1, 1, 0, -1],
        "total_label": [0, 0, 0, 0, 0, 0, 0, -1],
        "length": [1, 0, 2, 1, 0, 3, 5, 0],
        "cost": [1, 0, 2, 1, 0, 3, 2.5, 40],
    }
    assert pd.DataFrame(report.clusters).to_dict("list") == {
        "center": [1, 4],
        "total_center": [6, 6],
        "n_rows": [4, 3],
        "weight": [4.5, 5],
        "load": [4.5, 5],
        "max_length": [5, 3],
        "access_cost": [5.5, 4],
        "trunk_length": [5, 5],
        "trunk_cost": [10 + 11.25, 10 + 12.5],
        "opening_cost": [7, 7],
    }
    kinds = (
        report.access_cost,
        report.trunk_cost,
        report.opening_cost,
        report.unserved_cost,
    )
    assert (kinds, report.cost) == ((9.5, 43.75, 114, 40), 207.25)
    assert list(pd.DataFrame(report.violations)) == ["limit", "index", "excess"]
    assert "Cost 207.25: access 9.5" in str(report)


@pytest.mark.parametrize("objective", ["clusters", "network", "strict"])
@pytest.mark.parametrize("trunk_weight", [0, 1])
def test_the_rows_of_a_fit_add_up_to_its_cost(blobs, objective, trunk_weight):
    tree = fit(blobs, objective=objective, trunk_weight=trunk_weight)
    report = pickle.loads(pickle.dumps(tree)).report()
    servers = tree.cluster_center_indices_.tolist() + [tree.total_center_index_] * (
        objective == "network" or (objective == "clusters" and trunk_weight > 0)
    )
    np.testing.assert_allclose(
        report.rows["length"], cdist(blobs, blobs[servers]).min(axis=1)
    )
    total = report.rows["cost"].sum() + report.clusters["trunk_cost"].sum()
    assert isinstance(report, Report)
    assert total == pytest.approx(tree.cost_)
    report.rows["label"][:] = report.clusters["load"][:] = -7
    assert min(tree.labels_.min(), tree.loads_.min()) >= 0


@pytest.mark.parametrize("compute_labels", [False, True])
def test_chunks_and_a_fit_without_labels_have_the_same_report(blobs, compute_labels):
    params = {"compute_labels": compute_labels, "unserved_cost": 2.0, "opening_cost": 3}
    tree = fit(da.from_array(blobs, (70, 2)), **params)
    plan = tree.cluster_center_indices_, tree.total_center_indices_
    report, wanted = tree.report(), evaluate_plan(tree, blobs, *plan)
    pd.testing.assert_frame_equal(
        pd.DataFrame(report.clusters), pd.DataFrame(wanted.clusters)
    )
    assert report.unserved_cost == pytest.approx(wanted.unserved_cost) != 0
    if compute_labels:
        pd.testing.assert_frame_equal(
            pd.DataFrame(report.rows), pd.DataFrame(wanted.rows)
        )
    else:
        assert report.rows is None
        assert len(pickle.dumps(tree)) < 5000


def test_names_are_kept_and_stay_text_in_a_notebook():
    names = ["<b>x</b>", "<script>alert(1)</script>", "A & B", "$1 or $2", *"efgh"]
    X = pd.DataFrame(LINE, index=names)
    loads = pd.DataFrame({"<i>kg": WEIGHTS, "m3": 1})
    report = evaluate([1, 2], 0, X=X, load=loads, params={"capacity": [1, None]})
    assert report.clusters["center_name"].tolist() == names[1:3]
    assert report.clusters["total_center_name"].tolist() == names[:1] * 2
    assert report.clusters["load_m3"].tolist() == [2, 6]
    assert report.violations["column"].tolist() == [0, 0]
    page = report._repr_html_()
    assert not any(tag in page for tag in ("<b>", "<script", "<i>"))
    assert "&lt;script&gt;" in page
    assert "A &amp; B" in page
    table = pd.DataFrame(cdist(LINE, LINE[:3]), columns=names[:3])
    named = fit(table, 1, data={"sites": "columns"}, metric="precomputed").report()
    assert (named.clusters["center_name"][0], named.trunk_cost) == ("A & B", 0)
    assert "center_name" not in fit(pd.DataFrame(LINE), 2).report().clusters


@pytest.mark.parametrize(
    ("params", "data", "wanted"),
    [
        ({"capacity": 3.5}, {}, [("capacity", 0, 0.5), ("capacity", 1, 0.5)]),
        ({}, {"min_load": 6.0 * mask(8, 4)}, [("min_load", 1, 2)]),
        ({"total_capacity": 5}, {}, [("total_capacity", 0, 3)]),
        ({"max_distance": 4}, {}, [("max_distance", 6, 1), ("max_distance", 7, 25)]),
        ({"max_distance": 4, "unserved_cost": 99}, {}, []),
        ({"max_path_length": 10}, {}, [("max_path_length", 7, 24)]),
        (
            {},
            {"connectivity": np.eye(8, k=1)},
            [("connectivity", 0, 1), ("connectivity", 1, 1)],
        ),
        (
            {},
            {"candidates": ~mask(8, [4, 6])},
            [("candidates", 1, 1), ("total_candidates", 0, 1)],
        ),
        ({}, {"fixed_centers": mask(8, [1, 2])}, [("fixed_centers", 2, 1)]),
        ({}, {"fixed_total_center": mask(8, 0)}, [("fixed_total_center", 0, 1)]),
        (
            {"max_new_centers": 0},
            {"current_centers": mask(8, [1, 2])},
            [("max_new_centers", -1, 1)],
        ),
    ],
    ids=range(11),
)
def test_a_broken_limit_is_listed_and_costs_nothing(params, data, wanted):
    report = evaluate(params=params, **data)
    assert broken(report) == wanted
    assert report.cost == 51 or "unserved_cost" in params


def test_given_labels_are_kept():
    labels, params = [1, 0, 0, 1, 1, 1, -1, 1], {"max_distance": 10, "unserved_cost": 4}
    report = evaluate(params=params, labels=labels)
    assert report.rows["label"].tolist() == labels
    assert (report.access_cost, report.unserved_cost) == (46, 4)
    assert broken(report) == [("max_distance", 0, 1), ("max_distance", 7, 19)]
    report = evaluate(labels=labels)
    assert (report.cost, broken(report)) == (np.inf, [("unserved_cost", 6, 1)])
    far = evaluate(roots=[0, 5], center_labels=[1, 0])
    assert (far.trunk_cost, evaluate(roots=[0, 5]).trunk_cost) == (24, 4)


def test_a_missing_link_is_no_error():
    table = cdist(LINE, LINE)
    table[7, :7] = table[1, 6] = np.inf
    report = evaluate(X=table, params={"metric": "precomputed"})
    assert broken(report) == [("trunk_weight", 0, 1), ("unserved_cost", 7, 1)]
    assert (
        evaluate(roots=None, X=table, params={"metric": "precomputed"}).trunk_cost == 10
    )


@pytest.mark.parametrize("objective", ["network", "strict"])
@pytest.mark.parametrize("seed", range(5))
def test_the_total_center_that_is_chosen_is_the_best(seed, objective):
    X = np.random.default_rng(seed).random((30, 2))
    report = evaluate(
        [0, 1, 2],
        None,
        X=X,
        params={
            "objective": objective,
            "capacity": 2 if objective == "strict" else None,
        },
    )
    best = min(
        cost_of(cdist(X, X), [0, 1, 2], root, objective) for root in range(3, 30)
    )
    assert report.cost == pytest.approx(best)


@pytest.mark.parametrize("total_capacity", [None, 11])
@pytest.mark.parametrize("seed", range(4))
def test_so_are_several_for_given_labels(seed, total_capacity):
    rng = np.random.default_rng(seed)
    X, labels = (
        rng.random((20, 2)),
        np.append(range(4), rng.permutation([0] * 7 + [1] * 5 + [2] * 3 + [3])),
    )
    params = {
        "n_total_centers": 2,
        "trunk_flow_weight": 2,
        "total_capacity": total_capacity,
    }
    report, sizes = (
        evaluate(range(4), None, X=X, params=params, labels=labels),
        np.bincount(labels),
    )
    best = min(
        (1 + 2 * sizes) @ cdist(X, X)[range(4), np.take(roots, root_labels)]
        for roots in itertools.combinations(range(20), 2)
        for root_labels in itertools.product([0, 1], repeat=4)
        if np.bincount(root_labels, sizes).max() <= (total_capacity or 20)
    )
    assert (report.trunk_cost, broken(report)) == (pytest.approx(best), [])


def test_nothing_is_fitted_or_changed():
    tree, labels = BilevelDCAClustering(**P_MEDIAN), np.zeros(8, int)
    before = dict(vars(tree))
    assert (
        evaluate_plan(tree, pd.DataFrame({"x": LINE[:, 0]}), [2], labels=labels).cost
        == 71
    )
    assert (vars(tree), labels.any()) == (before, False)
    with pytest.raises(NotFittedError):
        tree.report()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"centers": [1, 8]}, "holds 8, but must hold row numbers from 0 to 7"),
        ({"centers": [1, -1]}, "holds -1"),
        ({"centers": [1, 1]}, "row 1 twice"),
        ({"centers": []}, "one or more integers"),
        ({"centers": mask(8, 1)}, "np.flatnonzero"),
        ({"centers": ["a"]}, "only if a frame names"),
        ({"centers": [3], "sites": LINE[:3], "roots": 0}, "site numbers from 0 to 2"),
        ({"labels": [0] * 7}, "one for each row of X: 8"),
        ({"labels": [4] * 8}, "places in centers"),
        ({"center_labels": [0, 1]}, "places in total_centers"),
        ({"center_labels": [0, 0], "roots": None}, "Pass both"),
        ({"centers": range(8), "roots": None}, "leave no row"),
        ({"params": {"objective": "network", "capacity": 3}}, "use 'strict'"),
    ],
    ids=range(13),
)
def test_a_plan_that_is_none_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(**arguments)


def test_so_are_other_estimators_and_keywords():
    with pytest.raises(TypeError, match="last step"):
        evaluate_plan(make_pipeline(BilevelDCAClustering()), LINE, [0])
    with pytest.raises(TypeError, match="no keyword 'weights'"):
        evaluate(weights=WEIGHTS)
