"""The knapsack's bound against brute force."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from hierclust_dca._exact.knapsack import pack


def packed(profits, loads, most, least=0, is_whole=True):
    return pack(profits, loads, least, most, is_whole)


def test_ties_do_not_keep_a_packing_from_being_exact():
    loads = 2.0 * np.arange(1, 21)
    assert packed(loads, loads, 101)[0] == pytest.approx(100)


def test_too_many_states_still_give_a_bound(rng):
    loads = rng.uniform(1, 2, 16)
    sums = np.array(list(itertools.product([0, 1], repeat=16))) @ loads
    bound, taken = packed(loads, loads, 12)
    assert loads @ taken <= sums[sums <= 12].max() <= bound <= 12 + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_few_items_are_packed_exactly(seed):
    rng = np.random.default_rng(seed)
    choices = np.array(list(itertools.product([0, 1], repeat=9)))
    for _ in range(100):
        profits = rng.random(9) - 0.2
        loads = rng.integers(0, 9, 9)
        capacity = rng.integers(30)
        bound, taken = packed(profits, loads, capacity)
        assert bound == pytest.approx(
            (choices @ profits)[choices @ loads <= capacity].max()
        )
        assert profits @ taken == pytest.approx(bound)
        assert loads @ taken <= capacity + 1e-9


@pytest.mark.parametrize(("least", "most"), [(0, 60), (0, 999), (340, 999), (700, 999)])
def test_shares_get_the_linear_programs_bound(rng, least, most):
    profits, loads = rng.integers(-5, 9, 200), rng.integers(0, 5, 200)  # with many ties
    best = linprog(-profits, [loads, -loads], [most, -least], bounds=(0, 1))
    bound, taken = packed(profits, loads, most, least, is_whole=False)
    assert bound == pytest.approx(-best.fun if best.success else -np.inf)
    assert not best.success or least - 1e-9 <= loads @ taken <= most + 1e-9
