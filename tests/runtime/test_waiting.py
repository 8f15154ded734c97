"""Jobs that must not wait on, or work at, what they do not need."""

import itertools
import os
from types import SimpleNamespace

import numpy as np
import pytest
from report import peak_bytes
from support.helpers import fit, start

from hierclust_dca._runtime import clock
from hierclust_dca.plot import plot_tree


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
def test_a_forked_child_can_fit(tmp_path):
    code = """
import multiprocessing, scipy.sparse
from hierclust_dca import BilevelDCAClustering
X = scipy.sparse.random(300, 20, 0.3, "csr", random_state=0)
def fit():
    for metric in ("manhattan", "euclidean", "cosine"):
        BilevelDCAClustering(3, metric=metric, n_jobs=2).fit(X)
fit()
child = multiprocessing.get_context("fork").Process(target=fit)
child.start()
child.join(60)
print("exit code", child.exitcode)
child.kill()
"""
    with start(code, tmp_path, OMP_NUM_THREADS="2") as process:
        assert "exit code 0" in process.communicate()[0]


def test_a_picture_of_wide_rows_makes_no_square_of_the_features(rng):
    X = rng.normal(size=(60, 3000)) + rng.normal(size=(3, 3000)).repeat(20, axis=0)
    tree = fit(X, 3, effort=0, n_init=1)
    ax, peak = peak_bytes(plot_tree, tree, X)
    assert peak < 3000**2 * 8 / 4
    left, sizes, _ = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    expected = (left * sizes)[tree.total_center_index_, :2]
    np.testing.assert_allclose(abs(ax.lines[-1].get_xydata()[0]), abs(expected), 1e-6)


@pytest.mark.parametrize("data", [{}, {"candidates": np.arange(1500) % 2}])
@pytest.mark.parametrize("m", [700, 1500])
def test_a_slow_function_heeds_the_time_limit(rng, monkeypatch, m, data):
    X, calls, seconds = rng.random((m, 2)), itertools.count(), [0.0]

    def slow(a, b):  # time passes only here, so the test is the same on any machine
        seconds[0] = 4e-6 * next(calls)
        return abs(a[0] - b[0]) + abs(a[1] - b[1])

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: seconds[0]))
    data = {name: column[:m] for name, column in data.items()}
    params = {"data": data, "max_distance": 0.7, "objective": "strict"}
    tree = fit(X, 8, metric=slow, time_limit=1, **params)
    assert seconds[0] < 1.3
    assert tree.cost_ < 1.05 * fit(X, 8, metric="manhattan", **params).cost_
