"""A source of distances as kernels see it."""

import os
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .measuring import Routine
from .routing import Routing


class Metric(NamedTuple):
    """A source's routines, and the table that they may read."""

    inward: Routine  # measures the links from a tile to a point
    outward: Routine  # measures the links from a point to a tile
    table: NDArray[Any] | None = None  # of float32 or float64
    route: tuple[Routine, Routine, Routing] | None = None  # see `routed`

    @property
    def is_norm(self) -> bool:
        """Whether a length is a norm of the difference of two points."""
        return self.inward in (Routine.PLANE, Routine.SPACE, Routine.GRID)

    def reversed(self) -> "Metric":
        """Return the metric in which every link runs the other way."""
        return Metric(self.outward, self.inward, self.table, self.route)

    def routed(self, routing: Routing) -> "Metric":
        """Return the metric of routes, whose points have their trunk link appended."""
        route = self.inward, self.outward, routing
        return Metric(Routine.ROUTES_IN, Routine.ROUTES_OUT, self.table, route)


def symmetric_metric(routine: Routine) -> Metric:
    """Return the metric of points that are coordinates."""
    return Metric(routine, routine)


def table_metric(inward: Routine, outward: Routine, table: NDArray[Any]) -> Metric:
    """Return the metric of a table, which is copied only if it is not contiguous."""
    table = np.require(table, requirements=["C", "ALIGNED", "ENSUREARRAY"])
    if not _is_safe_to_reopen(table):
        table = np.asarray(table.data)  # the same memory, but joblib sees no file
    return Metric(inward, outward, table)


def _is_safe_to_reopen(array: Any) -> bool:
    """Tell whether joblib may send an array as the name of the file that it maps.

    joblib reopens the file in the memory order of the whole mapping, and loses any
    copy-on-write changes.
    """
    while isinstance(array.base, np.ndarray):
        array = array.base
    if not isinstance(array, np.memmap):
        return True
    is_shared = array.mode != "c" and os.path.exists(array.filename or "")
    return is_shared and not array.flags.f_contiguous
