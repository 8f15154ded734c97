"""Moves where each node takes its cheapest center, against the recomputed cost."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from support.internals import cost_of, make_core, problem_of

from hierclust_dca._model.blocks import make_layout
from hierclust_dca._model.placement import price
from hierclust_dca._model.prices import Prices
from hierclust_dca._model.solution import Solution
from hierclust_dca._relax.around import measure_tree
from hierclust_dca._runtime.workers import Workers
from hierclust_dca._search.nearest.anneal import Annealer
from hierclust_dca._search.nearest.cheapest import flip
from hierclust_dca._search.nearest.steps import Steps

seeds = st.integers(0, 2**32 - 1)


def random_problem(rng, goal, reach=np.inf):
    """Return a problem, a tree of it, and the cost of any tree by the formula."""
    m, k = 60, int(rng.integers(1, 6))
    X, (weights, opening) = rng.random((m, 2)), rng.uniform(0.1, 2, (2, m))
    unserved = np.where(rng.random(m) < 0.3, rng.random(m), np.inf)
    prices = Prices(rng.uniform(0, 5), goal == "network", reach)
    problem = problem_of(X, k, goal, prices, weights, opening, unserved)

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
        price(layout, tree.renumbered(layout.places)),
        measure_tree(problem, layout, tree).tree,
        *problem.price_all([tree], Workers()),
    ):
        assert priced.violation == n_missing
        assert n_missing or problem.user_cost(priced.cost) == pytest.approx(cost)


def test_solutions_compare_by_violation_and_then_by_cost():
    ranks = [(0, 1), (0, 1e300), (1e-9, 0), (2, 3), (2, 4), ()]
    trees = [Solution(np.arange(3), np.array([3]), *rank) for rank in ranks]
    assert all(a < b and not b <= a for a, b in itertools.combinations(trees, 2))


@settings(max_examples=60)
@given(seeds, st.sampled_from(["strict", "network"]))
def test_a_step_gains_what_the_formula_says(seed, goal):
    rng = np.random.default_rng(seed)
    problem, tree, formula = random_problem(rng, goal)
    layout = make_layout(problem)
    state = Steps(layout, tree.renumbered(layout.places), 6)
    for slot in rng.integers(len(tree.slots), size=4):
        sites = rng.permutation(np.setdiff1d(np.arange(60), tree.slots))[:6]
        cost = state.move_to(layout.places[tree.slots])
        gains = state.gains_of(slot, layout.places[sites])
        before = formula(tree)[0]
        assert problem.user_cost(cost) == pytest.approx(before)
        for site, gain in zip(sites, problem.user_cost(gains), strict=True):
            slots = tree.slots
            slots[slot] = site
            assert gain == pytest.approx(
                before - formula(tree.moved_to(slots))[0], abs=1e-9
            )
        tree = tree.moved_to(slots)


@settings(max_examples=60)
@given(seeds)
def test_opening_closing_and_the_best_swap_cost_what_is_recomputed(seed):
    rng, n = np.random.default_rng(seed), 9
    costs, fixed_costs = rng.uniform(0.1, 1, (n, 14)), rng.random(n)
    now, is_open = Annealer(make_core(costs, fixed_costs, 0), 1), np.arange(n) < 2

    def change(*sites):
        moved = is_open ^ np.isin(np.arange(n), sites)
        return cost_of(costs, fixed_costs, moved) - cost_of(costs, fixed_costs, is_open)

    flip(now, 0)
    flip(now, 1)
    for flipped in rng.integers(2, n - 1, size=12):
        flip(now, flipped)
        is_open[flipped] ^= True
        opening, swap, partner = now.rate(n - 1)
        opened = np.flatnonzero(is_open)
        assert opening == pytest.approx(change(n - 1))
        assert swap == pytest.approx(change(n - 1, partner))
        assert swap == pytest.approx(min(change(n - 1, site) for site in opened))
        closings = [now.rate(site)[0] for site in opened]
        assert closings == pytest.approx([change(site) for site in opened])
