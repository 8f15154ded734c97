"""The pictures show what was fitted."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import distance_matrix, fit

from hierclust_dca.plot import plot_convergence, plot_radial_search, plot_tree


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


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
