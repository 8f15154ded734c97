import pickle

import numpy as np
import pandas as pd
import pytest
from exact import optimum
from scipy.optimize import linprog
from scipy.sparse import eye, kron, vstack
from scipy.spatial.distance import cdist
from sklearn.base import clone
from support.helpers import fit

from hierclust_dca import BilevelDCAClustering

P_MEDIAN = {"objective": "strict", "trunk_weight": 0}


def goods(rng, X, is_regional=False):
    """Return a weight and a volume. Heavy goods are small, and may lie in the east."""
    heaviness = X[:, 0] if is_regional else rng.random(len(X))
    mix = np.column_stack([0.1 + heaviness, 1.1 - heaviness])
    return mix * rng.uniform(0.5, 1.5, (len(X), 1)) * [1000, 0.01]


def check_within(tree, load, capacity=np.inf, least=0):
    sums = [load[tree.labels_ == label].sum(0) for label in range(tree.n_clusters_)]
    np.testing.assert_allclose(tree.loads_, sums)
    assert (tree.loads_ <= np.multiply(capacity, 1 + 1e-9)).all()
    assert (tree.loads_ >= np.multiply(least, 1 - 1e-9)).all()


@pytest.mark.parametrize("is_regional", [False, True])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_two_capacities_come_near_the_milp(seed, is_regional):
    rng = np.random.default_rng(seed)
    X = rng.random((17, 2))
    load = goods(rng, X, is_regional)
    capacity = 1.12 * load.sum(axis=0) / 4
    tree = fit(X, 4, data={"load": load}, capacity=capacity, **P_MEDIAN)
    check_within(tree, load, capacity)
    best = optimum(cdist(X, X), 4, trunk_weight=0, load=load, capacity=capacity)
    assert best * (1 - 1e-6) <= tree.cost_ <= best * 1.005


def test_unlike_sites_a_least_load_and_a_proof(rng):
    X, sites = rng.random((20, 2)), rng.random((6, 2))
    load, fees = goods(rng, X), rng.random(6)
    capacity = load.sum(axis=0) * rng.uniform(0.2, 0.6, (6, 2))
    least = [0, 0.15 * load[:, 1].sum()]
    data = {"sites": sites, "load": load, "capacity": capacity, "opening_cost": fees}
    tree = fit(X, "auto", data=data, min_load=[None, least[1]], target_gap=0)
    check_within(tree, load, capacity[tree.cluster_center_indices_], least)
    nodes, before = np.vstack([X, sites]), [(20, 0), (0, 0)]
    best = optimum(
        cdist(nodes, nodes), "auto", weights=1.0 * (np.arange(26) < 20),
        sites=range(20, 26), opening_cost=np.pad(fees, (20, 0)), min_load=least,
        load=np.pad(load, [(0, 6), (0, 0)]), capacity=np.pad(capacity, before),
        may_share=True,
    )  # fmt: skip
    assert tree.cost_ == pytest.approx(best) == tree.lower_bound_


@pytest.mark.parametrize("has_least", [False, True])
def test_large_clusters_come_near_the_linear_program(rng, has_least):
    m, k = 2500, 4
    X = rng.random((m, 2))
    load = goods(rng, X, True)
    limit = load.sum(axis=0) / k * (0.9 if has_least else 1.1)
    data = {"load": load, "fixed_centers": np.arange(m) < k}
    params = {"min_load" if has_least else "capacity": limit}
    tree = fit(X, k, data=data, **params, **P_MEDIAN)
    check_within(tree, load, *((np.inf, limit) if has_least else (limit,)))
    sign = -1 if has_least else 1
    held = vstack([kron(own[np.newaxis], eye(k)) for own in (load / limit).T])
    served = kron(eye(m), np.ones((1, k)))
    costs = cdist(X, X[:k]).ravel()
    best = linprog(costs, sign * held, np.full(2 * k, sign), served, np.ones(m)).fun
    assert best <= tree.cost_ <= 1.01 * best


@pytest.mark.parametrize(("m", "k"), [(600, 60), (20_000, 6)])
def test_regions_and_samples_keep_each_limit(rng, m, k):
    X = rng.random((m, 2))
    load = goods(rng, X, True)
    capacity = 1.5 * load.sum(axis=0) / k
    tree = fit(X, k, data={"load": load}, capacity=capacity, effort=0.1)
    check_within(tree, load, capacity)


