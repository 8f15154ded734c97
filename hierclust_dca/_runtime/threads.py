"""Plain threads. An executor would refuse all work once the main thread has ended."""

import contextlib
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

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
    """A call on a new thread, or on the caller's if no thread can be started."""

    def __init__(self, function: Callable[[], Result], daemon: bool = False) -> None:
        super().__init__(function)
        try:
            thread = threading.Thread(None, self.run, "hierclust_dca", daemon=daemon)
            thread.start()
        except RuntimeError:  # Python 3.12 starts none after the main thread's end
            self.run()


class ThreadPool:
    """Reusable threads, since a new one takes a millisecond to start."""

    def __init__(self) -> None:
        self._idle: list[SimpleQueue[Call[Any] | None]] = []
        self._inboxes: list[SimpleQueue[Call[Any] | None]] = []

    def run_all(self, function: Callable[[], None], n_helpers: int) -> None:
        """Run a function on this thread and on `n_helpers` others, and wait for all."""
        calls = [(Call(function), self._acquire()) for _ in range(n_helpers)]
        calls = [(call, inbox) for call, inbox in calls if inbox]
        for call, inbox in calls:
            inbox.put(call)
        function()
        for call, inbox in calls:
            call.result()
            self._idle.append(inbox)

    def dismiss(self) -> None:
        """Let each thread end after its present call."""
        for inbox in self._inboxes:
            inbox.put(None)

    def _acquire(self) -> Any:
        """Return the inbox of an idle thread or a new one, or None if none starts."""
        with contextlib.suppress(IndexError):
            return self._idle.pop()
        inbox: SimpleQueue[Call[Any] | None] = SimpleQueue()

        def serve() -> None:
            while call := inbox.get():
                call.run()

        try:
            threading.Thread(None, serve, "hierclust_dca", daemon=True).start()
        except RuntimeError:
            return None
        self._inboxes.append(inbox)
        return inbox


def off_main_thread(function: Callable[[], Result], brief: bool = False) -> Result:
    """Call a function so that Ctrl-C is seen at once.

    The main thread only waits, unless the function's steps are `brief` anyway.
    """
    if not brief and threading.current_thread() is threading.main_thread():
        return Task(function).result()
    return function()
