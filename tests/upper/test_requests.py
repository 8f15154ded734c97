"""What cannot be had of an upper level is refused, with the limit's name."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV
from support.helpers import distance_matrix, fit, mask

from hierclust_dca import BilevelDCAClustering

M = 40
X = np.random.default_rng(0).random((M, 2))
FEW = {"total_candidates": mask(M, [0, 1])}


@pytest.mark.parametrize(
    ("params", "data", "cause"),
    [
        ({"trunk_flow_weight": -1}, {}, "trunk_flow_weight must be a finite"),
        ({"trunk_flow_weight": 1e250}, {}, "trunk_flow_weight must be at most"),
        ({"n_total_centers": 0}, {}, "n_total_centers must be 'auto' or an integer"),
        ({"max_path_length": -1}, {}, "max_path_length must be None or a number"),
        ({"total_capacity": 0}, {}, "total_capacity must be None or a number above"),
        ({"total_opening_cost": [1] * M}, {}, "For one for each row, pass it to fit"),
        ({"total_capacity": [50] * M}, {}, "total_capacity has shape.*pass it to fit"),
        ({}, {"total_capacity": [50, 50]}, "total_capacity has shape .2,., but X has"),
        ({}, {"total_opening_cost": [np.inf] * M}, "use total_candidates"),
        ({}, {"total_candidates": [3, 4]}, "total_candidates must be a boolean mask"),
        ({"n_total_centers": 41}, {}, "needs 41 rows.*or lower n_total_centers"),
        ({"n_total_centers": 3}, FEW, "there are 2. Mark more total_candidates"),
        (
            {"n_total_centers": 2},
            {"fixed_total_center": mask(M, range(3))},
            "marks 3 rows, more than n_total_centers=2",
        ),
        (
            {},
            {"candidates": mask(M, [5, 6, 7])} | FEW,
            "needs 4 rows, but only 3 are candidates",
        ),
        (
            {"total_capacity": 19.9, "n_total_centers": 2},
            {},
            "at most 38. Raise total_c",
        ),
        (
            {"total_capacity": 5, "n_total_centers": "auto"},
            FEW,
            "more total_candidates",
        ),
        (
            {"total_capacity": 9},
            {"load": 0.1 + 10 * mask(M, 7)},
            "Row 7.*total_capacity is 9",
        ),
        (
            {"total_capacity": 50, "objective": "network"},
            {},
            "total_capacity, use 'str",
        ),
        (
            {"max_path_length": 0.2, "n_total_centers": 2},
            {},
            "No tree exists.*max_path",
        ),
        (
            {"max_path_length": 0.2, "n_total_centers": "auto"},
            FEW,
            "No tree exists.*max_p",
        ),
        (
            {"max_path_length": 0.01},
            {"sites": X[:9]},
            "No site is within max_path_length",
        ),
    ],
)
def test_a_refusal_names_its_cause(params, data, cause):
    with pytest.raises(ValueError, match=cause):
        fit(X, data=data, **params)


def test_a_table_without_trunk_links_has_no_upper_level():
    table, data = distance_matrix(X)[:, :9], {"sites": "columns"}
    with pytest.raises(ValueError, match="Pass as sites the table of trunk links"):
        fit(table, data=data, metric="precomputed", n_total_centers=2)


def test_named_sites_match_the_upper_level_by_name_and_nothing_is_changed():
    sites = pd.DataFrame(X[:8], index=list("abcdefgh"))
    data = {
        "total_candidates": pd.Series(mask(8, [0, 1, 2]), sites.index[::-1]),
        "total_opening_cost": dict.fromkeys(sites.index, 0.0) | {"g": 99.0},
        "total_capacity": pd.Series([25.0] * 7 + [15.0], sites.index),
    }
    before = data["total_capacity"].copy()
    tree = fit(X, data=data | {"sites": sites}, n_total_centers=2, effort=0.2)
    assert tree.total_center_indices_.tolist() == [5, 7]
    assert tree.total_loads_.tolist() == [25, 15]
    assert data["total_capacity"].equals(before)


def test_a_grid_search_finds_that_more_total_centers_are_cheaper():
    tree = BilevelDCAClustering(4, trunk_flow_weight=0.5, effort=0.1, random_state=0)
    search = GridSearchCV(tree, {"n_total_centers": [1, 3]}, cv=2)
    search.fit(X, total_candidates=np.arange(M) % 2 == 0)
    assert search.best_params_ == {"n_total_centers": 3}
