"""Where a search under limits misses most easily, and where it needs least work."""

import numpy as np
import pytest
from exact import optimum
from instances import P_MEDIAN
from support.brute import cheapest_assignment
from support.helpers import distance_matrix, fit
from support.mixes import draw_mix

from hierclust_dca._search.assigned.rounds import AssignedRounds


def cheapest_with_prices(table, weights, capacity, price):
    m, n = table.shape
    access = weights[:, None] * np.column_stack([table, np.full(m, 1.0 * price)])
    limits = weights[:, None], capacity[:, None], 0
    # The clients are numbered after the sites, so that none of them is one.
    load = np.vstack([np.zeros((n, 1)), limits[0]])
    return cheapest_assignment(access, n + np.arange(m), [*range(n)], load, *limits[1:])


@pytest.mark.parametrize("first", range(0, 40, 10))
def test_no_more_is_left_out_than_must_be(first):
    for seed in range(first, first + 10):
        rng = np.random.default_rng(seed)
        table, weights = rng.integers(1, 20, (7, 2)), rng.integers(10, 50, 7)
        capacity = np.round(weights.sum() / 2 * rng.uniform(0.7, 1, 2))
        data = {"sites": "columns", "sample_weight": weights, "capacity": capacity}
        tree = fit(table, 2, data=data, metric="precomputed", unserved_cost=1000)
        assert tree.cost_ == cheapest_with_prices(table, weights, capacity, 1000)


def test_a_dear_trunk_under_every_limit():
    X = [[24, 11], [10, 13], [16, 27], [14, 7], [9, 1], [16, 7], [10, 8]]
    weights = np.array([2, 0, 2, 0, 3, 2, 1])
    params = {"trunk_weight": 50, "max_distance": 9, "capacity": 4, "min_load": 1}
    best = optimum(distance_matrix(X), 3, weights=weights, **params)
    tree = fit(X, 3, data={"sample_weight": weights}, **params)
    assert tree.cost_ == pytest.approx(best)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "seeds", [range(300, 450), pytest.param(range(450, 2600), marks=pytest.mark.slow)]
)
def test_the_default_finds_the_optimum_of_a_tiny_mix_with_limits(seeds):
    for seed in seeds:
        X, params, data, best = draw_mix(np.random.default_rng(seed))
        if "load" in data and best < np.inf:
            assert fit(X, data=data, **params).cost_ <= best * (1 + 2e-6), seed


def test_most_small_problems_get_no_long_round(monkeypatch):
    anneal, n_long = AssignedRounds._anneal, []

    def counted(search, table, choice, trial):
        n_long[-1] += not trial.n_repairs
        return anneal(search, table, choice, trial)

    monkeypatch.setattr(AssignedRounds, "_anneal", counted)
    for seed in range(4):
        rng, limits = np.random.default_rng(seed), {"min_load": 12, "opening_cost": 0.2}
        X, load = rng.random((24, 2)), rng.integers(1, 10, 24)
        n_long.append(0)
        tree = fit(X, "auto", data={"load": load}, **limits, **P_MEDIAN)
        best = optimum(distance_matrix(X), "auto", load=load, trunk_weight=0, **limits)
        assert tree.cost_ == pytest.approx(best)
    assert n_long.count(0) >= 3


@pytest.mark.parametrize("seed", range(2))
def test_a_clumped_state_is_cut_as_well_as_is_known(published, seed):
    X, params, data = published.territory("new_mexico_tracts", 14, 0.04, True)
    assert fit(X, 14, data=data, random_state=seed, **params).cost_ <= 11561.8


@pytest.mark.slow
def test_every_territory_is_near_its_best_known_cost(published):
    for row, best in published.territories().items():
        X, params, data = published.territory(*row)
        assert fit(X, row[1], data=data, **params).cost_ <= 1.002 * best, row
