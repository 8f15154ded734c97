"""max_new_centers, min_load for each site, and max_distance="auto"."""

import itertools
import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from instances import P_MEDIAN
from maps import check_pieces, delaunay
from planning_exact import best_replan, least_reach
from scipy.spatial.distance import cdist
from sklearn.base import clone
from support.drawn_forests import check_forest, draw_forest
from support.helpers import fit, mask
from support.mixes import check_mix

from hierclust_dca.plot import plot_loads


def count_new(tree, is_current):
    return np.count_nonzero(~is_current[tree.cluster_center_indices_])


def sweep(quick, long):
    return [
        *range(quick),
        *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(quick, long)),
    ]


@pytest.mark.parametrize("seed", sweep(16, 120))
def test_bounds_proofs_and_refusals_agree_with_brute_force(seed):
    check_mix(seed, is_forest=seed % 4 == 3, is_map=seed % 4 == 2, is_replan=True)


@pytest.mark.parametrize("capacity", [None, 14])
@pytest.mark.parametrize("most", [0, 1, 3])
def test_a_replan_is_near_a_milp_and_its_bound_is_tight(most, capacity):
    rng = np.random.default_rng(most)
    X, is_current = rng.random((70, 2)), mask(70, range(8))
    sites = np.arange(24 if capacity else 70)
    data = {"current_centers": is_current, "candidates": mask(70, sites[8:])}
    tree = fit(
        X,
        6,
        data=data,
        max_new_centers=most,
        capacity=capacity,
        certify=True,
        **P_MEDIAN,
    )
    best, _ = best_replan(
        cdist(X, X[sites]), 6, sites >= 8, most, np.ones(70), capacity, sites, 60
    )
    assert count_new(tree, is_current) <= most
    assert 0.98 * best <= tree.lower_bound_ <= best * (1 + 1e-9)
    assert tree.cost_ == pytest.approx(best, rel=3e-3)


def drawn(seed, most_rows):
    tree, X, data, links = draw_forest(seed, most_rows)
    if seed % 2:
        data = {name: value for name, value in data.items() if "total" not in name}
        tree.set_params(n_total_centers=1, trunk_flow_weight=0, max_path_length=None)
    return tree.set_params(effort=0.1, n_init=2), X, data, links


@pytest.mark.filterwarnings("ignore:Only|labels_ puts|n_clusters='auto' made")
@pytest.mark.parametrize("seed", sweep(18, 72))
def test_every_form_and_term_keeps_a_budget(seed):
    tree, X, data, links = drawn(seed, 200 if seed < 36 else 6000)
    today = tree.fit(X, **data).cluster_center_indices_
    n_sites, cost = len(data["sites"]) if "sites" in data else X.shape[0], tree.cost_
    is_current = mask(n_sites, today[1:]) | mask(
        n_sites, np.flatnonzero(data.get("fixed_centers", []))
    )
    data["current_centers"] = is_current
    check_forest(tree.set_params(max_new_centers=2).fit(X, **data), X, data, links)
    assert count_new(tree, is_current) <= 2
    assert tree.cost_ <= 1.1 * cost


def test_territories_keep_a_budget(rng):
    X, is_current = rng.random((200, 2)), mask(200, range(5))
    graph = delaunay(X + rng.normal(0, 0.05, X.shape))
    data = {"connectivity": graph, "current_centers": is_current}
    tree = fit(X, 5, data=data, max_new_centers=2, capacity=42, effort=0.1)
    check_pieces(tree, graph)
    assert (count_new(tree, is_current), tree.loads_.max() <= 42) == (2, True)


def test_equal_rows_are_told_apart():
    X, is_current = np.array([[0.0], [0], [0], [5], [5], [9]]), mask(6, [2, 4])
    tree = fit(X, 2, data={"current_centers": is_current}, max_new_centers=0)
    assert sorted(tree.cluster_center_indices_) == [2, 4]


@pytest.mark.parametrize(
    ("params", "data", "message"),
    [
        ({"max_new_centers": 1}, {}, "Pass fit the mask current_centers"),
        ({"max_new_centers": -1}, {}, "integer of at least 0"),
        (
            {"max_new_centers": 1},
            {"current_centers": mask(20, 0)},
            "Raise max_new_centers to 2",
        ),
        (
            {"max_new_centers": 0},
            {"current_centers": mask(20, range(3)), "fixed_centers": mask(20, 5)},
            "fixed_centers marks 1 that are not",
        ),
        ({}, {"min_load": np.arange(7, 27)}, "min_load=7 or more need a load of 24"),
        ({}, {"min_load": np.ones(19)}, "one load for each row"),
        ({}, {"min_load": np.full(20, np.inf)}, "Use 0 for no limit"),
        ({"max_distance": "least"}, {}, "None, 'auto' or a number"),
        ({"max_distance": "auto", "unserved_cost": 3}, {}, "lets all be left out"),
        ({"max_distance": "auto", "n_clusters": "auto"} | P_MEDIAN, {}, "reach of 0"),
    ],
    ids=range(10),
)
def test_requests_without_sense_are_refused(rng, params, data, message):
    with pytest.raises(ValueError, match=message):
        fit(rng.random((20, 2)), data=data, **{"n_clusters": 3} | params)


