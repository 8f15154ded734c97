"""The forms of `connectivity`, its errors, and its islands."""

import re

import dask.array as da
import libpysal
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from instances import P_MEDIAN
from maps import check_pieces, count_pieces
from scipy.spatial.distance import cdist
from sklearn.model_selection import cross_val_score
from sklearn.neighbors import kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from support.helpers import fit, mask

from hierclust_dca import BilevelDCAClustering

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = np.random.default_rng(0).random((30, 2))
NEAREST = kneighbors_graph(np.random.default_rng(1).random((30, 2)), 5)
DENSE = (NEAREST + NEAREST.T).toarray() > 0


def with_stored_zeros():
    return scipy.sparse.coo_array((1.0 * DENSE.ravel(), np.ones((30, 30)).nonzero()))


FORMS = {
    "one way": lambda: NEAREST,
    "triangle": lambda: scipy.sparse.triu(DENSE),
    "0 and 1": lambda: DENSE.astype(np.int8),
    "lists": lambda: DENSE.tolist(),
    "diagonal": lambda: scipy.sparse.csr_array(DENSE | np.eye(30, dtype=bool)),
    "stored zeros": with_stored_zeros,
    "signs that cancel": lambda: np.triu(DENSE) - 1.0 * np.tril(DENSE),
    "frame": lambda: pd.DataFrame(DENSE),
    "masked": lambda: np.ma.masked_array(np.ones((30, 30)), ~DENSE),
    "dask": lambda: da.from_array(DENSE, 10),
    "libpysal": lambda: (
        libpysal.weights.W.from_sparse(scipy.sparse.csr_matrix(1.0 * DENSE)).sparse
    ),
    "networkx": lambda: nx.to_scipy_sparse_array(nx.from_numpy_array(DENSE)),
} | {
    name: lambda name=name: scipy.sparse.coo_array(1.0 * DENSE).asformat(name)
    for name in ("bsr", "csc", "dia", "dok", "lil")
}


def labels_under(connectivity):
    return fit(X, 3, data={"connectivity": connectivity}, effort=0.05).labels_


@pytest.mark.parametrize("form", FORMS)
def test_all_forms_give_one_tree_and_stay_as_they_are(form):
    given, labels = FORMS[form](), labels_under(DENSE)
    assert set(count_pieces(labels, DENSE)) == {1}
    assert max(count_pieces(fit(X, 3).labels_, DENSE)) > 1
    np.testing.assert_array_equal(labels_under(given), labels)
    if scipy.sparse.issparse(given):
        assert given.nnz == FORMS[form]().nnz
        np.testing.assert_array_equal(given.toarray(), FORMS[form]().toarray())


@pytest.mark.parametrize(
    ("connectivity", "message"),
    [
        (DENSE[:29, :29], r"shape \(29, 29\).*each of the 30 rows"),
        (NEAREST[:, :5], r"shape \(30, 5\).*square matrix"),
        (np.argwhere(DENSE), "square matrix"),
        (np.ones(30), r"shape \(30,\)"),
        (np.where(DENSE, 1, np.nan), "NaN or empty in row 0"),
        (np.full((30, 30), "no"), "numbers only"),
        (kneighbors_graph, "is a function, and no matrix"),
        (nx.path_graph(30), r"is a Graph.*to_scipy_sparse_array"),
        (libpysal.weights.lat2W(5, 5), r"shape \(25, 25\)"),
        (pd.DataFrame(DENSE).iloc[:, ::-1], "in another order"),
    ],
    ids=range(10),
)
def test_a_wrong_matrix_is_refused(connectivity, message):
    with pytest.raises(ValueError, match=message):
        labels_under(connectivity)


@pytest.mark.parametrize("graph", [NEAREST, DENSE], ids=["sparse", "dense"])
def test_a_matrix_cut_by_cross_validation_says_so(graph):
    with pytest.raises(ValueError, match="cut by cross-validation"):
        cross_val_score(
            BilevelDCAClustering(2),
            X,
            params={"connectivity": graph},
            error_score="raise",
        )


def test_network_is_refused():
    with pytest.raises(ValueError, match="connectivity, use 'strict'"):
        fit(X, 3, data={"connectivity": DENSE}, objective="network")


