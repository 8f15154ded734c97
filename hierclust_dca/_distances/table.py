"""Distances that are looked up in a dense matrix, without copying it."""

import math

import numpy as np

from .._effort import CHUNK_ENTRIES
from .._typing import Floats, Ints, Mask
from .grid import ROW, Grid
from .landmarks import embed_by_landmarks
from .measuring import Routine
from .metric import Metric, table_metric
from .source import Bounds, Context, Embedding, Source, SourceProperties
from .survey import Extent, is_symmetric, measure_extent, some_rows, strips

_MOST_FEATURES = 64  # on a table, more features make a search no slower


class Table(Grid):
    """A dense matrix of links."""

    properties = SourceProperties(coordinates=False, triangle_inequality=False)
    may_lack_links = True

    def __init__(self, X: Floats, context: Context) -> None:
        super().__init__(X, context)
        is_training, is_square = context.slots is None, self.n_rows == X.shape[1]
        symmetric = is_training and is_square and is_symmetric(X)
        self.may_merge = symmetric  # otherwise equal rows might differ as parents
        self._is_transposed = X.flags.f_contiguous and not X.flags.c_contiguous
        self.metric = self._metric_of(X, symmetric)
        self._extent = (
            measure_extent(X, context.ordinary) if is_training else Extent(0.0)
        )
        longest, may_miss, _ = self._extent
        if is_training and not may_miss and (some_rows(X) == longest).mean() > 0.5:
            self.plateau = longest

    def identities(self, rows: slice | Ints) -> Floats:
        if self.context.anchors is not None:
            rows = self._anchored(self._numbers(rows))
        entries, longest = self._take(rows).astype(np.float64), self._extent.longest
        # Give all missing links one value, so the tree is the same for any stand-in.
        entries[entries > longest] = -longest
        entries /= longest or 1.0
        return entries

    def sort_direction(self, weights: Floats) -> Floats:
        # Reordering the rows reorders the columns, so the direction must follow them.
        of_columns = weights[self._rows_of_columns]
        if not of_columns.any():
            return np.ones(len(of_columns))
        return of_columns / weights.max()

    def extent(self, points: Floats) -> Extent:
        return self._extent

    def is_whole(self) -> bool:
        return all((strip == strip.round()).all() for strip in strips(self.X))

    def embed(self, points: Floats, is_site: Mask) -> Embedding:
        return embed_by_landmarks(self, points, is_site)

    def bounds(self, tiles: Floats) -> Bounds:
        """Return a table of each block's shortest link to each parent."""
        blocks = tiles.transpose(0, 2, 1)
        rows, n_parents = self._places(blocks, ROW), self.X.shape[1]
        if self._is_transposed:
            least = np.empty((n_parents, len(blocks)), self.X.dtype)
            step = max(1, CHUNK_ENTRIES // rows.size)
            for start in range(0, n_parents, step):
                strip = self.X.T[start : start + step]
                least[start : start + step] = strip.take(rows.T, axis=1).min(axis=1)
            least = least.T
        else:
            least = np.array([self.X[members].min(axis=0) for members in rows])
        numbers = np.arange(len(blocks))
        metric = self._metric_of(least, symmetric=False)
        proxies = self._pair(numbers, np.zeros_like(numbers))
        return Bounds(metric, proxies, self._extent.longest)

    def _metric_of(self, table: Floats, symmetric: bool) -> Metric:
        down, along = Routine.DOWN, Routine.ALONG
        stored = table.T if self._is_transposed else table
        if symmetric:  # rows are much quicker to read than columns
            return table_metric(along, along, stored)
        if self._is_transposed:
            return table_metric(along, down, stored)
        return table_metric(down, along, stored)


class Tabulated(Table):
    """A table of another source's links, from some points to the possible parents."""

    def __init__(
        self, origin: Source, points: Floats, is_parent: Mask, links: Floats
    ) -> None:
        """`links` is (n_parents, n_points)."""
        super().__init__(links.T, Context(candidates=is_parent, ordinary=math.inf))
        self.scale, self.may_merge = origin.scale, False
        self.n_features = min(origin.n_features, _MOST_FEATURES)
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
