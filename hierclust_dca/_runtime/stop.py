"""How a running fit learns that it was interrupted, or that its time is up."""

import math
import threading
import time
from array import array
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from .clock import now
from .threads import Task

GO_ON, HURRY, ABORT = range(3)  # as in stop.pxd


class Stop:
    """A signal that long loops poll.

    Under HURRY they return the best that they have. Under ABORT their results do
    not matter, because the next `check` raises.
    """

    def __init__(self, seconds: float = math.inf) -> None:
        self.signal = array("b", [GO_ON])
        self.limit, self._deadline = seconds, now() + seconds
        self.has_hurried_a_repair = False  # error messages then blame the time limit
        self._n_waivers = 0
        self._changed = threading.Condition()
        if seconds < math.inf:
            Task(self._watch, daemon=True)

    def __reduce__(self) -> tuple[Any, ...]:
        # Another process keeps the deadline, but cannot be aborted.
        return _until, (time.time() + self.seconds_left,)

    @property
    def seconds_left(self) -> float:
        """The time until HURRY."""
        return math.inf if self._n_waivers else self._deadline - now()

    def reserve(self, seconds: float) -> None:
        """Move the deadline earlier by some seconds, or later if they are negative."""
        with self._changed:
            self._deadline -= seconds
            if self.signal[0] != ABORT:
                self.signal[0] = GO_ON if self.seconds_left > 0 else HURRY
            self._changed.notify()

    def keeping(self, seconds: float) -> AbstractContextManager[None]:
        """Return a context in which the deadline is some seconds earlier."""
        return self._reserved(seconds) if seconds else nullcontext()

    @contextmanager
    def _reserved(self, seconds: float) -> Iterator[None]:
        self.reserve(seconds)
        try:
            yield
        finally:
            self.reserve(-seconds)

    def sharing(self, share: float) -> AbstractContextManager[None]:
        """Return a context that may use only a share of the remaining time."""
        left = self.seconds_left
        return self.keeping((1.0 - share) * left if 0 < left < math.inf else 0.0)

    @contextmanager
    def waived(self) -> Iterator[None]:
        """Suspend the deadline, for work such as finishing the first valid tree."""
        self._n_waivers += 1
        self.reserve(0.0)
        try:
            yield
        finally:
            self._n_waivers -= 1
            self.reserve(0.0)

    def abort(self) -> None:
        """End all work for good."""
        with self._changed:
            self.signal[0] = ABORT
            self._changed.notify()

    def check(self) -> None:
        """Raise `InterruptedError` if the fit was aborted."""
        if self.signal[0] == ABORT:
            raise InterruptedError("The fit was stopped.")

    def is_time_up(self) -> bool:
        """Tell whether the time is up. Raise if the fit was aborted."""
        self.check()
        # Read the clock too: the watcher thread is late while Python holds the GIL.
        return bool(self.signal[0]) or (
            self._deadline < math.inf and self.seconds_left <= 0
        )

    def _watch(self) -> None:
        """Set the signal at the deadline. This runs on a thread of its own."""
        with self._changed:
            while self.signal[0] != ABORT:
                left = self.seconds_left
                self.signal[0] = GO_ON if left > 0 else HURRY
                # End after an idle minute, since nothing aborts a pickled copy.
                changed = self._changed.wait(min(left, 60) if left > 0 else 60)
                if left <= 0 and not changed:
                    return


def _until(moment: float) -> Stop:
    return Stop(moment - time.time())
