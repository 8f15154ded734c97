"""How time and memory grow with nodes, centers, features and workers."""

import tracemalloc

import numpy as np
from report import heading, row, run, timed
from sklearn.datasets import make_blobs
from sklearn.model_selection import GridSearchCV

from hierclust_dca import BilevelDCAClustering
from hierclust_dca.datasets import fetch_tsplib


def blobs(m, n=2):
    return make_blobs(m, n, centers=20, random_state=0)[0]


def fit_time(X, k, seed, n_jobs=-1):
    estimator = BilevelDCAClustering(
        k, objective="network", n_jobs=n_jobs, random_state=seed
    )
    return timed(estimator.fit, X)[1]


def median_time(X, k, repeats):
    fit_time(X[:10_000], 5, 0)
    return np.median([fit_time(X, k, seed) for seed in range(repeats)])


def nodes(options):
    heading("Nodes (2-D, k=20)", "nodes", "time", "growth", "added peak memory a node")
    last = None
    for m in [10**4, 10**5, 10**6, 10**7]:
        X = blobs(m)
        seconds = median_time(X, 20, min(options.seeds, 3))
        tracemalloc.start()  # kernels allocate nothing, so this sees all memory
        fit_time(X, 20, 0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        growth = f"{seconds / last:.1f}x" if last else ""
        row(f"{m:,}", f"{seconds:.2f} s", growth, f"{peak / m:.0f} bytes")
        last = seconds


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
    run(__doc__, [nodes, shapes, workers, nested])
