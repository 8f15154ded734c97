"""Rows in chunks. The pool is made small, so that small arrays take every pass."""

import pickle
import subprocess
import sys
import warnings
from unittest import mock

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, get_worker
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances
from sklearn.model_selection import cross_val_score
from support.drawn_forests import check_forest
from support.helpers import fit, mask

from hierclust_dca import BilevelDCAClustering
from hierclust_dca._shards import fit as sharded
from hierclust_dca.plot import plot_loads, plot_tree

M, POOL = 20_000, 2500
QUICK = {"n_init": 2, "effort": 0.3}


@pytest.fixture(autouse=True)
def small_pool():
    with mock.patch.object(sharded, "count_pool", return_value=POOL):
        yield


def clumps(rng, n=6, m=M):
    return (
        rng.normal(size=(m, n)) + 4 * rng.normal(size=(5, n))[rng.integers(5, size=m)]
    )


def chunked(X, size=3000):
    return da.from_array(X, (size, -1)[: np.ndim(X)])


def lengths(X, parents, metric="euclidean"):
    if metric == "haversine":
        return haversine_distances(X, parents)
    return cdist(X, parents, metric.replace("manhattan", "cityblock"))


def check_exact(tree, X, weights=1.0, prices=np.inf, sites=None):
    """Recompute all that the attributes say."""
    slots = np.append(tree.cluster_center_indices_, tree.total_center_index_)
    vectors = (X if sites is None else sites)[slots]
    distinct = slots if sites is None else slots[:-1]
    assert len(set(distinct)) == len(distinct)
    np.testing.assert_array_equal(tree.cluster_centers_, vectors[:-1])
    np.testing.assert_array_equal(tree.total_center_, vectors[-1])
    D = lengths(X, vectors, tree.metric)
    trunks = lengths(vectors[:-1], vectors[-1:], tree.metric)[:, 0]
    served = D[:, :-1] if tree.objective == "strict" else D
    near = served.min(axis=1)
    cost = (np.minimum(near, prices) * weights).sum() + tree.trunk_weight * trunks.sum()
    assert tree.cost_ == pytest.approx(cost + tree.opening_cost * len(trunks), rel=1e-9)
    labels = np.where(near > prices, -1, D[:, :-1].argmin(axis=1))
    np.testing.assert_array_equal(tree.labels_, labels)
    loads = np.bincount(labels + 1, weights * np.ones(len(X)), len(slots))[1:]
    np.testing.assert_allclose(tree.loads_, loads)
    parents = np.where(labels < 0, -1, slots[served.argmin(axis=1)])
    near[labels < 0] = 0
    if sites is None:
        parents[slots], near[slots] = slots[-1], np.append(trunks, 0)
        parents[slots[-1]] = -1
    np.testing.assert_array_equal(tree.parents_, parents)
    np.testing.assert_allclose(tree.link_lengths_, near, atol=1e-7)


@pytest.mark.parametrize("objective", ["clusters", "network", "strict"])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "cosine", "haversine"])
def test_the_tree_is_exact_and_as_good_as_in_memory(rng, metric, objective):
    X = clumps(rng, 2) / 12 if metric == "haversine" else clumps(rng)
    params = {"metric": metric, "objective": objective, **QUICK}
    tree = fit(chunked(X), 5, **params)
    check_exact(tree, X)
    assert tree.cost_ < 1.01 * fit(X, 5, **params).cost_
    if objective != "network":
        sums = lengths(X, tree.cluster_centers_, metric).sum(axis=1)
        least = np.delete(sums, tree.cluster_center_indices_).min()
        assert sums[tree.total_center_index_] == pytest.approx(least)


def test_centers_come_from_beyond_the_pool(rng):
    X = clumps(rng, 8)
    params = {"objective": "strict", "trunk_weight": 0, **QUICK}
    with mock.patch.object(sharded.ShardedFit, "_hunt", lambda *own: own[3]):
        pooled = fit(chunked(X), 5, **params)
    tree = fit(chunked(X), 5, **params)
    check_exact(tree, X)
    assert tree.cost_ < 0.99 * pooled.cost_


