"""cost_path, against separate fits and the definition of the medoid silhouette."""

import pickle

import dask.array as da
import numpy as np
import pytest
from instances import P_MEDIAN
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from support.drawn_forests import check_forest, draw_forest
from support.helpers import fit, mask

from hierclust_dca import BilevelDCAClustering
from hierclust_dca._planning.path import cost_path
from hierclust_dca.plot import plot_cost_path


def path_of(X, ks, data=None, **params):
    tree = BilevelDCAClustering(**{"random_state": 0} | params)
    return cost_path(tree, X, ks, **data or {})


def test_it_is_as_cheap_as_separate_fits_and_finds_the_blobs():
    X, _ = make_blobs(400, 4, centers=5, random_state=0)
    ks = [8, 1, 2, 3, 4, 5, 6, 7, 3, 12]
    path = path_of(X, ks, **P_MEDIAN)
    np.testing.assert_allclose(
        path.cost, [fit(X, k, **P_MEDIAN).cost_ for k in ks], rtol=2e-3
    )
    assert (
        path.n_clusters.tolist() == [tree.n_clusters_ for tree in path.estimators] == ks
    )
    assert (ks[path.silhouette.argmax()], path.silhouette[1]) == (5, 0)
    params = BilevelDCAClustering(8, random_state=0, **P_MEDIAN).get_params()
    assert pickle.loads(pickle.dumps(path.estimators[0])).get_params() == params
    np.testing.assert_array_equal(path_of(X, ks, n_jobs=2, **P_MEDIAN).cost, path.cost)


@pytest.mark.parametrize(
    "params",
    [{}, {"capacity": 75}, {"unserved_cost": 1.5}, {"compute_labels": False}],
    ids=str,
)
def test_the_silhouette_is_that_of_its_definition(blobs, rng, params):
    weights = rng.random(300)
    path = path_of(blobs, [3], {"sample_weight": weights}, **params)
    (tree,) = path.estimators
    labels = getattr(tree, "labels_", tree.predict(blobs))
    links = cdist(blobs, tree.cluster_centers_)[labels >= 0]
    is_own = labels[labels >= 0, None] == np.arange(3)
    a, b = links[is_own], np.where(is_own, np.inf, links).min(axis=1)
    wanted = np.average((b - a) / np.maximum(a, b), weights=weights[labels >= 0])
    assert path.silhouette[0] == pytest.approx(wanted)


def test_chunks_give_a_path(blobs):
    path = path_of(da.from_array(blobs, (100, 2)), range(2, 6), **P_MEDIAN)
    np.testing.assert_allclose(
        path.silhouette, path_of(blobs, range(2, 6), **P_MEDIAN).silhouette, rtol=0.02
    )


def test_a_k_without_a_tree_is_marked_and_drawn_around(blobs):
    path = path_of(
        blobs[:60],
        [1, 2, 3, 4, 7, 61],
        {"fixed_centers": mask(60, [0, 1])},
        capacity=25,
        min_load=10,
    )
    has_tree = [False, False, True, True, False, False]
    assert [tree is not None for tree in path.estimators] == has_tree
    assert (
        np.isfinite(path.cost).tolist()
        == (~np.isnan(path.silhouette)).tolist()
        == has_tree
    )
    ax = plot_cost_path(path)
    costs, silhouettes = (axes.lines[0].get_xydata() for axes in ax.figure.axes)
    np.testing.assert_array_equal(costs[2:4], np.column_stack([[3, 4], path.cost[2:4]]))
    np.testing.assert_array_equal(silhouettes[:, 1], path.silhouette)


@pytest.mark.filterwarnings("ignore:Only|labels_ puts")
@pytest.mark.parametrize(
    "seed",
    [*range(9), *(pytest.param(s, marks=pytest.mark.slow) for s in range(9, 36))],
)
def test_every_form_and_term_has_a_path(seed):
    tree, X, data, links = draw_forest(seed, 150 if seed < 18 else 5000)
    k = tree.set_params(effort=0.1, n_init=2).n_clusters
    k = tree.fit(X, **data).n_clusters_ if k == "auto" else k
    path = cost_path(tree, X, [k, k + 1, k + 3, k + 4], **data)
    check_forest(path.estimators[1], X, data, links)
    assert (np.abs(path.silhouette[:2]) <= 1).all()


def test_one_bar_counts_the_fits(blobs, capsys):
    path_of(blobs, [2, 3], verbose=1)
    shown = capsys.readouterr().err
    assert ("100%" in shown, "k=3" in shown, "best cost" in shown) == (
        True,
        True,
        False,
    )


@pytest.mark.parametrize(
    "ks", [5, [], [0, 2], [2.5], "auto", ["auto"], [True]], ids=str
)
def test_other_numbers_are_refused(blobs, ks):
    with pytest.raises(ValueError, match="integers of at least 1"):
        path_of(blobs, ks)


def test_bad_input_is_no_missing_tree(blobs):
    with pytest.raises(ValueError, match="sample_weight"):
        path_of(blobs, [2, 3], {"sample_weight": -np.ones(300)})
    with pytest.raises(ValueError, match="Set init='auto'"):
        path_of(blobs, [2], init=[0, 1])
