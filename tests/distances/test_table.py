"""Distances given as a matrix."""

import itertools

import numpy as np
import pandas as pd
import pytest
from report import peak_bytes
from scipy.sparse import csr_array
from scipy.spatial.distance import pdist, squareform
from sklearn.model_selection import cross_val_score
from sklearn.preprocessing import normalize
from support.helpers import (
    brute_force,
    cost_of,
    distance_matrix,
    fit,
    mask,
    recomputed_cost,
)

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


def test_a_matrix_must_be_square_but_may_be_rounded(blobs, rng):
    D = distance_matrix(blobs)
    with pytest.raises(ValueError, match="square"):
        fit(D[:50], metric="precomputed")
    rounded = (D * rng.uniform(1 - 1e-7, 1 + 1e-7, D.shape)).astype(np.float32)
    assert fit(rounded, metric="precomputed").cost_ == pytest.approx(fit(blobs).cost_)


@pytest.mark.parametrize("objective", ["clusters", "network", "strict"])
@pytest.mark.parametrize("stand_in", [1e9, 1e18, np.finfo(float).max])
def test_a_huge_entry_is_as_good_as_no_link(rng, stand_in, objective):
    D = distance_matrix(rng.random((80, 2)))
    params = {"metric": "precomputed", "objective": objective}
    expected = fit(np.where(D > 0.6, np.inf, D), 3, **params)
    assert fit(np.where(D > 0.6, stand_in, D), 3, **params).cost_ == expected.cost_


@pytest.mark.parametrize("weight", [1, 1e-12])
def test_a_huge_entry_is_paid_where_it_must_or_may(rng, weight):
    D, weights = rng.random((9, 9)), np.append(weight, np.ones(8))
    D[0], D[:, 0], D[5, 6] = 1e6 * (1 + rng.random(9)), np.inf, np.finfo(float).max
    tree = fit(
        D, 2, data={"sample_weight": weights}, metric="precomputed", objective="strict"
    )
    with np.errstate(over="ignore"):
        assert tree.cost_ == pytest.approx(brute_force(D, 2, "strict", weights))


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_one_way_matrix_is_read_in_place(rng, tmp_path, dtype, order):
    D = distance_matrix(rng.random((2000, 2))) * rng.uniform(1, 2, (2000, 2000))
    np.save(tmp_path / "D.npy", np.array(D, dtype, order=order))
    mapped = np.load(tmp_path / "D.npy", mmap_mode="r")
    params = {"metric": "precomputed", "n_init": 2}
    fit(np.array(mapped[:50, :50], order=order), **params)
    tree, peak = peak_bytes(lambda: fit(mapped, **params))
    assert peak < mapped.nbytes  # what a copy alone would take
    assert tree.cost_ == pytest.approx(recomputed_cost(tree, mapped.astype(float)))


@pytest.mark.parametrize("objective", ["network", "strict"])
def test_no_swap_improves_a_tree_of_many_blocks_with_gaps(rng, objective):
    D = distance_matrix(rng.random((150, 2))) * rng.uniform(1, 2, (150, 150)) + 0.05
    D[rng.random(D.shape) < 0.1] = np.inf
    tree = fit(D, 6, metric="precomputed", objective=objective)
    slots = [*tree.cluster_center_indices_, tree.total_center_index_]
    for slot, node in itertools.product(range(7), set(range(150)) - set(slots)):
        *centers, root = *slots[:slot], node, *slots[slot + 1 :]
        assert cost_of(D, centers, root, objective) >= tree.cost_ * (1 - 1e-9)


def test_clients_by_sites(rng):
    clients, sites = rng.random((60, 2)), rng.random((8, 2))
    points, is_site = np.vstack([clients, sites]), np.arange(68) >= 60
    X = distance_matrix(points)[:, 60:]
    data = {"sample_weight": ~is_site, "candidates": is_site}
    tree = fit(X, 3, data=data, metric="precomputed")
    expected = fit(points, 3, data=data)
    assert tree.cost_ == pytest.approx(expected.cost_)
    np.testing.assert_allclose(
        tree.transform(X[:5]), X[:5, tree.cluster_center_indices_ - 60]
    )
    assert tree.score(X, sample_weight=~is_site) == -tree.cost_


@pytest.mark.parametrize("columns", [[], [7, 9]], ids=["one way", "equal rows"])
def test_rows_that_reach_nothing(blobs, columns):
    D = distance_matrix(blobs)
    D[[7, 9]] = D[:, columns] = np.inf
    with pytest.raises(ValueError, match=r"2 rows \(rows 7, 9\)"):
        fit(D, metric="precomputed")
    tree = fit(D, data={"sample_weight": ~mask(300, [7, 9])}, metric="precomputed")
    for values in (
        tree.labels_,
        tree.parents_,
        tree.predict(D),
        tree.link_lengths_ - 1,
    ):
        assert values[[7, 9]].tolist() == [-1, -1]
    assert tree.score(D) == -np.inf


SLIPS = {
    "one triangle.*lower": np.triu,
    "one triangle.*upper": np.tril,
    "similarities": lambda D: np.exp(-D),
    "similarities rather": lambda D: np.corrcoef(D),
    "NaN.*unreachable": lambda D: np.where(D > 5, np.nan, D),
    "sparse.*shortest_path": csr_array,
    "square matrix.*candidates is not given": lambda D: D[:, :50],
    r"X\[0, \d+\] is -1.*np.inf": lambda D: np.where(D > 5, -1, D),
    "not one for each pair": lambda D: D[0, :299],
    "another order.*'s10' where 's2'": lambda D: pd.DataFrame(
        D, *[[f"s{i}" for i in range(300)]] * 2
    ).sort_index(axis=1),
}


@pytest.mark.parametrize("message", SLIPS)
def test_a_slip_is_named(blobs, message):
    with pytest.raises(ValueError, match=message):
        fit(SLIPS[message](distance_matrix(blobs)), metric="precomputed")


def test_rounding_is_no_error(rng):
    Z = normalize(rng.normal(size=(200, 30))).astype(np.float32)
    D = 1 - Z @ Z.T
    assert D.min() < 0
    tree = fit(D, metric="precomputed", objective="strict")
    assert tree.cost_ == pytest.approx(
        fit(Z, metric="cosine", objective="strict").cost_, rel=1e-4
    )
    assert tree.transform(D[:1]).min() >= 0


def test_a_condensed_matrix(blobs):
    tree = BilevelDCAClustering(4, metric="precomputed", random_state=0)
    expected = fit(squareform(pdist(blobs)), metric="precomputed")
    assert tree.fit_transform(pdist(blobs)).shape == (300, 4)
    assert tree.cost_ == expected.cost_
