"""A source of distances as kernels see it. No kernel knows which one it calls.

A *tile* is a feature-major array (n, width) of points, so that one point is
measured against many in vector instructions.
"""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import float64, int64, types, uint32
from numpy.typing import NDArray

from .._runtime.compiling import frozen, inline
from .._runtime.routines import Routine, call, routine_at
from .._typing import Floats

Words = NDArray[np.uint32]  # the memory of a table of float32 or float64

COMPARE, FINISH, BOTH = 1, 2, 3
_VECTOR, _MATRIX = float64[::1], float64[:, ::1]
_NO_TABLE = np.empty((0, 0))


def measuring(
    function: Callable[[Floats, Floats, Floats, int, Words], float],
) -> Routine:
    """Mark a routine ``(tile, point, out, steps, table)`` that measures distances.

    Under COMPARE it writes values to `out` that rank like the distances, and under
    FINISH it turns them into distances: a search for the nearest finishes only one.
    """
    table = types.Array(uint32, 2, "C", readonly=True)
    return Routine(function, (_MATRIX, _VECTOR, _VECTOR, int64, table))


def smoothing(function: Callable[..., float]) -> Routine:
    """Mark a routine ``(tile, point, links, slopes, mu)`` that smooths a norm.

    Nesterov's smoothing of d is d - μ/2 + bump(d), where bump(d) is (μ - d)² / 2μ
    for d < μ, and 0 beyond. The rows of `links` are the length d, the pull and the
    push of each link from the point to the tile; the lengths may be overwritten.
    The routine returns the sum of pull * d + push * bump(d). It adds the gradient at
    the point to `slopes[0]`, and Weiszfeld's curvature pull / max(d, μ) to `slopes[1]`.
    """
    return Routine(function, (_MATRIX, _VECTOR, _MATRIX, _MATRIX, float64))


class Metric(NamedTuple):
    """The addresses of a source's routines, and the table that they may read."""

    inward: int  # measures the links from the tile to the point
    outward: int  # and from the point to the tile
    table: Words

    def __reduce__(self) -> tuple[Any, ...]:
        # An address means nothing in another process.
        return make_metric, (*map(routine_at, self[:2]), self.table)

    def reversed(self) -> "Metric":
        """Return the metric in which every link runs the other way."""
        return Metric(self.outward, self.inward, self.table)


def make_metric(
    inward: Routine, outward: Routine | None = None, table: NDArray[Any] = _NO_TABLE
) -> Metric:
    """Return the metric of some routines, compiling them if need be."""
    words = frozen(table).view(np.uint32)
    if not _is_safe_to_reopen(words):
        words = np.asarray(words.data)  # the same memory, with the file hidden
    return Metric(inward.address, (outward or inward).address, words)


def _is_safe_to_reopen(array: Any) -> bool:
    """Tell whether joblib may send an array as the name of the file that it maps.

    It reopens the file in the order of the whole mapping, without private changes.
    """
    while isinstance(array.base, np.ndarray):
        array = array.base
    if not isinstance(array, np.memmap):
        return True
    is_shared = array.mode != "c" and os.path.exists(array.filename or "")
    return is_shared and not array.flags.f_contiguous


@inline
def measure(metric: Metric, tile: Floats, parent: Floats, out: Floats) -> None:
    """Write the lengths of the links from the points of `tile` to `parent`."""
    call(metric.inward, (tile, parent, out, BOTH, metric.table))


@inline
def measure_from(metric: Metric, child: Floats, tile: Floats, out: Floats) -> None:
    """Write the lengths of the links from `child` to the points of `tile`."""
    call(metric.outward, (tile, child, out, BOTH, metric.table))


@inline
def link_length(
    metric: Metric, child: Floats, parent: Floats, scratch: Floats
) -> float:
    """Return the length of one link, and leave it in `scratch[0]`."""
    measure(metric, child[:, np.newaxis], parent, scratch)
    return scratch[0]
