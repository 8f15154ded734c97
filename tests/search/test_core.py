"""The parts of the search that prices lead, each against an independent answer."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array, eye, hstack, kron
from scipy.spatial.distance import cdist
from support.internals import cost_of, make_core

from hierclust_dca._distances.links import links_of
from hierclust_dca._relax import steps
from hierclust_dca._relax.ascent import ascend
from hierclust_dca._relax.relaxation import Iterate, Relaxation, StepSizes, bound
from hierclust_dca._runtime.stop import Stop
from hierclust_dca._runtime.workers import Workers, draw_seeds
from hierclust_dca._search.nearest.anneal import Annealer
from hierclust_dca._search.nearest.crossover import Crossover
from hierclust_dca._search.nearest.trials import Cooling


def linear_optimum(costs, fixed_costs, k):
    n, m = costs.shape
    linked = hstack([eye(n * m), -kron(eye(n), np.ones((m, 1)))])
    served = np.hstack([np.tile(np.eye(m), n), np.zeros((m, n))])
    counted = np.append(np.zeros(n * m), np.ones(n))
    sums = (np.vstack([served, counted]), [1] * m + [k]) if k else (served, [1] * m)
    return linprog(
        np.append(costs, fixed_costs), linked, np.zeros(n * m), *sums, (0, 1)
    ).fun


@pytest.mark.parametrize("k", [0, 3, 8])
@pytest.mark.parametrize("kind", ["plane", "random"])
@pytest.mark.parametrize("least_halved", [0, np.inf])
def test_the_prices_near_the_linear_program_from_below(
    monkeypatch, rng, kind, k, least_halved
):
    monkeypatch.setattr(steps, "LEAST_HALVED_LINKS", least_halved)
    costs = cdist(rng.random((25, 2)), rng.random((40, 2)))
    costs = costs if kind == "plane" else rng.random((25, 40))
    fixed_costs, floors = rng.uniform(0.2, 1, 25), costs[:5].min(axis=0)
    relaxation = Relaxation(
        links_of(csr_array(costs)), fixed_costs, np.zeros(25, bool), k, floors,
        caps=np.full(40, np.inf), step_scales=np.full(40, 0.1),
    )  # fmt: skip
    start = Iterate(floors + 0.1, 1.0 * (np.arange(25) < 5))
    iterate = ascend(relaxation, start, 5, StepSizes(600, 1.0, 0.02), Workers(2))
    optimum = linear_optimum(costs, fixed_costs, k)
    assert 0.995 * optimum <= bound(relaxation, iterate) <= optimum + 1e-9
    assert not k or iterate.openings.sum() == pytest.approx(k, rel=0.05)


def test_a_crowd_of_open_sites_does_not_hold_back_the_count(rng):
    X, k = rng.random((400, 2)), 200
    costs, fixed_costs = cdist(X, X) + 1e-9, np.linalg.norm(X - 0.5, axis=1)
    is_open = fixed_costs < np.sort(fixed_costs)[k]
    floors = costs[is_open].min(axis=0)
    relaxation = Relaxation(
        links_of(csr_array(costs)), fixed_costs, np.zeros(400, bool), k, floors,
        caps=np.full(400, np.inf), step_scales=np.full(400, 0.01),
    )  # fmt: skip
    start = Iterate(floors + 0.01, 1.0 * is_open)
    iterate = ascend(relaxation, start, k, StepSizes(120, 1.0, 0.02), Workers())
    assert iterate.openings.sum() == pytest.approx(k, rel=0.1)


@settings(max_examples=200)
@given(st.integers(0, 2**32 - 1), st.booleans())
def test_far_groups_each_keep_the_better_tree(seed, any_count):
    rng, n_groups = np.random.default_rng(seed), 4
    shifts = 100.0 * np.arange(n_groups).repeat(5)[:, np.newaxis]
    costs = cdist(rng.random((20, 2)) + shifts, rng.random((20, 2)) + shifts)
    fixed_costs, counts = rng.random(20), rng.integers(1, 4, n_groups)
    trees = [
        np.concatenate([rng.permutation(5) < count for count in own]).reshape(-1, 5)
        for own in (counts, rng.permutation(counts))
    ]
    core = make_core(costs, fixed_costs, 0 if any_count else int(counts.sum()))
    crossover = Crossover(core, trees[0].ravel(), 0)
    crossover.offer(trees[1].ravel(), 0)
    is_open, _, cost = crossover.tree()
    assert cost == pytest.approx(cost_of(costs, fixed_costs, is_open))
    assert any_count or is_open.sum() == counts.sum()
    for picks in itertools.product([[False], [True]], repeat=n_groups):
        mixed = np.where(picks, *trees).ravel()
        if any_count or mixed.sum() == counts.sum():
            assert cost <= cost_of(costs, fixed_costs, mixed) + 1e-9


@settings(max_examples=100)
@given(st.integers(0, 2**32 - 1), st.integers(0, 5))
def test_an_annealing_ends_on_the_count_and_no_dearer_than_a_descent(seed, k):
    rng = np.random.default_rng(seed)
    costs, fixed_costs = rng.uniform(0.1, 1, (9, 14)), rng.random(9)
    core, start = (
        make_core(costs, fixed_costs, k),
        rng.permutation(9) < rng.integers(1, 9),
    )
    is_open, _ = Annealer(core, *draw_seeds(rng, 1)).run(
        start, 0, Cooling(200, 0.3, 0.0), Stop()
    )
    assert is_open.sum() == k or not k
    cost = cost_of(costs, fixed_costs, is_open)
    for pair in itertools.product(np.flatnonzero(is_open), np.flatnonzero(~is_open)):
        swapped = is_open ^ np.isin(np.arange(9), pair)
        assert cost <= cost_of(costs, fixed_costs, swapped) + 1e-9
