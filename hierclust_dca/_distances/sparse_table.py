"""A table of clients by sites that stores only the links that exist."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from .._typing import Floats, Ints
from .entries import list_shorter, spread, two_shortest
from .grid import COLUMN, ROW, Grid
from .links import Links, Lister, Neighbourhood, links_of, list_in_batches
from .on_demand import OnDemand
from .source import Context
from .survey import Extent


class SparseTable(Grid, OnDemand):
    """A CSR matrix of finite links. Memory and time are linear in their number."""

    may_merge = False
    may_lack_links = True
    is_searched = True
    lacks_most_links = True
    splits_rows = False  # `bearings` needs all rows at once
    n_features = 2  # few links reach each row, as on a map

    def __init__(self, X: Any, context: Context) -> None:
        super().__init__(X, context)
        self.by_row = links_of(X)

    @cached_property
    def by_column(self) -> Links:
        """The same links, with a row for each site."""
        return links_of(self.X.tocsc())

    @property
    def link_work(self) -> float:
        return 1.0

    def identities(self, rows: slice | Ints) -> Floats:
        return self._numbers(rows).astype(np.float64)[:, np.newaxis]

    def vectors(self, rows: Ints) -> Any:
        if self.context.anchors is not None:
            return super().vectors(rows)
        return self.lengths(self.points(rows), self.points(self._rows_of_columns)).T

    def lengths(self, points: Floats, parents: Floats) -> Floats:
        rows, columns = self._places(points, ROW), self._places(parents, COLUMN)
        if len(columns) * self.X.shape[0] < len(rows) * self.X.shape[1]:
            return spread(self.by_column, columns, rows, self.X.shape[0])
        return spread(self.by_row, rows, columns, self.X.shape[1]).T

    def lengths_from(self, children: Floats, points: Floats) -> Floats:
        return self.lengths(children, points).T

    def nearest(self, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
        around = self.around(points, parents)
        return around.labels, around.near

    def bearings(self, points: Floats, landmarks: Floats) -> Floats:
        """Return shortest paths via other rows and sites: most links are missing."""
        rows = self._places(np.vstack([points, landmarks]), ROW)
        starts, ends, lengths = self.by_row.select(rows)
        n = self.X.shape[1]
        starts = np.append(np.zeros(n), starts).astype(np.int32)
        graph = csr_array((lengths, ends.view(np.int32), starts), (n + len(rows),) * 2)
        origins = n + np.arange(len(points), len(rows))
        return dijkstra(graph, directed=False, indices=origins)[:, n : origins[0]]

    def extent(self, points: Floats) -> Extent:
        return Extent(float(self.by_row.lengths.max(initial=0.0)), may_miss=True)

    def is_whole(self) -> bool:
        return bool((self.by_row.lengths == self.by_row.lengths.round()).all())

    def around(self, points: Floats, centers: Floats) -> Neighbourhood:
        rows, columns = self._places(points, ROW), self._places(points, COLUMN)
        return _TableNeighbourhood(self, rows, columns, self._places(centers, COLUMN))


class _TableNeighbourhood(Neighbourhood):
    """A neighbourhood that reads only the columns of the sites that it is asked for."""

    def __init__(
        self, table: SparseTable, rows: Ints, columns: Ints, centers: Ints
    ) -> None:
        self._table, self._rows, self._columns = table, rows, columns
        labels, near, far = two_shortest(table.by_column, centers, table.X.shape[0])
        self.labels, self.near, self.far = labels[rows], near[rows], far[rows]

    def lister(self, radii: Floats) -> Lister:
        # A site that shares its anchor's row has radius 0, so a row has only one node.
        table, listed = self._table, np.flatnonzero(radii > 0)
        nodes, limits = np.zeros(table.X.shape[0], np.int64), np.zeros(table.X.shape[0])
        nodes[self._rows[listed]] = listed
        limits[self._rows[listed]] = radii[listed]

        def fill(sites: Ints, out: Links) -> int:
            return list_shorter(
                table.by_column, nodes, limits, self._columns[sites], out
            )

        most = int(np.diff(table.by_column.starts).max())
        return lambda sites: list_in_batches(fill, sites, most)
