"""The kernels' rate beside the machine's limit, and their vector instructions."""

import os
import re
import tempfile

# numba shows the machine code only of what this process compiled.
CACHE = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = CACHE.name

import numba
import numpy as np
from hierclust_dca._runtime.compiling import OPTIONS
from report import heading, row, run, timed
from threadpoolctl import threadpool_limits

from hierclust_dca import BilevelDCAClustering
from hierclust_dca._dca import objective
from hierclust_dca._distances import euclidean, globe, make_source, manhattan, pairs
from hierclust_dca._distances.products import screens_by_product
from hierclust_dca._distances.source import Context
from hierclust_dca._model import placement, scan
from hierclust_dca._search.nearest import steps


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
            "with BLAS screening",
        )  # fmt: skip
        for n, k in [(2, 20), (2, 1000), (64, 20), (64, 1000), (784, 20), (784, 1000)]:
            points, centers = rng.random((max(256, 2**17 // n), n)), rng.random((k, n))
            source = make_source(points, Context("euclidean"))
            count = len(points) * k / 1e6
            direct = count / best_time(pairs.nearest, source.metric, points, centers)
            chosen = count / best_time(source.nearest, points, centers)
            # A subtraction and a multiply-add for each feature, then a compare, a
            # minimum and a blend. The product's rate counts two FLOP an instruction.
            limit = peak / 2 / (2 * n + 3) / 1e6
            screened = f"{chosen:.0f}" if screens_by_product(n, k) else "not used"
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
    heading("Packed arithmetic in the machine code (x86)", "loop", "instructions")
    BilevelDCAClustering().fit(np.random.default_rng(0).random((200, 2)))
    listings = {
        kernel.__name__.split("__")[0]: kernel.inspect_asm(kernel.signatures[0])
        for kernel in (
            pairs._find_nearest.machine_code,
            objective.evaluate,
            scan.saving,
            placement.update,
            steps.price_steps,
        )
    }
    for routine in (
        euclidean.measure_plane, euclidean.measure_space, euclidean.smooth_links,
        manhattan.measure_grid, manhattan.smooth_coordinates, globe.measure_arcs,
    ):  # fmt: skip
        # A C function shows no machine code, so compile it again as a plain kernel.
        twin = numba.njit(**OPTIONS)(routine.py_func)
        twin.compile(routine.signature)
        listings[routine.__name__] = twin.inspect_asm(twin.signatures[0])
    for name, listing in listings.items():
        found = re.findall(
            r"\bv(fn?madd|sqrt|div|min|max|add|sub)\d*pd\s.*[yz]mm", listing
        )
        row(f"`{name}`", ", ".join(sorted(set(found))) or "NONE")


if __name__ == "__main__":
    run(__doc__, [rate, vectors])
