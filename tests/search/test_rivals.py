"""The starts of rival roots."""

from itertools import pairwise

import numpy as np
import pytest
from instances import clumps
from support.helpers import distance_matrix, fit

from hierclust_dca._model.solution import Solution
from hierclust_dca._search.nearest import rivals, rounds


@pytest.fixture
def ratings(monkeypatch):
    """Each rating's tree, tried roots, count and starts."""
    real, calls = rivals.rival_starts, []

    def spy(search, measured, losers, count, *rest):
        starts = real(search, measured, losers, count, *rest)
        trees = [rival.tree for rival in starts]
        calls.append((measured, losers | set(measured.tree.roots), count, trees))
        return starts

    monkeypatch.setattr(rivals, "rival_starts", spy)
    return calls


@pytest.mark.parametrize("objective", ["strict", "network"])
def test_rivals_are_whole_trees_with_untried_roots(rng, ratings, objective):
    X, _ = clumps(rng, 300, 2, 12)
    fixed = np.arange(300) < 2
    params = {"objective": objective, "trunk_weight": 30, "metric": "precomputed"}
    fit(distance_matrix(X), 10, data={"fixed_centers": fixed}, **params)
    first = ratings[0][-1][0]
    for _, tried, count, starts in ratings:
        assert len(starts) <= count
        for tree in starts:
            assert len(set(tree.slots)) == 11
            assert tried.isdisjoint(tree.roots)
            assert set(tree.centers[:2]) == set(first.centers[:2])


def test_a_tight_clump_around_the_root_does_not_hold_all_rivals(rng, ratings):
    spreads = np.repeat([0.002, 0.05], [440, 60])[:, np.newaxis]
    middles = np.repeat([[0, 0], [1, 0], [0, 1], [1, 1]], [440, 20, 20, 20], axis=0)
    X = middles + spreads * rng.normal(size=(500, 2))
    fit(X, 20, objective="network", trunk_weight=5)
    measured, _, _, starts = ratings[0]
    moves = measured.to_root[[tree.roots[0] for tree in starts]]
    assert moves.max() > 0.5 * measured.to_root.max()


def test_rivals_are_rated_again_only_after_the_root_has_moved_far(rng, ratings):
    moves = []
    for _ in range(12):
        ratings.clear()
        fit(clumps(rng, 300, 2, 12)[0], 20, objective="strict", trunk_weight=6)
        for (old, *_), (new, *_) in pairwise(ratings):
            trunks = old.to_root[old.tree.centers]
            moves.append(old.to_root[new.tree.roots[0]] / trunks.mean())
    assert min(moves) > 0.1


def test_more_effort_rates_more_roots_though_its_sample_is_larger(monkeypatch, rng):
    real, counts = rivals._rated_trees, []

    def spy(*arguments):
        counts.append(len(trees := real(*arguments)))
        return trees

    monkeypatch.setattr(rivals, "_rated_trees", spy)
    X, firsts = rng.random((16_000, 2)), []
    for effort in (1, 8):
        counts.clear()
        fit(X, 5, objective="strict", trunk_weight=1500, effort=effort, n_init=1)
        firsts.append(counts[0])
    assert firsts[1] > firsts[0]


def test_roots_that_rate_far_worse_than_the_present_one_get_no_round(rng, ratings):
    fit(rng.normal(size=(3000, 2)), 600, objective="strict", n_init=1)
    _, _, count, _ = ratings[-1]
    assert count >= 4
    assert len(ratings[-1][-1]) < count


@pytest.mark.parametrize("seed", range(6))
def test_a_round_thins_a_crowd_that_is_too_large(monkeypatch, seed):
    """The crowd's nodes have no links beyond their neighbours, which also leave."""
    rng, trees = np.random.default_rng(seed), []
    X = np.vstack([rng.normal(0.5, 0.01, (40, 2)), rng.random((1500, 2))])
    X[0] = 0.5

    def descend(layout, tree, *_):
        """Begin with a crowd, and take no steps, as in a graph."""
        if not trees:
            points = layout.exact.points[layout.places]
            order = np.linalg.norm(points - points[tree.roots], axis=1).argsort()
            tree = Solution(np.append(order[2:41], order[100::140]), tree.roots)
        trees.append(tree)
        return tree

    data = {"fixed_total_center": np.arange(len(X)) == 0}
    params = {"data": data, "objective": "strict", "n_init": 1, "effort": 0.2}
    usual = fit(X, 50, **params).cost_
    monkeypatch.setattr(rounds, "descend", descend)
    assert fit(X, 50, **params).cost_ < 1.1 * usual
