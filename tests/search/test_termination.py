"""A search ends whatever the distances are."""

import numpy as np
import pytest
from support.helpers import cost_of, distance_matrix, fit


@pytest.mark.parametrize("objective", ["clusters", "network", "strict"])
@pytest.mark.parametrize("seed", range(5))
def test_one_large_entry_among_uneven_ones(seed, objective):
    rng = np.random.default_rng(seed)
    D = distance_matrix(rng.random((20, 2))) * rng.uniform(1, 2, (20, 20))
    D[0, 1] = D[1, 0] = 1e9
    tree = fit(D, metric="precomputed", objective=objective)
    slots = tree.cluster_center_indices_, tree.total_center_index_
    assert tree.cost_ == pytest.approx(cost_of(D, *slots, objective))


@pytest.mark.parametrize("seed", range(5))
def test_a_search_that_is_lied_to_ends(seed, monkeypatch):
    monkeypatch.setattr("hierclust_dca._distances.table.is_symmetric", lambda X: True)
    D = np.random.default_rng(seed).random((30, 30))
    tree = fit(D, metric="precomputed", objective="network")
    slots = tree.cluster_center_indices_, tree.total_center_index_
    assert tree.cost_ == pytest.approx(cost_of(D, *slots, "network"))
