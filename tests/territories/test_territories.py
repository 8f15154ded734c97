"""Each cluster is one piece, by scipy's count, and near the best that is known."""

import itertools
import pickle

import numpy as np
import pytest
from instances import P_MEDIAN
from maps import check_pieces, count_pieces, delaunay
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial.distance import cdist
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score
from sklearn.neighbors import kneighbors_graph
from support.brute import are_connected
from support.drawn_maps import check_map
from support.helpers import fit, mask
from support.mixes import check_mix

from hierclust_dca._search.assigned.pieces import nodes_cut_off

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def path(m):
    return np.eye(m, k=1)


def near_mean(loads, k, tolerance):
    mean = loads.sum(axis=0) / k
    return {"capacity": mean * (1 + tolerance), "min_load": mean * (1 - tolerance)}


@pytest.mark.parametrize("seed", range(20))
def test_what_a_node_cuts_off_is_all_but_one_component(seed):
    rng, m = np.random.default_rng(seed), 40
    graph = np.triu(rng.random((m, m)) < 0.07, 1)
    graph, labels = csr_array(graph | graph.T), rng.integers(2, size=m) * (seed % 2)
    inner = graph.toarray() & (labels[:, None] == labels)
    labels = connected_components(inner)[1]
    for node, center in itertools.permutations(range(0, m, 3), 2):
        if labels[node] == labels[center]:
            is_left = np.arange(m) != node
            parts = connected_components(inner & is_left & is_left[:, None])[1]
            lost = np.flatnonzero((labels == labels[node]) & (parts != parts[center]))
            found = nodes_cut_off(graph, labels, node, center, m)
            assert (found[0], sorted(found)) == (node, sorted(lost))
            assert sorted(nodes_cut_off(graph, labels, node, center, 2)) in (
                [],
                sorted(lost),
            )


@pytest.mark.parametrize("is_forest", [False, True])
@pytest.mark.parametrize(
    "seed",
    [*range(8), *(pytest.param(s, marks=pytest.mark.slow) for s in range(8, 60))],
)
def test_bounds_proofs_and_refusals_agree_with_brute_force(seed, is_forest):
    check_mix(seed, is_forest, is_map=True)


@pytest.mark.parametrize("has_sites", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_search_alone_and_the_proof_reach_the_optimum(seed, has_sites, monkeypatch):
    rng, m, k = np.random.default_rng(seed), 9, 3
    X, sites, loads = rng.random((m, 2)), rng.random((5, 2)), rng.integers(1, 4, m)
    graph = path(m) + (rng.random((m, m)) < 0.05)
    capacity, links = 0.5 * loads.sum(), cdist(X, sites if has_sites else X)

    # Each set of rows at each site, and then each partition
    sets = (np.arange(2**m)[:, None] >> np.arange(m)) % 2 == 1
    costs = np.where(has_sites | sets[:, : links.shape[1]], sets @ links, np.inf)
    costs[~are_connected(sets, graph + graph.T > 0) | (sets @ loads > capacity)] = (
        np.inf
    )
    labels = np.array([*itertools.product(range(k), repeat=m)])
    parts = [costs[(labels == j) @ 2 ** np.arange(m)] for j in range(k)]
    best = min(
        sum(part[:, site] for part, site in zip(parts, chosen, strict=True)).min()
        for chosen in itertools.combinations(range(links.shape[1]), k)
    )

    data = {"connectivity": graph, "load": loads} | (
        {"sites": sites} if has_sites else {}
    )
    monkeypatch.setattr("hierclust_dca._exact.tuning.TUNING.tiny_pairs", 0)
    tree = fit(X, k, data=data, capacity=capacity, **P_MEDIAN)
    check_pieces(tree, graph, has_sites)
    assert tree.cost_ == pytest.approx(best)

    monkeypatch.setattr(
        "hierclust_dca._search.connected.rounds.count_work", lambda *_: 1
    )
    tree = fit(X, k, data=data, capacity=capacity, target_gap=0, **P_MEDIAN)
    check_pieces(tree, graph, has_sites)
    assert (tree.cost_, tree.lower_bound_) == pytest.approx((best, best), rel=1e-5)


@pytest.mark.parametrize("seed", range(18))
def test_every_form_and_term_keeps_its_promises(seed):
    check_map(seed, 200, effort=0.05, n_init=2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 127))
