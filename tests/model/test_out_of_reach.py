"""What is said of rows that are far from every center."""

import warnings

import numpy as np
import pytest
from support.helpers import fit


def test_rows_that_link_to_the_total_center_keep_their_label():
    X = [[0], [1], [2], [50], [51], [100], [101], [102]]
    tree = fit(X, 2, max_distance=3, objective="network")
    np.testing.assert_array_equal(tree.labels_, tree.predict(X))
    assert tree.loads_.sum() == 8
    assert tree.link_lengths_[tree.parents_ == tree.total_center_index_].min() <= 3


def nearby(a, b):
    return abs(a - b).sum() if abs(a - b).sum() < 5 else np.inf


def test_a_function_may_say_that_there_is_no_link():
    X = [[0], [1], [2], [50], [51], [52]]
    params = {"metric": nearby, "objective": "strict", "trunk_weight": 0}
    tree = fit(X, 2, **params)
    assert tree.predict([[1], [25]]).tolist() == [tree.labels_[1], -1]
    with pytest.raises(ValueError, match=r"3 rows .* cannot reach a center"):
        fit(X, 1, **params)
    with pytest.raises(ValueError, match=r"3 rows \(rows 3, 4, 5\) cannot reach any"):
        fit(X, 2, data={"candidates": [1, 1, 1, 0, 0, 0]}, **params)


@pytest.mark.parametrize("max_distance", [30, 2])
def test_kilometres_are_not_radians(rng, max_distance):
    X = np.radians(rng.uniform(48, 49, (30, 2)))
    with pytest.raises(ValueError, match=rf"radians.*{max_distance} / 6371"):
        fit(X, metric="haversine", max_distance=max_distance)
    with warnings.catch_warnings(action="error"):
        fit(X, metric="haversine", max_distance=500 / 6371)
        fit(rng.uniform(-1.5, 1.5, (30, 2)), metric="haversine", max_distance=2)
