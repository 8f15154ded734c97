"""Weights, masks and metrics, as planners use them."""

import numpy as np
import pytest
from helpers import assert_same_tree, assert_valid_tree, distance_matrix, fit, mask
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import cross_val_score, cross_validate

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
        ({"fixed_total_center": mask(300, range(2))}, "one total center"),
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


@pytest.mark.parametrize("refine", [True, False])
def test_clusters_span_the_date_line_and_a_pole(rng, refine):
    pacific = np.column_stack(
        [rng.normal(0, 2, 50), (rng.normal(0, 2, 50) % 360) - 180]
    )
    arctic = np.column_stack([rng.uniform(87, 90, 50), rng.uniform(-180, 180, 50)])
    X = np.radians(np.vstack([pacific, arctic]))
    labels = fit(X, 2, metric="haversine", refine=refine).labels_
    assert set(labels[:50]) == {labels[0]}
    assert set(labels[50:]) == {1 - labels[0]}


def test_two_spellings_of_a_place_are_one_node():
    X = np.radians([[90, 0], [90, 70], [10, 180], [10, -180], [-40, 3]])
    with pytest.warns(ConvergenceWarning, match="Only 3 of the 4"):
        fit(X, 4, metric="haversine")


def test_haversine_refuses_degrees_and_other_shapes(rng):
    degrees = rng.uniform(30, 60, (20, 2))
    with pytest.raises(ValueError, match=r"np\.radians\(X\)"):
        fit(degrees, metric="haversine")
    with pytest.raises(ValueError, match=r"np\.radians\(X\)"):
        fit(np.radians(degrees), metric="haversine").predict(degrees)
    with pytest.raises(ValueError, match="needs 2 columns"):
        fit(rng.random((20, 3)), metric="haversine")


@pytest.mark.parametrize("refine", [True, False])
def test_a_matrix_of_euclidean_distances_is_solved_as_well(blobs, refine):
    params = {"objective": "strict", "refine": refine}
    result = fit(distance_matrix(blobs), metric="precomputed", **params)
    assert result.cost_ == pytest.approx(fit(blobs, **params).cost_, rel=0.005)


def test_a_matrix_ignores_row_order_and_repeats(blobs, rng):
    counts = rng.integers(1, 3, 300)
    rows = rng.permutation(np.arange(300).repeat(counts))
    params = {"metric": "precomputed", "refine": False, "n_init": 1}
    weighted = fit(distance_matrix(blobs), 9, data={"sample_weight": counts}, **params)
    repeated = fit(distance_matrix(blobs[rows]), 9, **params)
    centers = rows[repeated.cluster_center_indices_]
    np.testing.assert_array_equal(centers, weighted.cluster_center_indices_)


def test_starting_centers_are_given_like_rows_of_the_matrix(blobs):
    D = distance_matrix(blobs)
    params = {"refine": False, "solver": "plain", "mu0": 1e-9, "max_iter": 1}
    result = fit(D, metric="precomputed", init=D[[3, 9, 27, 81]], **params)
    assert set(result.cluster_center_indices_) == {3, 9, 27, 81}


def test_cross_validation_splits_a_matrix(blobs):
    tree = BilevelDCAClustering(3, objective="network", random_state=0)
    expected = cross_val_score(tree, blobs, cv=3)
    tree.set_params(metric="precomputed")
    np.testing.assert_allclose(
        cross_val_score(tree, distance_matrix(blobs), cv=3), expected
    )


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        ((2, 5), -1.0, r"X\[2, 5\].*negative"),
        ((2, 5), 99.0, r"asymmetric: X\[2, 5\]"),
        ((2, 5), np.inf, "unreachable pairs.*row 2, column 5"),
        ((2, 2), 1.0, "nonzero diagonal"),
    ],
)
def test_a_bad_matrix_is_refused_with_the_reason(blobs, place, value, message):
    D = distance_matrix(blobs)
    D[place] = value
    with pytest.raises(ValueError, match=message):
        fit(D, metric="precomputed")


def test_a_matrix_must_be_square_but_may_be_rounded(blobs, rng):
    D = distance_matrix(blobs)
    with pytest.raises(ValueError, match="square"):
        fit(D[:50], metric="precomputed")
    rounded = (D * rng.uniform(1 - 1e-7, 1 + 1e-7, D.shape)).astype(np.float32)
    assert fit(rounded, metric="precomputed").cost_ == pytest.approx(fit(blobs).cost_)
