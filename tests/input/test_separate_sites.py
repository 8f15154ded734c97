"""Sites that are no rows of X."""

import pickle
import re
import tracemalloc
import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from exact import optimum
from instances import nearest_links
from scipy.sparse import coo_array, csr_array
from scipy.spatial.distance import cdist
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from support.helpers import fit, mask

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.plot import plot_loads, plot_tree

CLIENTS, SITES = np.split(np.random.default_rng(0).random((27, 2)), [20])
TABLE, TRUNK = cdist(CLIENTS, SITES), cdist(SITES, SITES)
NAMES = list("abcdefg")
MATRIX = {"metric": "precomputed"}


def as_links(table):
    is_link = np.isfinite(table)
    return coo_array((table[is_link], is_link.nonzero()), table.shape)


FORMS = {
    "points": (CLIENTS, SITES, "euclidean"),
    "sparse rows": (csr_array(CLIENTS), SITES, "euclidean"),
    "sparse sites": (CLIENTS, csr_array(SITES), "euclidean"),
    "objects": (CLIENTS @ [1, 1j], SITES @ [1, 1j], lambda a, b: abs(a - b)),
    "a table": (TABLE, TRUNK, "precomputed"),
    "by columns": (np.asfortranarray(TABLE), as_links(TRUNK), "precomputed"),
    "a sparse table": (as_links(TABLE), TRUNK, "precomputed"),
    "frames": (
        pd.DataFrame(TABLE, columns=NAMES),
        pd.DataFrame(TRUNK, NAMES, NAMES),
        "precomputed",
    ),
}


def stacked_optimum(table, trunk, k, **terms):
    m, n = table.shape
    D = np.hstack([np.full((m + n, m), np.inf), np.vstack([table, trunk])])
    terms.setdefault("sites", m + np.arange(n))
    return optimum(D, k, weights=1.0 * (np.arange(m + n) < m), may_share=True, **terms)


