"""The one line that says why a first fit takes so long."""

import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from .progress import say

QUIET = "HIERCLUST_DCA_QUIET"
_ONCE = (
    "hierclust_dca is compiling, which happens once for each kind of fit and can take "
    "a minute. To do it ahead, run: python -m hierclust_dca.compile"
)
NO_CACHE = (
    "hierclust_dca cannot write its cache, so each process compiles anew. Point "
    "NUMBA_CACHE_DIR at a writable folder, and run: python -m hierclust_dca.compile"
)


class _Notice(event.Listener):
    """Only numba knows whether its cache serves: it may be another processor's."""

    is_cached, is_given = True, False
    lacks_cache = False  # whether anything was compiled without it

    def on_start(self, event: Any) -> None:
        self.lacks_cache |= not self.is_cached
        is_worker = multiprocessing.parent_process() is not None
        is_quiet = os.environ.get(QUIET, "") not in ("", "0")
        if not (self.is_given or is_worker or is_quiet):
            self.is_given = True
            say(_ONCE if self.is_cached else NO_CACHE)

    def on_end(self, event: Any) -> None:
        pass


notice = _Notice()


@contextmanager
def announced(is_cached: bool) -> Iterator[None]:
    """Give the notice if numba compiles meanwhile. Callers hold the compiler's lock."""
    notice.is_cached = is_cached
    with event.install_listener("numba:run_pass", notice):
        yield
