"""Labelled input is matched by name, or refused where it could be meant either way."""

import dask.dataframe as dd
import libpysal
import numpy as np
import pandas as pd
import pytest
from maps import check_pieces
from support.helpers import fit

from hierclust_dca import BilevelDCAClustering, evaluate_plan
from hierclust_dca.plot import plot_loads, plot_tree

FRANCE = np.radians([[48.86, 2.35], [45.76, 4.84], [43.70, 7.27]])
TOWNS = pd.DataFrame({"x": [0, 1, 2, 10, 11, 12.0]}, index=[*"abcdef"])


@pytest.mark.parametrize(
    "names",
    [
        ("latitude", "longitude"),
        ("LAT", " Lng "),
        ("lat_rad", "long_rad"),
        ("pickupLatitude", "pickupLongitude"),
        ("north", "lon"),
    ],
)
def test_latitude_and_longitude_are_found_by_name(names):
    frame = pd.DataFrame(FRANCE, columns=names).iloc[:, ::-1]
    params = {"metric": "haversine", "objective": "network"}
    plain = fit(FRANCE, 1, **params)
    for X in frame, dd.from_pandas(frame, 2):
        tree = fit(X, 1, **params)
        assert round(6371 * tree.cost_) == 691
        assert tree.score(X) == pytest.approx(-tree.cost_)
        centers = frame.iloc[tree.cluster_center_indices_]
        np.testing.assert_array_equal(tree.cluster_centers_, centers)
    assert plot_tree(tree, frame).dataLim.intervaly == pytest.approx([43.70, 48.86])
    assert evaluate_plan(plain, frame, [0], 1).cost == pytest.approx(plain.cost_)
    with pytest.warns(UserWarning, match="fitted without feature names"):
        np.testing.assert_allclose(plain.transform(frame), plain.transform(FRANCE))
    at_sites = fit(FRANCE, 1, data={"sites": frame}, **params)
    assert at_sites.cost_ == pytest.approx(plain.cost_)


@pytest.mark.parametrize(("is_lazy", "are_lazy"), [(0, 0), (1, 0), (0, 1), (1, 1)])
def test_weights_in_another_order_are_refused(is_lazy, are_lazy):
    def lazily(value, is_lazy):
        return dd.from_pandas(value, 2, sort=False) if is_lazy else value

    X, weights = lazily(TOWNS, is_lazy), pd.Series(range(1, 7), TOWNS.index)
    tree = fit(X, 2, data={"sample_weight": lazily(weights, are_lazy)})
    assert tree.cost_ == fit(TOWNS, 2, data={"sample_weight": range(1, 7)}).cost_
    for call in tree.fit, tree.score, tree.assign:
        with pytest.raises(ValueError, match=r"another order.*\.loc\[X.index\]"):
            call(X, sample_weight=lazily(weights[::-1], are_lazy))


def test_labels_and_names_in_another_order_are_refused():
    tree = fit(TOWNS, 2)
    labels = pd.Series(tree.labels_, TOWNS.index)[::-1]
    with pytest.raises(ValueError, match="labels has the index of X in another order"):
        evaluate_plan(tree, TOWNS, [1, 4], labels=labels)
    with pytest.raises(ValueError, match="names has the index of X in another order"):
        plot_tree(tree, TOWNS, names=labels)


@pytest.mark.parametrize("names", [[10, 20, 30], [0, 1, 2], [*"uvw"]])
def test_the_columns_of_a_table_are_matched_to_the_sites(rng, names):
    table = pd.DataFrame(rng.random((30, 3)), columns=names)
    tree = fit(table, 2, metric="precomputed", data={"sites": "columns"})
    moved = table[np.roll(names, 1)]
    np.testing.assert_array_equal(tree.predict(moved), tree.labels_)
    assert tree.score(moved) == pytest.approx(-tree.cost_)


def test_other_sites_and_reordered_features_are_refused(rng):
    table = pd.DataFrame(rng.random((30, 3)), columns=[10, 20, 30])
    tree = fit(table, 2, metric="precomputed", data={"sites": "columns"})
    with pytest.raises(ValueError, match="lacks '30'"):
        tree.predict(table.rename(columns={30: 40}))
    with pytest.raises(ValueError, match="another order"):
        fit(table, 2).predict(table[[30, 20, 10]])


