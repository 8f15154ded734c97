"""Shortest paths, against scipy's."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import P_MEDIAN, road_like
from report import peak_bytes
from scipy.sparse import block_diag, csr_array
from scipy.sparse.csgraph import dijkstra
from support.helpers import (
    assert_same_tree,
    fit,
    mask,
    random_graph,
    recomputed_cost,
)

from hierclust_dca._distances import make_source
from hierclust_dca._distances.links import links_of
from hierclust_dca._distances.paths import grow_forest, lowered, path_lister
from hierclust_dca._distances.source import Context
from hierclust_dca._model import sample

GRAPH = {"metric": "shortest_path"}


@settings(max_examples=100)
@given(st.integers(0, 2**32 - 1), st.integers(1, 5), st.sampled_from([1, 2, 5]))
def test_searches_agree_with_scipy(seed, k, degree):
    rng = np.random.default_rng(seed)
    graph, _ = random_graph(rng, 40, degree)
    graph.data = np.round(4 * graph.data)  # many ties
    D, source = dijkstra(graph), make_source(graph, Context("shortest_path"))
    points, centers = source.points(slice(None)), rng.choice(40, k, replace=False)
    np.testing.assert_array_equal(source.lengths(points, points), D.T)
    np.testing.assert_array_equal(source.lengths_from(points, points), D)

    around = source.around(points, points[centers])
    near, far = np.sort(np.column_stack([D[:, centers], [np.inf] * 40]))[:, :2].T
    np.testing.assert_array_equal(around.labels, D[:, centers].argmin(axis=1))
    np.testing.assert_array_equal([around.near, around.far], [near, far])
    found, radii = np.full((40, 40), np.inf), rng.choice([0, 2, 5, np.inf], 40)
    links = around.lister(radii)(np.arange(40))
    found[links.ends, links.rows()] = links.lengths
    np.testing.assert_array_equal(found, np.where(radii[:, None] > D, D, np.inf))


@pytest.mark.parametrize("kind", ["even", "equal", "wild", "some free"])
def test_a_wide_frontier_is_settled_in_order(rng, kind):
    graph, _ = random_graph(rng, 1500, 6)
    graph.data = {
        "even": graph.data + 0.1,
        "equal": np.ones(graph.nnz),
        "wild": 10.0 ** rng.uniform(-200, 100, graph.nnz),
        "some free": np.round(graph.data, 1),
    }[kind]
    origins = rng.choice(1500, 300, replace=False)
    head_starts = rng.integers(-3, 3, 300) * np.median(graph.data)
    paths = dijkstra(graph, indices=origins)
    expected = (head_starts[:, np.newaxis] + paths).min(axis=0)
    forest = grow_forest(links := links_of(graph), origins, head_starts)
    for found in (forest.distances, lowered(links, origins, head_starts)):
        np.testing.assert_allclose(found, expected, atol=1e-12 * np.median(graph.data))
    assert len(forest.order) == np.isfinite(expected).sum()
    assert (np.diff(forest.distances[forest.order]) >= 0).all()

    # A search that ends early leaves nothing behind for the next.
    nearest = path_lister(links, np.arange(1500), n_wanted=200)(origins[:20])
    for row, lengths in enumerate(np.split(nearest.lengths, nearest.starts[1:-1])):
        reached = np.sort(paths[row][np.isfinite(paths[row])])
        np.testing.assert_allclose(lengths, reached[:200])


def test_a_samples_sites_lie_on_the_fast_roads(monkeypatch):
    drawn, real = [], sample.busiest_sites
    monkeypatch.setattr(
        sample, "busiest_sites", lambda *given: drawn.append(real(*given)) or drawn[0]
    )
    monkeypatch.setattr(sample, "sample_size", lambda *_: 60)
    graph = road_like(10_000)
    fit(graph, 8, n_init=1, effort=0, **GRAPH)
    # No street is so short.
    is_fast = np.minimum.reduceat(graph.data, graph.indptr[:-1]) < 0.5
    assert is_fast[drawn[0]].mean() > 2.5 * is_fast.mean()


@pytest.fixture(scope="module")
def town():
    graph = road_like(2500)
    return graph, dijkstra(graph)


@pytest.mark.parametrize(
    ("objective", "trunk_weight"), [("strict", 0), ("network", 30), ("clusters", 1)]
)
@pytest.mark.slow
def test_a_sampled_graph_is_near_its_matrix(town, objective, trunk_weight):
    graph, D = town
    params = {
        "objective": objective,
        "trunk_weight": trunk_weight,
        "data": {"fixed_centers": mask(2500, [7])},
    }
    tree = fit(graph, 8, **GRAPH, **params)
    assert tree.cost_ == pytest.approx(recomputed_cost(tree, D))
    assert 7 in tree.cluster_center_indices_
    slack = 1.05 if objective == "clusters" else 1.003
    assert tree.cost_ <= slack * fit(D, 8, metric="precomputed", **params).cost_


def test_workers_do_not_change_a_graphs_tree(town):
    assert_same_tree(fit(town[0], **GRAPH, n_jobs=2), fit(town[0], **GRAPH))


def test_no_array_has_an_entry_for_each_pair(town):
    graph = road_like(12_000)
    fit(town[0], **GRAPH, effort=0)
    assert peak_bytes(lambda: fit(graph, **GRAPH, effort=0))[1] < graph.shape[0] ** 2


def test_the_rush_hour(town):
    graph, D = town
    tree = fit(graph, **GRAPH, effort=0)
    np.testing.assert_allclose(
        tree.transform(2 * graph), 2 * D[:, tree.cluster_center_indices_]
    )
    np.testing.assert_array_equal(tree.predict(2 * graph), tree.labels_)
    assert tree.score(2 * graph) == pytest.approx(-2 * tree.cost_)
    with pytest.raises(ValueError, match="2500 nodes of the fit"):
        tree.predict(graph[:9, :9])


@pytest.mark.parametrize("m", [25, 900])
def test_separate_parts(m):
    graph = csr_array(block_diag([road_like(m), road_like(m), road_like(4)]))
    tree = fit(graph, 3, **GRAPH, **P_MEDIAN)
    assert sorted(tree.loads_) == [4, m, m]
    with pytest.raises(ValueError, match=r"4 rows \(rows \d+"):
        fit(graph, 2, **GRAPH, **P_MEDIAN)
    with pytest.raises(ValueError, match="no tree that serves every row"):
        fit(graph, 3, **GRAPH)
    tree = fit(graph, data={"sample_weight": np.arange(2 * m + 4) < m}, **GRAPH)
    assert set(tree.labels_[m:]) == set(tree.parents_[m:]) == {-1}


def test_a_networkx_graph_with_a_free_link_stays_unchanged():
    path = nx.path_graph(7)
    nx.set_edge_attributes(
        path, {edge: int(edge != (2, 3)) for edge in path.edges}, "weight"
    )
    graph = nx.to_scipy_sparse_array(path)
    before = graph.copy()
    assert fit(graph, 1, **GRAPH, **P_MEDIAN).cost_ == 9
    for name in ("data", "indices", "indptr"):
        np.testing.assert_array_equal(getattr(graph, name), getattr(before, name))


def test_mistakes_are_named(monkeypatch):
    graph = road_like(25)
    with pytest.raises(ValueError, match="needs a sparse matrix"):
        fit(graph.toarray(), **GRAPH)
    graph.data[0] = -1
    with pytest.raises(ValueError, match="from node 0 to node 1 has length -1"):
        fit(graph, **GRAPH)


@pytest.mark.parametrize("name", ["pmed1", "pmed5", "pmed9", "pmed13", "pmed17"])
@pytest.mark.slow
def test_published_optima(published, name):
    graph, k, best = published.orlib(name)
    tree = fit(graph, k, **GRAPH, **P_MEDIAN, certify=True)
    assert tree.lower_bound_ <= best <= tree.cost_ <= 1.002 * best
    tree = fit(graph, k, **GRAPH, **P_MEDIAN, effort=0, target_gap=0)
    assert tree.lower_bound_ == best == tree.cost_
