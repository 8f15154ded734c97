"""Plain threads. An executor would refuse all work once the main thread has ended."""

import threading
from collections.abc import Callable
from typing import Generic, TypeVar

Result = TypeVar("Result")

_POLL_SECONDS = 0.1  # on Windows an endless wait ignores Ctrl-C


class Call(Generic[Result]):
    """A call that one thread runs, and another waits for."""

    def __init__(self, function: Callable[[], Result]) -> None:
        self._function, self._done = function, threading.Event()
        self._error: BaseException | None = None

    def result(self, while_waiting: Callable[[], object] = bool) -> Result:
        """Wait for the call's result, or raise its error."""
        while not self._done.wait(_POLL_SECONDS):
            while_waiting()
        if self._error is not None:
            raise self._error
        return self._result

    def run(self) -> None:
        """Make the call, and keep its result or its error."""
        try:
            self._result = self._function()
        except BaseException as error:
            self._error = error
        finally:
            self._done.set()


class Task(Call[Result]):
    """A call on a thread of its own or, if none can be had, on the present one."""

    def __init__(self, function: Callable[[], Result], daemon: bool = False) -> None:
        super().__init__(function)
        try:
            thread = threading.Thread(None, self.run, "hierclust_dca", daemon=daemon)
            thread.start()
        except RuntimeError:  # Python 3.12 starts none after the main thread's end
            self.run()


def off_main_thread(function: Callable[[], Result], brief: bool = False) -> Result:
    """Make a call such that Ctrl-C is seen at once, as it is if its steps are brief."""
    if not brief and threading.current_thread() is threading.main_thread():
        return Task(function).result()
    return function()
