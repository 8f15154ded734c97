"""Combinations of all options against every possible tree of small problems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.helpers import (
    assert_valid_tree,
    brute_force,
    cost_of,
    distance_matrix,
    fit,
    mask,
)


def random_data(rng, metric, m):
    if metric == "haversine":
        return np.column_stack(
            [np.arcsin(rng.uniform(-1, 1, m)), rng.uniform(-3.14, 3.14, m)]
        )
    if metric == "precomputed":  # without the triangle inequality
        upper = np.triu(rng.uniform(0.05, 1, (m, m)), 1)
        return upper + upper.T
    return rng.normal(size=(m, rng.choice([1, 2, 3, 12])))


@settings(max_examples=400)
@given(
    seed=st.integers(0, 2**32 - 1),
    metric=st.sampled_from(["euclidean", "manhattan", "haversine", "precomputed"]),
    objective=st.sampled_from(["clusters", "network", "strict"]),
    model=st.sampled_from(["I", "II"]),
    trunk_weight=st.sampled_from([0.0, 0.3, 1.0, 6.0]),
    k=st.integers(1, 4),
    weighted=st.booleans(),
    restricted=st.booleans(),
    n_fixed=st.sampled_from([0, 0, 1, 2]),
    root_is_fixed=st.sampled_from([False, False, True]),
)
def test_options_agree_with_brute_force(
    seed,
    metric,
    objective,
    model,
    trunk_weight,
    k,
    weighted,
    restricted,
    n_fixed,
    root_is_fixed,
):
    rng = np.random.default_rng(seed)
    m = int(rng.integers(k + 4, 13))
    X = random_data(rng, metric, m)
    D = distance_matrix(X, metric)
    weights = np.ones(m)
    if weighted:
        weights = rng.exponential(size=m) * ~mask(m, rng.choice(m, 2))
    sites = np.flatnonzero(weights)
    if restricted:
        sites = rng.choice(m, rng.integers(k + 1, m), replace=False)
    *fixed, root = rng.choice(m, min(n_fixed, k) + 1, replace=False)
    root = root if root_is_fixed else None
    data = {
        "sample_weight": weights,
        "candidates": mask(m, sites) if restricted else None,
        "fixed_centers": mask(m, fixed) if fixed else None,
        "fixed_total_center": mask(m, root) if root_is_fixed else None,
    }
    result = fit(
        X, k, data=data, metric=metric, objective=objective, model=model,
        trunk_weight=trunk_weight, certify=True, random_state=seed,
    )  # fmt: skip

    assert_valid_tree(result, X)
    centers, top = result.cluster_center_indices_, result.total_center_index_
    assert set(fixed) <= set(centers) <= {*fixed, *sites}
    assert top == root if root_is_fixed else top in sites
    if objective == "clusters" and (
        restricted or fixed or root_is_fixed or not trunk_weight
    ):
        objective = "strict"
    prices = (objective, weights, trunk_weight)
    assert result.cost_ == pytest.approx(cost_of(D, centers, top, *prices))
    assert result.score(X, sample_weight=weights) == -result.cost_
    np.testing.assert_allclose(result.transform(X), D[:, centers], atol=1e-9)
    np.testing.assert_allclose(
        D[range(m), centers[result.labels_]], D[:, centers].min(axis=1)
    )

    optimum = brute_force(D, k, *prices, sites=sites, fixed=fixed, root=root)
    assert result.lower_bound_ <= optimum * (1 + 1e-9)
    if objective != "clusters":
        assert result.cost_ == pytest.approx(optimum)
    else:  # the paper's rule
        sums = D[:, centers].sum(axis=1)
        assert sums[top] == pytest.approx(sums[np.setdiff1d(sites, centers)].min())


@pytest.mark.parametrize("objective", ["network", "strict"])
@pytest.mark.parametrize(
    "metric", ["euclidean", "manhattan", "haversine", "precomputed"]
)
def test_no_single_swap_improves_a_tree_of_many_blocks(metric, objective, rng):
    X = random_data(rng, metric, 200)
    D, weights = distance_matrix(X, metric), rng.exponential(size=200)
    # On random tariffs the default's six rounds may end while they still gain.
    params = {"metric": metric, "effort": 2 if metric == "precomputed" else 1}
    result = fit(X, 7, data={"sample_weight": weights}, objective=objective, **params)
    slots = [*result.cluster_center_indices_, result.total_center_index_]
    for slot in range(8):
        for node in set(range(200)) - set(slots):
            *centers, root = *slots[:slot], node, *slots[slot + 1 :]
            assert cost_of(D, centers, root, objective, weights) >= result.cost_ * (
                1 - 1e-9
            )