def test_limits_are_matched_to_the_loads_by_name():
    load = pd.DataFrame({"kg": [9, 9, 9, 1, 1, 1], "m3": 1}, TOWNS.index)
    expected = fit(TOWNS, 2, capacity=[20, 4], data={"load": load})
    limits = pd.Series({"m3": 4, "kg": 20})
    for params, data in [
        ({"capacity": limits}, {}),
        ({}, {"capacity": limits}),
        ({}, {"capacity": pd.DataFrame([limits] * 6, TOWNS.index)}),
    ]:
        tree = fit(TOWNS, 2, data={"load": load} | data, **params)
        np.testing.assert_array_equal(tree.loads_, expected.loads_)
    labels = tree.assign(TOWNS, load=load[["m3", "kg"]], used=0)
    np.testing.assert_array_equal(labels, tree.assign(TOWNS, load=load, used=0))
    with pytest.raises(ValueError, match="no load is called 'litres'"):
        fit(TOWNS, 2, capacity=limits.rename({"m3": "litres"}), data={"load": load})


@pytest.mark.parametrize("kind", ["W", "Graph"])
@pytest.mark.parametrize("ids", [[*"abcdef"], [*range(6)]])
def test_libpysal_weights_are_aligned_by_their_ids(kind, ids):
    path = [ids[place] for place in (0, 3, 1, 4, 2, 5)]
    neighbours = {
        node: path[max(place - 1, 0) : place] + path[place + 1 : place + 2]
        for place, node in enumerate(path)
    }
    graph = libpysal.weights.W(neighbours, id_order=path)
    graph = graph if kind == "W" else libpysal.graph.Graph.from_W(graph)
    X = TOWNS.set_axis(ids)
    borders = np.array([[other in neighbours[node] for other in ids] for node in ids])
    tree = fit(X, 2, data={"connectivity": graph})
    assert tree.cost_ == fit(X, 2, data={"connectivity": borders}).cost_
    check_pieces(tree, borders)
    with pytest.raises(ValueError, match="lacks 'z'"):
        fit(X.rename({ids[0]: "z"}), 2, data={"connectivity": graph})


@pytest.mark.parametrize(
    ("params", "data", "text"),
    [
        ({"capacity": 5}, {"load": [1, 1, 9, 1, 1, 1]}, "Row 'c' has a load"),
        ({}, {"sample_weight": [1, -1, 1, 1, 1, 1]}, "in row 'b'"),
        ({"max_distance": 3}, {"candidates": [1, 1, 1, 0, 0, 0]}, "rows 'd', 'e', 'f'"),
        ({}, {"sites": TOWNS[3:], "opening_cost": [0, -1, 0]}, "in site 'e'"),
    ],
)
def test_errors_use_the_names_of_rows_and_sites(params, data, text):
    with pytest.raises(ValueError, match=text):
        fit(TOWNS, 2, data=data, **params)


def test_errors_about_new_rows_use_their_names():
    tree = fit(TOWNS, 2, max_distance=2)
    for call in tree.fit, tree.predict, tree.score, tree.assign:
        with pytest.raises(ValueError, match="row 'e'"):
            call(TOWNS.replace(11, np.nan))
    with pytest.raises(ValueError, match="row 'e'"):
        tree.assign(TOWNS.replace(11, 99))


def test_a_blank_cell_of_a_file_is_no_limit(tmp_path):
    (tmp_path / "sites.csv").write_text("x,capacity,min_load\n1,1,\n11,,2\n5,,\n")
    sites = pd.read_csv(tmp_path / "sites.csv")
    data = {"sites": sites[["x"]], "fixed_centers": [1, 1, 0]}
    data |= {name: sites[name] for name in ("capacity", "min_load")}
    assert fit(TOWNS, 2, data=data).loads_.tolist() == [1, 5]


def test_names_stay_text_in_plots():
    name = "$5 store #2 ($)"
    X = pd.DataFrame({name: TOWNS.x, f"{name}!": 0.0})
    load = pd.DataFrame({"_kg": 1, name: 2}, TOWNS.index)
    tree = BilevelDCAClustering(2, capacity=[4, 9]).fit(X, load=load)
    single = BilevelDCAClustering(2, capacity=8).fit(X[[name]], load=load[[name]])
    for ax in (
        plot_tree(tree, X, names=[name] * 6),
        plot_tree(single, X[[name]]),
        plot_loads(single, names=[name] * 6),
        plot_loads(tree, names=[name] * 6),
    ):
        ax.figure.canvas.draw()
    assert {"_kg, of 4", f"{name}, of 9"} <= {
        text.get_text() for text in ax.get_legend().get_texts()
    }
