"""Distances given as a matrix."""

import numpy as np
import pytest
from helpers import distance_matrix, fit
from sklearn.model_selection import cross_val_score

from hierclust_dca import BilevelDCAClustering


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
