"""Moves where each node takes its cheapest center, against the recomputed cost."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from test_core import cost_of, make_core

from hierclust_dca._distances import make_source
from hierclust_dca._distances.source import Context
from hierclust_dca._model.blocks import make_layout
from hierclust_dca._model.nodes import make_problem
from hierclust_dca._model.objective import Prices
from hierclust_dca._model.placement import make_placement, update
from hierclust_dca._model.rows import SITE, Rows
from hierclust_dca._model.solution import Solution
from hierclust_dca._relax.around import measure_tree
from hierclust_dca._runtime.compiling import kernel
from hierclust_dca._runtime.workers import Workers
from hierclust_dca._search.nearest.anneal import (
    _Climate,
    _find_idlest,
    _rate_opening,
    _Ratings,
)
from hierclust_dca._search.nearest.core import flip, make_two_cheapest
from hierclust_dca._search.nearest.steps import make_steps, price_steps

seeds = st.integers(0, 2**32 - 1)


def random_problem(rng, goal, reach=np.inf):
    """Return a problem, a tree of it, and the cost of any tree by the formula."""
    m, k = 60, int(rng.integers(1, 6))
    X, (weights, opening) = rng.random((m, 2)), rng.uniform(0.1, 2, (2, m))
    unserved = np.where(rng.random(m) < 0.3, rng.random(m), np.inf)
    prices, roles = (
        Prices(rng.uniform(0, 5), goal == "network", reach),
        np.full(m, SITE, np.int8),
    )
    rows = Rows(
        weights, roles, weights > 0, None, opening, unserved, weights, None, prices
    )
    problem = make_problem(
        make_source(X, Context("euclidean")), rows, k, goal, Workers()
    )

    def formula(tree):
        centers, roots = problem.rows[tree.centers], problem.rows[tree.roots]
        servers = np.append(centers, roots) if goal == "network" else centers
        lengths = cdist(X, X[servers]).min(axis=1)
        paid = np.minimum(np.where(lengths > reach, np.inf, lengths), unserved)
        trunk = prices.trunk_weight * cdist(X[centers], X[roots]).sum()
        return weights @ paid + trunk + opening[centers].sum(), np.isinf(paid).sum()

    return problem, Solution(*np.split(rng.permutation(m)[: k + 1], [k])), formula


@settings(max_examples=60)
@given(seeds, st.sampled_from(["strict", "network"]), st.sampled_from([np.inf, 0.5]))
def test_the_objective_is_the_formula_and_counts_the_missing_links(seed, goal, reach):
    problem, tree, formula = random_problem(np.random.default_rng(seed), goal, reach)
    (cost, n_missing), layout = formula(tree), make_layout(problem)
    for priced in (
        problem.objective.price(tree),
        layout.objective.price(tree.renumbered(layout.places)),
        measure_tree(problem, layout, tree).tree,
        *problem.price_all([tree], Workers()),
    ):
        assert priced.violation == n_missing
        assert n_missing or problem.user_cost(priced.cost) == pytest.approx(cost)


def test_solutions_compare_by_violation_and_then_by_cost():
    ranks = [(0, 1), (0, 1e300), (1e-9, 0), (2, 3), (2, 4), ()]
    trees = [Solution(np.arange(3), np.array([3]), *rank) for rank in ranks]
    assert all(a < b and not b <= a for a, b in itertools.combinations(trees, 2))


@kernel
def rate_steps(blocks, state, steps, slot, sites):
    cost = update(blocks, state)
    price_steps(blocks, state, steps, slot, sites)
    return cost


@settings(max_examples=60)
@given(seeds, st.sampled_from(["strict", "network"]))
def test_a_step_gains_what_the_formula_says(seed, goal):
    rng = np.random.default_rng(seed)
    problem, tree, formula = random_problem(rng, goal)
    layout = make_layout(problem)
    state = make_placement(layout, tree.renumbered(layout.places))
    steps = make_steps(layout.exact, 6)
    for slot in rng.integers(len(tree.slots), size=4):
        sites = rng.permutation(np.setdiff1d(np.arange(60), tree.slots))[:6]
        cost = rate_steps(layout.exact, state, steps, slot, layout.places[sites])
        before = formula(tree)[0]
        assert problem.user_cost(cost) == pytest.approx(before)
        for site, gain in zip(sites, problem.user_cost(steps.gains), strict=True):
            slots = tree.slots
            slots[slot] = site
            assert gain == pytest.approx(
                before - formula(tree.moved_to(slots))[0], abs=1e-9
            )
        tree, state.wanted[:] = tree.moved_to(slots), layout.places[slots]


@kernel
def flip_and_rate(core, now, ratings, flipped, site):
    flip(core, now, flipped)
    climate = _Climate(0, 0.5, 1.0, 0.0, _find_idlest(core, now, 0))
    return _rate_opening(core, now, ratings, climate, site, 0)


@settings(max_examples=60)
@given(seeds)
def test_opening_closing_and_the_best_swap_cost_what_is_recomputed(seed):
    rng, n = np.random.default_rng(seed), 9
    costs, fixed_costs = rng.uniform(0.1, 1, (n, 14)), rng.random(n)
    core, zeros = make_core(costs, fixed_costs, 0), np.zeros(n + 2, np.int64)
    now = make_two_cheapest(core, core.caps.copy())
    ratings = _Ratings(
        np.zeros(n + 1), zeros > 0, zeros.copy(), zeros - 1, zeros, zeros > 0
    )

    def change(*sites):
        moved = now.is_open ^ np.isin(np.arange(n), sites)
        return cost_of(costs, fixed_costs, moved) - cost_of(
            costs, fixed_costs, now.is_open
        )

    flip_and_rate(core, now, ratings, 0, n - 1)
    flip_and_rate(core, now, ratings, 1, n - 1)
    for flipped in rng.integers(2, n - 1, size=12):
        opening, swap, partner = flip_and_rate(core, now, ratings, flipped, n - 1)
        opened = np.flatnonzero(now.is_open)
        assert opening == pytest.approx(change(n - 1))
        assert swap == pytest.approx(change(n - 1, partner))
        assert swap == pytest.approx(min(change(n - 1, site) for site in opened))
        closings = now.losses[opened] - fixed_costs[opened]
        assert closings == pytest.approx([change(site) for site in opened])
