"""The lower bound."""

import pytest
from helpers import brute_force, distance_matrix, fit

from hierclust_dca import _fit
from hierclust_dca._bound import lagrange


@pytest.mark.parametrize("n_epochs", [1, 2, 5, None])
@pytest.mark.parametrize("objective", ["network", "strict"])
def test_bound_is_valid_however_early_it_stops(monkeypatch, rng, objective, n_epochs):
    bounds = []

    def record(problem, *arguments):
        # Before the estimator caps it at the cost, which would hide an excess.
        bound = lagrange.lower_bound(problem, *arguments, n_epochs)
        bounds.append(problem.user_cost(bound))
        return bound

    monkeypatch.setattr(_fit, "lower_bound", record)
    for _ in range(10):
        X = rng.normal(size=(12, 2))
        fit(X, 3, objective=objective, certify=True, refine=False, n_init=1)
        optimum = brute_force(distance_matrix(X), 3, objective)
        assert bounds[-1] <= optimum * (1 + 1e-12)
        assert n_epochs or bounds[-1] > 0.95 * optimum
