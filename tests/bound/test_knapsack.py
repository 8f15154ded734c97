"""The knapsack's bound against brute force."""

import itertools

import numpy as np
import pytest

from hierclust_dca._bound import knapsack
from hierclust_dca._runtime.compiling import kernel


@kernel
def pack(items, count, capacity):
    return knapsack.pack(items, count, capacity)


def packed(profits, loads, capacity):
    items = knapsack.make_items(len(loads))
    items.profits[:], items.loads[:] = profits, loads
    return pack(items, len(loads), float(capacity)), items.taken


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
        assert profits[taken].sum() == pytest.approx(bound)
        assert loads[taken].sum() <= capacity


def test_many_items_get_the_continuous_bound(rng):
    profits, loads = rng.random((2, 200))
    order = np.argsort(loads / profits)
    expected = np.interp(30, loads[order].cumsum(), profits[order].cumsum())
    assert packed(profits, loads, 30)[0] == pytest.approx(expected, rel=1e-5)
