"""Where work runs: restarts through joblib, everything else on local threads.

Long computations stay off the calling thread, which therefore sees Ctrl-C at
once and raises a flag that the kernels poll.
"""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

import joblib
import numpy as np
from joblib.parallel import get_active_backend

Item = TypeVar("Item")
Result = TypeVar("Result")

_CHUNK_ENTRIES = 1 << 18


class StopFlag:
    """Tells running kernels to give up. It does not reach other processes."""

    def __init__(self) -> None:
        self.raised = np.zeros(1, np.bool_)

    def __reduce__(self) -> tuple[type[Self], tuple[()]]:
        return type(self), ()

    def check(self) -> None:
        """End the calling task if the flag is up."""
        if self.raised[0]:
            raise InterruptedError("The fit was stopped.")


class Workers:
    """The threads and joblib jobs of one call. No result depends on their number."""

    def __init__(self, n_jobs: int | None = None) -> None:
        self._n_jobs = _fair_share(n_jobs)
        self.n_threads: int = 1
        if self._n_jobs > 1:
            self.n_threads = min(self._n_jobs, joblib.cpu_count())
        self.stop = StopFlag()
        self._pool = ThreadPoolExecutor(self.n_threads, "hierclust_dca")
        # Its own thread, so that a computation which it runs may itself use `map`.
        self._runner = ThreadPoolExecutor(1, "hierclust_dca")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *details: object) -> None:
        self.stop.raised[0] = True
        for pool in (self._pool, self._runner):
            pool.shutdown(wait=error_type is None, cancel_futures=True)

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Run one long computation."""
        return _await(self._runner.submit(function, *arguments))

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        brief: bool = False,
    ) -> list[Result]:
        """Run `function` on each item, on local threads unless the work is `brief`."""
        if brief:
            return [function(item) for item in items]
        futures = [self._pool.submit(function, item) for item in items]
        return [_await(future) for future in futures]

    def map_rows(
        self, function: Callable[[slice], Result], shape: tuple[int, ...]
    ) -> list[Result]:
        """Run `function` on cache-sized slices of the rows of an array of `shape`."""
        step = max(256, _CHUNK_ENTRIES // max(shape[1], 4))
        # Equal parts, and an even number of them, keep two threads busy to the end.
        if shape[0] > step:
            step = -(-shape[0] // (2 * math.ceil(shape[0] / (2 * step))))
        slices = (slice(start, start + step) for start in range(0, shape[0], step))
        return self.map(function, slices, brief=shape[0] <= step)

    def distribute(
        self, function: Callable[..., Result], calls: list[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """Yield the results of `calls` in order, from the active joblib backend."""
        if self._n_jobs == 1 or len(calls) == 1:
            return (self.run(function, *arguments) for arguments in calls)
        options = {"n_jobs": self._n_jobs, "prefer": "threads"}
        try:
            parallel = joblib.Parallel(return_as="generator", **options)
        except ValueError:  # this backend can only return all results at once
            parallel = joblib.Parallel(**options)
        return iter(parallel(joblib.delayed(function)(*call) for call in calls))


def _await(future: Future[Result]) -> Result:
    while not future.done():
        wait([future], timeout=0.2)  # on Windows an endless wait ignores Ctrl-C
    return future.result()


def _fair_share(n_jobs: int | None) -> int:
    """Count the jobs. Inside a joblib worker, "all cores" means that worker's share."""
    count = int(joblib.effective_n_jobs(n_jobs))
    backend, _ = get_active_backend()
    nested = backend.nesting_level and getattr(backend, "uses_threads", False)
    if nested and n_jobs is not None and n_jobs < 0:
        share = os.environ.get("OMP_NUM_THREADS", "1")  # joblib sets it in workers
        return max(1, min(count, int(share) if share.isdigit() else 1))
    return count
