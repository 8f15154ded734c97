"""Default fits against best known costs, planted clusters and changes of scale."""

import numpy as np
import pytest
from instances import clumps
from reference import BEST_KNOWN, FL1400_MEDIANS, fitted_cost
from sklearn.datasets import load_digits, load_iris, load_wine, make_blobs
from sklearn.metrics import adjusted_rand_score
from support.helpers import assert_same_tree, distance_matrix, fit


@pytest.mark.parametrize("objective", ["strict", "network"])
@pytest.mark.parametrize(("name", "k"), BEST_KNOWN)
def test_best_known_costs(tsplib, name, k, objective):
    X, best = tsplib(name), BEST_KNOWN[name, k][objective]
    result = fit(X, k, objective=objective, n_jobs=2)
    assert result.cost_ == pytest.approx(fitted_cost(X, result))
    assert result.cost_ <= 1.003 * best
    if objective == "strict" and k <= 50:
        assert fit(X, k, objective=objective, refine=False).cost_ <= 1.02 * best


@pytest.mark.parametrize("seed", range(5))
def test_the_papers_instances(tsplib, seed):
    small, large = tsplib("eil76"), tsplib("pr1002")
    assert round(fit(small, 3, random_state=seed).cost_, 2) == 1099.36
    assert fit(large, 6, random_state=seed).cost_ <= 1601806.51
    network = {"objective": "network", "random_state": seed}
    assert round(fit(small, 3, **network).cost_, 2) == 1035.29
    assert round(fit(large, 6, **network).cost_, 2) == 1590918.83


@pytest.mark.parametrize("k", FL1400_MEDIANS)
def test_published_p_median_costs(tsplib, k):
    result = fit(tsplib("fl1400"), k, objective="strict", trunk_weight=0, n_jobs=2)
    assert result.cost_ == pytest.approx(FL1400_MEDIANS[k], rel=0.003)


@pytest.mark.parametrize("objective", ["strict", "network"])
@pytest.mark.parametrize(("name", "k"), [("kroA200", 5), ("pr439", 10), ("pr1002", 6)])
def test_certificate_is_tight_and_below_the_best_known(tsplib, name, k, objective):
    result = fit(tsplib(name), k, objective=objective, certify=True)
    assert result.lower_bound_ <= BEST_KNOWN[name, k][objective] + 1e-4
    assert 0 <= result.gap_ <= 0.005


@pytest.mark.parametrize("seed", range(6))
def test_one_center_and_the_total_center_find_their_clumps(seed):
    X, _ = clumps(np.random.default_rng(seed), 600, 2, 12)
    D = distance_matrix(X)
    best = min((np.minimum(D, row).sum(axis=1) + row).min() for row in D)
    assert fit(X, 1, objective="network").cost_ <= 1.003 * best


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_a_dear_trunk_finds_the_clump_of_the_proved_optimum(seed):
    rng = np.random.default_rng(seed)
    X, _ = clumps(rng, 600, 2, int(rng.integers(5, 25)))
    k = int(rng.integers(8, 30))
    params = {"objective": ["strict", "network"][seed % 2], "trunk_weight": 600 / k}
    bound = fit(X, k, target_gap=1e-3, time_limit=60, **params).lower_bound_
    assert fit(X, k, **params).cost_ <= 1.003 * bound


@pytest.mark.parametrize("side", [2, 3, 4, 5])
def test_default_objective_recovers_a_grid_of_blobs(side, rng):
    grid = 10.0 * np.indices((side, side)).reshape(2, -1).T
    spreads = rng.uniform(0.3, 1.1, len(grid))
    X, truth = make_blobs(
        60 * len(grid), centers=grid, cluster_std=spreads, random_state=side
    )
    assert adjusted_rand_score(truth, fit(X, len(grid)).labels_) >= 0.99


@pytest.mark.parametrize("objective", ["strict", "network"])
@pytest.mark.parametrize(
    ("load", "k"), [(load_iris, 3), (load_wine, 5), (load_digits, 6)]
)
def test_many_features_are_solved_near_the_bound(load, k, objective):
    assert fit(load().data[:400], k, objective=objective, certify=True).gap_ <= 0.003


@pytest.mark.parametrize(
    ("factor", "shift"), [(1e-9, 0), (1e12, 0), (1, 1e10), (1e-300, 0), (1e300, 0)]
)
def test_scale_and_origin_do_not_matter(blobs, factor, shift):
    expected, result = fit(blobs), fit(blobs * factor + shift)
    assert result.cost_ / factor == pytest.approx(expected.cost_, rel=1e-6)
    np.testing.assert_array_equal(result.parents_, expected.parents_)


@pytest.mark.parametrize("refine", [True, False])
def test_row_order_does_not_matter(rng, refine):
    X = rng.integers(0, 12, (400, 2)).astype(float)  # with many ties and repeats
    weights, order = rng.random(400), rng.permutation(400)
    assert_same_tree(
        fit(X, 9, data={"sample_weight": weights}, refine=refine),
        fit(X[order], 9, data={"sample_weight": weights[order]}, refine=refine),
    )


def test_row_order_does_not_matter_beside_a_huge_feature(rng):
    X = np.column_stack([1e25 * rng.integers(0, 2, 200), rng.integers(0, 60, 200)])
    assert_same_tree(fit(X, 5, refine=False), fit(X[::-1], 5, refine=False))


@pytest.mark.parametrize("seed", range(3))
def test_a_total_center_that_serves_does_not_pin_the_tree(tsplib, seed):
    # Any p-median tree is also a tree of this objective, with one center as the root.
    X, params = tsplib("usa13509"), {"random_state": seed, "n_jobs": 2}
    medians = fit(X, 26, objective="strict", trunk_weight=0, **params)
    trunks = distance_matrix(medians.cluster_centers_).sum(axis=0)
    tree = fit(X, 25, objective="network", **params)
    assert tree.cost_ <= 1.0005 * (medians.cost_ + trunks.min())