@pytest.mark.parametrize("objective", ["strict", "network"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_optimum_in_the_numbers_of_sites(form, objective):
    X, sites, metric = FORMS[form]
    tree = fit(X, 3, data={"sites": sites}, metric=metric, objective=objective)
    best = stacked_optimum(TABLE, TRUNK, 3, objective=objective)
    centers, root = tree.cluster_center_indices_, tree.total_center_index_
    assert tree.cost_ == pytest.approx(best)
    np.testing.assert_allclose(tree.link_lengths_, TABLE[np.arange(20), tree.parents_])
    assert tree.link_lengths_.sum() + TRUNK[centers, root].sum() == pytest.approx(best)
    assert tree.labels_.tolist() == TABLE[:, centers].argmin(axis=1).tolist()
    assert tree.predict(X).tolist() == tree.labels_.tolist()
    assert tree.score(X) == pytest.approx(-best)
    np.testing.assert_allclose(tree.transform(X), TABLE[:, centers])
    if form != "objects":
        rows = TRUNK if metric == "precomputed" else SITES
        np.testing.assert_array_equal(tree.cluster_centers_, rows[centers])
    assert plot_tree(tree, X, names=NAMES).texts
    assert (
        "closed site" in plot_tree(tree, X, sites=sites).get_legend_handles_labels()[1]
    )


@pytest.mark.parametrize("seed", range(12))
def test_columns_take_every_setting(seed):
    rng = np.random.default_rng(seed)
    m, n = [(14, 6), (8, 8), (5, 11)][seed % 3]
    table = np.where(rng.random((m, n)) < 0.3, np.inf, rng.integers(9, size=(m, n)))
    table[:, 1] = 12
    load, capacity = rng.integers(1, 5, m), rng.integers(m, 3 * m, n) + 5
    data = {
        "sites": "columns",
        "opening_cost": rng.integers(6, size=n),
        "candidates": ~mask(n, [0]),
        "fixed_centers": mask(n, [2]),
    } | ({"load": load, "capacity": capacity} if seed % 2 else {})
    limits = {"load": np.pad(load, (0, n)), "capacity": np.pad(capacity, (m, 0))}
    k = "auto" if seed % 4 > 1 else 4
    best = stacked_optimum(
        table, np.zeros((n, n)), k, trunk_weight=0, sites=m + np.arange(1, n),
        fixed=[m + 2], opening_cost=np.pad(data["opening_cost"], (m, 0)),
        **limits if seed % 2 else {},
    )  # fmt: skip
    for X, size in [(table, 0), (as_links(table), 0), (as_links(table), 9)]:
        with (
            mock.patch("hierclust_dca._model.sample.sample_size", return_value=size),
            mock.patch("hierclust_dca._exact.start.MOST_TABLE_ENTRIES", 0),
            warnings.catch_warnings(),
        ):
            warnings.filterwarnings("ignore", "Only . of")
            tree = fit(X, k, data=data, target_gap=0, **MATRIX)
        assert tree.lower_bound_ == tree.cost_ == pytest.approx(best)
        centers = tree.cluster_center_indices_
        assert tree.cluster_centers_.ravel().tolist() == centers.tolist()
        assert tree.parents_.tolist() == centers[tree.labels_].tolist()
    assert plot_loads(tree, names=np.arange(n)).patches
    assert plot_tree(tree, X).lines


def test_a_stored_tree_takes_dense_and_sparse_rows():
    tree = fit(csr_array(TABLE), 3, data={"sites": "columns"}, **MATRIX)
    tree = pickle.loads(pickle.dumps(tree))
    assert tree.predict(TABLE).tolist() == tree.labels_.tolist()
    assert tree.predict(csr_array((1, 7))).tolist() == [-1]


def test_init_numbers_the_sites():
    params = {"init": [6, 2], "refine": False, "max_iter": 1, "solver": "plain"}
    tree = fit(CLIENTS, 2, data={"sites": SITES}, mu0=1e-6, **params)
    assert set(tree.cluster_center_indices_) == {2, 6}


def test_a_sparse_table_is_never_made_dense():
    def peak(n_sites):
        X = nearest_links(8000, n_sites, 8)
        tree = BilevelDCAClustering(
            "auto", opening_cost=0.1, n_init=1, effort=0, random_state=0, **MATRIX
        )
        tracemalloc.start()
        with mock.patch("hierclust_dca._model.sample.sample_size", return_value=300):
            tree.fit(X, sites="columns")
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(100)  # it may compile
    assert peak(2000) < 8000 * 2000 * 8 / 4


@pytest.mark.parametrize(
    ("X", "metric", "data", "words"),
    [
        (CLIENTS, "l2", {"capacity": np.ones(20)}, "capacity has shape (20,), but"),
        (CLIENTS, "l2", {"opening_cost": np.ones(20)}, "each site, in shape (7,)"),
        (CLIENTS, "l2", {"candidates": mask(20, 1)}, "but there are 7 sites"),
        (CLIENTS, "l2", {"load": np.ones(7)}, "each row, in shape (20,)"),
        (CLIENTS, "l2", {"sites": SITES[:2]}, "needs 3 sites"),
        (CLIENTS, "l2", {"sites": TRUNK}, "shape (7, 7), but X has shape (20, 2)"),
        (CLIENTS, "l2", {"sites": SITES * np.nan}, "sites contains NaN"),
        (CLIENTS, "l2", {"sites": "columns"}, "Only metric='precomputed'"),
        (CLIENTS, "haversine", {"sites": SITES * 80}, "np.radians(sites)"),
        (CLIENTS, "l2", {"fixed_centers": mask(7, range(4))}, "marks 4 sites"),
        (csr_array(TRUNK), "shortest_path", {}, "Mark them in candidates"),
        (TABLE, "precomputed", {}, "of shape (7, 7), or sites='columns'"),
        (TABLE, "precomputed", {"sites": None}, "pass sites='columns'"),
        (csr_array(TABLE), "precomputed", {"sites": None}, "pass sites='columns'"),
        (csr_array(-TABLE), "precomputed", {"sites": "columns"}, "in row 0, column 0"),
        (csr_array(TABLE * ~mask(20, 3)[:, None]), "precomputed", {"sites": TRUNK},
         "1 row (row 3) cannot reach any site"),
        (FORMS["frames"][0], "precomputed", {"sites": FORMS["frames"][1][::-1]},
         "Pass sites.loc[X.columns, X.columns]"),
        (FORMS["frames"][0].add_prefix("x"), "precomputed",
         {"sites": FORMS["frames"][1]}, "has 'a' at place 0, where X.columns has 'xa'"),
        (pd.DataFrame(CLIENTS, columns=["x", "y"]), "l2",
         {"sites": pd.DataFrame(SITES, columns=["y", "x"])}, "Pass sites[X.columns]"),
    ],
)  # fmt: skip
def test_bad_input_names_the_argument(X, metric, data, words):
    with pytest.raises(ValueError, match=re.escape(words)):
        fit(X, 3, data={"sites": SITES} | data, metric=metric)


def test_cross_validation_splits_the_clients_and_keeps_the_sites():
    tree = BilevelDCAClustering(3, objective="strict", n_init=1, random_state=0)
    by_points = cross_val_score(tree, CLIENTS, cv=2, params={"sites": SITES})
    rows_only = make_pipeline(FunctionTransformer(), tree.set_params(**MATRIX))
    params = {"bileveldcaclustering__sites": TRUNK}
    by_table = cross_val_score(rows_only, TABLE, cv=2, params=params)
    np.testing.assert_allclose(by_points, by_table)


@pytest.mark.filterwarnings("ignore:Only . of")
def test_cross_validation_never_cuts_the_sites_in_silence():
    search = GridSearchCV(BilevelDCAClustering(2), {"effort": [0]}, cv=2, refit=False)
    with pytest.raises(ValueError, match="as many sites"):
        search.fit(CLIENTS, sites=CLIENTS + 1)
    search.estimator.set_params(**MATRIX)
    with pytest.raises(ValueError, match="as many sites"):
        search.fit(TABLE[:6, :6], sites="columns")
    with pytest.raises(ValueError, match="Cross-validation cuts"):
        search.fit(TRUNK, sites=TRUNK)
    with pytest.raises(ValueError, match="square"):
        search.fit(TABLE, sites="columns")


def test_seven_rows_do_not_cut_the_word_columns():
    tree = BilevelDCAClustering(2, random_state=0, **MATRIX)
    rows_only = make_pipeline(FunctionTransformer(), tree)
    params = {"bileveldcaclustering__sites": "columns"}
    scores = cross_val_score(rows_only, TABLE[:7], cv=7, params=params)
    fits = [
        fit(np.delete(TABLE[:7], i, 0), 2, data={"sites": "columns"}, **MATRIX)
        for i in range(7)
    ]
    assert scores.tolist() == [own.score(TABLE[[i]]) for i, own in enumerate(fits)]


def test_a_fit_by_hand_on_as_many_sites_as_rows_is_silent():
    with warnings.catch_warnings(action="error"):
        fit(CLIENTS, 2, data={"sites": CLIENTS + 0.01})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("limits", [{}, {"capacity": 6}])
def test_label_j_is_the_j_th_open_site(form, limits):
    X, sites, metric = FORMS[form]
    tree = fit(X, 4, data={"sites": sites}, metric=metric, objective="strict", **limits)
    centers = tree.cluster_center_indices_
    assert centers.tolist() == sorted(centers)
    assert tree.parents_.tolist() == centers[tree.labels_].tolist()


@pytest.mark.parametrize("limits", [{}, {"capacity": 6}])
def test_centers_that_are_all_fixed_keep_their_order(limits):
    rows = [1, 4, 5, 11, 17]
    tree = fit(CLIENTS, 5, data={"fixed_centers": mask(20, rows)}, **limits)
    assert tree.cluster_center_indices_.tolist() == rows
    assert tree.labels_[rows].tolist() == [0, 1, 2, 3, 4]
