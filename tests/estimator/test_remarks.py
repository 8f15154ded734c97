"""Empty clusters and far labels: closed where they can be, and else explained."""

import warnings

import numpy as np
import pytest
from instances import P_MEDIAN
from sklearn.exceptions import ConvergenceWarning
from support.helpers import fit

LINE, SITES = [[0], [1], [5], [6], [9]], [[0], [5], [90]]
TABLE = [[1, 5, 9, 7], [2, 6, 8, 7], [9, 1, 9, 7], [8, 2, 9, 7]]


@pytest.mark.parametrize("params", [{}, {"capacity": 3}, {"target_gap": 0}])
@pytest.mark.parametrize("fixed", [[], [3]])
def test_auto_opens_no_empty_center_unless_it_is_fixed(params, fixed):
    data = {"sites": "columns", "opening_cost": [1, 1, 0, 0]}
    data["fixed_centers"] = np.isin(range(4), fixed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        tree = fit(TABLE, "auto", data=data, metric="precomputed", **params)
    assert tree.cluster_center_indices_.tolist() == [0, 1, *fixed]
    assert (tree.cost_, tree.labels_.tolist(), len(caught)) == (
        8,
        [0, 0, 1, 1],
        len(fixed),
    )


@pytest.mark.parametrize("seed", range(20))
def test_every_center_of_auto_serves_some_demand(seed):
    rng = np.random.default_rng(seed)
    X, weights = rng.integers(6, size=(14, 2)), rng.integers(2, size=14)
    data = {"sample_weight": weights, "candidates": np.ones(14, bool)}
    data["opening_cost"] = rng.integers(2, size=14)
    params = {"capacity": 3} if seed % 2 else {"refine": seed % 4 == 0}
    tree = fit(X, "auto", data=data, effort=0.1, **params, **P_MEDIAN)
    assert (tree.loads_ > 0).all()
    lengths = tree.transform(X)[range(14), tree.labels_]
    fees = data["opening_cost"][tree.cluster_center_indices_].sum()
    assert tree.cost_ == pytest.approx(weights @ lengths + fees)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (
            {"fixed_centers": [1, 1, 1]},
            "site 2 has none: it is fixed, but every.*Unmark",
        ),
        ({}, "site 2 has none: every row has another center.*n_clusters to 2"),
        (
            {"capacity": [9, 0, 9]},
            "site 1 has none: no row's load fits.*Raise capacity",
        ),
        ({"sites": [[0], [5], [5]]}, "has none: only 2 distinct sites may be centers"),
        (
            {"sites": [[0], [5], [5]], "fixed_centers": [1, 1, 1]},
            "equal sites are fixed",
        ),
    ],
)
def test_an_empty_center_is_named_with_its_cause(data, words):
    with pytest.warns(
        ConvergenceWarning, match=f"^Only . of the 3 .*{words}"
    ) as caught:
        fit(LINE, 3, data={"sites": SITES} | data, **P_MEDIAN)
    assert "fixed_centers" not in data or "n_clusters" not in str(caught[0].message)
    assert caught[0].filename.endswith("helpers.py")


def test_a_dear_trunk_is_named_as_the_cause():
    X = [[0]] * 4 + [[1], [2], [3]]
    with pytest.warns(ConvergenceWarning, match="save more than its trunk link"):
        fit(X, 3, objective="strict", trunk_weight=99)


def test_a_label_beyond_the_reach_is_warned_of():
    X = [[0], [1], [2], [100]]
    with pytest.warns(UserWarning, match='objective="strict"') as caught:
        tree = fit(X, 1, max_distance=1, objective="network")
    assert f"puts {np.sum(tree.transform(X) > 1)} row" in str(caught[0].message)
    assert tree.labels_.tolist() == [0, 0, 0, 0]
    with warnings.catch_warnings(action="error"):
        fit(X, 2, max_distance=1, objective="strict")
        fit(X, 1, max_distance=1, objective="strict", unserved_cost=9)
        fit(X, 1, max_distance=200)
