"""The kernels' rate beside the machine's limit, and their vector instructions."""

import re
import subprocess
from pathlib import Path

import numpy as np
from report import heading, row, run, timed
from threadpoolctl import threadpool_limits

import hierclust_dca
from hierclust_dca import BilevelDCAClustering
from hierclust_dca._distances import make_source, pairs
from hierclust_dca._distances.source import Context
from hierclust_dca._runtime.views import VECTORS
from hierclust_dca._runtime.workers import Workers


def best_time(function, *args):
    return min(timed(function, *args)[1] for _ in range(15))


def rate(options):
    rng = np.random.default_rng(0)
    with threadpool_limits(1):
        square = rng.random((1000, 1000))
        peak = 2e9 / best_time(np.matmul, square, square)
        heading(
            f"Nearest center on one core (matrix product: {peak / 1e9:.0f} GFLOP/s)",
            "features", "k", "million pairs a second", "limit", "share",
            "screened in float32",
        )  # fmt: skip
        for n, k in [(2, 20), (2, 1000), (64, 20), (64, 1000), (784, 20), (784, 1000)]:
            points, centers = rng.random((max(256, 2**17 // n), n)), rng.random((k, n))
            source = make_source(points, Context("euclidean"))
            count = len(points) * k / 1e6
            direct = count / best_time(pairs.nearest, source.metric, points, centers)
            wide = make_source(points, Context("euclidean", workers=Workers(1)))
            screened = "not used"
            if wide.is_wide:
                job = wide.nearest_vectors, wide.points(slice(None)), wide.read(centers)
                screened = f"{count / best_time(*job):.0f}"
            # A subtraction and a multiply-add for each feature, then a compare, a
            # minimum and a blend. The product's rate counts two FLOP an instruction.
            limit = peak / 2 / (2 * n + 3) / 1e6
            row(
                n, k, f"{direct:.0f}", f"{limit:.0f}", f"{direct / limit:.0%}", screened
            )
    points = rng.random((100_000, 2))
    fit = BilevelDCAClustering(
        20, refine=False, n_init=1, tol=0, max_iter=50, solver="plain"
    )
    fit.fit(points[:100])
    seconds = timed(fit.fit, points)[1]
    covered = sum(stage["n_passes"] for stage in fit.history_) * len(points) * 20
    print(f"\nA DCA pass in 2-D covers {covered / seconds / 1e6:.0f} million pairs/s.")


def vectors(options):
    """It needs objdump, and a build that has kept its symbols."""
    heading(
        f"Packed arithmetic in the copies for AVX2 (here: {VECTORS})",
        "module",
        "copies",
        "without any",
    )
    for path in sorted(Path(hierclust_dca.__file__).parent.rglob("*.so")):
        listing = subprocess.check_output(["objdump", "-d", path], text=True)
        copies = [
            part
            for part in listing.split("\n\n")
            if re.match(r".*with_avx2.*>:\n", part)
        ]
        n_scalar = sum(not re.search(r"v\w+pd\s.*ymm", copy) for copy in copies)
        if copies:
            row(
                f"`{path.parent.name}/{path.name.split('.')[0]}`", len(copies), n_scalar
            )


if __name__ == "__main__":
    run(__doc__, [rate, vectors])
