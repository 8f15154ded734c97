"""Default fits on kinds of problem that are not points in the plane."""

import numpy as np
import pytest
import unseen
from exact import optimum
from instances import P_MEDIAN, clients_by_sites
from report import peak_bytes
from scipy.spatial.distance import cdist
from support.helpers import assert_same_tree, fit

MATRIX = {"metric": "precomputed"}


def test_auto_opens_no_more_centers_than_the_reach_needs():
    X = np.random.default_rng(2).random((150, 2))
    tree = fit(X, "auto", max_distance=0.14, opening_cost=1e4, **P_MEDIAN)
    assert tree.n_clusters_ == 20  # by the MILP of the next test


@pytest.mark.parametrize("seed", range(10, 13))
@pytest.mark.parametrize("make", [unseen.reach, unseen.dear_trunk_of_tariffs])
@pytest.mark.slow
def test_generated_families_against_the_milp(make, seed):
    D, k, params = make(np.random.default_rng(seed))
    tree = fit(D, k, objective="strict", **MATRIX, **params)
    assert tree.cost_ == pytest.approx(optimum(D, k, **params), rel=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_opening_costs_against_all_sets_of_sites(seed):
    rng = np.random.default_rng(seed)
    costs, fixed_costs = rng.uniform(0, 1000, (60, 13)), rng.uniform(500, 3000, 13)
    sets = (np.arange(1, 2**13)[:, np.newaxis] >> np.arange(13)) % 2 == 1
    best = min(costs[:, own].min(axis=1).sum() + fixed_costs[own].sum() for own in sets)
    X, data = clients_by_sites(costs, fixed_costs)
    assert fit(X, "auto", data=data, **MATRIX, **P_MEDIAN).cost_ == pytest.approx(best)


@pytest.mark.parametrize(
    ("name", "slack"),
    [("capb", 0), ("MO3", 0), ("D1.1", 0), ("gs250b-1", 6e-4), ("333GapCS", 0.08)],
)
@pytest.mark.slow
def test_published_facility_location(published, name, slack):
    X, data, best = published.facility(name)
    params = MATRIX | P_MEDIAN | {"data": data, "n_jobs": 2}
    seeds = range(5 if slack else 1)
    costs = [fit(X, "auto", random_state=seed, **params).cost_ for seed in seeds]
    assert np.mean(costs) <= best * (1 + slack + 1e-6)


def test_published_costs_with_many_centers(published, tsplib):
    X, best = tsplib("fl1400"), published.large_p_medians("fl1400")[300]
    D, params = np.floor(cdist(X, X)), MATRIX | P_MEDIAN | {"n_jobs": 2}
    costs = [fit(D, 300, random_state=seed, **params).cost_ for seed in range(3)]
    assert min(costs) <= 1.0015 * best  # one seed in four is a little above
    assert max(costs) <= 1.0025 * best


@pytest.mark.parametrize("k", [40, "auto"])
def test_workers_do_not_change_a_search_with_rival_roots(rng, k):
    X, params = rng.random((900, 2)), {"trunk_weight": 8, "objective": "network"}
    assert_same_tree(fit(X, k, **params), fit(X, k, **params, n_jobs=2))


def test_memory_is_linear_with_many_centers(rng):
    def peak(m):
        X = rng.random((m, 2))
        return peak_bytes(lambda: fit(X, m // 20, n_init=1, effort=0.2, **P_MEDIAN))[1]

    peak(400)
    assert peak(16_000) < 5 * peak(4000)