def test_a_small_array_gets_the_tree_of_its_rows(rng):
    X = rng.integers(0, 9, (300, 2))
    tree, plain = fit(chunked(X, 70)), fit(X)
    np.testing.assert_array_equal(tree.parents_, plain.parents_)
    assert tree.cost_ == pytest.approx(plain.cost_)


@pytest.mark.parametrize("n_candidates", [40, 8000])
def test_weights_masks_and_prices(rng, n_candidates):
    X, weights = clumps(rng), rng.integers(0, 3, M)
    prices = np.where(rng.random(M) < 0.5, 3.0, np.inf)
    data = {
        "sample_weight": chunked(weights, 7000),
        "candidates": mask(M, rng.choice(M, n_candidates)),
        "fixed_centers": chunked(mask(M, [19_001]), 900),
        "fixed_total_center": mask(M, [4321]),
        "unserved_cost": pd.Series(prices),
    }
    params = {"objective": "strict", "opening_cost": 2.0, "trunk_weight": 9, **QUICK}
    tree = fit(chunked(X), 6, data=data, **params)
    check_exact(tree, X, weights, prices)
    assert tree.total_center_index_ == 4321
    free = np.setdiff1d(tree.cluster_center_indices_, [19_001])
    assert len(free) == 5
    assert data["candidates"][free].all()
    assert tree.cost_ < 1.015 * fit(X, 6, data=data, **params).cost_
    score = tree.score(chunked(X), None, data["sample_weight"], unserved_cost=prices)
    assert score == pytest.approx(-tree.cost_)


def test_sites_with_fees_and_a_reach(rng):
    X, sites = rng.random((M, 2)), rng.random((30, 2))
    data = {"sites": sites, "fixed_centers": mask(30, [7])}
    params = {"unserved_cost": 0.2, "max_distance": 0.2, "opening_cost": 90.0, **QUICK}
    tree = fit(chunked(X), "auto", data=data, objective="strict", **params)
    check_exact(tree, X, prices=0.2, sites=sites)
    assert 7 in tree.cluster_center_indices_
    assert (
        tree.cost_
        < 1.01 * fit(X, "auto", data=data, objective="strict", **params).cost_
    )


def test_a_small_far_group_in_sorted_rows_gets_a_center(rng):
    X = np.sort(rng.random((M, 2)), axis=0)
    X[-2:] += 5000
    for seed in range(3):
        tree = fit(da.from_array(X, ((9000, 10_998, 2), 2)), random_state=seed, **QUICK)
        assert tree.cluster_centers_.max() > 5000


def test_odd_chunks_and_float32(rng):
    X = clumps(rng).astype(np.float32)
    lazy = da.from_array(X, ((0, 9000, 0, 1, 10_999, 0), (2, 4)))
    lazy = lazy[lazy[:, 0] < 1e9]
    tree = fit(lazy, **QUICK)
    assert np.isnan(lazy.shape[0]), "the user's array must stay as it is"
    assert tree.cluster_centers_.dtype == np.float32
    check_exact(tree, X)
    np.testing.assert_array_equal(tree.predict(lazy), tree.labels_)
    np.testing.assert_array_equal(tree.transform(lazy), tree.transform(X))
    labels = lazy.rechunk({1: -1}).map_blocks(tree.predict, drop_axis=1)
    assert labels.dtype == np.int64
    np.testing.assert_array_equal(labels.compute(), tree.labels_)
    for value in (0, 1):
        with pytest.raises(ValueError, match="expecting 6 features"):
            tree.predict(np.full((1, 1), value))


def test_a_frame_keeps_its_names(rng):
    table = pd.DataFrame(rng.random((M, 3)), columns=["x", "y", "people"])
    lazy = dd.from_pandas(table, npartitions=4)
    with warnings.catch_warnings(action="error"):
        tree = fit(lazy[["x", "y"]], data={"sample_weight": lazy.people}, **QUICK)
        np.testing.assert_array_equal(tree.predict(lazy[["x", "y"]]), tree.labels_)
    check_exact(tree, table[["x", "y"]].to_numpy(), table.people.to_numpy())
    with pytest.raises(ValueError, match="same order"):
        tree.predict(lazy[["y", "x"]])


