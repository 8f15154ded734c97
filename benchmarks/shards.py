"""Dask arrays on a local cluster of two workers."""

import threading
from contextlib import contextmanager

import dask.array as da
import numpy as np
import psutil
from distributed import Client, LocalCluster, wait
from report import excess, heading, ours, row, run, timed
from sklearn.metrics import pairwise_distances_argmin

K, CHUNK = 20, 500_000


def clumps(m):
    """Return m x 8 rows around 40 points. Each pass makes them anew."""
    middles = 3 * np.random.default_rng(0).normal(size=(40, 8))

    def make(block_id):
        rng = np.random.default_rng(block_id[0])
        return rng.normal(size=(CHUNK, 8)) + middles[rng.integers(40, size=CHUNK)]

    chunks = (CHUNK,) * (m // CHUNK), (8,)
    return da.map_blocks(make, chunks=chunks, meta=np.empty((0, 0)))


@contextmanager
def cluster(memory):
    """Yield the client's size before its first fit."""
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, memory_limit=memory, **local) as own, Client(own):
        size = psutil.Process().memory_info().rss
        ours(clumps(4 * CHUNK), K, compute_labels=False)  # loads the kernels
        yield size


def largest(function, *args, **kwargs):
    """Return the result of a call, and the most memory that this process held."""
    process, is_done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not is_done.wait(0.005):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch).start()
    try:
        return function(*args, **kwargs), max(sizes)
    finally:
        is_done.set()


def measure(X, size):
    """Return a fit, and its cells: the time, in plain passes too, and the memory."""
    (fit, seconds), peak = largest(ours, X, K, compute_labels=False)
    labels = X.map_blocks(
        pairwise_distances_argmin, fit.cluster_centers_, drop_axis=1, dtype=int
    )
    plain = timed(labels.max().compute)[1]
    grown = f"{(peak - size) / 1e6:.0f} MB"
    return fit, [f"{seconds:.1f} s", f"{seconds / plain:.1f}", grown]


def held(options):
    heading(
        f"Rows of 8 features in the workers' memory, k={K}",
        "rows", "time", "in plain passes", "the client grows by",
        "excess over the fit in memory, %", "its time",
    )  # fmt: skip
    X = clumps(30_000_000)
    with cluster("4GB") as size:
        kept = X.persist()
        wait(kept)
        fit, cells = measure(kept, size)
    whole, seconds = ours(X.compute(), K, compute_labels=False)
    above = excess(fit.cost_, whole.cost_)
    row(f"{len(X):,}", *cells, f"{above:+.2f}", f"{seconds:.1f} s")


def streamed(options):
    heading(
        "The same rows, made anew in each pass, on workers of 1 GB",
        "rows", "size", "time", "in plain passes", "the client grows by",
    )  # fmt: skip
    with cluster("1GB") as size:
        for m in (6_000_000, 20_000_000, 60_000_000):
            X = clumps(m)
            row(f"{m:,}", f"{X.nbytes / 1e9:.1f} GB", *measure(X, size)[1])


if __name__ == "__main__":
    run(__doc__, [streamed, held])
