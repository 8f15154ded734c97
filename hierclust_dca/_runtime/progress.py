"""The progress bar of `verbose=1`."""

import math
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol

_FORMAT = "{l_bar}{bar}| {elapsed}{postfix}"  # so that the gap shows in 80 columns


class Progress(Protocol):
    """A callback for the cost after each step. The `last` is exact and ends the bar."""

    def __call__(
        self, cost: float, bound: float | None = None, last: bool = False
    ) -> None: ...


@contextmanager
def progress_bar(n_steps: int, shown: bool) -> Iterator[Progress | None]:
    """Yield a function that shows the best cost so far, or None if nothing is shown."""
    if not (shown and _has_stderr()):
        yield None
        return
    best = math.inf
    with _private_tqdm()(total=n_steps, bar_format=_FORMAT, miniters=0) as bar:

        def advance(
            cost: float, bound: float | None = None, last: bool = False
        ) -> None:
            nonlocal best
            best = cost if last else min(best, cost)
            text = f"best cost {best:.9g}"
            if bound is not None:
                gap = max(1 - bound / best, 0.0) if best else 0.0
                text += f", bound {bound:.9g}, gap {gap:.4%}"
            bar.set_postfix_str(text, refresh=False)
            bar.update(n_steps - bar.n if last else int(bar.n < n_steps - 1))

        yield advance


@contextmanager
def count_bar(n_steps: int, shown: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that counts one more step and shows its description."""
    if not (shown and _has_stderr()):
        yield lambda text: None
        return
    with _private_tqdm()(total=n_steps, bar_format=_FORMAT, miniters=0) as bar:

        def advance(text: str) -> None:
            bar.set_postfix_str(text, refresh=False)
            bar.update()

        yield advance


def say(line: str) -> None:
    """Print a line to stderr, unless that is missing or closed."""
    if _has_stderr():
        print(line, file=sys.stderr, flush=True)


def _has_stderr() -> bool:
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)


def _private_tqdm() -> Callable[..., Any]:
    from tqdm import tqdm  # imported late: most fits are silent

    class Bar(tqdm):
        monitor_interval = 0  # tqdm's monitor would leave a thread running

    # tqdm's default lock would set multiprocessing's start method for good.
    Bar.set_lock(threading.RLock())
    return Bar