def test_a_pipeline_passes_it_on():
    steps = make_pipeline(StandardScaler(), BilevelDCAClustering(3, effort=0))
    steps.fit(X, bileveldcaclustering__connectivity=NEAREST)
    check_pieces(steps[-1], DENSE)


def test_dask_rows_are_gathered():
    with pytest.warns(UserWarning, match="connectivity needs all rows"):
        check_pieces(fit(da.from_array(X, 10), 3, data={"connectivity": DENSE}), DENSE)


def test_a_remedy_is_not_a_weight_of_0():
    with pytest.raises(ValueError, match="out of X and connectivity"):
        fit(X, 1, data={"connectivity": DENSE}, max_distance=0.2, **P_MEDIAN)


# Three parts on a line: rows 0 to 9, rows 10 to 12, and row 13
LINE = np.append(np.arange(10.0), [20, 21, 22, -5])[:, None]
PARTS = np.diag(~mask(13, [9, 12]), 1)


@pytest.mark.parametrize(
    ("k", "params", "data", "joined", "sizes"),
    [
        (3, {}, {}, None, [1, 3, 10]),
        (2, {}, {}, [13], [3, 11]),
        (1, {}, {}, [10, 11, 12, 13], [14]),
        (3, {"min_load": 2}, {}, [13], [3, 5, 6]),
        (2, {"min_load": 7}, {}, [10, 11, 12, 13], [7, 7]),
        (2, {}, {"candidates": ~mask(14, [10, 11, 12])}, [10, 11, 12], [1, 13]),
        (2, {}, {"fixed_centers": mask(14, 13)}, [10, 11, 12], [1, 13]),
        ("auto", {"opening_cost": 99}, {}, None, [1, 3, 10]),
        (2, {}, {"sites": LINE + 0.25}, [13], [3, 11]),
        (2, {"metric": "precomputed"}, {"sites": "columns"}, [13], [3, 11]),
        (2, {"metric": "precomputed"}, {}, [13], [3, 11]),
    ],
    ids=range(11),
)
def test_only_parts_that_cannot_have_a_cluster_are_joined(
    k, params, data, joined, sizes, recwarn
):
    rows = cdist(LINE, LINE) if "metric" in params else LINE
    tree = fit(rows, k, data=data | {"connectivity": PARTS}, **params, **P_MEDIAN)
    assert sorted(tree.loads_) == sizes
    named = [
        re.search(r"\(rows? (.*)\)\. .* joined", str(each.message))[1]
        for each in recwarn
    ]
    assert named == ([", ".join(map(str, joined))] if joined else [])
    for island, nearest in (10, 9), (13, 0):
        assert (
            island not in (joined or [])
            or tree.labels_[island] == tree.labels_[nearest]
        )


def test_rows_without_any_neighbour_are_joined_until_k_parts_are_left():
    with pytest.warns(UserWarning, match="27 separate parts"):
        assert len(set(labels_under(np.zeros((30, 30))))) == 3


def test_the_islands_of_maryland(published):
    X, params, data = published.territory("maryland_tracts", 8, 0.01, True)
    graph = published.borders("maryland_tracts")
    parts = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    is_mainland = parts == np.bincount(parts).argmax()
    with pytest.warns(UserWarning, match=f"{np.sum(~is_mainland)} rows"):
        tree = fit(X, 8, data=data | {"connectivity": graph}, effort=0.1, **params)
    assert (
        params["min_load"]
        <= tree.loads_.min()
        <= tree.loads_.max()
        <= params["capacity"]
    )
    assert count_pieces(np.where(is_mainland, tree.labels_, -1), graph) == [1] * 8


@pytest.mark.parametrize("seed", range(4))
def test_each_of_many_small_islands_draws_a_center_from_the_mainland(seed):
    X = np.random.default_rng(seed).random((1500, 2))
    parts = np.append(np.zeros(1440, int), np.arange(60) // 10 + 1)
    graph = scipy.sparse.block_diag(
        [kneighbors_graph(X[parts == part], 9) for part in range(7)]
    )
    data = {"connectivity": graph, "fixed_centers": mask(1500, [0, 1])}
    tree = fit(X, 8, data=data, effort=0.1, **P_MEDIAN)
    assert sorted(parts[tree.cluster_center_indices_]) == [0, *range(7)]
    assert count_pieces(tree.labels_, graph) == [1] * 8
