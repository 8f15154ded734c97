"""Every path keeps to `time_limit`, on a clock that only kernels advance."""

import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from instances import road_like
from support.helpers import fit

from hierclust_dca._runtime import clock
from hierclust_dca._search.assigned.rounds import AssignedRounds
from hierclust_dca._search.nearest.rounds import NearestRounds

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
    seconds = [0.0]

    def tick(frame, event, function):
        if event == "c_call":
            module = function.__module__ or type(function.__self__).__module__
            seconds[0] += 0.005 * module.startswith("hierclust_dca")

    monkeypatch.setattr(clock, "time", SimpleNamespace(monotonic=lambda: seconds[0]))
    threading.setprofile(tick)
    sys.setprofile(tick)
    yield seconds
    sys.setprofile(None)
    threading.setprofile(None)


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


def count_calls(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *own: calls.append(0) or method(*own))
    return calls


def test_a_repair_that_stalls_after_the_limit_gives_up(monkeypatch, rng, seconds):
    propose = NearestRounds.propose

    def slowly(*own):
        seconds[0] += 0.5
        return propose(*own)

    monkeypatch.setattr(NearestRounds, "propose", slowly)
    monkeypatch.setattr("hierclust_dca._relax.refute.refute", lambda *own: None)
    with pytest.raises(ValueError, match=r"found no tree.*raise time_limit"):
        fit(
            rng.random((6000, 2)),
            20,
            objective="strict",
            max_distance=0.14,
            time_limit=2,
        )
    assert seconds[0] <= 6


@pytest.mark.parametrize("width", [1, 3])
def test_more_centers_make_a_tree_valid_at_once(monkeypatch, rng, width):
    rounds = count_calls(monkeypatch, AssignedRounds, "_plan")
    X, load = rng.random((3000, 2)), rng.integers(1, 10, (3000, width))
    limits = {"capacity": [100] * width, "opening_cost": 1, "time_limit": 1e-9}
    tree = fit(X, "auto", data={"load": load}, **limits)
    assert not rounds
    assert tree.loads_.max() <= 100
    assert tree.n_clusters_ < 1.5 * load.sum(axis=0).max() / 100


@pytest.mark.parametrize(("k", "limit"), [(12, 1e-9), (3, 1e-9), (3, None)])
def test_a_narrow_band_of_loads_is_packed(rng, k, limit):
    X, load = rng.random((6000, 2)), rng.lognormal(size=6000)
    least, most = load.sum() / k * np.array([1 - 1e-5, 1 + 1e-5])
    tree = fit(
        X, k, data={"load": load}, min_load=least, capacity=most, time_limit=limit
    )
    assert least <= tree.loads_.min() <= tree.loads_.max() <= most
