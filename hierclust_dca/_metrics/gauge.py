"""A metric as kernels see it. No kernel knows which metric it is calling.

A *tile* is a feature-major array (n, width) of points, so that one point is
measured against many in vector instructions. A single point is a tile of width 1.

Each metric supplies a routine ``(tile, point, out, n, width, steps, table, stride,
scale)``. Under COMPARE it writes values to `out` that rank like the distances, and
under FINISH it turns them into distances; a search for the nearest center finishes
only the winners.
"""

from typing import Any, NamedTuple

import numpy as np

from .._jit import Routine, address_of, frozen, inline, routine_at
from .._pointers import Pointer, call
from .._typing import Floats

COMPARE, FINISH, BOTH = 1, 2, 3
FEW_FEATURES = 8  # with more, the nodes of a cluster lie about equally far apart


class Gauge(NamedTuple):
    """The address of a metric's routine, and what the routine needs."""

    address: int
    n: int  # coordinates of a point
    scale: float  # lengths inside the package are the user's times this
    table: Floats  # distances, for a metric that looks them up
    stride: int

    def __reduce__(self) -> tuple[Any, ...]:
        # An address means nothing in another process.
        return make_gauge, (routine_at(self.address), self.n, self.scale, self.table)


def make_gauge(
    routine: Routine, n: int, scale: float, table: Floats | None = None
) -> Gauge:
    """Return the gauge of a routine, compiling that if need be."""
    table = np.empty((0, 0)) if table is None else table
    return Gauge(address_of(routine), n, scale, frozen(table), table.shape[1])


@inline
def measure(
    gauge: Gauge, tile: Pointer, width: int, point: Pointer, out: Pointer
) -> None:
    """Write the distances from `point` to the points of `tile`."""
    address, n, scale, table, stride = gauge
    call(address, (tile, point, out, n, width, BOTH, table, stride, scale))
