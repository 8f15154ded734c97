"""Plain threads. An executor would refuse all work once the main thread has ended."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Result = TypeVar("Result")

_POLL_SECONDS = 0.1  # on Windows an endless wait ignores Ctrl-C


class Task(Generic[Result]):
    """A call on a thread of its own or, if none can be had, on the present one."""

    def __init__(self, function: Callable[[], Result], daemon: bool = False) -> None:
        self._function, self._done = function, threading.Event()
        self._error: BaseException | None = None
        try:
            thread = threading.Thread(None, self._run, "hierclust_dca", daemon=daemon)
            thread.start()
        except RuntimeError:  # Python 3.12 starts none after the main thread's end
            self._run()

    def result(self, while_waiting: Callable[[], object] = bool) -> Result:
        """Wait for the call's result, or raise its error."""
        while not self._done.wait(_POLL_SECONDS):
            while_waiting()
        if self._error is not None:
            raise self._error
        return self._result

    def _run(self) -> None:
        try:
            self._result = self._function()
        except BaseException as error:
            self._error = error
        finally:
            self._done.set()


def off_main_thread(function: Callable[[], Result], brief: bool = False) -> Result:
    """Make a call such that Ctrl-C is seen at once, as it is if its steps are brief."""
    if not brief and threading.current_thread() is threading.main_thread():
        return Task(function).result()
    return function()
