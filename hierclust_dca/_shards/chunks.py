"""The chunks of a Dask collection, and passes over them."""

import sys
import zlib
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._errors import InputError
from .._input.entries import Entries
from .._input.labels import check_row_order
from .._input.lazy import check_stable_order, is_lazy

FAN_IN = 8  # results that one task merges
Result = TypeVar("Result")

_AMOUNTS = ("sample_weight", "unserved_cost")  # the other columns are masks
_N_CHECKED = 8  # rows of a chunk that must be the same in each pass


class Chunk(NamedTuple):
    """A non-empty block of rows, with its part of the per-row arguments."""

    number: int
    first: int  # its first row in X
    X: Any
    columns: dict[str, Any]


def is_dense_table(X: Any) -> bool:
    """Tell whether a collection is a frame, or has 2-D NumPy arrays for chunks."""
    if not hasattr(X, "chunks"):
        return hasattr(X, "columns")
    chunk = import_module("dask.array.utils").meta_from_array(X)
    return isinstance(chunk, np.ndarray) and chunk.ndim == 2


def is_probe(X: Any) -> bool:
    """Tell whether X is the 1-by-1 array with which `map_blocks` infers a dtype.

    Dask has no hook for that call, but it silences NumPy's warnings during it. If this
    test ever misses, Dask raises an error that asks for `dtype=`, which avoids the
    call.
    """
    is_cell = isinstance(X, np.ndarray) and X.shape == (1, 1) and X[0, 0] in (0, 1)
    is_silenced = set(np.geterr().values()) == {"ignore"}
    return is_cell and is_silenced and "dask.array" in sys.modules


def framed(rows: Any, names: Any) -> Any:
    """Return the rows as a frame with the given column names, if there are any."""
    if names is None:
        return rows
    return import_module("pandas").DataFrame(rows, columns=names, copy=False)


class Shards:
    """X in chunks of whole rows, and the arrays with an entry for each row."""

    def __init__(self, X: Any, columns: dict[str, Any]) -> None:
        self.names = getattr(X, "columns", None)
        self._X = _as_array("X", X).rechunk({1: -1})
        check_row_order(X, columns)
        self._checksum: int | None = None  # of the first pass
        self.shape: tuple[int, int] = self._X.shape
        self.n_chunks = len(self._X.chunks[0])
        self._constants = {
            name: column
            for name, column in columns.items()
            if column is None or (name in _AMOUNTS and not np.ndim(column))
        }
        self._columns = {
            name: self._aligned(name, column)
            for name, column in columns.items()
            if name not in self._constants
        }

    def reduce(
        self, visit: Callable[[Chunk], Result], merge: Callable[[list[Result]], Result]
    ) -> Result:
        """Visit all chunks, and merge the results in a fixed order."""
        firsts = np.cumsum([0, *self._X.chunks[0]])
        task = partial(_visit, visit, firsts, list(self._columns), self._constants)
        # With `map_blocks`, Dask fuses each visit with the task that loads its chunk.
        blocks = self._X.map_blocks(
            task, *self._columns.values(), chunks=(1, 1), meta=np.empty((0, 0), object)
        )
        level = list(blocks.to_delayed().ravel())
        merging = import_module("dask").delayed(partial(_merge, merge))
        while True:
            starts = range(0, len(level), FAN_IN)
            level = [merging(*level[start : start + FAN_IN]) for start in starts]
            if len(level) == 1:
                break
        ((result, checksum),) = level[0].compute().flat
        if isinstance(result, ValueError):
            raise result
        if self._checksum not in (None, checksum):
            raise ValueError(
                "The rows of X, or of an argument beside it, changed between two "
                "passes, as after a random step or a shuffle. Call .persist() first, "
                "or write them to a file and read that."
            )
        self._checksum = checksum
        return result

    def apply(
        self, function: Callable[..., Result], merge: Callable[[list[Result]], Result]
    ) -> Result:
        """Call a function on each chunk as the user would: with a frame if X is one."""
        if not self.shape[0]:
            return function(framed(np.empty(self.shape), self.names), **self._constants)
        return self.reduce(partial(_apply, function, self.names), merge)

    def _aligned(self, name: str, values: Any) -> Any:
        """Return a per-row argument as a Dask column with the same chunks as X."""
        m, chunks = self.shape[0], self._X.chunks[0]
        values = (
            _as_array(name, values)
            if is_lazy(values)
            else Entries(m).read(name, values)
        )
        if values.shape not in [(m,), (m, 1)]:
            raise Entries(m).wrong_shape(name, values.shape, "one entry")
        values = values if values.ndim == 2 else values[:, np.newaxis]
        if is_lazy(values):
            return values.rechunk((chunks, -1))
        return import_module("dask.array").from_array(values, (chunks, -1), name=False)


def _as_array(name: str, X: Any) -> Any:
    check_stable_order(name, X)
    if hasattr(X, "to_dask_array"):
        return X.to_dask_array(lengths=True)
    return X.copy().compute_chunk_sizes() if np.isnan(X.shape).any() else X


def _apply(function: Callable[..., Any], names: Any, chunk: Chunk) -> Any:
    return function(framed(chunk.X, names), **chunk.columns)


def _boxed(result: Any, checksum: int = 0) -> Any:
    """Wrap a result and a checksum in the 1-by-1 array that `map_blocks` expects."""
    box = np.empty((1, 1), object)
    box[0, 0] = result, checksum
    return box


def _checksum(number: int, arrays: list[Any]) -> int:
    """Return a hash of a few evenly spaced rows of a chunk's arrays."""
    probes = [array[:: 1 + len(array) // _N_CHECKED].tolist() for array in arrays]
    return zlib.crc32(repr([number, probes]).encode())


def _visit(
    visit: Callable[[Chunk], Any],
    firsts: Any,
    names: list[str],
    constants: dict[str, Any],
    X: Any,
    *columns: Any,
    block_id: tuple[int, int],
) -> Any:
    """Visit one chunk, and return the boxed result.

    An error is returned and not raised, so that every scheduler reports the error of
    the first bad chunk.
    """
    if not X.shape[0]:
        return _boxed(None)
    number = block_id[0]
    first = int(firsts[number])
    entries = {name: column[:, 0] for name, column in zip(names, columns, strict=True)}
    try:
        result = visit(Chunk(number, first, X, constants | entries))
        return _boxed(result, _checksum(number, [X, *columns]))
    except InputError as error:
        return _boxed(error.renumbered(lambda row: first + row))
    except ValueError as error:
        return _boxed(error)


def _merge(merge: Callable[[list[Any]], Any], *boxes: Any) -> Any:
    results, checksums = zip(*(box[0, 0] for box in boxes), strict=True)
    found = [result for result in results if result is not None]
    errors = [result for result in found if isinstance(result, ValueError)]
    merged = errors[0] if errors else merge(found) if found else None
    return _boxed(merged, sum(checksums))
