"""The starts of rival roots."""

import numpy as np
import pytest
from helpers import distance_matrix, fit
from instances import clumps

from hierclust_dca import _refine


@pytest.mark.parametrize("objective", ["strict", "network"])
def test_rivals_are_whole_trees_with_untried_roots(rng, monkeypatch, objective):
    X, _ = clumps(rng, 300, 2, 12)
    real, calls = _refine.rival_starts, []

    def spy(problem, layout, measured, losers, count, *rest):
        starts = real(problem, layout, measured, losers, count, *rest)
        calls.append((starts, losers | {measured.tree.slots[-1]}, count))
        return starts

    monkeypatch.setattr(_refine, "rival_starts", spy)
    fixed = np.arange(300) < 2
    params = {"objective": objective, "trunk_weight": 30, "metric": "precomputed"}
    fit(distance_matrix(X), 10, data={"fixed_centers": fixed}, **params)
    assert calls[0][0]
    for starts, tried, count in calls:
        assert len(starts) <= count
        for slots in starts:
            assert len(set(slots)) == 11
            assert slots[-1] not in tried
            assert set(slots[:2]) == set(calls[0][0][0][:2])


def test_a_tight_clump_around_the_root_does_not_hold_all_rivals(rng, monkeypatch):
    spreads = np.repeat([0.002, 0.05], [440, 60])[:, np.newaxis]
    middles = np.repeat([[0, 0], [1, 0], [0, 1], [1, 1]], [440, 20, 20, 20], axis=0)
    X = middles + spreads * rng.normal(size=(500, 2))
    real, farthest = _refine.rival_starts, []

    def spy(problem, layout, measured, *rest):
        starts = real(problem, layout, measured, *rest)
        moves = measured.to_root[[slots[-1] for slots in starts]]
        farthest.append(moves.max() / measured.to_root.max())
        return starts

    monkeypatch.setattr(_refine, "rival_starts", spy)
    fit(X, 20, objective="network", trunk_weight=5)
    assert farthest[0] > 0.5