def test_a_start_names_rows_of_all_chunks(rng):
    X, rows = clumps(rng), [5, 7777, 19_999]
    check_exact(fit(chunked(X), 3, init=rows, **QUICK), X)
    with pytest.raises(ValueError, match=r"row 20000, but X has 20000"):
        fit(chunked(X), 3, init=[0, 1, M])


def test_without_labels_nothing_grows_with_the_rows(rng):
    X = clumps(rng)
    for rows in (X, chunked(X)):
        tree = fit(rows, **QUICK)
        cost, labels = tree.cost_, tree.labels_
        tree.set_params(compute_labels=False).fit(rows)
        assert not {"labels_", "parents_", "link_lengths_"} & set(vars(tree))
        assert len(pickle.dumps(tree)) < M
        assert tree.cost_ == cost
        np.testing.assert_array_equal(tree.predict(rows), labels)
    for call in (
        tree.fit_predict,
        lambda X: plot_tree(tree, X),
        lambda _: plot_loads(tree),
    ):
        with pytest.raises(ValueError, match="compute_labels=True"):
            call(X)


def spoilt(values, row, value):
    values = np.array(values, float)
    values[row] = value
    return chunked(values)


ONES = np.ones(M)


@pytest.mark.parametrize(
    ("value", "data", "message"),
    [
        (np.nan, {}, "X contains NaN, first at row 12345, column 0. Drop"),
        (np.inf, {}, "X contains infinity, first at row 12345"),
        (0, {"sample_weight": spoilt(ONES, 7001, -1)}, "is -1.0 in row 7001"),
        (0, {"sample_weight": 0 * ONES}, "zero for all rows"),
        (0, {"sample_weight": ONES[1:]}, r"\(19999,\), but X has 20000 rows"),
        (0, {"sample_weight": 1e200 * ONES}, "adds up to more than"),
        (0, {"candidates": True}, r"shape \(\), but X has 20000 rows"),
        (0, {"candidates": mask(M, [1, 9999])}, "only 2 are candidates"),
        (
            0,
            dict.fromkeys(["fixed_centers", "fixed_total_center"], mask(M, [9999])),
            "Row 9999 is in both",
        ),
    ],
)
def test_bad_input_leaves_the_estimator_as_it_was(rng, value, data, message):
    tree = fit(rng.random((20, 3)))
    before = pickle.dumps(tree)
    with pytest.raises(ValueError, match=message):
        tree.fit(spoilt(rng.random((M, 2)), [12_345, 19_000], value), **data)
    assert pickle.dumps(tree) == before


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"capacity": 20}, "capacity"),
        ({"min_load": 5}, "min_load"),
        ({"certify": True}, "certify"),
        ({"metric": "chebyshev"}, "this metric"),
        ({"max_distance": 0.6}, "max_distance"),
    ],
)
def test_what_needs_all_rows_says_so(rng, params, cause):
    X = rng.random((60, 2))
    with pytest.warns(UserWarning, match=f"but {cause} .*gathered"):
        tree = fit(chunked(X, 25), **params, **QUICK)
    assert tree.cost_ == fit(X, **params, **QUICK).cost_


def test_one_dimension_is_refused_before_it_is_gathered():
    with pytest.raises(ValueError, match=r"shape \(20000,\).*X\[:, None\]"):
        fit(chunked(ONES))


def test_verbose_shows_the_passes(rng, capsys):
    tree = fit(chunked(clumps(rng)), verbose=1, **QUICK)
    shown = capsys.readouterr().err
    assert "Pass 1 over 7 chunks checked the rows" in shown
    assert "linked the rows" in shown
    assert f"all rows is {tree.cost_:.9g}" in shown


def test_no_time_leaves_three_passes(rng, capsys):
    X = clumps(rng)
    check_exact(fit(chunked(X), verbose=1, time_limit=1e-9), X)
    assert capsys.readouterr().err.count("Pass ") == 3


