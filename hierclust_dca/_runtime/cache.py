"""numba's cache on disk, guarded so that it can neither break nor falsify a fit.

numba notices a change in a function's own file only, and trusts what it reads. So
here the files are named after a fingerprint of all that the function is compiled
from, and are sealed with a checksum.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numba
import numpy as np

_PYTHON = "py{}{}".format(*sys.version_info)


def build_cached(
    function: Any, signature: Any, options: dict[str, Any], make: Callable[..., Any]
) -> Any:
    """Return ``make(function, cache)``, with the cache unless that fails."""
    if numba.config.BOUNDSCHECK:  # type: ignore[attr-defined]
        return make(function, False)  # numba would load code without the checks
    twin = FunctionType(function.__code__, function.__globals__)
    twin.__qualname__ = (
        f"{function.__name__}__{_fingerprint(function, signature, options)}"
    )
    try:
        files = _Files(function.__name__, twin)
        files.remove_unsound()
        built = make(twin, True)
    except Exception:  # no folder, a full disk...; a fault of ours is raised again
        return make(function, False)
    with suppress(OSError):
        files.seal()
    return built


class _Files:
    """What the cache holds of one function."""

    def __init__(self, name: str, twin: Any) -> None:
        module = Path(twin.__code__.co_filename).stem
        self._folder = Path(numba.njit(cache=True)(twin).stats.cache_path)
        self._any_version = f"{module}.{name}__*.{_PYTHON}*"
        self._stem = f"{module}.{twin.__qualname__}"
        self._seal = self._folder / f"{self._stem}.{_PYTHON}.sha256"

    def remove_unsound(self) -> None:
        """Remove the files of other versions, and this one's if they are damaged."""
        is_sound = self._is_sealed()
        for path in self._folder.glob(self._any_version):
            if not (is_sound and path.name.startswith(self._stem)):
                path.unlink(missing_ok=True)

    def seal(self) -> None:
        """Vouch for the files as they are."""
        if not self._is_sealed():
            self._seal.write_bytes(self._checksum())

    def _is_sealed(self) -> bool:
        try:
            return self._seal.read_bytes() == self._checksum()
        except OSError:
            return False

    def _checksum(self) -> bytes:
        paths = sorted(self._folder.glob(f"{self._stem}-*.{_PYTHON}*.nb[ic]"))
        return hashlib.sha256(b"".join(map(Path.read_bytes, paths))).digest()


def _fingerprint(function: Any, signature: Any, options: dict[str, Any]) -> str:
    """Digest the code and not the source, which a zipped package may not have."""
    parts = [
        function.__code__.co_firstlineno,  # numba puts it in the files' names
        *_describe(options, set()),
        *_describe(function, set()),
        *_field_names(getattr(signature, "args", signature)),
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _describe(value: Any, seen: set[Any]) -> Iterator[Any]:
    """Yield the code and the constants of a function and of all that it uses."""
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, FunctionType):
        if value not in seen:
            seen.add(value)
            yield from _describe(value.__code__, seen)
            for name in value.__code__.co_names:
                yield from _describe(value.__globals__.get(name), seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, dict):
        yield from _describe(tuple(value.items()), seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, tuple):
        for part in value:
            yield from _describe(part, seen)
    elif isinstance(value, np.ndarray):
        yield value.tobytes()
    elif isinstance(value, int | float | str):
        yield value


def _field_names(types: Any) -> Iterator[Any]:
    for kind in types:
        if isinstance(kind, numba.types.BaseTuple):
            yield getattr(kind, "fields", ())
            yield from _field_names(kind)
