"""Graphs as other libraries hand them over."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from instances import P_MEDIAN, road_like
from scipy.sparse import coo_array, csr_array
from scipy.spatial.distance import cdist
from sklearn.model_selection import GridSearchCV, cross_val_predict, cross_val_score
from support.helpers import fit, start

from hierclust_dca import BilevelDCAClustering

GRAPH = {"metric": "shortest_path", **P_MEDIAN}
MATRIX = {"metric": "precomputed", **P_MEDIAN}


def test_parallel_links_do_not_hang(tmp_path):
    code = """
from scipy.sparse import csr_array
from hierclust_dca._input.graph import read_graph
from hierclust_dca._distances import make_source
from hierclust_dca._distances.source import Context
G = read_graph(csr_array(([5.0, 9, 5], [1, 1, 0], [0, 2, 3]), (2, 2)), None, None)
print(make_source(G, Context("shortest_path")).extent(None).may_miss)
"""
    with start(code, tmp_path) as process:  # the hang was deaf to Ctrl-C
        try:
            assert process.communicate(timeout=120)[0].strip() == "False"
        finally:
            process.kill()
    graph = csr_array(([5.0, 9, 5], [1, 1, 0], [0, 2, 3]), (2, 2))
    assert fit(graph, 1, **GRAPH).cost_ == 5


@pytest.mark.parametrize("dtype", [float, np.float32, int, np.uint8])
@pytest.mark.parametrize("form", ["coo", "csc", "bsr"])
def test_the_shortest_of_parallel_links_counts(form, dtype):
    arrays = np.array([1, 1, 2, 1, 1], dtype), [1, 0, 0, 2, 1], [0, 1, 4, 5]
    graph = csr_array(arrays)
    if form == "bsr":
        graph = scipy.sparse.bsr_array((arrays[0][:, None, None], *arrays[1:]))
    graph = graph.asformat(form)
    tree = fit(graph, 1, data={"fixed_centers": [1, 0, 0]}, **GRAPH)
    assert tree.cost_ == -tree.score(graph) == 3
    assert graph.nnz == 5


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("form", ["bsr", "coo", "csc", "csr", "dia", "dok", "lil"])
def test_padding_is_no_link(form, kind):
    ring = nx.to_scipy_sparse_array(nx.cycle_graph(12))
    graph = getattr(scipy.sparse, f"{form}_{kind}")(ring)
    graph = graph.tobsr((3, 3)) if form == "bsr" else graph
    assert fit(graph, 2, **GRAPH).cost_ == 18


def test_networkx_corrects_a_loop_by_a_negative_entry():
    path = nx.path_graph(5)
    path.add_edge(2, 2)
    assert fit(nx.to_scipy_sparse_array(path, format="coo"), 1, **GRAPH).cost_ == 6


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_the_guides_recipe(rng, kind):
    guide = (Path(__file__).parents[2] / "docs/guide/network.md").read_text("utf-8")
    recipe = re.search(r">>> (def links_of.*\n(\.\.\. .*\n)+)", guide)[1]
    names = {"nx": nx, "np": np, "coo_array": coo_array}
    exec(recipe.replace("\n... ", "\n"), names)

    streets, ids = kind(), rng.choice(10**9, 12, replace=False).tolist()
    pairs = [*zip(ids, np.roll(ids, 1), strict=True), *rng.choice(ids, (90, 2))]
    for tail, head in pairs:
        streets.add_edge(int(tail), int(head), length=int(rng.integers(20)))
    tree = fit(names["links_of"](streets, "length"), 2, **GRAPH)
    paths = dict(nx.all_pairs_dijkstra_path_length(streets, weight="length"))
    D = np.array([[paths[a][b] for b in streets] for a in streets])
    assert tree.cost_ == fit(D, 2, **MATRIX).cost_ > 0
    with pytest.raises(ValueError, match="length nan"):
        fit(names["links_of"](streets, "weight"), 2, **GRAPH)


@pytest.mark.parametrize("free_link", [False, True])
@pytest.mark.parametrize("half", ["upper", "lower", "mixed"])
def test_links_stored_once_get_a_remedy_that_works(rng, half, free_link):
    ends = np.column_stack([np.arange(8), np.arange(1, 9)]).astype(np.int32)
    flips = {"upper": [], "lower": slice(None), "mixed": [2, 5]}[half]
    ends[flips] = ends[flips, ::-1]
    X = coo_array((1.0 * (np.arange(8) >= free_link), ends.T), (9, 9))
    with pytest.raises(ValueError, match="one-way"):
        fit(X, 3, **GRAPH)
    assert fit(X, 3, metric_params={"directed": False}, **GRAPH).cost_ == 6 - free_link


@pytest.mark.filterwarnings("error")
def test_a_one_way_ring_is_meant_as_it_is():
    ring = nx.to_scipy_sparse_array(nx.cycle_graph(6, nx.DiGraph))
    assert fit(ring, 2, **GRAPH).cost_ == 6


@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(9), nx.grid_2d_graph(20, 20), nx.gnp_random_graph(30, 0.6, 0)],
)
def test_an_adjacency_matrix_is_named(graph):
    with pytest.raises(ValueError, match=r"adjacency.*shortest_path"):
        fit(nx.to_numpy_array(graph), 3, **MATRIX)


@pytest.mark.filterwarnings("error")
def test_zeros_that_are_distances_or_never_read_pass(rng):
    X = rng.random((3, 2)).repeat(10, axis=0)
    assert fit(cdist(X, X), 3, **MATRIX).cost_ == 0
    table, is_site = np.zeros((30, 30)), np.arange(30) >= 24
    table[:24, 24:], table[24:, :24] = rng.random((24, 6)), 1
    data = {"sample_weight": ~is_site, "candidates": is_site}
    assert fit(table, 3, data=data, **MATRIX).cost_ > 0


@pytest.mark.parametrize("cv", [2, 3])
def test_cross_validation_cannot_split_a_graph(cv):
    tree, graph = BilevelDCAClustering(2, **GRAPH), road_like(36)
    for attempt in (
        lambda: cross_val_score(tree, graph, cv=cv),
        lambda: cross_val_predict(tree, graph, cv=cv),
        lambda: GridSearchCV(tree, {"n_clusters": [2, 3]}, cv=cv).fit(graph),
    ):
        with pytest.raises(ValueError, match=r"cannot split a graph.*sample_weight"):
            attempt()
