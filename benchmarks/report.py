"""Timing, tables and pictures for the benchmarks."""

import argparse
import time
import tracemalloc
from pathlib import Path

import numpy as np

from hierclust_dca import BilevelDCAClustering


def timed(function, *args, **kwargs):
    """Return the result of a call, and its seconds."""
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return result, time.perf_counter() - start


def ours(X, k, seed=0, data=None, **params):
    """Return a fit on all cores, and its seconds."""
    estimator = BilevelDCAClustering(k, random_state=seed, **{"n_jobs": -1} | params)
    return timed(estimator.fit, X, **(data or {}))


def peak_bytes(function, *args, **kwargs):
    """Return the result of a call, and its peak memory. That includes the kernels'."""
    tracemalloc.start()
    try:
        return function(*args, **kwargs), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def excess(costs, best):
    """Return by how many percent the costs lie above `best`."""
    return 100 * (np.asarray(costs) / best - 1)


def heading(title, *columns):
    print(f"\n## {title}\n")
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def run(description, parts):
    """Run the parts named on the command line, or all. Each gets the options."""
    names = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of: {', '.join(names)}")
    parser.add_argument("--seeds", type=int, default=5, help="repeats of each row")
    parser.add_argument("--effort", type=float, default=1.0, help="where it is not set")
    parser.add_argument("--pictures", type=Path, default=Path(), help="their folder")
    options = parser.parse_args()
    if set(options.parts) - set(names):
        parser.error(f"the parts are {', '.join(names)}")
    for name in options.parts or names:
        names[name](options)
