"""Where work runs: the restarts through joblib, and the rest on local threads."""

import math
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, Self, TypeVar

import joblib
import numpy as np
from joblib.parallel import LokyBackend, get_active_backend

from .._effort import CHUNK_ENTRIES
from .stop import Stop
from .threads import Call, Task, ThreadPool

_MODULUS = 2**31 - 1  # as in lehmer.pxd
LEAST_ROWS = 256  # in one slice: fewer are not worth a call
Item = TypeVar("Item")
Result = TypeVar("Result")

_count_cores = cache(joblib.cpu_count)  # it reads several files


class Workers:
    """The threads and joblib jobs of one call. No result depends on their number."""

    def __init__(self, n_jobs: int | None = None, seconds: float = math.inf) -> None:
        n_jobs = _count_jobs(n_jobs)
        self.n_threads: int = min(n_jobs, _count_cores())
        # Made here, because joblib's configuration belongs to the calling thread.
        self._parallel, self._shares_memory = _make_parallel(n_jobs)
        self._cleanup: Task[Any] | None = None
        self._pool = ThreadPool()
        self.stop = Stop(seconds)

    def __reduce__(self) -> tuple[Any, ...]:
        return _serial, (self.stop,)

    def serial(self) -> "Workers":
        """Return workers that keep to the calling thread, as a pickled copy does."""
        return _serial(self.stop)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.stop.abort()
        self._pool.dismiss()

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        brief: bool = False,
    ) -> list[Result]:
        """Run `function` on each item, on all threads unless the work is `brief`."""
        pending = list(enumerate(items))[::-1]
        if len(pending) == 1:
            self.stop.check()
            return [function(pending[0][1])]
        results: list[Any] = [None] * len(pending)

        def work() -> None:
            while True:
                self.stop.check()
                try:
                    place, item = pending.pop()
                except IndexError:
                    return
                results[place] = function(item)

        n_helpers = 0 if brief else min(self.n_threads, len(pending)) - 1
        self._pool.run_all(work, n_helpers)
        return results

    def map_rows(
        self, function: Callable[[slice], Result], shape: tuple[int, ...]
    ) -> list[Result]:
        """Run `function` on cache-sized slices of the rows of an array of `shape`."""
        step = max(LEAST_ROWS, CHUNK_ENTRIES // max(shape[1], 4))
        # Equal parts, and an even number of them, keep two threads busy to the end.
        if shape[0] > step:
            step = -(-shape[0] // (2 * math.ceil(shape[0] / (2 * step))))
        slices = (slice(start, start + step) for start in range(0, shape[0], step))
        return self.map(function, slices)

    def distribute(
        self,
        function: Callable[..., Result],
        calls: list[tuple[Any, ...]],
        on_result: Callable[[Result], None],
        brief: bool = False,
    ) -> list[Result]:
        """Make the calls through `joblib.Parallel`, unless they are `brief`."""

        def reported(result: Result) -> Result:
            on_result(result)
            return result

        is_serial = brief or len(calls) == 1 or not threading.main_thread().is_alive()
        if is_serial or self._parallel is None:
            return self.map(
                lambda arguments: reported(function(*arguments)), calls, True
            )
        if self._shares_memory:
            # joblib looks for results only every 10 ms, which a small fit would notice.
            # So they are read directly, and joblib finishes in the background.
            if self._cleanup:  # a Parallel takes one batch at a time
                self._cleanup.result()
            pending = [Call(partial(function, *call)) for call in calls]
            outputs = self._parallel(joblib.delayed(call.run)() for call in pending)
            self._cleanup = Task(partial(list, outputs), daemon=True)
            return [reported(call.result(self.stop.check)) for call in pending]
        jobs = self._until_aborted(joblib.delayed(function)(*call) for call in calls)
        task = Task(
            lambda: [reported(result) for result in self._parallel(jobs)], daemon=True
        )
        return task.result(self.stop.check)

    def _until_aborted(self, jobs: Iterable[Item]) -> Iterator[Item]:
        for job in jobs:
            self.stop.check()
            yield job


def _serial(stop: Stop) -> Workers:
    workers = Workers(1)
    workers.stop = stop
    return workers


def _make_parallel(n_jobs: int) -> tuple[Any, bool]:
    """Return joblib's pool for the active back end, and whether it shares memory."""
    if n_jobs == 1:
        return None, True
    backend, _ = get_active_backend(prefer="threads")
    if shares_memory := getattr(backend, "supports_sharedmem", False):
        n_jobs = min(n_jobs, max(_count_cores(), 2))
    make = partial(joblib.Parallel, n_jobs=n_jobs, prefer="threads")
    try:
        return make(return_as="generator"), shares_memory
    except ValueError:  # this back end can only return all results at once
        return make(), shares_memory


def _count_jobs(n_jobs: int | None) -> int:
    """Return the number of jobs. In a joblib worker, -1 means its share of cores."""
    if n_jobs == 1:
        return 1
    backend, _ = get_active_backend()
    asked = n_jobs
    if n_jobs is not None and n_jobs < 0 and isinstance(backend, LokyBackend):
        asked = max(_count_cores() + 1 + n_jobs, 1)  # joblib would count them anew
    count = int(joblib.effective_n_jobs(asked))
    nested = backend.nesting_level and getattr(backend, "uses_threads", False)
    if nested and n_jobs is not None and n_jobs < 0:
        share = os.environ.get("OMP_NUM_THREADS", "1")  # joblib sets it in workers
        return max(1, min(count, int(share) if share.isdigit() else 1))
    return count


def draw_seeds(rng: np.random.Generator, count: int) -> list[int]:
    """Return seeds for a kernel's generator or NumPy's. Spawning takes much longer."""
    return (1 + (_MODULUS - 1) * rng.random(count)).astype(np.int64).tolist()
