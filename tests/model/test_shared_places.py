"""Equal rows may fill several slots, and an idle total center takes no site."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import P_MEDIAN, road_like
from scipy.spatial.distance import cdist
from support.helpers import brute_force, fit, mask

from hierclust_dca.plot import plot_tree

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
LINE = np.array([[0.0], [1], [100], [101]])


def test_equal_rows_may_be_a_center_and_the_total_center():
    tree = fit([[0], [0], [10]], 1, objective="strict", trunk_weight=5, certify=True)
    assert tree.cost_ == 10
    assert tree.lower_bound_ == pytest.approx(10, rel=1e-4)


@settings(max_examples=300)
@given(st.integers(0, 2**32 - 1), st.booleans())
def test_repeated_rows_against_all_trees(seed, is_short_of_twins):
    rng = np.random.default_rng(seed)
    m, k = int(rng.integers(5, 9)), int(rng.integers(1, 4))
    X = rng.random((rng.integers(2, 6), 2))
    X = X[rng.integers(len(X), size=m)]
    D, trunk_weight = cdist(X, X), rng.choice([0, 1, 6])
    objective = rng.choice(["strict", "network", "clusters"])
    fees = rng.random(m) * rng.integers(2)
    order = rng.permutation(m)
    fixed, roots = order[: rng.integers(2)], order[m - rng.integers(2) :]
    data = {
        "opening_cost": fees,
        "fixed_centers": mask(m, fixed),
        "fixed_total_center": mask(m, roots),
    }
    optimum = min(
        D[:, (*centers, root) if objective == "network" else centers].min(axis=1).sum()
        + trunk_weight * D[centers, root].sum()
        + fees[list(centers)].sum()
        for centers in itertools.combinations(range(m), k)
        for root in (roots if len(roots) else range(m))
        if root not in centers and set(fixed) <= set(centers)
    )
    with pytest.MonkeyPatch.context() as patch:
        if is_short_of_twins:  # as a large problem is
            patch.setattr("hierclust_dca._model.twins.count_twins", lambda *_: 0)
        tree = fit(
            X, k, data=data, objective=objective, trunk_weight=trunk_weight,
            certify=True,
        )  # fmt: skip
    assert len({*tree.cluster_center_indices_, tree.total_center_index_}) == k + 1
    assert tree.lower_bound_ <= optimum + 1e-9
    assert tree.cost_ >= optimum - 1e-9
    if not is_short_of_twins:
        assert tree.cost_ == pytest.approx(optimum)


@pytest.mark.parametrize(("m", "trunk_weight"), [(1500, 1), (20_000, 1e7)])
def test_many_repeated_rows_share_a_place(rng, m, trunk_weight):
    X = rng.random((m, 2)).repeat(2, axis=0)
    tree = fit(X, 1, objective="strict", trunk_weight=trunk_weight)
    np.testing.assert_array_equal(tree.total_center_, tree.cluster_centers_[0])


@pytest.mark.parametrize("limits", [{}, {"capacity": 2}])
@pytest.mark.parametrize("k", [2, "auto"])
@pytest.mark.parametrize("form", ["rows", "table", "narrow", "function"])
def test_every_site_may_be_a_center(form, k, limits):
    X, metric = {
        "rows": (LINE, "euclidean"),
        "table": (cdist(LINE, LINE), "precomputed"),
        "narrow": (cdist(LINE, LINE[::2]), "precomputed"),
        "function": (LINE, lambda a, b: abs(a - b).sum()),
    }[form]
    tree = fit(
        X, k, data={"candidates": [1, 0, 1, 0]}, metric=metric, opening_cost=1,
        certify=True, **P_MEDIAN, **limits,
    )  # fmt: skip
    assert tree.cost_ == -tree.score(X) == 4
    assert tree.lower_bound_ == pytest.approx(4, rel=1e-3)
    assert tree.cluster_center_indices_[tree.labels_].tolist() == [0, 0, 2, 2]
    assert tree.parents_.tolist() in ([-1, 0, 0, 2], [2, 0, -1, 2])
    assert tree.parents_[tree.total_center_index_] == -1
    plot_tree(tree, X).figure.clear()


@pytest.mark.parametrize("refine", [True, False])
def test_every_row_may_be_a_center(refine):
    assert fit(LINE, 4, **P_MEDIAN, refine=refine).cost_ == 0
    assert fit(LINE[:1], 1, **P_MEDIAN, refine=refine).cost_ == 0
    graph = road_like(9)
    assert fit(graph, 9, metric="shortest_path", **P_MEDIAN, refine=refine).cost_ == 0
    with pytest.raises(ValueError, match="needs 5 rows, but X has n_samples=4"):
        fit(LINE, 5, **P_MEDIAN)


def test_an_idle_total_center_keeps_off_the_centers_and_obeys_the_rule(rng):
    X = rng.random((12, 2))
    D, tree = cdist(X, X), fit(X, 3, **P_MEDIAN)
    sums = D[tree.cluster_center_indices_].sum(axis=0)
    sums[tree.cluster_center_indices_] = np.inf
    assert tree.total_center_index_ == sums.argmin()
    assert tree.cost_ == pytest.approx(brute_force(D, 3, "strict", trunk_weight=0))
