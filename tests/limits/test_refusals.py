"""When there is no tree: "none exists" is proved, and "none was found" is not."""

import re

import numpy as np
import pytest
from exact import optimum
from instances import P_MEDIAN
from scipy.optimize import LinearConstraint, milp
from support.helpers import distance_matrix, fit

from hierclust_dca._search.assigned.rounds import AssignedRounds


@pytest.mark.parametrize("limits", [{}, {"capacity": 26}, {"time_limit": 1e-9}])
def test_a_reach_too_short_is_refuted_before_any_long_search(monkeypatch, limits):
    monkeypatch.setattr(AssignedRounds, "propose", None)
    X = np.random.default_rng(3).random((1000, 2))
    with pytest.raises(ValueError, match=r"^No tree exists.*raise max_distance"):
        fit(X, 40, max_distance=0.085, **limits)


@pytest.mark.parametrize("k", [6, "auto"])
def test_the_rows_that_cannot_be_served_are_named(rng, k):
    X = rng.random((120, 2))
    X[70:100] = 9 + 0.01 * X[70:100]  # a far town of 30, with room for 25
    data = {"candidates": (np.arange(120) < 71), "capacity": 25}
    with pytest.raises(ValueError, match=r"at least 5 of.*raise capacity") as caught:
        fit(X, k, data=data, max_distance=2, **P_MEDIAN)
    named = re.search(r"\(rows ([\d, ]+)", str(caught.value))[1].strip(", ")
    assert {int(row) for row in named.split(",")} <= set(range(70, 100))


def test_a_least_load_that_a_far_group_cannot_reach(rng):
    X = rng.random((60, 2))
    X[:3] += 9
    with pytest.raises(ValueError, match=r"^No tree exists.*lower min_load"):
        fit(X, 4, max_distance=2, min_load=5)


@pytest.mark.parametrize("seed", range(4))
def test_no_more_rows_are_called_unserved_than_must_be(seed):
    X = np.random.default_rng(seed).random((80, 2))
    covers = 1.0 * (distance_matrix(X) <= 0.17)
    rules = [
        LinearConstraint(np.hstack([covers, np.eye(80)]), 1),
        LinearConstraint(np.repeat([1, 0], 80), 0, 6),
    ]
    fewest = round(milp(np.repeat([0, 1], 80), constraints=rules, integrality=1).fun)
    with pytest.raises(ValueError, match="No tree exists") as caught:
        fit(X, 6, max_distance=0.17, **P_MEDIAN)
    assert (
        0.8 * fewest <= int(re.search(r"least (\d+)", str(caught.value))[1]) <= fewest
    )


def test_equal_loads_fit_only_whole(blobs):
    with pytest.raises(ValueError, match="total load is 18, but 4 centers can hold at"):
        fit(blobs[:9], data={"load": 2}, capacity=5)


def test_a_packing_that_is_not_found_is_not_called_impossible(blobs):
    X, load = blobs[:6], np.array([3, 3, 3, 3, 3, 1])
    assert optimum(distance_matrix(X), 4, load=load, capacity=5) == np.inf
    with pytest.raises(ValueError, match=r"found no tree within.*may exist.*Raise cap"):
        fit(X, data={"load": load}, capacity=5, refine=False)
    with pytest.raises(ValueError, match=r"4 and the load limits. Raise n_clusters"):
        fit(X, data={"load": load}, capacity=5)


@pytest.mark.parametrize("fixed", [[], [0]])
def test_a_site_must_hold_the_least_load_in_whole_rows(rng, fixed):
    capacity = [1.8, 2.7, 1.6, 2.1, 1.5, 1.4, 3.0, 1.9, 1.9]
    data = {"capacity": capacity, "fixed_centers": np.isin(np.arange(9), fixed)}
    data["load"] = np.arange(9) < 6
    with pytest.raises(ValueError, match=r"needs 4 sites|Row 0 is a fixed center"):
        fit(rng.random((9, 2)), 4 - len(fixed), data=data, min_load=1.3)


@pytest.mark.parametrize("metric", ["euclidean", "chebyshev"])
@pytest.mark.parametrize("n_over", [1, 60])
def test_fixed_centers_that_are_overloaded_are_named(rng, metric, n_over):
    X = rng.random((600, 2))
    X[:, 0] += np.repeat([0, 5, 10], [150, 300 + n_over, 150 - n_over])
    sites = [[0.5, 0.5], [5.2, 0.5], [10.5, 0.5], [5.8, 0.5]]
    data = {
        "sites": sites,
        "fixed_centers": [True] * 4,
        "capacity": [999, 99, 999, 201],
    }
    words = (
        rf"\(sites 1, 3\) would be overloaded.* is {300 + n_over}, against .* of 300"
    )
    with pytest.raises(ValueError, match=f"^No tree exists.*{words}"):
        fit(X, data=data, max_distance=2, metric=metric, **P_MEDIAN)
