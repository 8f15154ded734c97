"""Input that would be misread is refused, with a way to say that it is meant."""

import pickle
import tracemalloc

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn.base import clone
from support.helpers import fit

from hierclust_dca import BilevelDCAClustering, cost_path, evaluate_plan

X = np.random.default_rng(0).random((12, 2))
PATH = np.eye(12, k=1)


def test_an_adjacency_matrix_is_no_table_of_distances():
    with pytest.raises(ValueError, match=r"adjacency.*'zero_is_link': True"):
        fit(PATH + PATH.T, 1, metric="precomputed")
    meant = {"metric": "precomputed", "metric_params": {"zero_is_link": True}}
    assert fit(PATH + PATH.T, 1, **meant).cost_ == 0


def test_a_graph_in_one_triangle_must_say_how_its_links_run():
    graph, params = csr_array(PATH), {"metric": "shortest_path", "trunk_weight": 0}
    both_ways = fit(graph + graph.T, 1, **params)
    for call in both_ways.predict, clone(both_ways).fit:
        with pytest.raises(ValueError, match="'directed': False"):
            call(graph)
    for directed, cost in (False, 36), (True, 66):
        tree = fit(graph, 1, metric_params={"directed": directed}, **params)
        assert tree.cost_ == -tree.score(graph) == cost


@pytest.mark.parametrize("name", ["max_distance", "max_path_length"])
def test_a_limit_in_kilometres_is_refused(name):
    with pytest.raises(ValueError, match=rf"{name}=50 .* 50 / 6371"):
        fit(X, metric="haversine", **{name: 50})
    meant = fit(X, metric="haversine", metric_params={"radians": True}, **{name: 50})
    assert meant.cost_ == fit(X, metric="haversine", objective="strict").cost_


def test_sites_that_a_fold_may_have_cut_are_refused():
    tree = BilevelDCAClustering(2, random_state=0)
    with pytest.raises(ValueError, match="'whole_sites': True"):
        clone(tree).fit(X, sites=X)
    meant = clone(tree).set_params(metric_params={"whole_sites": True})
    assert meant.fit(X, sites=X).cost_ == tree.fit(X, sites=X).cost_


@pytest.mark.parametrize("params", [{"trunk_weight": 5}, {"objective": "network"}])
def test_sites_without_trunk_links_take_no_trunk(params):
    with pytest.raises(ValueError, match="sites='columns' gives no trunk"):
        fit(
            cdist(X, X[:5]),
            2,
            metric="precomputed",
            data={"sites": "columns"},
            **params,
        )


def test_a_dask_array_that_cannot_be_gathered_is_refused():
    huge = da.ones((10**13, 2), chunks=(10**11, 2))
    tree = BilevelDCAClustering(2, capacity=10**13)
    for call in tree.fit, lambda X: evaluate_plan(tree, X, [0, 1]):
        with pytest.raises(ValueError, match="GB of memory"):
            call(huge)


def test_a_pickle_of_a_newer_format_is_refused():
    tree = fit(X)
    tree._format_version += 1
    with pytest.raises(ValueError, match="newer release"):
        pickle.loads(pickle.dumps(tree))


def test_a_shuffled_dask_frame_is_refused_until_it_is_persisted(rng):
    table = pd.DataFrame(rng.random((400, 3)), columns=[*"xyw"]).reset_index()
    left, right = (dd.from_pandas(table[["index", *names]], 4) for names in ("xy", "w"))
    merged = left.merge(right, on="index")
    rows = table[["x", "y"]]
    expected = fit(rows, data={"sample_weight": table.w})
    for call in (
        lambda: fit(merged[["x", "y"]], data={"sample_weight": merged.w}),
        lambda: fit(merged[["x", "y"]].to_dask_array(lengths=True)),
        lambda: fit(merged[["x", "y"]], capacity=400),
        lambda: fit(rows, data={"sample_weight": merged.w}),
        lambda: expected.predict(merged[["x", "y"]]),
    ):
        with pytest.raises(ValueError, match=r"shuffle.*persist"):
            call()
    merged = merged.persist()
    found = fit(merged[["x", "y"]], data={"sample_weight": merged.w})
    assert found.cost_ == pytest.approx(expected.cost_)