def test_larger_maps_keep_their_promises(seed):
    check_map(seed, 3000, effort=0.1)


def test_runs_along_a_path_cost_what_dynamic_programming_finds(rng):
    m, k = 300, 7
    X = rng.normal(size=(m, 2)).cumsum(axis=0)
    sums = np.vstack([np.zeros(m), cdist(X, X).cumsum(axis=0)])
    runs = np.full((m + 1, m + 1), np.inf)
    for first, last in itertools.combinations(range(m + 1), 2):
        runs[first, last] = (sums[last] - sums[first])[first:last].min()
    best = runs[0]
    for _ in range(k - 1):
        best = (best[:, None] + runs).min(axis=0)
    tree = fit(X, k, data={"connectivity": path(m)}, effort=0.3, **P_MEDIAN)
    assert np.count_nonzero(np.diff(tree.labels_)) == k - 1
    assert best[m] * (1 - 1e-9) <= tree.cost_ <= best[m] * 1.005


def test_separate_parts_get_separate_clusters():
    X, moons = make_moons(300, noise=0.04, random_state=0)
    tree = fit(X, 2, data={"connectivity": kneighbors_graph(X, 8)}, effort=0.1)
    assert adjusted_rand_score(moons, tree.labels_) == 1
    assert adjusted_rand_score(moons, tree.predict(X)) < 0.9


@pytest.mark.parametrize("has_sites", [False, True])
@pytest.mark.parametrize("is_balanced", [False, True])
def test_parts_that_lie_among_each_other_get_the_clusters_they_need(
    rng, is_balanced, has_sites
):
    X, parts = rng.random((240, 2)), np.repeat([0, 1, 2], [160, 40, 40])
    graph = np.zeros((240, 240))
    for part in range(3):
        graph[np.ix_(parts == part, parts == part)] = delaunay(
            X[parts == part]
        ).toarray()
    data = {"connectivity": graph} | (
        {"sites": rng.random((30, 2))} if has_sites else {}
    )
    limits = {"capacity": 41, "min_load": 39} if is_balanced else {}
    tree = fit(X, 6, data=data, effort=0.1, **limits)
    check_pieces(tree, graph, has_sites)
    assert tree.labels_.min() == 0
    assert not is_balanced or 39 <= tree.loads_.min() <= tree.loads_.max() <= 41


def test_fixed_sites_go_to_the_parts_that_have_none(rng):
    X = np.append(rng.random(100), 0.5 + rng.random(3) / 100)[:, None]
    graph = kneighbors_graph(X[:100], 30).toarray()
    graph = np.pad(graph, (0, 3)) + np.diag(np.arange(102) >= 100, 1)
    data = {"connectivity": graph, "sites": [[0.2], [0.8]], "fixed_centers": [1, 1]}
    tree = fit(X, 2, data=data, effort=0.1, **P_MEDIAN)
    assert sorted(tree.loads_) == [3, 100]


def test_a_total_center_makes_way_for_the_only_site_of_a_part():
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    X = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    tree = fit(X, 4, data={"connectivity": np.pad(path(60), (0, 1))}, trunk_weight=0.01,
               init=[0, 20, 40, 50], refine=False)  # fmt: skip
    assert 60 in tree.cluster_center_indices_


def test_a_row_without_weight_gets_a_label_and_connects_others():
    X = np.array([0, 1, 50, 2, 3, 10, 11, 12.0])[:, None]
    data = {"connectivity": path(8), "sample_weight": X[:, 0] != 50}
    tree = fit(X, 2, data=data, **P_MEDIAN)
    assert adjusted_rand_score(tree.labels_, [0] * 5 + [1] * 3) == 1
    assert tree.cost_ == 6


def test_a_row_that_is_left_out_connects_nothing():
    X = np.array([0, 1, 50, 2, 3, 4.0])[:, None]
    assert fit(X, 1, unserved_cost=10, **P_MEDIAN).cost_ == 16
    tree = fit(X, 1, data={"connectivity": path(6)}, unserved_cost=10, **P_MEDIAN)
    assert tree.labels_.tolist() == [-1, -1, -1, 0, 0, 0]
    # A row that must be served pays for those between it and its center.
    data = {"connectivity": path(6), "unserved_cost": [np.inf, 10, 10, 10, 10, np.inf]}
    assert fit(X, 1, data=data, **P_MEDIAN).labels_.tolist() == [0] * 6