def test_rows_are_left_out_where_one_load_finds_no_room(rng):
    X = rng.random((18, 2))
    load = goods(rng, X)
    capacity = load.sum(axis=0) / 3 * [1.1, 0.7]
    params = {"capacity": capacity, "unserved_cost": 2}
    tree = fit(X, 3, data={"load": load}, **params, **P_MEDIAN)
    check_within(tree, load, capacity)
    best = optimum(cdist(X, X), 3, trunk_weight=0, load=load, **params)
    assert tree.cost_ == pytest.approx(best, rel=0.005)


def test_one_column_is_one_load_and_columns_need_no_limit(rng):
    X, load = rng.random((30, 2)), rng.random((30, 2))
    plain = fit(X, 3, data={"load": load[:, 0]}, capacity=6)
    for params, data in [
        ({"capacity": 6}, {}),
        ({"capacity": [6]}, {}),
        ({}, {"capacity": np.full(30, 6)}),
        ({}, {"capacity": np.full((30, 1), 6)}),
    ]:
        tree = fit(X, 3, data={"load": load[:, :1], **data}, **params)
        assert tree.loads_.tolist() == plain.loads_[:, np.newaxis].tolist()
    free = fit(X, 3, data={"load": load})
    check_within(free, load)
    assert free.cost_ == fit(X, 3).cost_


def test_frames_clones_and_pickles(rng):
    X = rng.random((30, 2))
    load = pd.DataFrame(goods(rng, X), columns=["kg", "m3"])
    tree = clone(BilevelDCAClustering(3, capacity=load.sum() / 2.6, random_state=0))
    tree = pickle.loads(pickle.dumps(tree.fit(X, load=load)))
    check_within(tree, load.to_numpy(), load.sum().to_numpy() / 2.6)
    turned = clone(tree).fit(X, load=load[["m3", "kg"]])
    check_within(turned, load.to_numpy()[:, ::-1], load.sum().to_numpy()[::-1] / 2.6)


TWO = np.ones((12, 2))


@pytest.mark.parametrize(
    ("params", "data", "message"),
    [
        ({"capacity": 9}, {"load": TWO}, r"shape \(\), .* \(12, 2\).*each of its 2"),
        ({"min_load": [1, 1, 1]}, {"load": TWO}, r"min_load has shape \(3,\)"),
        ({"capacity": [9, 9]}, {}, r"\(2,\), .* \(12,\).*pass fit a load"),
        ({}, {"load": TWO, "capacity": np.ones(12)}, r"\(12,\), .*in shape \(12, 2\)"),
        ({}, {"capacity": TWO}, r"\(12, 2\), but load .*in shape \(12,\)"),
        ({}, {"load": TWO, "capacity": TWO[:5]}, r"\(5, 2\), but X has 12 rows"),
        ({}, {"load": TWO[:5]}, r"\(5, 2\), but X has 12 .*\(12, 2\)"),
        ({}, {"load": TWO[:, :0]}, r"load has shape \(12, 0\)"),
        ({}, {"load": TWO - 2 * np.eye(12, 2, -3)}, "is -1.0 in row 3"),
        ({"capacity": [9, -1]}, {"load": TWO}, "capacity must be .* but is -1"),
        ({"capacity": [9, np.nan]}, {"load": TWO}, "capacity must be .* but is nan"),
        ({"capacity": [9, 3]}, {"load": TWO}, "^Column 1 .*at most 9.*n_clusters to 4"),
        ({"min_load": [5, 1]}, {"load": TWO}, "^Column 0 .*need a load of 15"),
        (
            {"n_clusters": "auto", "capacity": [3, None], "min_load": [0, 5]},
            {"load": TWO},
            "^Column 0 .*lower min_load",
        ),
    ],
)
def test_bad_loads_are_refused(rng, params, data, message):
    tree = BilevelDCAClustering(**{"n_clusters": 3} | params)
    with pytest.raises(ValueError, match=message):
        tree.fit(rng.random((12, 2)), **data)
