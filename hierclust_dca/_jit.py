"""The one place that decides how inner loops are compiled and cached.

numba optimises a helper again inside each of its callers, so compile time grows
with the depth of calls. Kernels therefore stay shallow, and a metric's loops are
*routines*: C functions that are compiled once and called by address.
"""

import gc
import hashlib
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Routine = Callable[..., float]

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    # Enough freedom to vectorise sums, while infinity keeps its meaning.
    "fastmath": {"reassoc", "contract", "nsz", "nnan"},
    # Kernels allocate nothing, so they can do without numba's reference counts,
    # which are atomic and make threads that share an array wait for each other.
    "_nrt": False,
}
_INNER = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_C_TYPES = {int: numba.int64, float: numba.float64}
_SOURCES = sorted(Path(__file__).parent.rglob("*.py"))
_DIGEST = hashlib.sha256(b"".join(map(Path.read_bytes, _SOURCES))).hexdigest()[:12]
_kernels: list[Any] = []
_routines: dict[Routine, Any] = {}
_routines_lock = threading.Lock()


class _PauseCollector(event.Listener):
    """Saves about a second of garbage collection while our kernels compile."""

    _paused_for: Any = None

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        if gc.isenabled() and any(dispatcher is own for own in _kernels):
            self._paused_for = dispatcher
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _PauseCollector())


def _cached_if_possible(decorator: Any, function: Any, *args: Any, **more: Any) -> Any:
    # numba notices a change in a kernel's own file only, not in a helper's. It names
    # the cache after the function, so a name with the digest of all sources does.
    twin = FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ = f"{function.__qualname__}_{_DIGEST}"
    try:
        return decorator(*args, cache=True, **more, **_OPTIONS)(twin)
    except RuntimeError:  # numba found no writable directory for its cache
        return decorator(*args, **more, **_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Mark a loop that Python calls. It compiles on first use and frees the GIL."""
    options = {"nogil": True, "no_cfunc_wrapper": True}
    _kernels.append(_cached_if_possible(numba.njit, function, **options))
    return cast(Function, _kernels[-1])


def helper(function: Function) -> Function:
    """Mark a function that only kernels call."""
    return cast(Function, numba.njit(**_INNER)(function))


def inline(function: Function) -> Function:
    """Mark a helper so short that a call would cost as much as its work."""
    return cast(Function, numba.njit(forceinline=True, **_INNER)(function))


def paste(function: Function) -> Function:
    """Mark a helper with one caller, in whose body alone it is compiled."""
    return cast(Function, numba.njit(inline="always", **_INNER)(function))


def signature_of(routine: Routine) -> Any:
    """Read a routine's annotations; what is not an int or a float points to floats."""
    *arguments, result = (
        _C_TYPES.get(hint, numba.types.CPointer(numba.float64))
        for hint in routine.__annotations__.values()
    )
    return result(*arguments)


def address_of(routine: Routine) -> int:
    """Compile a routine, once, and return where it lives."""
    with _routines_lock:
        if routine not in _routines:
            signature = signature_of(routine)
            _routines[routine] = _cached_if_possible(numba.cfunc, routine, signature)
        return int(_routines[routine].address)


def routine_at(address: int) -> Routine:
    """Return the routine that `address_of` placed at an address."""
    with _routines_lock:
        return next(key for key, value in _routines.items() if value.address == address)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """Return a contiguous read-only view.

    numba compiles read-only and writable arguments apart. Freezing every input
    keeps each kernel to one signature, wherever the array came from.
    """
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view
