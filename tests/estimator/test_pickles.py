"""What users stored opens in every later release."""

import io
import pickle
import pickletools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from instances import road_like
from scipy.sparse import csr_array
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning
from support import helpers
from support.helpers import distance_matrix, fit

from hierclust_dca.plot import plot_loads, plot_tree

X = np.array([[0, 0], [0, 1], [0, -1], [8, 0], [8, 1], [8, -1], [4, 0]])


@pytest.fixture(autouse=True)
def _stored_metric(monkeypatch):
    """A stored pickle finds its metric in a module of this name."""
    monkeypatch.setitem(sys.modules, "helpers", helpers)


def stored(version):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        path = Path(__file__).parent.parent / f"data/format_{version}.pickle"
        return pickle.loads(path.read_bytes())


def test_format_1_opens_whole():
    tree = stored(1)
    assert tree.predict(X).tolist() == tree.labels_.tolist()
    assert tree.score(X) == -tree.cost_ == -12
    assert tree.transform([[4, 3]]).tolist() == [[5, 5]]
    assert tree.n_clusters_ == len(tree.loads_) == 2
    assert set(vars(clone(tree).fit(X))) <= set(vars(tree))
    assert (tree.effort, tree.capacity) == (1.0, None)
    assert "effort" not in repr(tree)
    assert tree.set_params(n_clusters=1, effort=0).fit(X).loads_.tolist() == [7]


def test_format_2_opens_whole():
    D = distance_matrix(X)
    inputs = X, D[:, [0, 3, 6]], csr_array(D * (D <= 4)), X
    for tree, data, cost in zip(stored(2), inputs, [20, 12, 12, 12], strict=True):
        assert tree.predict(data)[:6].tolist() == tree.labels_[:6].tolist()
        assert tree.score(data) == pytest.approx(-cost)
        assert set(vars(fit(X, 2))) <= set(vars(tree))


def test_format_3_opens_whole():
    planned, spelled = stored(3)
    assert planned.predict([[0, 2], [0, 9]]).tolist() == [0, -1]
    assert planned.score(X) == -planned.cost_ == -15
    assert spelled.transform(["abcd"]).tolist() == [[3, 1]]
    assert set(vars(fit(X, 2))) <= set(vars(planned))


def test_format_4_opens_whole():
    tree = stored(4)
    assert tree.predict(X).tolist() == tree.labels_.tolist()
    assert tree.score(X) == -tree.cost_ == -8
    assert plot_loads(tree).get_legend_handles_labels()[1][-1].startswith("m3")
    assert set(vars(fit(X, 2))) <= set(vars(tree))


def test_format_5_opens_whole():
    tree = stored(5)
    assert tree.predict(X).tolist() == tree.labels_.tolist()
    assert tree.score(X) == pytest.approx(-tree.cost_)
    assert tree.total_center_indices_[tree.center_labels_].tolist() == [
        *tree.parents_[tree.cluster_center_indices_]
    ]
    assert set(vars(fit(X, 2))) <= set(vars(tree))


def test_format_6_opens_whole():
    tree = stored(6)
    report = tree.report()
    assert (report.cost, report.access_cost, tree.max_distance_) == (16, 8, 4)
    assert report.clusters["center_name"].tolist() == ["a", "d"]
    assert tree.assign([[7, 0], [4, 0]]).tolist() == [1, 0]
    assert set(vars(fit(X, 2))) <= set(vars(tree))


def test_format_6_keeps_the_prices_and_the_reading_of_its_fit():
    # Today the first is strict, the second refused, and the third read by name.
    sited, one_way, swapped, robust, report = stored("6_rules")
    clients = [[0], [1], [50], [51], [100], [101]]
    assert sited.score(clients) == -sited.cost_ == -103
    assert sited.total_labels_.tolist() == [0] * 6
    assert one_way.score(csr_array(np.eye(4, k=1))) == -one_way.cost_
    places = pd.DataFrame(X / 10, columns=["lon", "lat"])
    assert swapped.score(places) == pytest.approx(-swapped.cost_)
    assert robust.score([*X, [99, 99]]) == -robust.cost_
    assert robust.report().rows["total_label"].tolist() == [0] * 7 + [-1]
    assert "Cost 103" in repr(report)


def test_format_7_opens_whole():
    tree = stored(7)
    report = tree.report()
    assert report.rows["index"].tolist() == [*"abcdefg"]
    assert report.violations["limit"].tolist() == ["connectivity"]
    assert tree.score(pd.DataFrame(X)) == pytest.approx(-tree.cost_)
    assert set(vars(fit(X, 2))) <= set(vars(tree))


def test_an_old_tree_reports_what_it_kept_and_takes_new_rows():
    for tree in stored(1), *stored(2), *stored(3), stored(4), stored(5):
        report = tree.report()
        assert report.cost == tree.cost_
        assert report.clusters["n_rows"].sum() == np.sum(report.rows["label"] >= 0)
        assert np.isnan([*report.rows["cost"], *report.clusters["weight"]]).all()
        assert "<table" in report._repr_html_()
    report = stored(2)[1].report()
    assert (report.access_cost, report.trunk_cost, report.unserved_cost) == (4, 8, 0)
    assert report.clusters["trunk_length"].tolist() == [4, 4]
    assert stored(1).assign(X).tolist() == stored(1).labels_.tolist()
    assert stored(3)[0].assign([[0, 2], [0, 9]], used=0).tolist() == [0, -1]


def test_an_old_tree_is_a_forest_of_one():
    for tree in stored(1), *stored(2), *stored(3), stored(4):
        assert tree.n_total_centers_ == tree.n_total_centers == 1
        assert tree.total_center_indices_.tolist() == [tree.total_center_index_]
        np.testing.assert_array_equal(tree.total_centers_[0], tree.total_center_)
        assert tree.center_labels_.tolist() == [0] * tree.n_clusters_
        np.testing.assert_array_equal(tree.total_loads_, [tree.loads_.sum(axis=0)])


@pytest.mark.parametrize("version", [1, 3, 4])
def test_a_stored_tree_is_drawn_with_the_total_center_that_it_has(version):
    tree = stored(version)[0] if version == 3 else stored(version)
    drawn = plot_tree(tree, X).get_legend_handles_labels()[1]
    assert ("total center" in drawn) == (version < 4)


@pytest.mark.parametrize(
    "metric", ["euclidean", "mahalanobis", "cosine", "shortest_path"]
)
def test_a_pickle_holds_only_the_class_arrays_and_plain_values(blobs, metric):
    X = blobs[:100]
    data = {"shortest_path": road_like(100), "cosine": csr_array(X)}.get(metric, X)
    listing = io.StringIO()
    pickletools.dis(
        pickle.dumps(fit(data, metric=metric, capacity=33, effort=0, certify=True)),
        listing,
    )
    assert listing.getvalue().count("hierclust_dca") == 1
    assert "scipy" not in listing.getvalue()
