"""Each argument means the same in each container."""

import datetime

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist
from support.helpers import assert_same_tree, fit, mask

X = np.random.default_rng(0).random((12, 2))
ROWS = np.arange(12)
ARGUMENTS = {
    "sample_weight": 1 + ROWS % 4,
    "load": 1 + ROWS % 3,
    "capacity": 4 + ROWS % 5,
    "opening_cost": ROWS % 3,
    "unserved_cost": ROWS % 2,
    "candidates": ROWS % 2 == 0,
    "fixed_centers": mask(12, [3]),
    "fixed_total_center": mask(12, [7]),
}
AMOUNTS = list(ARGUMENTS)[:5]
NULLABLE = {
    "list": list,
    "tuple": tuple,
    "objects": lambda cells: np.array(cells, object),
    "pandas array": pd.array,
    "nullable Series": lambda cells: pd.Series(pd.array(cells)),
    "nullable frame": lambda cells: pd.DataFrame({"x": pd.array(cells)}),
    "Arrow Series": lambda cells: pa.array(cells).to_pandas(types_mapper=pd.ArrowDtype),
    "Arrow": pa.array,
    "polars": pl.Series,
    "polars frame": lambda cells: pl.DataFrame({"x": cells}),
    "Dask Series": lambda cells: dd.from_pandas(pd.Series(pd.array(cells)), 2),
}
CONTAINERS = NULLABLE | {
    "Series": pd.Series,
    "categories": lambda cells: pd.Series(cells, dtype="category"),
    "masked": np.ma.array,
    "Dask": lambda cells: da.from_array(np.array(cells), 5),
}


def fit_with(name, value, X=X):
    params = {"capacity": 10} if name == "load" else {}
    return fit(X, 3, data={name: value}, n_init=1, effort=0, **params)


@pytest.mark.parametrize("name", ARGUMENTS)
def test_each_argument_in_each_container(name):
    expected = fit_with(name, ARGUMENTS[name])
    assert expected.cost_ != fit(X, 3, n_init=1, effort=0).cost_
    for kind, container in CONTAINERS.items():
        tree = fit_with(name, container(ARGUMENTS[name].tolist()))
        assert tree.cost_ == pytest.approx(expected.cost_), kind


@pytest.mark.parametrize("name", [own for own in ARGUMENTS if own != "capacity"])
@pytest.mark.parametrize("is_lazy", [False, True])
@pytest.mark.filterwarnings("ignore:X is a Dask")
def test_an_empty_cell_is_refused_in_each_container(name, is_lazy):
    cells = ARGUMENTS[name].tolist()
    cells[7] = None
    masked = np.ma.array(ARGUMENTS[name], mask=ROWS == 7)
    values = [container(cells) for container in NULLABLE.values()]
    for value in [*values, masked, da.from_array(masked, 5)]:
        place = "row 7" if name in AMOUNTS else "(row 7|empty cells)"
        with pytest.raises(ValueError, match=f"^{name} .*{place}"):
            fit_with(name, value, da.from_array(X, (5, 2)) if is_lazy else X)


@pytest.mark.parametrize("kind", NULLABLE)
def test_none_is_no_limit(kind):
    cells, container = [2] * 11 + [None], NULLABLE[kind]
    expected = fit_with("capacity", [2] * 11 + [np.inf])
    assert_same_tree(fit_with("capacity", container(cells)), expected)
    if "frame" not in kind:
        data = {"load": np.column_stack([ROWS, np.ones(12)])}
        limits = {"capacity": container([None, 4]), "min_load": container([9, None])}
        tree = fit(X, 3, data=data, effort=0, **limits)
        assert tree.loads_[:, 1].tolist() == [4, 4, 4]
        assert tree.loads_[:, 0].min() >= 9


def test_nan_is_not_taken_for_no_limit():
    with pytest.raises(ValueError, match=r"is nan in row 11\. Use np\.inf"):
        fit_with("capacity", np.array([5] * 11 + [np.nan]))


@pytest.mark.parametrize("name", AMOUNTS)
def test_what_is_no_plain_number_is_refused(name):
    minutes = ARGUMENTS[name].astype("m8[m]")
    spans = [datetime.timedelta(minutes=int(own)) for own in ARGUMENTS[name]]
    for value in (minutes, minutes[1], spans, pd.Series(spans), pl.Series(spans)):
        with pytest.raises(ValueError, match=f"^{name} holds times.*Choose a unit"):
            fit_with(name, value)
    with pytest.raises(ValueError, match=f"^{name} holds complex"):
        fit_with(name, ARGUMENTS[name] + 1j)
    with pytest.raises(ValueError, match=rf"^{name} is sparse.*{name}\.toarray\(\)"):
        fit_with(name, csr_array(ARGUMENTS[name][:, None]))
    with pytest.raises(ValueError, match=f"^{name} is a dict"):
        fit_with(name, dict(enumerate(ARGUMENTS[name])))


@pytest.mark.parametrize(
    "name", ["opening_cost", "unserved_cost", "capacity", "time_limit", "n_init"]
)
def test_a_duration_is_no_parameter(name):
    with pytest.raises(ValueError, match=f"^{name} "):
        fit(X, **{name: np.timedelta64(9, "ns")})


def test_the_names_that_polars_makes_up_are_none():
    named = pd.DataFrame(X, columns=["x", "y"])
    unnamed = pl.DataFrame(X[:6] + 0.01)
    expected = fit(X, 2, data={"sites": X[:6] + 0.01})
    assert fit(named, 2, data={"sites": unnamed}).cost_ == expected.cost_
    table = pl.DataFrame(cdist(X, X[:6]))
    trunk = pd.DataFrame(cdist(X[:6], X[:6]), [*"abcdef"], [*"abcdef"])
    assert fit(table, 2, data={"sites": trunk}, metric="precomputed").cost_ > 0


@pytest.mark.parametrize("rows", [["ab", "cd", "ef"], X, pd.DataFrame({"a": [*"xyz"]})])
@pytest.mark.parametrize("metric", ["gower", "levenshtein"])
def test_an_unknown_metric_is_blamed(rows, metric):
    with pytest.raises(ValueError, match=f"^metric '{metric}' is unknown.*a function"):
        fit(rows, 1, metric=metric)


def test_text_in_the_sites_is_quoted_as_it_is():
    with pytest.raises(ValueError, match=r"^sites holds text, such as 'X \{row\}'"):
        fit(X, 1, data={"sites": [[0, "1"], [1, "X {row}"]]})
