"""How long a user waits: for the first fit, and after Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
from report import heading, row, run, timed

FIRST_FIT = """
import time, numpy as np, hierclust_dca
start = time.perf_counter()
hierclust_dca.BilevelDCAClustering().fit(np.random.default_rng(0).random((1000, 2)))
print(time.perf_counter() - start)
"""
LONG_FIT = """
import numpy as np
from hierclust_dca import BilevelDCAClustering
X = np.random.default_rng(0).random({shape})
BilevelDCAClustering(2).fit(X[:200])
print(flush=True)
BilevelDCAClustering({arguments}).fit(X)
"""


def python(code, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its own
    return subprocess.check_output([sys.executable, "-c", code], env=environment)


def startup(options):
    times = []
    for _ in range(options.seeds):
        with tempfile.TemporaryDirectory() as cache:
            cold = float(python(FIRST_FIT, cache))
            later = (FIRST_FIT, "import sklearn.cluster")
            turns = [
                [timed(python, code, cache)[1] for code in later] for _ in range(3)
            ]
            warm, base = np.median(turns, axis=0)
            times.append((cold, warm, base, warm - base))
    heading("Start-up, 1,000 nodes", "", "median", "slowest")
    labels = [
        "first fit ever, with compilation",
        "a later process: import and fit",
        "a process that imports `sklearn.cluster`",
        "the difference",
    ]
    for label, seconds in zip(labels, np.transpose(times), strict=True):
        row(label, f"{np.median(seconds):.2f} s", f"{seconds.max():.2f} s")


def interrupt(options):
    heading("From Ctrl-C to the end of the process", "data", "fit", "slowest of 3")
    for shape, arguments in [
        ((10_000_000, 2), "20"),
        ((100_000, 2), "1000, n_jobs=-1"),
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
    run(__doc__, [startup, interrupt])
