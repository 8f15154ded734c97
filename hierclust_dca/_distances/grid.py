"""The base of all tables, which maps a node to its row and its column of X."""

from typing import Any

import numpy as np

from .._typing import Floats, Ints
from .source import Context, Slots, Source

ROW, COLUMN = 0, 1  # a point holds its index as a child and its index as a parent


class Grid(Source):
    """A table in which X[i, j] is the link from row i to the parent of column j.

    If X is not square, its columns are the context's sites, or else its candidates.
    Sites without a row are numbered after the last row, and use their anchor's row.
    """

    _is_transposed = False

    def __init__(self, X: Any, context: Context) -> None:
        super().__init__(X, context)
        self._rows_of_columns = np.arange(X.shape[1])
        if context.n_sites:
            self._rows_of_columns += self.n_rows - context.n_sites
        elif context.slots is None and self.n_rows != X.shape[1]:
            assert context.candidates is not None
            self._rows_of_columns = np.flatnonzero(context.candidates)
        self.has_all_parents = X.shape[1] == self.n_rows

    @property
    def n_rows(self) -> int:
        anchors = self.context.anchors
        return int(self.X.shape[0]) + (0 if anchors is None else len(anchors))

    def columns(self, rows: Ints) -> Ints:
        """Return the columns of some rows; any column for a row that has none."""
        return self._rows_of_columns.searchsorted(rows).clip(max=self.X.shape[1] - 1)

    def points(self, rows: slice | Ints) -> Floats:
        rows = self._numbers(rows)
        return self._pair(self._anchored(rows), self.columns(rows))

    def slot_points(self, slots: Slots) -> Floats:
        return self._pair(np.zeros_like(slots.columns), slots.columns)

    def vectors(self, rows: Ints) -> Any:
        if self.context.anchors is None:
            return super().vectors(rows)
        return self.columns(rows)[:, np.newaxis]

    def vector_lengths(self, vectors: Floats, parents: Floats) -> Floats:
        return vectors[:, self._places(parents, COLUMN)].T

    def _numbers(self, rows: slice | Ints) -> Ints:
        if isinstance(rows, slice):
            return np.arange(*rows.indices(self.n_rows))
        return rows

    def _anchored(self, rows: Ints) -> Ints:
        """Replace each site that has no row in X by its anchor."""
        anchors, m = self.context.anchors, self.X.shape[0]
        if anchors is None:
            return rows
        return np.where(rows < m, rows, anchors[(rows - m).clip(0)])

    def _pair(self, rows: Ints, columns: Ints) -> Floats:
        places = (columns, rows) if self._is_transposed else (rows, columns)
        return np.column_stack(places).astype(np.float64)

    def _places(self, points: Floats, axis: int) -> Ints:
        """Return some points' indices along `ROW` or `COLUMN` of X."""
        return points[..., axis ^ self._is_transposed].astype(np.int64)
