"""The effort and the time limit. Clocks are simulated: no test is timed."""

import itertools
from unittest import mock

import numpy as np
import pytest
from instances import road_like
from scipy.sparse.csgraph import dijkstra
from support.helpers import (
    assert_same_tree,
    assert_valid_tree,
    distance_matrix,
    fit,
    recomputed_cost,
)

from hierclust_dca._runtime import stop
from hierclust_dca._search import restarts
from hierclust_dca._search.round import Rounds


def test_more_effort_gives_cheaper_trees(rng):
    X = rng.random((2000, 2))  # with fewer rows or centers, a little effort is optimal

    def mean_cost(k, effort):
        params = {"objective": "strict", "n_init": "auto", "effort": effort}
        return np.mean(
            [fit(X, k, random_state=seed, **params).cost_ for seed in range(4)]
        )

    none, little, usual = (mean_cost(400, effort) for effort in (0, 0.15, 1))
    assert 1.06 * usual > none > little > usual
    none, little, usual = (mean_cost(150, effort) for effort in (0, 0.15, 1))
    assert 1.02 * usual > none > max(little, usual)


@pytest.mark.parametrize(("effort", "n_init"), [(0, 1), (0.5, 5), (1, 10), (4, 20)])
def test_auto_restarts_follow_the_effort(blobs, effort, n_init):
    assert len(fit(blobs, n_init="auto", effort=effort).restart_costs_) == n_init


@pytest.mark.parametrize(("effort", "n_descents"), [(0, 6), (0.1, 2)])
def test_among_many_centers_the_cheapest_restarts_descend(rng, effort, n_descents):
    X, params = rng.random((3000, 2)), {"objective": "strict", "n_init": 6}
    with mock.patch.object(restarts, "descend", wraps=restarts.descend) as descend:
        tree = fit(X, 1000, effort=effort, **params)
    starts = np.sort([call.args[1].cost for call in descend.call_args_list])
    snapped = np.sort(tree.restart_costs_.ravel())
    assert len(snapped) == 6
    assert starts / starts[0] == pytest.approx(snapped[:n_descents] / snapped[0])
    assert tree.cost_ < snapped[0]
    assert_same_tree(tree, fit(X, 1000, effort=effort, n_jobs=2, **params))


def test_a_generous_limit_changes_nothing(blobs):
    assert_same_tree(fit(blobs, 20, time_limit=1e6), fit(blobs, 20))


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize(
    "params", [{}, {"capacity": 80}, {"n_clusters": "auto"}, {"certify": True}]
)
def test_a_limit_ends_an_endless_fit(blobs, params, n_jobs):
    tree = fit(
        blobs, effort=1e9, n_init=10**12, time_limit=0.3, n_jobs=n_jobs, **params
    )
    assert tree.cost_ == pytest.approx(recomputed_cost(tree, distance_matrix(blobs)))


def hurry_after(monkeypatch, n_polls):
    """Let the time run out at some call of `is_time_up`."""
    polls, is_time_up = itertools.count(), stop.Stop.is_time_up

    def counting(self):
        if next(polls) == n_polls:
            self.reserve(1e9)
        return is_time_up(self)

    monkeypatch.setattr(stop.Stop, "is_time_up", counting)


@pytest.mark.parametrize("n_polls", [0, 3, 10, 20, 30, 45, 70, 100, 150, 400])
@pytest.mark.slow
def test_a_tree_is_whole_whenever_the_time_runs_out(monkeypatch, rng, n_polls):
    X = rng.random((6000, 2))
    graph = road_like(1600)
    params = {"n_init": 2, "time_limit": 1e6}
    optimum = fit(X[:200], objective="strict").cost_
    for case in range(4):
        with monkeypatch.context() as patch:
            hurry_after(patch, n_polls)
            if case == 0:
                assert_valid_tree(fit(X, **params), X)
            elif case == 1:
                assert (
                    fit(
                        X[:200], objective="strict", certify=True, **params
                    ).lower_bound_
                    <= optimum
                )
            elif case == 2:
                assert (
                    fit(X[:400], 40, capacity=10, effort=0.1, **params).loads_.max()
                    == 10
                )
            else:
                tree = fit(graph, metric="shortest_path", effort=0.1, **params)
                assert tree.cost_ == pytest.approx(
                    recomputed_cost(tree, dijkstra(graph))
                )


@pytest.mark.parametrize(
    "params",
    [
        {"n_stages": 10**9, "time_limit": 1},
        {"radial_search": 10**9, "time_limit": 1},
        {"n_init": 10**9},
        {"effort": 1e300},
        {"max_iter": 10**12, "tol": 0},
    ],
)
def test_a_count_beyond_any_use_is_refused(blobs, params):
    with pytest.raises(ValueError, match=f"^{next(iter(params))} must be at most 1"):
        fit(blobs, **params)


@pytest.mark.parametrize("m", [300, 6000])
def test_stages_and_radii_end_with_the_time(rng, m):
    many = {"n_stages": 10**5, "radial_search": 10**5, "time_limit": 1e-9}
    tree = fit(rng.random((m, 2)), **many)
    assert len(tree.history_) == 1
    assert tree.restart_costs_.shape == (1, 10**5)
    assert np.isfinite(tree.restart_costs_).sum() == 1


@pytest.mark.parametrize("limits", [{}, {"capacity": 530}])
def test_every_round_knows_of_the_time_limit_and_the_bound(monkeypatch, rng, limits):
    run, efforts = Rounds.run, []

    def spy(rounds, start, effort, *rest, **keywords):
        efforts.append(effort)
        return run(rounds, start, effort, *rest, **keywords)

    monkeypatch.setattr(Rounds, "run", spy)
    monkeypatch.setattr(
        "hierclust_dca._fit.prove", lambda _, found, *__: (found.tree, 0)
    )
    params = {"time_limit": 1e6, "certify": True, "trunk_weight": 90}
    fit(rng.random((8000, 2)), 16, **params, **limits)
    assert any(effort.level < 1 for effort in efforts)
    assert all(effort.is_timed and effort.is_certified for effort in efforts)
