"""Weights and masks, as planners use them."""

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import cross_validate
from support.helpers import assert_same_tree, assert_valid_tree, fit, mask

from hierclust_dca import BilevelDCAClustering


@pytest.mark.parametrize("refine", [True, False])
def test_integer_weights_equal_repeated_rows(blobs, rng, refine):
    counts = rng.integers(0, 4, len(blobs))
    weighted = fit(blobs, data={"sample_weight": counts}, refine=refine)
    repeated = fit(blobs.repeat(counts, axis=0), refine=refine)
    assert_same_tree(weighted, repeated)
    assert weighted.cost_ == pytest.approx(repeated.cost_)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_only_the_ratio_of_the_prices_matters(blobs, unit):
    result = fit(blobs, data={"sample_weight": unit}, trunk_weight=unit)
    assert_same_tree(result, fit(blobs))


def test_a_dear_trunk_draws_the_centers_together(blobs):
    results = [fit(blobs, objective="network", trunk_weight=w) for w in (0, 30, 1e4)]
    trunks = [result.transform([result.total_center_]).sum() for result in results]
    assert trunks[0] > trunks[1] > trunks[2]


def test_a_weightless_candidate_is_a_site():
    X = np.array([[-1.0, 0], [1, 0], [0, 1], [0, -1], [0, 0]])
    data = {"sample_weight": [1, 1, 1, 1, 0]}
    assert fit(X, 1, data=data, objective="strict").cluster_center_indices_ != [4]
    data["candidates"] = np.ones(5, bool)
    assert fit(X, 1, data=data, objective="strict").cluster_center_indices_ == [4]


def test_of_equal_rows_the_marked_one_is_chosen(blobs):
    X = np.vstack([blobs, blobs])
    data = {"candidates": np.arange(600) >= 300, "fixed_total_center": mask(600, [307])}
    result = fit(X, data=data)
    assert result.cluster_center_indices_.min() >= 300
    assert result.total_center_index_ == 307


def test_equal_rows_can_all_be_fixed(blobs):
    X = np.vstack([blobs, blobs[[0, 0]]])
    data = {
        "fixed_centers": mask(302, [0, 300]),
        "fixed_total_center": mask(302, [301]),
    }
    with pytest.warns(ConvergenceWarning, match="equal rows are fixed"):
        result = fit(X, data=data)
    assert_valid_tree(result, X)
    assert {0, 300} < set(result.cluster_center_indices_)
    assert result.total_center_index_ == 301


def test_cross_validation_splits_the_masks(blobs):
    params = {"candidates": blobs[:, 0] > 0, "fixed_total_center": mask(300, [0])}
    folds = cross_validate(
        BilevelDCAClustering(3), blobs, params=params, cv=3, return_estimator=True
    )
    assert all((tree.cluster_centers_[:, 0] > 0).all() for tree in folds["estimator"])
    np.testing.assert_array_equal(folds["estimator"][1].total_center_, blobs[0])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"candidates": mask(300, range(4))}, "only 4 are candidates.*mark more"),
        ({"fixed_centers": mask(300, range(5))}, "marks 5 rows, more than n_clusters"),
        ({"fixed_total_center": mask(300, range(2))}, "more than n_total_centers=1"),
        (
            {"fixed_centers": mask(300, [3]), "fixed_total_center": mask(300, [3])},
            "Row 3 is in both",
        ),
        ({"candidates": np.ones(299, bool)}, "candidates has shape .* 300 rows"),
        ({"fixed_centers": [1, 2]}, "boolean mask.*np.isin"),
        ({"fixed_total_center": 7}, "boolean mask"),
        ({"sample_weight": -np.ones(300)}, "not negative"),
        ({"sample_weight": np.full(300, np.nan)}, "finite"),
        ({"sample_weight": np.zeros(300)}, "zero for all rows"),
        ({"sample_weight": mask(300, range(4))}, "only 4 have a positive weight"),
        ({"sample_weight": np.ones(3)}, "one weight for each row"),
        ({"sample_weight": ["a"] * 300}, "numbers only"),
    ],
)
def test_impossible_requests_name_the_cause(blobs, data, message):
    with pytest.raises(ValueError, match=message):
        fit(blobs, data=data)
