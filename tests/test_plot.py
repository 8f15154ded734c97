"""The pictures show what was fitted."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from instances import road_like
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import haversine_distances
from support.helpers import distance_matrix, fit

from hierclust_dca.plot import (
    plot_convergence,
    plot_loads,
    plot_radial_search,
    plot_tree,
)


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line.get_xydata()


def test_the_links_add_up_to_the_cost(blobs):
    tree, (_, ax) = fit(blobs), plt.subplots()
    assert plot_tree(tree, blobs, ax=ax) is ax
    links = np.vstack([drawn(ax, "access link"), drawn(ax, "trunk link")])
    assert np.hypot(*(links[::3] - links[1::3]).T).sum() == pytest.approx(tree.cost_)
    np.testing.assert_array_equal(drawn(ax, "center"), tree.cluster_centers_)
    np.testing.assert_array_equal(drawn(ax, "total center"), [tree.total_center_])


@pytest.mark.parametrize(("m", "n_names"), [(76, 76), (300, 5)])
def test_names_are_written_where_there_is_room(blobs, m, n_names):
    ax = plot_tree(fit(blobs[:m]), blobs[:m], names=range(m))
    assert len(ax.texts) == n_names


def test_longitude_runs_across_and_the_date_line_cuts_no_cluster(rng):
    degrees = np.column_stack([rng.uniform(-40, -10, 80), rng.uniform(160, 200, 80)])
    X = np.radians(np.where(degrees > 180, degrees - 360, degrees))
    tree = fit(X, metric="haversine")
    expected = degrees[tree.cluster_center_indices_, ::-1]
    np.testing.assert_allclose(drawn(plot_tree(tree, X), "center"), expected)


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_a_flat_cloud_keeps_its_shape_in_the_projection(blobs, rng, metric):
    X = blobs @ np.linalg.qr(rng.normal(size=(5, 2)))[0].T
    X = distance_matrix(X) if metric == "precomputed" else X
    tree = fit(X, metric=metric)
    np.testing.assert_allclose(
        distance_matrix(drawn(plot_tree(tree, X), "center")),
        distance_matrix(blobs[tree.cluster_center_indices_]),
        atol=1e-6,
    )


def test_one_feature_gets_a_row_for_each_cluster(blobs):
    ax = plot_tree(fit(blobs[:, :1]), blobs[:, :1])
    assert drawn(ax, "center")[:, 1].tolist() == [0, 1, 2, 3]


def test_the_search_is_drawn(blobs):
    tree = fit(blobs, radial_search=4, n_init=3)
    best = drawn(plot_radial_search(tree), "best of the restarts")
    np.testing.assert_array_equal(
        best.T, [[0.25, 0.5, 0.75, 1], tree.restart_costs_.min(axis=0)]
    )
    for line, stage in zip(plot_convergence(tree).lines, tree.history_, strict=True):
        np.testing.assert_array_equal(line.get_ydata(), stage["objective"])


def test_mistakes_are_named(blobs):
    tree = fit(blobs)
    with pytest.raises(ValueError, match="not the data that was fitted"):
        plot_tree(tree, blobs[::-1])
    with pytest.raises(ValueError, match="one name for each"):
        plot_tree(tree, blobs, names=["a"])
    with pytest.raises(ValueError, match="positions must have shape"):
        plot_tree(tree, blobs, positions=blobs.T)
    with pytest.raises(ValueError, match="radial_search=True"):
        plot_radial_search(tree)


def test_links_on_the_globe_are_great_circles(rng):
    X = np.column_stack(
        [np.arcsin(rng.uniform(-1, 1, 200)), rng.uniform(-3.14, 3.14, 200)]
    )
    tree = fit(X, 3, metric="haversine")
    ax = plot_tree(tree, X)
    line = np.vstack([drawn(ax, "access link"), drawn(ax, "trunk link")])
    whole = ~np.isnan(line[:-1, 0] + line[1:, 0])
    pieces = np.radians(np.stack([line[:-1], line[1:]], axis=1)[whole, :, ::-1])
    length = sum(haversine_distances(piece)[0, 1] for piece in pieces)
    assert length == pytest.approx(tree.cost_, rel=1e-4)  # any other curve is longer
    assert np.abs(np.diff(pieces[:, :, 1])).max() <= np.pi
    assert np.ptp(pieces[:, :, 1]) == pytest.approx(2 * np.pi)


def test_a_graph_is_drawn_along_its_links():
    graph, xy = road_like(100), np.indices((10, 10)).reshape(2, -1).T
    tree = fit(graph, metric="shortest_path", objective="strict")
    ax = plot_tree(tree, graph, positions=xy)
    paths = [line.get_xydata() for line in ax.lines if "link" in line.get_label()]
    links = np.vstack(paths)
    assert (np.abs(links[::3] - links[1::3]).sum(axis=1) == 1).all()
    assert len(links) // 3 >= 95


@pytest.mark.parametrize(
    "kind", ["shortest_path", "narrow", "cosine", "sparse", "chebyshev"]
)
def test_every_kind_of_data_gets_a_place(blobs, kind):
    is_site = np.arange(300) % 10 == 0
    X, metric = {
        "shortest_path": (road_like(289), kind),
        "narrow": (distance_matrix(blobs)[:, is_site], "precomputed"),
        "sparse": (csr_array(blobs), "euclidean"),
    }.get(kind, (blobs, kind))
    tree = fit(X, metric=metric, data={"candidates": is_site[: X.shape[0]]})
    assert (
        distance_matrix(drawn(plot_tree(tree, X), "center"))[
            np.triu_indices(4, 1)
        ].min()
        > 0.01
    )


def test_loads_are_drawn_against_their_limits(blobs):
    capacity = np.linspace(80, 100, 300)
    tree = fit(blobs, data={"capacity": capacity}, min_load=60)
    ax = plot_loads(tree, names=range(300))
    centers = tree.cluster_center_indices_
    assert [bar.get_width() for bar in ax.patches] == tree.loads_.tolist()
    assert [ends[0, 0] for ends in ax.collections[0].get_segments()] == capacity[
        centers
    ].tolist()
    assert drawn(ax, "min_load")[0, 0] == 60
    assert [int(label.get_text()) for label in ax.get_yticklabels()] == centers.tolist()


def test_several_loads_are_drawn_as_shares(blobs, rng):
    load = rng.random((300, 2)) * [1, 1000]
    tree = fit(blobs, 3, data={"load": load}, capacity=[60, None], min_load=[0, 4e4])
    ax, wholes = plot_loads(tree), [60, tree.loads_[:, 1].max()]
    widths = [bar.get_width() for bar in ax.patches]
    np.testing.assert_allclose(widths, (tree.loads_ / wholes).T.ravel())
    marks = [[ends[0, 0] for ends in own.get_segments()] for own in ax.collections]
    np.testing.assert_allclose(marks, [[1] * 3, [4e4 / wholes[1]] * 3])
    assert "load 0, of 60" in ax.get_legend_handles_labels()[1]


@pytest.mark.parametrize("form", ["rows", "columns", "sites", "graph", "fixed"])
def test_a_total_center_without_a_role_is_not_drawn(rng, form):
    X, data, drawing = rng.random((36, 2)), {}, {}
    params = {"objective": "strict", "trunk_weight": 0}
    if form == "columns":
        X, data, params = (
            cdist(X, X[:7]),
            {"sites": "columns"},
            {"metric": "precomputed"},
        )
    elif form == "sites":
        data = drawing = {"sites": rng.random((7, 2))}
    elif form == "graph":
        X, drawing, params["metric"] = road_like(36), {"positions": X}, "shortest_path"
    elif form == "fixed":
        data = {"fixed_total_center": np.arange(36) == 5}
    tree = fit(X, 3, data=data, **params)
    lines = {line.get_label(): line for line in plot_tree(tree, X, **drawing).lines}
    assert ("total center" in lines) == ("trunk link" in lines) == (form == "fixed")
    if form == "rows":  # its row is linked as any other
        assert np.isfinite(lines["access link"].get_xdata()).sum() == 2 * 33
    if form == "sites":
        assert len(lines["closed site"].get_xdata()) == 4


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_loads_have_the_names_of_their_columns(rng, frame):
    X, load = rng.random((20, 2)), rng.integers(1, 5, (20, 2))

    def drawn(load):
        ax = plot_loads(fit(X, 2, data={"load": load}))
        return [
            own.split(",")[0] for own in ax.get_legend_handles_labels()[1]
        ] or ax.get_xlabel()

    assert drawn(frame({"kg": load[:, 0], "m3": load[:, 1]})) == ["kg", "m3"]
    assert drawn(frame({"kg": load[:, 0]})) == "kg"
    assert drawn(frame(load)) == ["load 0", "load 1"]


@pytest.mark.parametrize("has_sites", [False, True])
def test_a_forest_has_trunks_as_wide_as_their_flows(blobs, rng, has_sites):
    sites = {"sites": blobs[::9] + 0.1} if has_sites else {}
    data = {"sample_weight": rng.uniform(0, 2, len(blobs))} | sites
    tree = fit(blobs, 6, data=data, n_total_centers=2, trunk_flow_weight=0.3, effort=0)
    ax = plot_tree(tree, blobs, **sites)
    np.testing.assert_allclose(drawn(ax, "total center"), tree.total_centers_)
    trunks = {
        tuple(start): (end, line.get_linewidth())
        for line in ax.lines
        if line.get_label().endswith("trunk link")
        for start, end, _ in line.get_xydata().reshape(-1, 3, 2)
    }
    ends, widths = zip(
        *(trunks[tuple(each)] for each in tree.cluster_centers_), strict=True
    )
    np.testing.assert_allclose(ends, tree.total_centers_[tree.center_labels_])
    shares = (tree.loads_ / tree.loads_.max()).clip(0.05)
    np.testing.assert_allclose(np.divide(widths, max(widths)), shares, atol=0.01)


def test_a_forest_follows_the_paths_of_a_graph(rng):
    graph = road_like(100)
    tree = fit(graph, 5, metric="shortest_path", n_total_centers=2, effort=0)
    ax = plot_tree(tree, graph, positions=(xy := rng.random((100, 2))))
    lines = [line for line in ax.lines if line.get_label().endswith("trunk link")]
    passed = {tuple(place) for line in lines for place in line.get_xydata()}
    assert {*map(tuple, xy[tree.total_center_indices_[tree.center_labels_]])} <= passed
