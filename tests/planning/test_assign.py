"""New rows within the room that is left, against a MILP and brute force."""

import itertools
import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from instances import P_MEDIAN, road_like
from planning_exact import best_assignment
from scipy.spatial.distance import cdist
from support.helpers import fit, mask

LINE = np.array([0, 1, 2, 10, 11, 12.0])[:, None]


def two_depots(data=None, **params):
    data = {"fixed_centers": mask(6, [1, 4])} | (data or {})
    return fit(LINE, 2, data=data, **P_MEDIAN | params)


@pytest.mark.parametrize("are_equal", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_labels_are_as_cheap_as_a_milp_finds(seed, are_equal):
    rng = np.random.default_rng(seed)
    X, new, weights = rng.random((90, 2)), rng.random((80, 2)) ** 2, rng.random(80)
    loads = np.ones(80) if are_equal else rng.integers(1, 6, 80)
    capacity = np.ceil(1.1 * loads.sum() / 5)
    tree = fit(X, 5, data={"load": np.full(90, 0.1)}, capacity=capacity)
    stored, links = pickle.dumps(tree), weights[:, None] * tree.transform(new)
    labels = tree.assign(new, weights, load=loads, used=0)
    assert (
        np.bincount(labels, loads).max()
        <= capacity
        < np.bincount(tree.predict(new), loads).max()
    )
    best = best_assignment(links, loads, capacity, 60)
    assert links[range(80), labels].sum() == pytest.approx(
        best, rel=1e-6 if are_equal else 1e-3
    )
    assert pickle.dumps(tree) == stored


@pytest.mark.parametrize("seed", range(8))
def test_flows_paths_and_total_capacities_count(seed):
    rng = np.random.default_rng(seed)
    X, new, loads = (
        rng.random((12, 2)),
        rng.random((7, 2)) / 2,
        rng.integers(1, 4, (7, 2)),
    )
    params = {"capacity": [9, 8], "total_capacity": [12, 11], "unserved_cost": 2.0}
    params |= {"n_total_centers": 2, "trunk_flow_weight": 0.7, "max_path_length": 0.9}
    tree = fit(X, 3, data={"load": np.full((12, 2), 0.5)}, effort=0.2, **params)
    root_labels, links = tree.center_labels_, cdist(new, tree.cluster_centers_)
    trunks = cdist(tree.cluster_centers_, tree.total_centers_)[range(3), root_labels]
    routes = np.where(links + trunks <= 0.9, links + 0.7 * trunks, np.inf)
    routes = np.column_stack([routes, np.full(7, 2.0)])
    labels = np.array(
        [tree.assign(new, load=loads), *itertools.product(range(-1, 3), repeat=7)]
    )
    held = (labels[:, None] == np.arange(3)[:, None]) @ loads + tree.loads_
    beneath = np.einsum("rk,nkl->nrl", root_labels == np.arange(2)[:, None], held)
    is_valid = (held <= [9, 8]).all(axis=(1, 2)) & (beneath <= [12, 11]).all(
        axis=(1, 2)
    )
    costs = np.where(is_valid, routes[range(7), labels].sum(axis=1), np.inf)
    assert costs[0] == pytest.approx(costs.min())


def test_used_is_what_the_clusters_carry():
    tree, new = two_depots(capacity=4), [[0], [3]]
    assert tree.assign(new).tolist() == [0, 1]
    assert tree.assign(new, used=0).tolist() == [0, 0]
    assert tree.assign(new, used=pd.Series([4, 0])).tolist() == [1, 1]
    assert tree.assign(da.from_array(np.array(new), 1), used=[9, 2]).tolist() == [1, 1]
    tenths = two_depots({"load": np.full(6, 0.1)}, capacity=0.5)
    assert tenths.assign(new, load=[0.1, 0.1]).tolist() == [0, 0]


def test_rows_without_room_are_left_out_or_refused():
    new = [[0], [3], [9]]
    with pytest.raises(
        ValueError, match=r"load of 3, and the centers room for 2\. Pass used=0"
    ):
        two_depots(capacity=4).assign(new)
    with pytest.raises(ValueError, match="goes whole"):
        two_depots(capacity=4).assign([[0]], [1.5])
    assert two_depots(capacity=4, unserved_cost=50).assign(
        new, [1, 0.5, 1], load=1
    ).tolist() == [0, -1, 1]
    each = two_depots({"unserved_cost": np.arange(50.0, 56)}, capacity=4)
    assert each.assign([[0], [2.5], [9]]).tolist() == [0, -1, 1]


@pytest.mark.parametrize("capacity", [None, 9])
@pytest.mark.parametrize("reach", [1, "auto"])
def test_the_reach_holds(capacity, reach):
    tree = two_depots(capacity=capacity, max_distance=reach)
    assert (
        tree.assign([[2], [10]]).tolist() == tree.predict([[4], [8]]).tolist() == [0, 1]
    )
    with pytest.raises(ValueError, match=r"within reach of 1 row \(row 1\)"):
        tree.assign([[2], [4]])
    lenient = two_depots(capacity=capacity, max_distance=1, unserved_cost=9)
    assert lenient.assign([[2], [4]]).tolist() == [0, -1]


def test_a_graph_takes_new_demand():
    graph, weights = road_like(64), 1.0 * (np.arange(64) < 12)
    tree = fit(graph, 3, metric="shortest_path", capacity=27, effort=0)
    labels = tree.assign(graph, weights)
    assert (np.bincount(labels, weights) + tree.loads_ <= 27).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "2 kinds of load, but these rows have 1"),
        ({"load": pd.DataFrame({"m3": [1], "lb": [1]})}, "lacks 'kg'"),
        ({"load": [[1, 1]], "used": [1, 1]}, r"shape of loads_, \(2, 2\)"),
        ({"load": [[1, 1]], "used": -1}, "not negative"),
    ],
    ids=range(4),
)
def test_loads_of_another_form_are_refused(arguments, message):
    tree = two_depots(
        {"load": pd.DataFrame({"kg": np.ones(6), "m3": 1})}, capacity=[4, 4]
    )
    with pytest.raises(ValueError, match=message):
        tree.assign([[0]], **arguments)


@pytest.mark.parametrize("kind", ["skewed", "repeated", "whole numbers", "scarce"])
def test_many_equal_loads_get_the_optimum(rng, kind):
    X, new = rng.random((200, 2)), rng.random((6000, 2)) ** 2
    params = {"capacity": 1050} | P_MEDIAN
    if kind == "whole numbers":
        X, new, params["metric"] = np.round(30 * X), np.round(30 * new), "manhattan"
    new = np.round(4 * new) / 4 if kind == "repeated" else new
    params |= {"capacity": 900, "unserved_cost": 0.6} if kind == "scarce" else {}
    tree = fit(X, 6, effort=0, **params)
    labels = tree.assign(new, used=0)
    links = np.column_stack(
        [tree.transform(new), np.full(6000, tree.unserved_cost or np.inf)]
    )
    held = np.bincount(labels % 7, minlength=7)
    assert held[:6].max() <= tree.capacity

    # No cycle of moves gains, nor any chain that ends where there is room.
    moves = links - links[range(6000), labels, None]
    steps = np.array(
        [moves[labels % 7 == j].min(axis=0, initial=np.inf) for j in range(7)]
    )
    has_room = np.append(held[:6] < tree.capacity, True)
    steps[has_room] = np.minimum(steps[has_room], 0)
    for j in range(7):
        steps = np.minimum(steps, steps[:, [j]] + steps[j])
    assert steps.diagonal().min() > -1e-7
