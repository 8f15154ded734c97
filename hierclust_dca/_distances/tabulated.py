"""A table of another source's links, for a search that reads them many times."""

import math

from .._typing import Floats, Ints, Mask
from .grid import ROW
from .source import Context, Embedding, Source
from .table import Table

TABLE_FEATURES = 64  # a search on a table of more features is as slow as on so many


class Tabulated(Table):
    """The links from some points to those of them that may be parents."""

    def __init__(
        self, origin: Source, points: Floats, is_parent: Mask, links: Floats
    ) -> None:
        """`links` is (n_parents, n_points)."""
        super().__init__(links.T, Context(candidates=is_parent, ordinary=math.inf))
        self.scale, self.may_merge = origin.scale, False
        self.n_features = min(origin.n_features, TABLE_FEATURES)
        self._origin, self._origin_points = origin, points

    def embed(self, points: Floats, is_site: Mask) -> Embedding:
        if not self._origin.lacks_most_links:
            return super().embed(points, is_site)
        original = self._origin_points[self._places(points, ROW)]
        return self._origin.embed(original, is_site)

    def start_lengths(self, start: Floats | Ints, parents: Floats) -> Floats:
        return self._origin.start_lengths(
            start, self._origin_points[self._places(parents, ROW)]
        )