def test_a_graph_that_joins_all_rows_changes_nothing(blobs):
    loose = fit(blobs, objective="strict")
    tree = fit(blobs, data={"connectivity": np.ones((300, 300))})
    assert tree.cost_ == pytest.approx(loose.cost_, rel=1e-4)


def test_auto_opens_centers_for_what_the_graph_keeps_apart():
    X = np.tile(np.arange(0, 50.0, 10).repeat(8), 2)[:, None]
    assert fit(X, "auto", opening_cost=5, **P_MEDIAN).n_clusters_ == 5
    tree = fit(X, "auto", data={"connectivity": path(80)}, opening_cost=5, **P_MEDIAN)
    assert (tree.n_clusters_, tree.cost_) == (10, 50)


def test_several_loads_on_a_spanning_tree(rng):
    X, loads = rng.random((300, 2)), rng.uniform(0.5, 1.5, (300, 2))
    graph, limits = minimum_spanning_tree(cdist(X, X)), near_mean(loads, 4, 0.5)
    tree = fit(X, 4, data={"connectivity": graph, "load": loads}, effort=0.1, **limits)
    check_pieces(tree, graph)
    assert (
        (limits["min_load"] <= tree.loads_) & (tree.loads_ <= limits["capacity"])
    ).all()


@pytest.mark.parametrize(
    "params",
    [
        {"time_limit": 1e-9},
        {"time_limit": 0.3, "effort": 100},
        {"effort": 0},
        {"refine": False},
    ],
    ids=str,
)
def test_a_hurried_fit_is_valid(rng, params):
    X, loads = rng.random((1500, 2)), rng.lognormal(size=1500)
    graph, limits = delaunay(X), near_mean(loads, 10, 0.02)
    tree = fit(X, 10, data={"connectivity": graph, "load": loads}, **limits, **params)
    check_pieces(tree, graph)
    assert (
        limits["min_load"]
        <= tree.loads_.min()
        <= tree.loads_.max()
        <= limits["capacity"]
    )


def test_the_tree_is_the_same_on_any_workers_and_after_a_pickle(rng):
    X, loads = rng.random((150, 2)), rng.lognormal(size=150)
    graph = delaunay(X + rng.normal(0, 0.1, X.shape))
    data, limits = (
        {"connectivity": graph, "load": loads},
        near_mean(loads, 5, 0.03),
    )
    one, two = (fit(X, 5, data=data, n_jobs=n, effort=0.1, **limits) for n in (1, 2))
    assert max(count_pieces(one.predict(X), graph)) > 1
    np.testing.assert_array_equal(one.labels_, pickle.loads(pickle.dumps(two)).labels_)


def test_limits_that_no_pieces_keep_are_refused():
    """Around a hub, all clusters but the hub's are single rows."""
    X, star = (
        np.random.default_rng(0).random((40, 2)),
        np.outer(mask(40, 0), np.ones(40)),
    )
    with pytest.raises(
        ValueError, match=r"may exist.*mark more neighbours in connectivity"
    ):
        fit(X, 2, data={"connectivity": star}, capacity=25, effort=0)
    with pytest.raises(ValueError, match=r"No tree exists with .* and connectivity"):
        fit(X[:8], 2, data={"connectivity": star[:8, :8]}, capacity=5, target_gap=0)


def test_a_small_state_is_proved(published):
    X, params, data = published.territory("oklahoma_counties", 5, 0.02, True)
    loose = fit(X, 5, data=data, target_gap=0, **params)
    data["connectivity"] = published.borders("oklahoma_counties")
    tree = fit(X, 5, data=data, target_gap=0, **params)
    assert loose.cost_ * (1 + 1e-4) < tree.lower_bound_ <= tree.cost_ <= 29525.7042


@pytest.mark.slow
def test_every_state_is_near_its_best_known_cost(published):
    for row, best in published.territories(are_connected=True).items():
        (X, params, data), graph = published.territory(*row), published.borders(row[0])
        tree = fit(X, row[1], data=data | {"connectivity": graph}, **params)
        check_pieces(tree, graph)
        assert tree.cost_ <= best * 1.015
