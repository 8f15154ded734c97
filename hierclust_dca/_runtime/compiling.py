"""How inner loops are compiled. With NUMBA_DISABLE_JIT=1 they run as plain Python."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from .cache import build_cached
from .clock import compiling
from .notice import announced
from .threads import off_main_thread

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Enough freedom to vectorise sums, while infinity keeps its meaning.
    "fastmath": {"reassoc", "contract", "nsz", "nnan"},
    # Kernels allocate nothing, so they can do without numba's reference counts.
    # The option is private; docs/architecture.md has what it saves.
    "_nrt": False,
}
# Nothing but kernels calls a helper, and its wrappers would take long to compile.
_HELPER_OPTIONS = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_lock = threading.RLock()


class Compiled:
    """A function that is compiled, or loaded from the cache, when first needed."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function
        self.machine_code: Any = None
        functools.update_wrapper(self, function)  # type: ignore[arg-type]

    def __reduce__(self) -> str:
        return self.py_func.__name__

    def build(self, signature: Any, make: Callable[..., Any]) -> None:
        """Set `machine_code` to ``make(function, cache)``, once."""

        def make_aloud(function: Callable[..., Any], cache: bool) -> Any:
            with announced(cache):
                return make(function, cache)

        def build_once() -> None:
            with compiling(), _lock:
                if self.machine_code is None:
                    self.machine_code = build_cached(
                        self.py_func, signature, OPTIONS, make_aloud
                    )

        # LLVM calls back into Python, where Ctrl-C would be lost or misreported.
        off_main_thread(build_once)


class Kernel(Compiled):
    """A loop that Python calls, always with arguments of the same types."""

    def __call__(self, *arguments: Any) -> Any:
        if INTERPRETED:
            with np.errstate(all="ignore"):  # as silent as machine code
                return self.py_func(*arguments)
        if self.machine_code is None:
            signature = tuple(map(numba.typeof, arguments))

            def make(function: Callable[..., Any], cache: bool) -> Any:
                options = {"nogil": True, "no_cfunc_wrapper": True, **OPTIONS}
                dispatcher = numba.njit(cache=cache, **options)(function)
                dispatcher.compile(signature)
                return dispatcher

            self.build(signature, make)
        return self.machine_code(*arguments)


def kernel(function: Function) -> Function:
    """Mark a loop that Python calls. It compiles on first use and frees the GIL."""
    return cast(Function, Kernel(function))


def helper(function: Function) -> Function:
    """Mark a function that only compiled code calls."""
    return cast(Function, numba.njit(**_HELPER_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Mark a helper so short that a call would cost as much as its work."""
    return cast(Function, numba.njit(forceinline=True, **_HELPER_OPTIONS)(function))


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Return a contiguous read-only view.

    numba compiles read-only and writable arguments apart. Freezing every input
    keeps each kernel to one signature, wherever the array came from.
    """
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