@pytest.mark.slow
def test_any_scheduler_gives_one_tree_even_if_a_worker_dies(rng, tmp_path):
    X = clumps(rng)
    lazy, flag = chunked(X, 1500), tmp_path / "died"
    with dask.config.set(scheduler="synchronous"):
        expected = fit(lazy, **QUICK)

    def load(rows, block_id=None):
        import os

        get_worker().n_loaded = getattr(get_worker(), "n_loaded", 0) + 1
        if get_worker().n_loaded > 16 and block_id[0] == 5 and not flag.exists():
            flag.touch()
            os._exit(1)
        return rows

    trees = [fit(lazy, n_jobs=2, **QUICK)]
    where = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **where) as cluster,
        Client(cluster),
    ):
        trees.append(fit(lazy.map_blocks(load, meta=X[:0, :0]), **QUICK))
    assert flag.exists()
    for tree in trees:
        np.testing.assert_array_equal(tree.parents_, expected.parents_)
        assert tree.cost_ == expected.cost_


def test_dask_is_not_imported_for_rows_in_memory():
    code = (
        "import sys, numpy; from hierclust_dca import BilevelDCAClustering as Tree;"
        "X = numpy.eye(5); Tree(2).fit(X).predict(X); sys.exit('dask' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_fold_that_cut_the_sites_is_refused_whatever_the_weights(rng):
    X, tree = rng.random((40, 2)), BilevelDCAClustering(2, random_state=0, **QUICK)
    data = {"sites": X + 0.01, "sample_weight": np.arange(40) % 3}
    with pytest.raises(ValueError, match="got 20 rows and as many sites"):
        cross_val_score(tree, chunked(X, 10), cv=2, params=data, error_score="raise")


def test_an_error_about_the_sites_keeps_their_numbers(rng):
    X, sites = rng.random((M, 2)), rng.random((9, 2))
    sites[5, 1] = np.nan
    data = {"sites": sites, "sample_weight": np.arange(M) % 2}
    with pytest.raises(ValueError, match=r"^sites contains NaN, first at row 5, col"):
        fit(chunked(X), data=data)


def test_fixed_centers_keep_their_order_and_far_labels_are_counted(rng):
    X, rows = rng.random((M, 2)), [3, 500, 9000, 15_000]
    data = {"fixed_centers": mask(M, rows)}
    params = {"objective": "network", "max_distance": 0.2, "unserved_cost": 9}
    with pytest.warns(UserWarning, match="beyond max_distance") as caught:
        tree = fit(chunked(X), data=data, **params, **QUICK)
    assert tree.cluster_center_indices_.tolist() == rows
    is_far = (tree.transform(X).min(axis=1) > 0.2) & (tree.labels_ >= 0)
    assert f"puts {is_far.sum()} rows" in str(caught[0].message)


@pytest.mark.parametrize("objective", ["clusters", "network"])
@pytest.mark.parametrize("flow_weight", [0.0, 0.4])
def test_a_forest_stays_in_its_chunks(rng, objective, flow_weight):
    X, weights = clumps(rng, 2), rng.uniform(0.5, 2, M)
    data = {"sample_weight": weights, "total_candidates": np.arange(M) % 500 == 0}
    params = {"n_total_centers": 3, "trunk_flow_weight": flow_weight, **QUICK}
    lazy = {name: chunked(column) for name, column in data.items()}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        tree = fit(chunked(X), 8, data=lazy, objective=objective, **params)
    check_forest(tree, X, data, lambda sites: (cdist(X, X[sites]),) * 2)
    assert tree.score(chunked(X), sample_weight=weights) == pytest.approx(-tree.cost_)
    in_memory = fit(X, 8, data=data, objective=objective, **params)
    assert tree.cost_ <= 1.03 * in_memory.cost_


@pytest.mark.parametrize("name", ["total_capacity", "max_path_length"])
def test_a_limit_of_the_upper_level_gathers_the_rows(rng, name):
    with pytest.warns(UserWarning, match=f"but {name}.* needs all rows at once"):
        fit(chunked(clumps(rng, 2, 200)), effort=0, **{name: 500})
