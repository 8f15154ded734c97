"""Any metric of scikit-learn's `pairwise_distances`, on dense or sparse rows."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import PAIRWISE_BOOLEAN_FUNCTIONS, pairwise_distances

from .._effort import COLUMN_ENTRIES
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .differences import gappy_squares
from .links import Links, Lister, Neighbourhood, joined
from .on_demand import OnDemand, numbers
from .source import Context, Slots
from .survey import Extent

_ROUNDING = 1e-6  # share of the longest link by which a length may be negative
_MARKER = math.pi * 1e30  # replaces NaN and inf in identities; no real entry equals it
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # odd, with well-spread bits


class Pairwise(OnDemand):
    """A source that calls `pairwise_distances`. Slot s of a fit is the point -1 - s."""

    def __init__(self, X: Any, context: Context) -> None:
        super().__init__(X, context)
        if X.dtype != object:
            self.n_features = X.shape[1]
        self._rows = self.prepare(X)
        if context.slots is not None:
            self._slots = self._like_rows(context.slots.vectors)
            return
        try:
            self._measure(self._rows[:1], self._rows[:2])
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"metric {context.name!r} cannot measure X: {error}"
            ) from error

    def prepare(self, rows: Any) -> Any:
        """Return rows as the metric takes them."""
        is_boolean = self.context.name in PAIRWISE_BOOLEAN_FUNCTIONS
        return rows.astype(bool if is_boolean else np.float64, copy=False)

    def slot_points(self, slots: Slots) -> Floats:
        return self.points(-1 - np.arange(len(slots.vectors)))

    def vectors(self, rows: Ints) -> Any:
        return self.X[rows].toarray() if scipy.sparse.issparse(self.X) else self.X[rows]

    def identities(self, rows: slice | Ints) -> Floats:
        if not scipy.sparse.issparse(self.X):
            entries = self._rows[rows].astype(np.float64)
            return np.nan_to_num(
                entries, nan=_MARKER, posinf=2 * _MARKER, neginf=-2 * _MARKER
            )
        return _fingerprints(self._rows[rows])

    def lengths(self, points: Floats, parents: Floats) -> Floats:
        return self._checked_lengths(self._rows_of(points), points, parents)

    def lengths_from(self, children: Floats, points: Floats) -> Floats:
        return self.lengths(children, points).T

    def nearest(self, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
        lengths = self.lengths(points, parents)
        return lengths.argmin(axis=0), lengths.min(axis=0)

    def extent(self, points: Floats) -> Extent:
        return Extent(1e100, may_miss=True)  # nothing is known before it is measured

    def sample_lengths(
        self, points: Floats, workers: Workers | None = None
    ) -> Callable[[Ints], Floats]:
        rows = self._rows_of(points)
        return lambda parents: self._checked_lengths(rows, points, points[parents])

    def vector_lengths(self, vectors: Floats, parents: Floats) -> Floats:
        return self._measure(self._like_rows(vectors), self._rows_of(parents))

    @property
    def link_work(self) -> float:
        if scipy.sparse.issparse(self.X):
            return 5 + self.X.nnz / self.X.shape[0] / 8
        return 5 + self.n_features / 2

    def around(self, points: Floats, centers: Floats) -> Neighbourhood:
        return _FullColumns(self, points, centers)

    def _measure(self, children: Any, parents: Any) -> Floats:
        return pairwise_distances(children, parents, self.context.name, **self.params).T

    def _look_up(self, children: Any, points: Floats, parents: Floats) -> Floats:
        """Return the links to some parents. `children` are the rows of the points."""
        return self._measure(children, self._rows_of(parents))

    def _checked_lengths(
        self, children: Any, points: Floats, parents: Floats
    ) -> Floats:
        """Return `_look_up`, but raise for a NaN or negative link that matters."""
        lengths = self._look_up(children, points, parents)
        if lengths.min() >= 0:
            return lengths
        longest = lengths[np.isfinite(lengths)].max(initial=0)
        is_bad = ~(lengths >= -_ROUNDING * max(longest, 1))
        if self.context.has_demand is not None and points[0, 0] >= 0:
            is_harmless = is_bad & ~self.context.has_demand[numbers(points)]
            lengths[is_harmless] = math.inf
            is_bad &= ~is_harmless
        if is_bad.any():
            # Blame the row with the largest share of bad entries.
            by_parent, by_child = is_bad.mean(axis=1), is_bad.mean(axis=0)
            if by_parent.max() > by_child.max() and parents[0, 0] >= 0:
                row = parents[by_parent.argmax(), 0]
            else:
                row = points[by_child.argmax(), 0]
            site = row - (self.n_rows - self.context.n_sites)
            place = f"{row:.0f} of X" if site < 0 else f"{site:.0f} of sites"
            raise ValueError(
                f"metric {self.context.name!r} gives {lengths[is_bad][0]:.6g} for row "
                f"{place}, but a distance cannot be NaN or negative. Drop the "
                "rows that it cannot measure, or choose another metric."
            )
        return np.maximum(lengths, 0.0)

    def _like_rows(self, vectors: Floats) -> Any:
        return self.prepare(
            type(self.X)(vectors) if scipy.sparse.issparse(self.X) else vectors
        )

    def _rows_of(self, points: Floats) -> Any:
        rows = numbers(points)
        return self._slots[-1 - rows] if len(rows) and rows[0] < 0 else self._rows[rows]


class Squares(Pairwise):
    """The squared Euclidean distance, from differences: dot products would cancel."""

    def _measure(self, children: Any, parents: Any) -> Floats:
        return cdist(parents, children, "sqeuclidean")


def _fingerprints(rows: Any) -> Floats:
    """Return sparse rows' identities: a projection, and a hash in case that ties."""
    m = rows.shape[0]
    owners = np.arange(m).repeat(np.diff(rows.indptr))
    projections = np.bincount(owners, rows.data * np.cos(1.0 + rows.indices), m)
    words, features = rows.data.view(np.uint64), rows.indices.astype(np.uint64)
    for _ in range(3):
        words = (words ^ (words >> np.uint64(32))) * _HASH_FACTOR + features
    hashes = np.zeros(m, np.uint64)
    np.add.at(hashes, owners, words)
    halves = hashes.view(np.uint32).reshape(m, 2)
    return np.column_stack([projections, halves * 2.0**-32])


