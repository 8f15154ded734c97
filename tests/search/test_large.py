"""Problems that are searched on a sample and finished on all nodes."""

import itertools

import numpy as np
import pytest
from instances import clumps
from reference import fitted_cost, medoid_cost
from report import peak_bytes
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.datasets import make_blobs
from support.helpers import assert_same_tree, assert_valid_tree, fit, mask

from hierclust_dca._search.polish import Polish


@pytest.mark.parametrize(
    ("m", "n", "k"), [(8000, 2, 12), (40_000, 2, 6), (8000, 20, 9)]
)
def test_no_dearer_than_snapped_kmeans(m, n, k):
    X, _ = make_blobs(m, n, centers=k + 1, random_state=0)
    means = KMeans(k + 1, n_init=3, random_state=0).fit(X).cluster_centers_
    result = fit(X, k, objective="network")
    assert_valid_tree(result, X)
    assert result.cost_ == pytest.approx(fitted_cost(X, result))
    assert result.cost_ <= 1.0001 * medoid_cost(X, cdist(means, X).argmin(axis=1))
    assert result.cost_ <= result.restart_costs_.min()


@pytest.mark.parametrize("objective", ["clusters", "strict", "network"])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "haversine"])
def test_sample_loses_little_and_obeys_the_masks(monkeypatch, rng, metric, objective):
    X = rng.uniform(-1, 1, (7000, 2))
    data = {
        "sample_weight": rng.integers(0, 40, 7000),
        "candidates": rng.random(7000) < 0.1,
        "fixed_centers": mask(7000, [5]),
    }
    params = {
        "data": data,
        "metric": metric,
        "objective": objective,
        "n_init": 3,
        "n_jobs": 2,
    }
    sampled = fit(X, 3, **params)
    assert_valid_tree(sampled, X)
    chosen = {*sampled.cluster_center_indices_, sampled.total_center_index_}
    assert 5 in sampled.cluster_center_indices_
    assert data["candidates"][list(chosen - {5})].all()
    monkeypatch.setattr("hierclust_dca._model.sample.sample_size", lambda *arguments: 0)
    # "clusters" promises no optimum of its cost, so its two results may differ more.
    slack = 1.05 if objective == "clusters" else 1.003
    assert sampled.cost_ <= slack * fit(X, 3, **params).cost_


@pytest.mark.parametrize("objective", ["strict", "network"])
@pytest.mark.parametrize("n_features", [2, 12])
@pytest.mark.parametrize("effort", [0, 1])
def test_spare_centers_take_the_sites_beside_the_root(
    rng, objective, n_features, effort
):
    X = rng.random((40_000, n_features))
    X[20_000:] *= 0.1  # the root lies outside this crowd
    X[0] = 0.6
    params = {"objective": objective, "trunk_weight": 1e6, "effort": effort}
    result = fit(X, 12, data={"fixed_total_center": mask(len(X), [0])}, **params)
    nearest = cdist(X[:1], X)[0].argsort()[1:13]
    servers = [*nearest, 0] if objective == "network" else nearest
    cost = cdist(X, X[servers]).min(axis=1).sum() + 1e6 * cdist(X[:1], X[nearest]).sum()
    assert_valid_tree(result, X)
    assert result.cost_ <= 1.001 * cost


def test_a_light_center_that_a_reach_needs_does_not_stop_polishing(monkeypatch, rng):
    real, costs = Polish.propose, []

    def spy(self, seen):
        proposal = real(self, seen)
        costs.append((seen.tree.cost, proposal.seen.tree.cost))
        return proposal

    monkeypatch.setattr(Polish, "propose", spy)
    X = rng.random((60_000, 2))
    X[:5] += 5
    fit(X, 15, objective="strict", trunk_weight=20, max_distance=2)
    before, after = costs[0]
    assert after < before


def test_a_small_remote_group_gets_its_center(rng):
    X = rng.normal(size=(100_000, 2))
    X[:3] += 1e6
    assert fit(X, 3).cluster_center_indices_.min() < 3


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_sample_of_many_features_picks_the_best_clumps(seed):
    X, groups = clumps(np.random.default_rng(seed), 9000, 16, 14)
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    medoids = [rows[cdist(X[rows], X[rows]).sum(axis=0).argmin()] for rows in members]
    lengths = cdist(X, X[medoids])
    best = min(
        lengths[:, chosen].min(axis=1).sum()
        for chosen in itertools.combinations(range(len(medoids)), 3)
    )
    assert fit(X, 3, objective="strict", trunk_weight=0).cost_ <= 1.003 * best


def test_threads_and_row_order_do_not_change_a_large_tree(rng):
    X = rng.normal(size=(150_000, 2)).round(2)
    assert_same_tree(fit(X, 5), fit(rng.permutation(X), 5, n_jobs=2))


def test_many_centers_with_many_features_are_assigned_exactly(rng):
    X = 1e8 + rng.integers(0, 2, (160, 256))  # far from the origin, with exact ties
    X[-1] += 1e9
    result = fit(X, 70, n_init=1, refine=False, objective="strict")
    lengths = cdist(X, result.cluster_centers_)
    np.testing.assert_array_equal(result.labels_[:-1], lengths.argmin(axis=1)[:-1])
    assert result.cost_ == pytest.approx(fitted_cost(X, result), rel=1e-12)


def test_no_array_has_an_entry_for_each_pair(rng):
    X = rng.random((4000, 2))
    fit(X[:100])
    _, peak = peak_bytes(lambda: fit(X, 20, n_init=2))
    assert peak < len(X) ** 2  # one byte for each