def test_chunks_that_change_between_passes_are_refused(rng):
    rows = da.from_array(rng.random((400, 2)), (100, 2))
    shuffled = rows.map_blocks(lambda part: rng.permutation(part), meta=rows._meta)
    with pytest.raises(ValueError, match="changed between two passes"):
        fit(shuffled)


def test_a_masked_dask_array_of_sites_keeps_its_mask():
    sites = da.ma.masked_array(da.from_array(X[:5]), np.eye(5, 2, dtype=bool))
    for rows in X, da.from_array(X):
        with pytest.raises(ValueError, match="sites contains masked entries"):
            fit(rows, 2, data={"sites": sites})


@pytest.mark.parametrize("dtype", ["Float64", object])
def test_an_empty_cell_of_a_frame_is_named(dtype):
    frame = pd.DataFrame(X, columns=["x", "y"]).astype(dtype)
    tree, frame.iloc[7, 1] = fit(frame), pd.NA
    for rows in frame, dd.from_pandas(frame.astype("Float64"), 2):
        for call in clone(tree).fit, tree.predict:
            with pytest.raises(ValueError, match="row 7, column 1"):
                call(rows)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "bsr"])
@pytest.mark.parametrize("index", [-1, 10**6])
def test_a_sparse_index_out_of_range_is_refused(form, index):
    def damaged(dense):
        matrix = csr_array(dense).asformat(form)
        (matrix.col if form == "coo" else matrix.indices)[-1] = index
        return matrix

    tree, graph = fit(csr_array(X)), PATH + PATH.T
    for call in (
        lambda: fit(damaged(X)),
        lambda: tree.predict(damaged(X)),
        lambda: fit(X, data={"sites": damaged(X)}),
        lambda: fit(X, init=damaged(X[:4])),
        lambda: fit(X, data={"connectivity": damaged(graph)}),
        lambda: fit(damaged(graph), metric="shortest_path"),
        lambda: fit(damaged(X), 1, metric="precomputed", data={"sites": "columns"}),
    ):
        with pytest.raises(ValueError, match="damaged sparse matrix"):
            call()


@pytest.mark.parametrize("load", [[np.nan] * 12, [-1] * 12, [1] * 5])
@pytest.mark.parametrize("capacity", [None, 9])
def test_a_bad_load_of_new_rows_is_refused(load, capacity):
    tree = fit(X, capacity=capacity)
    for call in tree.assign, tree.score:
        with pytest.raises(ValueError, match=r"^load"):
            call(X, load=load)


@pytest.mark.parametrize("huge", [10**8, 10**30, 10**400], ids=["8", "30", "400"])
def test_huge_counts_get_an_answer_or_a_refusal(huge):
    with pytest.raises(ValueError, match="n_total_centers"):
        fit(X, n_total_centers=huge)
    for counts in range(1, huge), [2, 10**22 * huge]:
        with pytest.raises(ValueError, match="n_clusters"):
            cost_path(BilevelDCAClustering(), X, counts)
    data = {"current_centers": np.arange(12) < 2}
    assert fit(X, max_new_centers=huge, data=data).cost_ == fit(X, data=data).cost_


@pytest.mark.parametrize("name", ["capacity", "min_load", "opening_cost", "time_limit"])
def test_a_number_beyond_float64_is_refused(name):
    with pytest.raises(ValueError, match=name):
        fit(X, **{name: 10**400})


def test_choosing_total_centers_for_a_plan_takes_no_table_of_all_pairs(rng):
    rows, tree = rng.random((6000, 2)), BilevelDCAClustering(effort=0)
    tracemalloc.start()
    evaluate_plan(
        tree.set_params(n_total_centers=3, total_capacity=2500), rows, range(10)
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * len(rows) ** 2