class _FullColumns(Neighbourhood):
    """A neighbourhood that measures a site's links from all nodes, and filters them."""

    def __init__(self, source: Pairwise, points: Floats, centers: Floats) -> None:
        self._measure = source.sample_lengths(points)
        self.labels = np.empty(len(points), np.int64)
        self.near, self.far = np.empty((2, len(points)))
        step = max(1, COLUMN_ENTRIES // len(centers))
        for start in range(0, len(points), step):
            part = slice(start, start + step)
            lengths = source.lengths(points[part], centers)
            self.labels[part] = lengths.argmin(axis=0)
            self.near[part] = lengths.min(axis=0)
            lengths[self.labels[part], np.arange(lengths.shape[1])] = math.inf
            self.far[part] = lengths.min(axis=0)

    def lister(self, radii: Floats) -> Lister:
        m = len(radii)

        def batch(sites: Ints) -> Links:
            lengths = self._measure(sites) if len(sites) else np.empty((0, m))
            entries = np.flatnonzero(lengths < radii)
            starts = entries.searchsorted(m * np.arange(len(sites) + 1))
            places, nodes = np.divmod(entries, m)
            return Links(starts, nodes.astype(np.uint32), lengths[places, nodes])

        return lambda sites: joined(
            map(batch, np.array_split(sites, 1 + len(sites) * m // COLUMN_ENTRIES))
        )


class NanEuclidean(Pairwise):
    """The Euclidean distance with missing values. A link needs a shared feature."""

    may_lack_links = True

    def _measure(self, children: Any, parents: Any) -> Floats:
        squares = gappy_squares(self._split(children), self._split(parents))
        return squares if self.params.get("squared") else np.sqrt(squares, out=squares)

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the rows with 0 for missing entries, and a 0/1 mask of the others."""
        marker = self.params.get("missing_values", math.nan)
        is_present = ~np.isnan(rows) & (rows != marker)
        return np.where(is_present, rows, 0.0), 1.0 * is_present
