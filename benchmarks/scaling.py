"""How time and memory grow with nodes, centers, features and workers."""

import warnings

import numpy as np
from instances import P_MEDIAN, cities, road_like
from report import heading, ours, peak_bytes, row, run, timed
from sklearn.datasets import make_blobs
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.datasets import fetch_tsplib


def blobs(m, n=2):
    return make_blobs(m, n, centers=20, random_state=0)[0]


def fit_time(X, k, seed, n_jobs=-1):
    return ours(X, k, seed, objective="network", n_jobs=n_jobs)[1]


def median_time(X, k, repeats):
    fit_time(X[:10_000], 5, 0)
    return np.median([fit_time(X, k, seed) for seed in range(repeats)])


def nodes(options):
    heading("Nodes (2-D, k=20)", "nodes", "time", "growth", "added peak memory a node")
    last = None
    for m in [10**4, 10**5, 10**6, 10**7]:
        X = blobs(m)
        seconds = median_time(X, 20, min(options.seeds, 3))
        _, peak = peak_bytes(fit_time, X, 20, 0)
        growth = f"{seconds / last:.1f}x" if last else ""
        row(f"{m:,}", f"{seconds:.2f} s", growth, f"{peak / m:.0f} bytes")
        last = seconds


def cliffs(options):
    sizes = [100 * round(25 * 2 ** (step / 2)) for step in range(13)]
    heading(
        "Seconds for uniform points",
        "k",
        *(f"{m:,}" for m in sizes),
        "least ratio to a smaller size",
    )
    fit_time(blobs(10_000), 5, 0)
    sets = [np.random.default_rng(m).random((m, 2)) for m in sizes]
    for k in (10, 45, 200):
        # The sizes take turns, so that the machine's drift is no cliff.
        turns = [[fit_time(X, k, seed) for X in sets] for seed in range(options.seeds)]
        times = np.median(turns, axis=0)
        row(
            k,
            *(f"{t:.2f}" for t in times),
            f"{min(times / np.maximum.accumulate(times)):.2f}",
        )


def trunks(options):
    heading(
        "The world's cities by population, haversine, strict, k=30",
        "trunk weight",
        "time",
    )
    X, people = cities()
    params = {
        "data": {"sample_weight": people},
        "metric": "haversine",
        "objective": "strict",
    }
    for label, price in [("1", 1), ("total weight / 100", people.sum() / 100)]:
        times = [
            ours(X, 30, seed, trunk_weight=price, **params)[1] for seed in range(5)
        ]
        row(label, f"{np.median(times):.2f} s")


def deadlines(options):
    heading(
        "Seconds taken under a time limit, at effort=100",
        "problem",
        "a first tree",
        "0.5 s",
        "2 s",
        "2 s, one worker",
    )
    warnings.simplefilter("ignore", ConvergenceWarning)
    tariffs = np.random.default_rng(0).random((450, 450))
    proof = {"metric": "precomputed", "target_gap": 0, **P_MEDIAN}
    for label, X, k, params in [
        ("pla85900, k=1000", fetch_tsplib("pla85900"), 1000, {}),
        ("1,000,000 x 2", blobs(10**6), 20, {}),
        ("20,000 x 200", blobs(20_000, 200), 50, {}),
        ("rl5934, `certify`", fetch_tsplib("rl5934"), 30, {"certify": True}),
        ("450 x 450 tariffs, `target_gap=0`", tariffs, 25, proof),
        ("pcb3038, capacity", fetch_tsplib("pcb3038"), 300, {"capacity": 12}),
        ("usa13509, `min_load`", fetch_tsplib("usa13509"), 100, {"min_load": 120}),
        ("a graph of 20,000", road_like(20_000), 30, {"metric": "shortest_path"}),
    ]:
        limits = [(2, -1), (1e-6, -1), (0.5, -1), (2, -1), (2, 1)]  # the first warms up
        times = [
            ours(X, k, effort=100, time_limit=limit, n_jobs=n, **params)[1]
            for limit, n in limits
        ]
        row(label, *(f"{t:.2f}" for t in times[1:]))


def shapes(options):
    heading("Centers and features (one run)", "nodes", "features", "k", "time")
    for m, n, k in [
        (100_000, 2, 10), (100_000, 2, 100), (100_000, 2, 1000),
        (50_000, 8, 20), (50_000, 64, 20), (50_000, 784, 20), (50_000, 784, 100),
    ]:  # fmt: skip
        row(f"{m:,}", n, k, f"{median_time(blobs(m, n), k, 1):.2f} s")


def workers(options):
    heading("Workers", "data", "k", "one", "two", "ratio")
    for name, X, k in [
        ("pcb3038", fetch_tsplib("pcb3038"), 100),
        ("pla85900", fetch_tsplib("pla85900"), 50),
        ("blobs 2,000,000 x 2", blobs(2_000_000), 20),
        ("blobs 100,000 x 64", blobs(100_000, 64), 20),
    ]:
        fit_time(X, k, 0)
        times = [
            [fit_time(X, k, seed, n) for n in (1, 2)] for seed in range(options.seeds)
        ]
        one, two = np.median(times, axis=0)
        row(name, k, f"{one:.2f} s", f"{two:.2f} s", f"{one / two:.2f}x")


def nested(options):
    heading("Inside GridSearchCV(n_jobs=-1)", "the estimator's n_jobs", "time")
    X, grid = blobs(3000), {"n_clusters": [20, 30, 40, 50]}

    def search(n_jobs):
        tree = BilevelDCAClustering(n_jobs=n_jobs, random_state=0)
        return timed(GridSearchCV(tree, grid, cv=4, n_jobs=-1, refit=False).fit, X)[1]

    search(None)
    times = np.median([[search(None), search(-1)] for _ in range(3)], axis=0)
    for n_jobs, seconds in zip([None, -1], times, strict=True):
        row(n_jobs, f"{seconds:.2f} s")


if __name__ == "__main__":
    run(__doc__, [nodes, cliffs, trunks, deadlines, shapes, workers, nested])
