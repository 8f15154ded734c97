"""The time of every fit behind docs/performance.md, over that of another release.

Install the other release in an environment of its own, with the benchmarks' peers, and
pass its Python. The two take turns, part by part, and run this checkout's benchmarks,
whose own tables go to stderr.
"""

import argparse
import contextlib
import importlib
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from report import heading, row

from hierclust_dca import BilevelDCAClustering

PARTS = {
    "speed": "spread quick small",
    "scaling": "nodes shapes cliffs trunks deadlines",
    "costs": "large_graphs cosine",
    "limits": "requests refusals rivals scale auto",
    "shards": "held streamed",
}
TOLERATED = 1.1
# Left out is limits.late_trees, on which release 0.3 does not end.


def warm_up():
    """A release may load its kernels when they are first needed."""
    X = np.random.default_rng(0).random((3000, 2)) ** 2
    for params in [{}, {"capacity": 390}, {"metric": "haversine"}]:
        BilevelDCAClustering(8, effort=0.1, **params).fit(X)
    BilevelDCAClustering(30, effort=0.1, capacity=11, certify=True).fit(X[:300])


def time_fits(part, seeds):
    """Run a part, and return the label and the seconds of each fit in it."""
    calls, fit = [], BilevelDCAClustering.fit

    def timed_fit(tree, X, **data):
        usual = BilevelDCAClustering().get_params() | {"n_jobs": -1}
        params = [
            f"{name}={value:.3g}" if isinstance(value, float) else f"{name}={value}"
            for name, value in tree.get_params().items()
            if name != "random_state" and str(value) != str(usual[name])
        ]
        label = ", ".join(["{:,} x {}".format(*X.shape), *params, *data])
        start = time.perf_counter()
        try:
            return fit(tree, X, **data)
        finally:
            calls.append((label, time.perf_counter() - start))

    module, name = part.split(".")
    warm_up()
    BilevelDCAClustering.fit = timed_fit
    with (
        contextlib.redirect_stdout(sys.stderr),
        warnings.catch_warnings(action="ignore"),
    ):
        options = argparse.Namespace(seeds=seeds, effort=1.0, pictures=Path())
        getattr(importlib.import_module(module), name)(options)
    return calls


def times_under(python, part, seeds):
    command = [python, __file__, "-", part, "--seeds", str(seeds)]
    return json.loads(subprocess.check_output(command))


def summary(ratios):
    return len(ratios), f"{np.exp(np.log(ratios).mean()):.2f}", f"{max(ratios):.2f}"


def compare(other, parts, seeds, turns):
    heading("Time over the other release's", "part", "fits", "geometric mean", "worst")
    ratios, slower = [], []
    for part in parts:
        runs = [
            [times_under(python, part, seeds) for python in (other, sys.executable)]
            for _ in range(turns)
        ]
        found = []
        # A label may hold a result, such as a k, so the order pairs the fits.
        labels = np.array([label for label, _ in runs[0][1]])
        times = np.min([[[t for _, t in run] for run in turn] for turn in runs], axis=0)
        for label in dict.fromkeys(labels):
            theirs, ours = np.median(times[:, labels == label], axis=1)
            found.append(ours / theirs)
            if found[-1] > TOLERATED:
                slower.append((part, f"`{label}`", f"{theirs:.3g} s", f"{ours:.3g} s"))
        row(part, *summary(found))
        ratios += found
    row("all", *summary(ratios))
    heading(
        f"Fits that take over {TOLERATED} times as long",
        "part",
        "fit",
        "theirs",
        "ours",
    )
    for cells in slower:
        row(*cells)


if __name__ == "__main__":
    every = [f"{module}.{name}" for module in PARTS for name in PARTS[module].split()]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the other release's")
    parser.add_argument("parts", nargs="*", default=every, help=", ".join(every))
    parser.add_argument("--seeds", type=int, default=3, help="repeats of each row")
    parser.add_argument(
        "--turns", type=int, default=1, help="the best of so many counts"
    )
    given = parser.parse_args()
    if given.python == "-":
        print(json.dumps(time_fits(given.parts[0], given.seeds)))
    else:
        compare(given.python, given.parts, given.seeds, given.turns)
