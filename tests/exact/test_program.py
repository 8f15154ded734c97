"""What HiGHS is given, and what it answers, against brute force."""

import itertools
import math

import numpy as np
import pytest
from exact import facility_optimum
from instances import P_MEDIAN, clients_by_sites
from support.helpers import fit, tight_sites

from hierclust_dca._exact.milp import solve_model
from hierclust_dca._exact.tuning import TUNING
from hierclust_dca._model.program import PRECISIONS, Program
from hierclust_dca._runtime.stop import Stop

MATRIX = {"metric": "precomputed", **P_MEDIAN}


def cheapest_packing(table, load, most, least):
    m, n = np.shape(table)
    labels = np.array(list(itertools.product(range(n), repeat=m)))
    held = np.array([(labels == site) @ load for site in range(n)])
    is_valid = ((least <= held) & (held <= most)).all(axis=0)
    costs = np.array(table)[np.arange(m), labels].sum(axis=1)
    return costs[is_valid].min(initial=2**30)


def test_loads_of_nine_orders_of_size_get_a_true_proof():
    table = [
        [13, 42], [49, 16], [1, 7], [44, 8], [9, 2], [19, 21], [56, 1], [43, 12],
        [25, 39], [7, 15], [1, 32],
    ]  # fmt: skip
    load = [10, 200000, 14, 3, 20, 70000, 1500000000, 60000000, 10, 1300, 12]
    data = {"sites": "columns", "load": load}
    limits = {"capacity": 1560200020, "min_load": 71349}
    tree = fit(table, 2, data=data, target_gap=0, **limits, **MATRIX)
    best = cheapest_packing(table, load, *limits.values())
    assert tree.lower_bound_ == tree.cost_ == best == 112


@pytest.mark.parametrize("seed", range(40))
def test_knapsacks_are_relaxed_by_few_digits_and_exact_with_all(seed):
    rng, m, n = np.random.default_rng(seed), 9, 2 + seed % 2
    table, load = rng.integers(1, 60, (m, n)), np.ceil(10 ** rng.uniform(0, 11, m))
    held = np.bincount(rng.integers(n, size=m), load, n)
    most, least = np.maximum(np.sort(held)[[-1, 0]] + rng.integers(-1, 2, 2), 1)
    nodes, sites = np.divmod(np.arange(m * n), n)

    def bound(n_digits):
        program = Program()
        links = program.add_variables(table.ravel(), True)
        opened = program.add_variables(np.zeros(n), True, lower=1)
        program.add_rows(m, 1, 1, (nodes, links, 1))
        for sign, limit in (1, most), (-1, least):
            items = sites, links, sign * load.clip(max=limit + (sign > 0))[nodes]
            program.add_knapsacks(items, np.full(n, sign * limit), opened, n_digits)
        model = program.model()
        assert np.abs(model.matrix.data).max() <= 2**13
        assert (model.matrix.data % 1 == 0).all()
        return min(solve_model(model, 1.0, math.inf, 0.0, Stop()).bound, 2**30)

    *relaxed, exact = map(bound, PRECISIONS)
    assert exact == pytest.approx(cheapest_packing(table, load, most, least))
    assert max(relaxed) <= exact + 1e-6


@pytest.mark.parametrize("spare", [0, -1])
def test_one_unit_in_a_hundred_billion_decides_whether_a_tree_exists(spare):
    load = np.array([3, 3, 3, 2, 2, 2]) * 1e10 + [0, 0, 0, 1, 1, 1]
    capacity = np.array([9e10 + spare, 6e10 + 3 - spare])
    data = {"sites": "columns", "load": load, "capacity": capacity}
    table = np.arange(12).reshape(6, 2) ** 2
    if spare:
        with pytest.raises(ValueError, match="No tree exists"):
            fit(table, 2, data=data, target_gap=0, **MATRIX)
    else:
        tree = fit(table, 2, data=data, target_gap=0, **MATRIX)
        assert sorted(tree.loads_) == sorted(capacity)
        assert tree.gap_ == 0


@pytest.mark.parametrize("flush", [False, True])
def test_text_at_start_up_does_not_reach_the_news(monkeypatch, rng, tmp_path, flush):
    noise = f"print('Welcome!\\n' * 20_000, end='no line end', flush={flush})"
    (tmp_path / "sitecustomize.py").write_text(noise)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(TUNING, "most_branched_centers", -1)
    monkeypatch.setattr(TUNING, "root_ascent", TUNING.root_ascent._replace(patience=0))
    monkeypatch.setattr("hierclust_dca._exact.milp.QUICK_MILP_LINKS", 0)
    problem = tight_sites(rng, 16, 7)
    X, data = clients_by_sites(*problem)
    tree = fit(X, "auto", data=data, target_gap=0, effort=0, **MATRIX)
    assert tree.lower_bound_ == pytest.approx(facility_optimum(*problem), rel=2e-6)
