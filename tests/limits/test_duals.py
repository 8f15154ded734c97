"""The solvers of the capacity duals, each against a linear program or a formula."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.special import logsumexp, softmax

from hierclust_dca._distances.links import links_of
from hierclust_dca._model.limits import Limits, surrogate
from hierclust_dca._relax import steps
from hierclust_dca._relax.ascent import ascend
from hierclust_dca._relax.capacitated import Capacities
from hierclust_dca._relax.relaxation import Iterate, Relaxation, StepSizes, bound
from hierclust_dca._runtime.stop import Stop
from hierclust_dca._runtime.workers import Workers
from hierclust_dca._search.assigned.assign import settle_one
from hierclust_dca._search.assigned.options import NearCenters
from hierclust_dca._search.assigned.shares import Shares
from hierclust_dca._search.assigned.smoothed import Sharing, settle_several
from hierclust_dca._search.assigned.tuning import TUNING as LOAD_TUNING

seeds = st.integers(0, 2**32 - 1)


def transport(lengths, loads, least, most):
    """Return the cheapest split assignment of rows to columns. Loads have columns."""
    m, k = lengths.shape
    held, served = np.kron(loads.T, np.eye(k)), np.kron(np.eye(m), np.ones(k))
    limits = np.append(np.repeat(most, k), -np.repeat(least, k))
    return linprog(
        lengths.ravel(), np.vstack([held, -held]), limits, served, np.ones(m)
    ).fun


def random_options(rng, m, k):
    """The first k nodes are the centers. Each other's options are sorted by length."""
    lengths = np.linalg.norm(rng.random((m, 1, 2)) ** 2 - rng.random((k, 2)), axis=2)
    slots = lengths.argsort(axis=1).astype(np.int32)
    return lengths, NearCenters(slots, np.sort(lengths, axis=1))


@settings(max_examples=60)
@given(seeds, st.integers(2, 6))
def test_an_auction_of_equal_loads_ends_within_its_step_of_the_optimum(seed, k):
    rng, m = np.random.default_rng(seed), 12 * k
    (lengths, options), most = random_options(rng, m, k), 12 + rng.integers(3)
    limits = Limits(np.ones(m), np.full(m, 1.0 * most), np.zeros(m), np.ones(m, bool))
    prices = np.zeros(k + 1)
    choices = settle_one(options, limits, np.arange(k), np.ones(m), prices, 1.0, Stop())
    labels, lengths = options.slots[np.arange(m), choices][k:], lengths[k:]
    counts, chosen = np.bincount(labels, minlength=k) + 1, (np.arange(m - k), labels)
    assert counts.max() <= most
    assert (prices[:k][counts < most] == 0).all()
    paid = lengths + prices[:k]
    assert (paid[chosen] - paid.min(axis=1)).mean() <= LOAD_TUNING.auction_step
    best = transport(lengths, np.ones((m - k, 1)), 0, most - 1)
    assert best - 1e-9 <= lengths[chosen].sum() <= best + m * LOAD_TUNING.auction_step


@settings(max_examples=40)
@given(seeds)
def test_the_smoothed_dual_is_the_soft_minimum_and_its_slope_the_load_held(seed):
    rng, m, k, softness = np.random.default_rng(seed), 20, 4, 0.1
    (lengths, options), loads = random_options(rng, m, k), rng.uniform(0.5, 1.5, (m, 2))
    prices = rng.random((k + 1, 2))
    sharing = Sharing(options, np.ones(m), loads, prices, 0 * prices)
    widths = softness * loads.mean(axis=1, keepdims=True)
    scores = -(lengths + loads @ prices[:k].T) / widths
    soft_minimum = -widths.ravel() @ logsumexp(scores, axis=1)
    assert Shares(sharing, softness).add() == pytest.approx(soft_minimum, abs=1e-4)
    slope = softmax(scores, axis=1).T @ loads
    np.testing.assert_allclose(sharing.held[:k], slope, atol=1e-3)


@settings(max_examples=15)
@given(seeds)
def test_several_loads_are_assigned_near_the_linear_program(seed):
    rng, m, k = np.random.default_rng(seed), 600, 3
    (lengths, options), loads = random_options(rng, m, k), rng.uniform(0.5, 1.5, (m, 2))
    loads[:k] = 0
    most = 1.08 * loads.sum(axis=0) / k
    parts = [
        Limits(*kind, np.zeros(m), np.ones(m, bool))
        for kind in zip(loads.T, most[:, None] + np.zeros(m), strict=True)
    ]
    market = options, surrogate(parts), np.arange(k), np.ones(m), np.zeros(k + 1)
    choices = settle_several(*market, lengths.mean() / market[1].loads.mean(), Stop())
    labels = options.slots[np.arange(m), choices][k:]
    assert (np.eye(k)[labels].T @ loads[k:] <= most).all()
    best = transport(lengths[k:], loads[k:], [0, 0], most)
    assert best <= lengths[k:][np.arange(m - k), labels].sum() <= 1.02 * best


@settings(max_examples=25)
@given(seeds, st.sampled_from([0.0, 0.8]), st.sampled_from([0, np.inf]))
def test_the_ascent_under_limits_nears_its_linear_program_from_below(
    seed, least, least_halved
):
    rng, m, n, k = np.random.default_rng(seed), 24, 12, 3
    costs, loads = rng.uniform(0.1, 1, (n, m)), rng.uniform(0.5, 1.5, m)
    fixed_costs, share = rng.random(n), loads.sum() / k
    # The variables are the links and the sites, whose own nodes lie apart.
    links, held = np.kron(np.eye(n), np.ones((m, 1))), np.kron(np.eye(n), loads)
    rows = np.block(
        [
            [np.eye(n * m), -links],
            [held, -1.1 * share * np.eye(n)],
            [-held, least * share * np.eye(n)],
        ]
    )
    sums = np.block(
        [[np.tile(np.eye(m), n), np.zeros((m, n))], [np.zeros(n * m), np.ones(n)]]
    )
    best = linprog(
        np.append(costs, fixed_costs),
        rows,
        np.zeros(len(rows)),
        sums,
        [1] * m + [k],
        (0, 1),
    ).fun

    ones, each = np.append(np.ones(m), 0.0), np.full(n, share)
    capacities = Capacities(
        np.append(loads, 0.0), np.full(n, m), least * each, 1.1 * each
    )
    table = links_of(csr_array(costs)), fixed_costs, np.zeros(n, bool)
    relaxation = Relaxation(*table, k, 0.3 * ones, 9 * ones, 0.1 * ones)
    start = Iterate(0.5 * ones, np.full(n, k / n))
    with mock.patch.object(steps, "LEAST_HALVED_LINKS", least_halved):
        sizes = StepSizes(600, 1.0, 0.02)
        end = ascend(relaxation, start, k, sizes, Workers(), capacities)
    assert 0.99 * best <= bound(relaxation, end) <= best + 1e-9
