"""A sample has the sites that spare centers take under a dear trunk."""

import numpy as np
import pytest
from support.helpers import distance_matrix, fit

from hierclust_dca._model.sample_sites import crowding_sites
from hierclust_dca._search.stages import start


def tightest_central_crowd(sites):
    central = sites[np.linalg.norm(sites, axis=1) < 0.3]
    return np.sort(distance_matrix(central))[:, 1:11].mean(axis=1).min()


@pytest.fixture
def samples(monkeypatch):
    """The rows of X that are sites in each sample."""
    real, rows = start.searched_sample, []

    def spy(*args):
        sample = real(*args)
        rows.append(sample.problem.rows[sample.problem.is_site])
        return sample

    monkeypatch.setattr(start, "searched_sample", spy)
    return rows


@pytest.mark.parametrize("share_of_sites", [1, 0.3])
def test_sites_are_dense_at_a_central_town_not_a_remote_one(
    rng, samples, share_of_sites
):
    remote = [1, 1] + 0.01 * rng.normal(size=(4000, 2))
    central = 0.02 * rng.normal(size=(300, 2))
    X = np.vstack([rng.uniform(-1, 1, (20_000, 2)), remote, central])
    is_site = rng.random(len(X)) < share_of_sites
    params = {"objective": "strict", "trunk_weight": 1000, "effort": 0}
    fit(X, 20, data={"candidates": is_site}, **params)
    (sites,) = samples
    assert len(sites) < 4000
    assert is_site[sites].all()
    assert tightest_central_crowd(X[sites]) < 1.5 * tightest_central_crowd(X[is_site])


@pytest.mark.parametrize("n_sites", [9, 200])
def test_sites_may_be_few_and_without_weight(rng, n_sites):
    X, is_site = rng.random((6000, 2)), np.arange(6000) < n_sites
    data = {"candidates": is_site, "sample_weight": 1.0 * ~is_site}
    tree = fit(X, 8, data=data, objective="strict", trunk_weight=500)
    assert is_site[tree.cluster_center_indices_].all()


def test_the_town_that_seems_best_does_not_get_all_crowds(rng):
    towns = np.repeat([[0, 0], [1, 0], [0, 1], [-1, -1]], [8000, 4000, 4000, 4000], 0)
    sites = towns + 0.02 * rng.normal(size=towns.shape)
    chosen = crowding_sites(sites, rng.permutation(sites)[:3000], 10, 1000)
    counts = np.unique(towns[chosen], axis=0, return_counts=True)[1]
    assert len(set(chosen)) == 1000
    assert len(counts) == 4
    assert counts.min() >= 10
    assert np.mean(chosen < 8000) >= 0.5
