"""Random two-level networks: towns, sites for depots, and places for plants."""

from typing import NamedTuple

import numpy as np
from forest_exact import forest_optimum
from scipy.spatial.distance import cdist

LIMITS = ("none", "capacity", "total_capacity", "both")


class Network(NamedTuple):
    X: np.ndarray
    k: int | str
    params: dict
    data: dict

    @property
    def sizes(self):
        """The numbers of rows, of sites for centers and of places for total centers."""
        is_place = self.data["total_candidates"]
        return len(self.X), int((~is_place).sum()), int(is_place.sum())

    def optimum(self, seconds=np.inf):
        """Return the MILP's best cost and its bound."""
        data, params = self.data, self.params
        is_place = data["total_candidates"]
        sites, places = data["sites"][~is_place], data["sites"][is_place]
        names = "opening_cost", "total_opening_cost", "capacity", "total_capacity"
        terms = {
            name: data[name][is_place if "total" in name else ~is_place]
            for name in names
            if name in data
        }
        tables = cdist(self.X, sites), cdist(sites, places)
        return forest_optimum(
            *tables, self.k, params["n_total_centers"],
            weights=data["sample_weight"], flow_weight=params["trunk_flow_weight"],
            trunk_weight=params["trunk_weight"], seconds=seconds, **terms,
            max_path_length=params.get("max_path_length", np.inf),
        )  # fmt: skip


def network(seed, limits="none", sizes=None):
    """Draw a network. By its seed it is even or clumped, with given or open counts."""
    rng = np.random.default_rng([seed, LIMITS.index(limits)])
    m, n = rng.integers(150, 301), rng.integers(20, 61)
    q = round(np.exp(rng.uniform(np.log(2), np.log(25))))
    m, n, q = sizes or (m, n, q)
    X, spots = rng.random((m, 2)), rng.random((n + q, 2))
    if seed % 2:
        clumps = rng.random((8, 2))[rng.integers(8, size=m)]
        X = clumps + rng.normal(0, 0.07, (m, 2))
        spots[: n // 2] = rng.permutation(X)[: n // 2] + rng.normal(
            0, 0.02, (n // 2, 2)
        )
    weights = np.ceil(rng.lognormal(1.5, 0.7, m))
    total, is_place = weights.sum(), np.arange(n + q) >= n
    k = int(rng.integers(max(n // 6, 2), max(n // 3, 3) + 1))
    n_roots = int(min(rng.integers(2, 6), q - 1, k))
    n_roots = 2 if q == 2 else max(n_roots, 1)
    params = {
        "objective": "strict",
        "n_total_centers": n_roots,
        "trunk_flow_weight": round(rng.uniform(0.1, 0.7), 2),
        "trunk_weight": float(rng.choice([0, 1, 10])),
    }
    data = {
        "sample_weight": weights,
        "sites": spots,
        "candidates": ~is_place,
        "total_candidates": is_place,
    }
    if limits in ("capacity", "both"):
        data["capacity"] = np.ceil(total / k * rng.uniform(1.05, 1.4, n + q))
    if limits in ("total_capacity", "both"):
        data["total_capacity"] = np.ceil(
            total / n_roots * rng.uniform(1.02, 1.25, n + q)
        )
    if seed % 3 == 2:  # prices at which about those counts pay
        data["opening_cost"] = 0.19 * total / k**1.5 * rng.uniform(0.7, 1.3, n + q)
        price = 0.19 * total * params["trunk_flow_weight"] / n_roots**1.5
        data["total_opening_cost"] = price * rng.uniform(0.7, 1.3, n + q)
        k = params["n_total_centers"] = "auto"
    return Network(X, k, params, data)