@pytest.mark.parametrize("m", [200, 6000])
@pytest.mark.parametrize("width", [1, 2])
def test_each_site_has_its_own_least_load(rng, m, width):
    X, loads = rng.random((m, 2)), rng.uniform(0.5, 1.5, (m, width))
    sites = pd.DataFrame(rng.random((4, 2)), index=list("abcd"))
    least = pd.DataFrame(
        np.outer([0.1, 0.45, 0, 0.35], loads.sum(axis=0)), index=list("abcd")
    )
    tree = fit(
        X,
        4,
        data={"sites": sites, "load": loads, "min_load": least[::-1]},
        effort=0.1,
        **P_MEDIAN,
    )
    assert (tree.loads_ >= least.to_numpy()).all()
    assert (np.bincount(tree.predict(X), loads[:, 0]) < least[0]).any()
    assert "min_load" in plot_loads(tree).get_legend_handles_labels()[1]


@pytest.mark.parametrize("seed", range(4))
def test_the_reach_is_the_least_and_its_tree_the_cheapest(seed):
    X = np.random.default_rng(seed).random((120, 2))
    tree, links = fit(X, 6, max_distance="auto", **P_MEDIAN), cdist(X, X)
    longest = links[:, tree.cluster_center_indices_].min(axis=1).max()
    assert (
        longest <= tree.max_distance_ == pytest.approx(least_reach(links, 6, longest))
    )
    exact = fit(X, 6, max_distance=tree.max_distance_, target_gap=0, **P_MEDIAN)
    assert tree.cost_ == pytest.approx(exact.cost_, rel=2e-3)
    assert (tree.max_distance, exact.max_distance_, fit(X).max_distance_) == (
        "auto",
        tree.max_distance_,
        np.inf,
    )


@pytest.mark.parametrize("seed", range(3))
def test_under_a_capacity_it_is_near_brute_force(seed):
    X = np.random.default_rng(seed).random((9, 2)) ** 3
    links = cdist(X, X)
    labels = np.array(
        [
            each
            for each in itertools.product(range(3), repeat=9)
            if np.bincount(each).max() == 3
        ]
    )
    best = min(
        links[
            range(9),
            np.take(centers, labels[(labels[:, centers] == [0, 1, 2]).all(axis=1)]),
        ]
        .max(axis=1)
        .min()
        for centers in itertools.combinations(range(9), 3)
    )
    tree = fit(X, 3, max_distance="auto", capacity=3, certify=True, **P_MEDIAN)
    assert best <= tree.max_distance_ <= 1.005 * best
    assert tree.report().rows["length"].max() <= tree.max_distance_


def test_only_rows_that_must_be_served_set_the_reach():
    X = np.array([0, 1, 2, 50.0])[:, None]
    tree = fit(X, 1, data={"unserved_cost": [np.inf] * 3 + [99]}, max_distance="auto")
    assert (tree.max_distance_, tree.labels_.tolist()) == (1, [0, 0, 0, -1])
    assert fit(X[:3], 1, max_distance="auto", objective="network").max_distance_ == 1
    assert (
        fit(
            X, "auto", data={"sites": X[1::2] + 1}, max_distance="auto", **P_MEDIAN
        ).max_distance_
        == 2
    )


def test_a_total_center_that_serves_shortens_the_reach():
    X = np.array([0, 1, 2, 50, 51, 52.0])[:, None]
    data = {"candidates": mask(6, [0, 1, 2]), "total_candidates": mask(6, [0, 4])}
    assert (
        fit(X, 1, data=data, max_distance="auto", objective="network").max_distance_
        == 1
    )


def test_a_large_square_gets_about_the_known_reach(rng):
    """Four discs cover the unit square with the radius 0.3536, and no less."""
    with pytest.warns(UserWarning, match="'auto' needs all rows"):
        tree = fit(
            da.from_array(rng.random((20_000, 2))), 4, max_distance="auto", effort=0.2
        )
    assert 0.34 < tree.max_distance_ < 0.36


@pytest.mark.filterwarnings("ignore:Only|labels_ puts|n_clusters='auto' made")
@pytest.mark.parametrize("seed", sweep(9, 45))
def test_every_form_and_term_keeps_the_reach_that_it_finds(seed):
    tree, X, data, links = drawn(seed, 120 if seed < 27 else 3000)
    tree.set_params(
        n_clusters=6,
        unserved_cost=None,
        max_distance=None,
        max_path_length=None,
        capacity=None,
    )
    if tree.n_total_centers == "auto" and tree.objective == "network":
        with pytest.raises(ValueError, match="would open them wherever"):
            clone(tree).set_params(max_distance="auto").fit(X, **data)
        tree.set_params(n_total_centers=3)
    longest = tree.fit(X, **data).report().rows["length"].max()
    tree.set_params(max_distance="auto").fit(X, **data)
    check_forest(tree.set_params(max_distance=tree.max_distance_), X, data, links)
    assert tree.max_distance_ <= longest * (1 + 1e-9)


def test_auto_warns_if_most_rows_become_centers(blobs):
    with pytest.warns(UserWarning, match=r"opening_cost.*cost_path"):
        fit(blobs[:60], "auto", **P_MEDIAN)
    with warnings.catch_warnings(action="error"):
        fit(blobs[:60], "auto", opening_cost=10)
        fit(blobs[:20], "auto", capacity=1, **P_MEDIAN)


def test_a_free_count_under_a_budget_keeps_enough_centers_for_the_total_capacity(rng):
    X, sites = rng.random((200, 2)), rng.random((30, 2))
    data = {"sites": sites, "current_centers": np.arange(30) < 6}
    params = {"n_total_centers": "auto", "total_capacity": 45, "opening_cost": 50}
    tree = fit(X, "auto", data=data, max_new_centers=1, effort=0.2, **params)
    assert tree.n_clusters_ == 5
