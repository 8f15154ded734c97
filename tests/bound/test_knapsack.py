"""The knapsack's bound against brute force."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

from hierclust_dca._core import knapsack
from hierclust_dca._runtime.compiling import kernel


@kernel
def pack(items, count, least, most):
    return knapsack.pack(items, count, least, most)


def packed(profits, loads, most, least=0):
    items = knapsack.make_items(len(loads))
    items.profits[:], items.loads[:] = profits, loads
    return pack(items, len(loads), float(least), float(most))[0], items.taken


@pytest.mark.parametrize("seed", range(3))
def test_few_items_are_packed_exactly(seed):
    rng = np.random.default_rng(seed)
    choices = np.array(list(itertools.product([0, 1], repeat=9)))
    for _ in range(100):
        profits = rng.random(9)
        loads = rng.integers(0, 9, 9)
        capacity = rng.integers(30)
        bound, taken = packed(profits, loads, capacity)
        assert bound == pytest.approx(
            (choices @ profits)[choices @ loads <= capacity].max()
        )
        assert profits @ taken == pytest.approx(bound)
        assert loads @ taken <= capacity + 1e-9


@pytest.mark.parametrize(("least", "most"), [(0, 60), (0, 999), (340, 999), (700, 999)])
def test_many_items_get_the_linear_programs_bound(rng, least, most):
    profits, loads = rng.integers(-5, 9, 200), rng.integers(0, 5, 200)  # with many ties
    best = linprog(-profits, [loads, -loads], [most, -least], bounds=(0, 1))
    bound, taken = packed(profits, loads, most, least)
    assert bound == pytest.approx(-best.fun if best.success else -np.inf)
    assert not best.success or least - 1e-9 <= loads @ taken <= most + 1e-9
