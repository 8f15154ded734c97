"""What skips distant groups of blocks or centers, against a look at all pairs."""

from contextlib import contextmanager
from unittest import mock

import literal
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from support.helpers import cost_of, distance_matrix, fit
from support.internals import plain_step, problem_of

from hierclust_dca._distances import make_source
from hierclust_dca._distances.pairs import nearest
from hierclust_dca._distances.source import Context
from hierclust_dca._model import blocks
from hierclust_dca._model.placement import Placement
from hierclust_dca._model.prices import Prices
from hierclust_dca._model.root import rooted, rooted_in
from hierclust_dca._model.scan import take_nearest
from hierclust_dca._model.solution import Solution
from hierclust_dca._relax.around import measure_tree
from hierclust_dca._runtime.workers import Workers

seeds = st.integers(0, 2**32 - 1)
metrics = st.sampled_from(["euclidean", "manhattan", "haversine"])


@contextmanager
def groups_of(size):
    """Group the blocks of any problem, or with a size of 0 those of none."""
    with mock.patch.multiple(
        blocks, GROUP_SIZE=size, _pays_to_group=lambda *_: bool(size)
    ):
        yield


def clumps(rng, m, n=2):
    means, spreads = rng.random((9, n)), 0.3 * rng.random((9, 1)) ** 3
    clump = rng.integers(9, size=m)
    return (means[clump] + spreads[clump] * rng.normal(size=(m, n))).clip(-1.5, 1.5)


def grouped(rng, metric, k, reach=np.inf, may_leave=False):
    """Return a problem, its layout in groups, and its lengths."""
    X = np.unique(clumps(rng, int(rng.integers(300, 700))), axis=0)
    m, weights = len(X), rng.uniform(0.1, 2, len(X))
    unserved = np.where(rng.random(m) < 0.5 * may_leave, rng.random(m) / 9, np.inf)
    prices = Prices(1.5, False, reach)
    problem = problem_of(X, k, "strict", prices, weights, 0.0, unserved, metric)
    source = problem.source
    with groups_of(int(rng.integers(2, 5))):
        layout = blocks.make_layout(problem)
    assert len(layout.exact.group_proxies) > 1
    return problem, layout, distance_matrix(X[problem.rows], metric) * source.scale


def any_tree(rng, problem):
    k = problem.n_clusters
    return Solution(*np.split(rng.permutation(len(problem.points))[: k + 1], [k]))


@settings(max_examples=30)
@given(seeds, metrics, st.integers(2, 90))
def test_the_two_nearest_centers_and_the_links_within_radii(seed, metric, k):
    rng = np.random.default_rng(seed)
    problem, layout, D = grouped(rng, metric, k)
    tree = any_tree(rng, problem)
    around = measure_tree(problem, layout, tree).around
    two = np.sort(D[:, tree.centers], axis=1)[:, :2].T
    np.testing.assert_allclose([around.near, around.far], two, atol=1e-7)

    radii, sites = around.far * rng.uniform(0.5, 2, len(D)), tree.slots[-20:]
    links = around.lister(radii)(sites)
    for site, ends in zip(sites, np.split(links.ends, links.starts[1:-1]), strict=True):
        assert sorted(ends) == np.flatnonzero(D[:, site] < radii).tolist()


@settings(max_examples=30)
@given(
    seeds, metrics, st.integers(1, 90), st.sampled_from([np.inf, 0.1]), st.booleans()
)
def test_a_tree_keeps_its_cost_through_far_moves(seed, metric, k, reach, may_leave):
    rng = np.random.default_rng(seed)
    problem, layout, _ = grouped(rng, metric, k, reach, may_leave)
    tree = any_tree(rng, problem)
    state, slots = Placement(layout, tree.renumbered(layout.places)), tree.slots
    for _ in range(8):
        free = np.setdiff1d(np.arange(len(problem.points)), slots)
        slots[rng.permutation(k + 1)[:2]] = rng.permutation(free)[:2]
        tree = tree.moved_to(slots)
        found = problem.objective.priced(tree, state.move_to(layout.places[slots]))
        expected = problem.objective.price(tree)
        assert found.violation == expected.violation
        assert found.cost == pytest.approx(expected.cost)


@settings(max_examples=20)
@given(seeds)
def test_centers_take_the_nearest_sites_that_are_left(seed):
    rng = np.random.default_rng(seed)
    _, layout, _ = grouped(rng, "euclidean", 5)
    points, is_free = layout.relaxed.points, layout.is_site.copy()
    places = rng.choice(points[:6], 40) + rng.normal(size=(40, 2)) * points.std() / 9
    taken = take_nearest(layout.relaxed, places, is_free.copy())
    for lengths, site in zip(cdist(places, points), taken, strict=True):
        assert site == np.where(is_free, lengths, np.inf).argmin()
        is_free[site] = False


@settings(max_examples=25)
@given(
    seeds,
    st.sampled_from(["I", "II"]),
    st.integers(1, 40),
    st.sampled_from([1e-6, 0.3]),
    st.sampled_from([0.003, 0.05, 2.0]),
)
def test_a_step_of_the_dca_is_still_the_papers(seed, model, k, lam, mu):
    rng = np.random.default_rng(seed)
    A, X = clumps(rng, 400), clumps(rng, k + (model == "II"))
    with groups_of(2):
        result, _ = plain_step(A, X, k, model, lam, mu)
    expected = literal.STEPS[model](A, X, lam, mu)
    np.testing.assert_allclose(result - X, expected - X, rtol=1e-7, atol=1e-13)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "haversine"])
@pytest.mark.parametrize("objective", ["clusters", "network"])
def test_groups_change_the_cost_of_no_fit_by_much(rng, metric, objective):
    X, costs = clumps(rng, 900), []
    for size in (0, 3):
        with groups_of(size):
            tree = fit(X, 40, metric=metric, objective=objective, effort=0.2)
        slots = tree.cluster_center_indices_, tree.total_center_index_
        costs.append(cost_of(distance_matrix(X, metric), *slots, objective))
        assert tree.cost_ == pytest.approx(costs[-1])
    assert costs[1] == pytest.approx(costs[0], rel=0.01)


@settings(max_examples=20)
@given(seeds, st.sampled_from(["euclidean", "manhattan"]), st.integers(1, 4))
def test_of_many_parents_the_first_nearest_is_found(seed, metric, n):
    rng = np.random.default_rng(seed)
    # Whole numbers, so that many links tie
    points, parents = np.split(np.round(40 * clumps(rng, 3000, n)), [2700])
    labels, lengths = nearest(
        make_source(points, Context(metric)).metric, points, parents
    )
    D = cdist(points, parents, {"manhattan": "cityblock"}.get(metric, metric))
    np.testing.assert_array_equal(labels, D.argmin(axis=1))
    np.testing.assert_allclose(lengths, D.min(axis=1))


@settings(max_examples=20)
@given(seeds, metrics, st.integers(128, 250))
def test_the_rule_finds_the_root_of_many_centers(seed, metric, k):
    rng = np.random.default_rng(seed)
    problem, layout, D = grouped(rng, metric, k)
    centers = any_tree(rng, problem).centers
    sums = D[centers].sum(axis=0)
    sums[centers] = np.inf
    roots = [
        *rooted(problem, centers, Workers()).roots,
        *layout.nodes[rooted_in(layout, layout.places[centers]).roots],
    ]
    assert sums[roots] == pytest.approx([sums.min()] * 2)
