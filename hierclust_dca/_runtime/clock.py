"""A clock that stands still while kernels compile."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Clock:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_compiling, self._reading, self._read_at = 0, 0.0, time.monotonic()

    def read(self, more_compiling: int = 0) -> float:
        with self._lock:
            moment = time.monotonic()
            if not self._n_compiling:
                self._reading += moment - self._read_at
            self._read_at = moment
            self._n_compiling += more_compiling
            return self._reading


_clock = _Clock()


def now() -> float:
    """Return the seconds since some moment, compiling aside."""
    return _clock.read()


@contextmanager
def compiling() -> Iterator[None]:
    """Stop the clock for a while."""
    _clock.read(+1)
    try:
        yield
    finally:
        _clock.read(-1)
