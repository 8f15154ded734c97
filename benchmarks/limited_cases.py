"""Problems under load limits, in groups that lean on different stages."""

import numpy as np
from instances import P_MEDIAN, capacitated, clumps, facility, territory


def p_medians():
    for name in (
        "SJC4a", "lin318_070", "u724_125", "rl1304_200", "pr2392_075",
    ):  # fmt: skip
        X, params, load, _ = capacitated(name)
        yield X, params.pop("n_clusters"), params, {"load": load}


def unlike_sites():
    for name in ("holmberg25", "diaz5", "diaz17", "diaz35", "yang1", "i300_1"):
        X, data, _ = facility(name)
        yield X, "auto", {"metric": "precomputed"} | P_MEDIAN, data


def territories():
    for name, k, tolerance in [
        ("new_mexico_tracts", 14, 0.01), ("utah_tracts", 12, 0.03),
        ("arizona_tracts", 30, 0.03),
    ]:  # fmt: skip
        for is_weighted in (True, False):
            X, params, data = territory(name, k, tolerance, is_weighted)
            yield X, k, params, data


def dear_trunk():
    rng = np.random.default_rng(0)
    for m, k, weight in [(120, 10, 8), (500, 25, 15), (1000, 12, 60)]:
        X, load = clumps(rng, m, 2, 15)[0], rng.integers(1, 10, m)
        params = {"capacity": 1.15 * load.sum() / k, "trunk_weight": weight}
        yield X, k, params, {"load": load}


def large_clumps():
    rng = np.random.default_rng(1)
    for k in (5, 8, 12, 20, 45, 80):
        X, load = clumps(rng, 12_000, 2, 25)[0], rng.lognormal(0, 1, 12_000)
        limit = {"capacity": 1.05} if rng.random() < 0.6 else {"min_load": 0.9}
        yield (
            X,
            k,
            {name: share * load.sum() / k for name, share in limit.items()},
            {"load": load},
        )


def two_loads():
    rng = np.random.default_rng(1)
    for m, k in [(400, 25), (500, 20), (600, 30), (700, 45), (800, 30)]:
        X = rng.random((m, 2))
        load = rng.uniform(1, 3, (m, 2)) * np.column_stack(
            [0.5 + X[:, 0], 1.5 - X[:, 0]]
        )
        yield X, k, {"capacity": 1.25 * load.sum(axis=0) / k} | P_MEDIAN, {"load": load}


def scarce_room():
    rng = np.random.default_rng(1)
    for m, k in [(300, 20), (400, 20), (500, 40)]:
        X, load = rng.random((m, 2)), rng.integers(1, 10, m)
        data = {"load": load, "unserved_cost": rng.uniform(0.3, 1, m)}
        yield X, k, {"capacity": 0.8 * load.sum() / k}, data


GROUPS = (
    p_medians,
    unlike_sites,
    territories,
    large_clumps,
    two_loads,
    scarce_room,
    dear_trunk,
)
