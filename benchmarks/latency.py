"""How long a user waits: for the build, for the first fits, and after Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from report import heading, row, run, timed

FIRST_FITS = """
import numpy as np, scipy.sparse
from scipy.spatial.distance import cdist
from hierclust_dca import BilevelDCAClustering
X = np.random.default_rng(0).random((40, 2))
D, load = cdist(X, X), 1 + np.arange(40) % 3
def fit(X, k=4, data={}, **params):
    BilevelDCAClustering(k, random_state=0, **params).fit(X, **data)
for metric in ("euclidean", "manhattan", "haversine", "cosine", "chebyshev"):
    fit(X, metric=metric)
fit(D, metric="precomputed")
fit(scipy.sparse.csr_array(D * (D < 0.4)), metric="shortest_path")
fit(scipy.sparse.csr_array(X))
fit(X, "auto", opening_cost=1)
fit(X, capacity=11)
fit(X, data={"load": load}, capacity=22)
fit(X, objective="strict", certify=True)
"""
LONG_FIT = """
import numpy as np
from hierclust_dca import BilevelDCAClustering
X = np.random.default_rng(0).random({shape})
BilevelDCAClustering(2).fit(X[:200])
print(flush=True)
BilevelDCAClustering({arguments}).fit(X)
"""


def startup(options):
    programs = {
        "`import sklearn.cluster`": "import sklearn.cluster",
        "`import hierclust_dca`": "import hierclust_dca",
        "that, and twelve kinds of fit on 40 rows": FIRST_FITS,
    }
    with tempfile.TemporaryDirectory() as home:
        os.chmod(home, 0o555)
        variables = os.environ | {"HOME": home, "XDG_CACHE_HOME": home}
        run_python = partial(subprocess.check_call, cwd=home, env=variables)
        turns = [
            [
                timed(run_python, [sys.executable, "-c", code])[1]
                for code in programs.values()
            ]
            for _ in range(options.seeds)
        ]
    heading("A fresh process with an empty, read-only home", "", "time", "ratio")
    times = np.median(turns, axis=0)
    for label, seconds in zip(programs, times, strict=True):
        row(label, f"{seconds:.2f} s", f"{seconds / times[0]:.2f}")


def build(options):
    with tempfile.TemporaryDirectory() as folder:
        source = f"git+{Path(__file__).resolve().parents[1].as_uri()}"
        command = [
            sys.executable,
            "-m",
            "pip",
            "wheel",
            "-q",
            "--no-deps",
            "--no-cache-dir",
            source,
        ]
        seconds = timed(subprocess.check_call, command, cwd=folder)[1]
        size = next(Path(folder).glob("*.whl")).stat().st_size
    print(f"\nThe last commit's wheel: {seconds:.0f} s, {size / 1e6:.1f} MB.")


def interrupt(options):
    heading("From Ctrl-C to the end of the process", "data", "fit", "slowest of 3")
    for shape, arguments in [
        ((10_000_000, 2), "20"),
        ((100_000, 2), "1000, effort=10, n_jobs=-1"),
        ((20_000, 784), "100, n_jobs=-1"),
        ((5000, 2), "40, certify=True"),
        ((400, 30), "40, objective='strict', trunk_weight=0, target_gap=0"),
    ]:
        code, waits = LONG_FIT.format(shape=shape, arguments=arguments), []
        for delay in (0.7, 2.0, 5.0):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
            with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
                process.stdout.readline()
                time.sleep(delay)
                process.send_signal(signal.SIGINT)
                status, seconds = timed(process.wait)
            waits.append(seconds if status else np.nan)  # NaN: it had already ended
        row("{:,} x {}".format(*shape), f"`{arguments}`", f"{np.max(waits):.2f} s")


if __name__ == "__main__":
    run(__doc__, [startup, build, interrupt])
