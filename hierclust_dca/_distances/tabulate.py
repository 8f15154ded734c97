"""A table of another source's links, for a search that reads them many times."""

import math

import numpy as np

from .._runtime.workers import Workers
from .._typing import Floats, Mask
from .source import Context, Source
from .table import ROW, Table


class Tabulated(Table):
    """Some nodes of another source, with links in float32 at a scale that suits it."""

    def __init__(
        self,
        origin: Source,
        points: Floats,
        is_parent: Mask,
        links: Floats,
        unit: float,
    ):
        """`links` is (n_parents, n_points), and the origin's lengths times `unit`."""
        super().__init__(links.T, Context(candidates=is_parent, trusted=True))
        self.scale = origin.scale * unit
        self._origin, self._origin_points = origin, points

    def start_lengths(self, rows: Floats, parents: Floats) -> Floats:
        parents = self._origin_points[self._places(parents, ROW)]
        return self._origin.start_lengths(rows, parents) * (
            self.scale / self._origin.scale
        )


def float32_unit(longest: float) -> float:
    """Return a power of two that brings lengths into the range of float32."""
    return math.ldexp(1.0, 60 - math.frexp(longest)[1])


def tabulate(
    source: Source, points: Floats, is_parent: Mask, workers: Workers
) -> Table:
    """Return the table of the links from some points to some of them."""
    parents, unit = (
        np.flatnonzero(is_parent),
        float32_unit(source.extent(points).longest),
    )
    links = np.empty((len(parents), len(points)), np.float32)
    measure = source.sample_lengths(points)

    def fill(part: slice) -> None:
        np.multiply(measure(parents[part]), unit, out=links[part], casting="same_kind")

    workers.map_rows(fill, links.shape)
    return Tabulated(source, points, is_parent, links, unit)
