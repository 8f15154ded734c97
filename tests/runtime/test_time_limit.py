"""Every path keeps to `time_limit`, on a clock that only kernels advance."""

import numpy as np
import pytest
from helpers import fit
from instances import road_like

from hierclust_dca._runtime import clock
from hierclust_dca._runtime.compiling import Kernel

PATHS = {
    "free": (3000, 150, {}),
    "equal loads": (600, 100, {"min_load": 6}),
    "unequal loads": (600, 100, {"capacity": 14}),
    "a sample": (6000, 20, {"capacity": 630}),
    "auto": (600, "auto", {"capacity": 14, "opening_cost": 0.2}),
    "a reach": (6000, "auto", {"max_distance": 0.1, "opening_cost": 9}),
    "a graph": (1600, 80, {"capacity": 44, "metric": "shortest_path"}),
}


@pytest.fixture
def seconds(monkeypatch):
    seconds, call = [0.0], Kernel.__call__

    def ticking(kernel, *arguments):
        seconds[0] += 0.005
        return call(kernel, *arguments)

    monkeypatch.setattr(Kernel, "__call__", ticking)
    monkeypatch.setattr(clock._clock, "read", lambda more_compiling=0: seconds[0])
    return seconds


@pytest.mark.parametrize("path", PATHS)
@pytest.mark.slow
def test_a_long_search_ends_in_time(rng, seconds, path):
    m, k, params = PATHS[path]
    X = road_like(m) if "metric" in params else rng.random((m, 2))
    data = {"load": rng.integers(1, 4, m)} if "capacity" in params else {}
    tree = fit(X, k, data=data, effort=50, time_limit=2, **params)
    assert 1 <= seconds[0] <= 2.4
    assert params.get("min_load", 0) <= tree.loads_.min()
    assert tree.loads_.max() <= params.get("capacity", np.inf)


@pytest.mark.parametrize("path", PATHS)
def test_a_first_tree_is_finished_however_short_the_limit(rng, path):
    m, k, params = PATHS[path]
    X = road_like(m) if "metric" in params else rng.random((m, 2))
    data = {"load": rng.integers(1, 4, m)} if "capacity" in params else {}
    tree = fit(X, k, data=data, time_limit=1e-9, **params)
    assert tree.labels_.min() >= 0
    assert params.get("min_load", 0) <= tree.loads_.min()
    assert tree.loads_.max() <= params.get("capacity", np.inf)


def test_a_hopeless_hunt_ends_in_time_at_any_effort(blobs, seconds):
    with pytest.raises(ValueError, match="found no tree"):
        fit(
            blobs[:6], data={"load": [3] * 5 + [1]}, capacity=5, effort=99, time_limit=4
        )
    assert seconds[0] <= 4.8
