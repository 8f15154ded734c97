"""The bound and the proof, against brute force, a MILP and published optima."""

import _thread
import itertools
import threading
import time

import numpy as np
import pytest
from exact import facility_optimum, optimum
from instances import P_MEDIAN, clients_by_sites, road_like
from report import peak_bytes
from scipy.sparse import csr_array
from sklearn.exceptions import ConvergenceWarning
from support.helpers import assert_same_tree, distance_matrix, fit, tight_sites
from support.mixes import check_mix

from hierclust_dca._exact import milp
from hierclust_dca._exact.choice import Quota, choose, probe
from hierclust_dca._exact.tuning import TUNING

POOR = {"refine": False, "init": "random", "max_iter": 1, "n_init": 1}
MATRIX = {"metric": "precomputed", **P_MEDIAN}


@pytest.mark.parametrize("first", range(0, 200, 25))
def test_no_bound_proof_or_refusal_is_false(first):
    answers = {check_mix(seed) for seed in range(first, first + 25)}
    assert answers == {"a tree", "none"}


@pytest.mark.parametrize(
    "seeds", [range(24), pytest.param(range(24, 400), marks=pytest.mark.slow)], ids=str
)
def test_nor_is_one_of_a_forest(seeds):
    assert {check_mix(seed, is_forest=True) for seed in seeds} == {"a tree", "none"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("barred_share", [0, 0.25])
@pytest.mark.parametrize("has_sizes", [False, True])
def test_the_choice_of_sites_is_bounded_as_brute_force_says(
    rng, has_sizes, barred_share
):
    choices = np.array(list(itertools.product([False, True], repeat=6)))
    for _ in range(200):
        keys, sizes = rng.integers(-4, 9, 6) * 1.0, rng.integers(1, 9, 6) * 1.0
        keys[rng.random(6) < barred_share] = np.inf  # sites that cannot open
        quota = Quota(*np.sort(rng.integers(7, size=2)))
        if has_sizes:
            quota = Quota(0, 6, sizes, rng.integers(sizes.sum() + 1))
        counts = choices.sum(axis=1)
        is_valid = (quota.fewest <= counts) & (counts <= quota.most)
        is_valid &= choices @ sizes >= quota.load
        sums = np.where(is_valid, np.where(choices, keys, 0).sum(axis=1), np.inf)
        expected = [[sums[own == side].min() for own in choices.T] for side in (1, 0)]
        assert choose(keys, quota)[0] == pytest.approx(sums.min(), abs=1e-6)
        np.testing.assert_allclose(probe(keys, quota), expected, atol=1e-6)


@pytest.mark.parametrize("objective", ["network", "strict"])
def test_a_poor_tree_of_tariffs_becomes_the_optimum(rng, objective):
    D = rng.uniform(0.1, 1, (22, 22))
    tree = fit(D, 4, metric="precomputed", objective=objective, target_gap=0, **POOR)
    assert tree.cost_ == pytest.approx(optimum(D, 4, objective=objective), rel=1e-6)
    assert tree.gap_ <= 1e-6


@pytest.mark.parametrize("quick_links", [0, 10_000], ids=["a process", "a thread"])
def test_the_solver_finds_and_proves_a_packing(monkeypatch, rng, quick_links):
    monkeypatch.setattr(TUNING, "most_branched_centers", -1)
    monkeypatch.setattr(TUNING, "root_ascent", TUNING.root_ascent._replace(patience=0))
    monkeypatch.setattr("hierclust_dca._exact.milp.QUICK_MILP_LINKS", quick_links)
    problem = tight_sites(rng, 16, 7)
    X, data = clients_by_sites(*problem)
    tree = fit(X, "auto", data=data, target_gap=0, effort=0, **MATRIX)
    assert tree.cost_ == pytest.approx(facility_optimum(*problem), rel=1e-6)
    assert tree.gap_ <= 1e-6


def test_a_solver_that_dies_proves_nothing(monkeypatch, rng, tmp_path):
    (tmp_path / "dies.py").write_text("")
    monkeypatch.setattr(
        "hierclust_dca._exact.highs.__file__", str(tmp_path / "dies.py")
    )
    monkeypatch.setattr("hierclust_dca._exact.milp.QUICK_MILP_LINKS", 0)
    with pytest.warns(ConvergenceWarning, match="exact stage"):
        tree = fit(rng.random((150, 150)), 25, target_gap=0, effort=0, **MATRIX)
    assert tree.gap_ > 1e-6


def test_whole_costs_get_a_whole_bound(rng):
    D = rng.integers(1, 50, (60, 60))
    tree = fit(D, 5, target_gap=0, **MATRIX)
    assert tree.lower_bound_ == tree.cost_
    assert tree.gap_ == 0


def test_certify_keeps_the_tree_and_a_target_improves_it(rng):
    X, params = rng.random((300, 2)), {"objective": "strict", **POOR}
    plain, certified = fit(X, 8, **params), fit(X, 8, certify=True, **params)
    assert_same_tree(plain, certified)
    improved = fit(X, 8, target_gap=0.01, **params)
    assert certified.gap_ > 0.01 >= improved.gap_
    assert certified.lower_bound_ <= improved.cost_ < plain.cost_
    assert improved.score(X) == pytest.approx(-improved.cost_)


def test_before_a_bound_a_sample_is_followed_by_rounds_on_all_nodes(monkeypatch, rng):
    monkeypatch.setattr("hierclust_dca._model.sample.sample_size", lambda *own: 100)
    X = rng.random((2000, 2))
    plain, certified = fit(X, 20, **P_MEDIAN), fit(X, 20, certify=True, **P_MEDIAN)
    assert certified.cost_ < 0.998 * plain.cost_


def test_a_proof_is_the_same_on_any_number_of_workers(rng):
    D = rng.random((50, 50))
    one, two = (fit(D, 6, target_gap=0, n_jobs=n, **POOR, **MATRIX) for n in (1, 2))
    assert_same_tree(one, two)
    assert one.lower_bound_ == two.lower_bound_


def test_the_bound_knows_the_least_load(rng):
    X = np.vstack([rng.random((380, 2)), 5 + rng.random((20, 2))])
    free = fit(X, 4, **P_MEDIAN)
    tree = fit(X, 4, min_load=90, certify=True, **P_MEDIAN)
    assert tree.lower_bound_ > 1.2 * free.cost_


@pytest.mark.parametrize("kind", ["points", "graph", "sparse rows"])
@pytest.mark.slow
def test_a_large_problem_is_bounded_without_a_table(rng, kind):
    X, params = rng.random((12_000, 2)), {"trunk_weight": 0}
    if kind == "graph":
        X, params = road_like(6400), {"metric": "shortest_path", "trunk_weight": 0}
    elif kind == "sparse rows":
        X, params = csr_array(X[:6000]), {"trunk_weight": 0}
    few = {"candidates": np.arange(X.shape[0]) % (1 if kind == "graph" else 6) == 0}
    tree, peak = peak_bytes(
        fit, X, 300, data=few, objective="strict", certify=True, effort=0.2, **params
    )
    assert 0 < tree.gap_ < 0.02
    assert peak < 4 * X.shape[0] ** 2


def test_too_large_a_remainder_gets_the_bound_and_a_warning(monkeypatch, rng):
    monkeypatch.setattr("hierclust_dca._exact.leaves.MOST_MILP_LINKS", 10)
    with pytest.warns(ConvergenceWarning, match="gap_ is 0.*too large for the exact"):
        tree = fit(rng.random((150, 150)), 25, target_gap=0, effort=0, **MATRIX)
    assert 1e-6 < tree.gap_ < 0.2


def test_the_time_limit_gets_the_bound_and_a_warning(rng):
    with pytest.warns(ConvergenceWarning, match="above target_gap=0: time_limit"):
        tree = fit(rng.random((300, 300)), 25, target_gap=0, time_limit=1, **MATRIX)
    assert 0 <= tree.lower_bound_ < tree.cost_


def test_an_interrupt_stops_the_solver(monkeypatch, rng):
    solve_model, known = milp.solve_model, set(threading.enumerate())

    def interrupted(*arguments, **keywords):
        threading.Timer(0.5, _thread.interrupt_main).start()
        return solve_model(*arguments, **keywords)

    monkeypatch.setattr(milp, "solve_model", interrupted)
    with pytest.raises(KeyboardInterrupt):  # the proof would take hours
        fit(rng.random((300, 300)), 25, target_gap=0, effort=0, **MATRIX)
    for thread in set(threading.enumerate()) - known:
        thread.join(timeout=20)
        assert not thread.is_alive()


def test_progress_shows_the_gap_as_it_closes(monkeypatch, rng, capfd):
    ticks = itertools.count(time.time())  # so that every step is drawn
    monkeypatch.setattr("tqdm.std.time", lambda: next(ticks))
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    tree = fit(rng.random((60, 60)), 6, target_gap=0, verbose=1, **MATRIX)
    lines = [line for line in capfd.readouterr().err.split("\r") if "gap" in line]
    gaps = [float(line.split("gap ")[1].split("%")[0]) for line in lines]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[0] > 0.1
    assert max(len(line.rstrip()) for line in lines) < 80
    assert f"best cost {tree.cost_:.9g}, bound {tree.lower_bound_:.9g}" in lines[-1]


def test_a_packing_that_sums_allow_is_refuted(rng):
    X, data = rng.random((9, 2)), {"load": np.full(9, 3.0) + np.arange(9) / 100}
    with pytest.raises(ValueError, match=r"though one may exist.*target_gap"):
        fit(X, 4, data=data, capacity=8.5, refine=False)
    with pytest.raises(ValueError, match=r"No tree exists with n_clusters=4.*capacity"):
        fit(X, 4, data=data, capacity=8.5, refine=False, target_gap=0.5)


@pytest.mark.parametrize("value", [-0.1, 1, 5, np.nan, True, "0"])
def test_a_target_that_is_no_share_is_refused(rng, value):
    with pytest.raises(ValueError, match="target_gap must be None or a share"):
        fit(rng.random((9, 2)), objective="strict", target_gap=value)


def test_clusters_take_a_target_only_under_limits(rng):
    X = rng.random((20, 2))
    with pytest.raises(ValueError, match="Set objective='network' or 'strict'"):
        fit(X, 2, target_gap=0)
    tree = fit(X, 2, capacity=11, trunk_weight=0, target_gap=0)
    best = optimum(distance_matrix(X), 2, capacity=11, trunk_weight=0)
    assert tree.cost_ == pytest.approx(best, rel=1e-6)


def test_roots_without_a_whole_tree_do_not_hold_down_the_bound(monkeypatch):
    """Under such roots a missing link may cost less than the best forest does."""
    X = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [1000, 0]])
    params = {"objective": "strict", "metric": "chebyshev", "max_distance": 2}
    monkeypatch.setattr("hierclust_dca._exact.tuning.TUNING.tiny_pairs", 0)
    data = {"total_candidates": [1, 1, 1, 1, 0]}
    tree = fit(X, 3, data=data, n_total_centers=2, target_gap=0, effort=0, **params)
    assert tree.cost_ == pytest.approx(999 + 2)  # one trunk link, and two others
    assert tree.gap_ <= 1e-6
