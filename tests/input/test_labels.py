"""Sites are matched by their names, and rows by their places."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.spatial.distance import cdist
from support.helpers import fit, mask

CLIENTS, SITES = np.split(np.random.default_rng(1).random((20, 2)), [14])
TABLE, TRUNK, NAMES = cdist(CLIENTS, SITES), cdist(SITES, SITES), list("fbadce")
OF_SITES = {
    "opening_cost": np.array([9, 0, 3, 0, 5, 1]),
    "capacity": np.array([2, 9, 3, 8, 1, 4]),
    "candidates": mask(6, [0, 1, 2, 4]),
    "fixed_centers": mask(6, [0]),
    "fixed_total_center": mask(6, [1]),
}
NAMED = {
    "columns": (pd.DataFrame(TABLE, columns=NAMES), "columns", "precomputed"),
    "polars": (pl.DataFrame(TABLE, NAMES), "columns", "precomputed"),
    "trunk": (TABLE, pd.DataFrame(TRUNK, NAMES, NAMES), "precomputed"),
    "points": (CLIENTS, pd.DataFrame(SITES, NAMES), "euclidean"),
}
pytestmark = pytest.mark.filterwarnings("ignore:Only . of")


def tree_of(form, **data):
    X, sites, metric = NAMED[form]
    tree = fit(X, 2, data={"sites": sites, **data}, metric=metric, n_init=1, effort=0)
    return tree.cost_, tree.total_center_index_, *tree.cluster_center_indices_


def test_the_cheap_site_is_the_one_that_is_named():
    table = pd.DataFrame([[1, 5]] * 3, columns=["A", "B"])
    data = {"sites": "columns", "opening_cost": pd.Series({"B": 0, "A": 100})}
    tree = fit(table, 1, data=data, metric="precomputed")
    assert (tree.cost_, *tree.cluster_center_indices_) == (15, 1)


@pytest.mark.parametrize("form", NAMED)
@pytest.mark.parametrize("name", OF_SITES)
def test_each_argument_is_matched_by_name(form, name):
    expected = tree_of(form, **{name: OF_SITES[name]})
    series = pd.Series(OF_SITES[name], NAMES).sort_index()
    for value in (series, series.to_frame(), series.to_dict()):
        assert tree_of(form, **{name: value}) == expected
    assert series.index.tolist() == sorted(NAMES)


def test_a_frame_of_several_capacities_is_matched_by_name():
    load = pd.DataFrame({"kg": np.ones(14), "m3": np.arange(14) % 2})
    capacity = pd.DataFrame({"kg": OF_SITES["capacity"], "m3": 5}, NAMES)
    expected = tree_of("points", load=load, capacity=capacity.to_numpy())
    assert tree_of("points", load=load, capacity=capacity.sort_index()) == expected
    assert tree_of("points", load=load, capacity=pd.Series({"kg": 8, "m3": 5}))


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ("fbadc", "lacks 'e'"),
        ("fbadcz", "lacks 'e', and no site is called 'z'"),
        ("fbadcez", "no site is called 'z'"),
        ("fbadcee", "twice"),
    ],
)
def test_a_name_that_is_missing_or_unknown_is_named(labels, words):
    with pytest.raises(ValueError, match=f"^opening_cost is matched.*{words}"):
        tree_of("columns", opening_cost=pd.Series(1, list(labels)))


@pytest.mark.parametrize("index", [None, [9, 3, 20, 4, 7, 1]])
def test_row_numbers_are_no_names(index):
    fees = OF_SITES["opening_cost"]
    expected = tree_of("columns", opening_cost=fees)
    assert tree_of("columns", opening_cost=pd.Series(fees, index)) == expected


def test_numbers_match_a_header_that_was_read_as_text():
    fees, numbers = OF_SITES["opening_cost"], [40, 10, 30, 20, 60, 50]
    table = pd.DataFrame(TABLE, columns=map(str, numbers))
    data = {"sites": "columns", "opening_cost": pd.Series(fees, numbers).sort_index()}
    tree = fit(table, 2, data=data, metric="precomputed")
    assert tree.cost_ == tree_of("columns", opening_cost=fees)[0]


def test_sites_without_names_stay_positional():
    fees = pd.Series(OF_SITES["opening_cost"], [5, 4, 3, 2, 1, 0])
    with pytest.raises(ValueError, match="index of opening_cost numbers the sites"):
        fit(CLIENTS, 2, data={"sites": SITES, "opening_cost": fees})
    tree = fit(CLIENTS, 2, data={"sites": SITES, "opening_cost": fees.to_numpy()})
    data = {"sites": SITES, "opening_cost": dict(enumerate(fees))}
    assert tree.cost_ == fit(CLIENTS, 2, data=data).cost_


@pytest.mark.parametrize(
    "name", ["sample_weight", "load", "unserved_cost", "opening_cost", "candidates"]
)
def test_rows_in_another_order_are_refused(name):
    X = pd.DataFrame(CLIENTS, [f"town {i}" for i in range(14)])
    values = pd.Series(np.arange(14) % 2, X.index)
    with warnings.catch_warnings(action="error"):
        expected = fit(X, 2, data={name: values})
        fit(X, 2, data={name: values.reset_index(drop=True)})
    turned = values.set_axis(X.index[::-1])
    with pytest.raises(ValueError, match=f"^{name} has the index of X in another"):
        fit(X, 2, data={name: turned})
    if name in ("sample_weight", "unserved_cost"):
        with pytest.raises(ValueError, match=f"^{name} has the index"):
            expected.score(X, **{name: turned})
