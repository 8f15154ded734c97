"""Small random mixes of every cost and limit, against the exact optimum."""

import numpy as np
import pytest
from exact import optimum
from hypothesis import given, settings
from hypothesis import strategies as st
from support.helpers import (
    distance_matrix,
    fit_or_none,
    mask,
    random_graph,
    recomputed_cost,
)

KINDS = ["euclidean", "cosine", "chebyshev", "precomputed", "narrow", "shortest_path"]


def random_source(rng, kind, m):
    if kind == "shortest_path":
        return random_graph(rng, m, rng.choice([2, 5]))
    if kind in ("precomputed", "narrow"):
        D = rng.uniform(0.05, 1, (m, m))
        D[rng.random((m, m)) < rng.choice([0, 0.15, 0.4])] = np.inf
        np.fill_diagonal(D, rng.choice([0, 0.3]) * rng.random(m))
        return D, D
    X = rng.normal(size=(m, 3))
    return X, distance_matrix(X, kind)


def check_mix(seed, kind, objective, with_limits):
    """Check all that a fit promises, and return its excess over the optimum."""
    rng = np.random.default_rng(seed)

    def sometimes(value, otherwise=None, chance=0.35):
        return value if rng.random() < chance else otherwise

    m, k = int(rng.integers(7, 12)), int(rng.integers(1, 5))
    X, D = random_source(rng, kind, m)
    weights = sometimes(
        rng.exponential(size=m) * ~mask(m, rng.choice(m, 1)), np.ones(m), 0.5
    )
    sites = sometimes(
        np.sort(rng.choice(m, m - 2, replace=False)), chance=0.3 + (kind == "narrow")
    )
    *fixed, root = rng.choice(m if sites is None else sites, 2, replace=False)
    fixed, root = sometimes(fixed, [], 0.2), sometimes(root, chance=0.2)
    fees = sometimes(rng.exponential(size=m), sometimes(0.7, 0.0))
    reach = sometimes(
        1.001 * np.quantile(D[np.isfinite(D)], rng.uniform(0.5, 0.9)), chance=0.25
    )
    data = {
        "sample_weight": weights,
        "candidates": None if sites is None else mask(m, sites),
        "fixed_centers": mask(m, fixed),
        "fixed_total_center": mask(m, [] if root is None else [root]),
        "opening_cost": fees,
    }
    limits = {}
    if with_limits:
        load = data["load"] = sometimes(rng.integers(1, 9, m), weights, 0.6)
        share = load.sum() / k
        capacity = sometimes(
            share * rng.uniform(0.8, 2, m), share * rng.uniform(1.05, 1.6)
        )
        least = sometimes(share * rng.uniform(0.5, 0.9), 0.0)
        data["capacity"] = sometimes(None, capacity, 0.5 * bool(least))
        limits = {
            "load": load,
            "min_load": least,
            "capacity": np.inf if data["capacity"] is None else capacity,
        }
    k, trunk_weight = sometimes("auto", k, 0.25), rng.choice([0.0, 0.3, 1.0, 4.0])

    best = optimum(
        D,
        k,
        objective=objective.replace("clusters", "strict"),  # since there are masks
        weights=weights,
        trunk_weight=trunk_weight,
        sites=sites,
        fixed=fixed,
        root=root,
        opening_cost=fees,
        max_distance=reach or np.inf,
        **limits,
    )
    tree = fit_or_none(
        X[:, sites] if kind == "narrow" else X,
        k,
        data=data,
        objective=objective,
        metric=kind.replace("narrow", "precomputed"),
        metric_params={"directed": True} if kind == "shortest_path" else None,
        trunk_weight=trunk_weight,
        max_distance=reach or None,
        min_load=limits.get("min_load"),
        certify=True,
        random_state=seed,
    )
    assert (tree is None) == (best == np.inf)
    if tree is None:
        return 0.0
    centers = tree.cluster_center_indices_
    assert tree.cost_ == pytest.approx(recomputed_cost(tree, D, weights, fees))
    assert set(fixed) <= set(centers)
    assert root in (None, tree.total_center_index_)
    assert k in ("auto", len(centers))
    assert tree.lower_bound_ <= best + 1e-6
    if with_limits:
        loads = np.bincount(tree.labels_ + 1, load, len(centers) + 1)[1:]
        np.testing.assert_allclose(tree.loads_, loads)
        assert (tree.labels_[load > 0] >= 0).all()
        assert (loads <= np.broadcast_to(limits["capacity"], m)[centers] + 1e-9).all()
        assert (loads >= least - 1e-9).all()
        is_home = tree.labels_[centers] == range(len(centers))
        assert is_home[load[centers] > 0].all() or D.diagonal().any()
    assert tree.cost_ >= best - 1e-5
    return tree.cost_ / best - 1 if best > 1e-6 else tree.cost_


@settings(max_examples=150)
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(KINDS),
    st.sampled_from(["clusters", "network", "strict"]),
    st.booleans(),
)
def test_every_tree_is_valid_and_found_if_it_exists(seed, kind, objective, with_limits):
    check_mix(seed, kind, objective, with_limits and objective != "network")


@pytest.mark.parametrize("with_limits", [False, True])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_nearly_every_tree_is_optimal(kind, with_limits):
    objectives = ["strict", "clusters" if with_limits else "network"]
    excess = np.array(
        [check_mix(seed, kind, objectives[seed % 2], with_limits) for seed in range(25)]
    )
    assert np.count_nonzero(excess > 1e-5) <= 1
    assert excess.max() < 0.1
