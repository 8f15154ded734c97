"""Dense rows of many features, under the Euclidean, Manhattan or cosine distance.

Bounding boxes rule out no links in so many dimensions, so all links are scanned, in
batches and mostly in float32. X is not copied, and each call uses all threads.
"""

import copy
import math
from functools import partial
from typing import Any

import numpy as np

from .._effort import COLUMN_ENTRIES, N_PROBED
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .cosine import LONGEST_COSINE
from .links import Links, Lister, Neighbourhood, joined, list_in_batches
from .measuring import Routine
from .moments import move_to_means, survey_rows
from .on_demand import OnDemand, numbers
from .screening import Parents, bound_sums, find_nearest, list_links, measure_all
from .source import Context, Slots, Source, SourceProperties
from .survey import Extent
from .vectors import Vectors

LEAST_FEATURES = 32
_ROW_WORK = 32  # loading a row takes about as long as estimating this many links
_TASK_WORK = 1 << 25  # pairs times features in one task, which takes about 0.3 ms
_LEAST_TASK_STRIPS = 8  # however long each takes
_STRIP_ROWS = 12  # as in strips.h


class OutOfRange(ValueError):
    """Some row is so large or so small that only a scaled copy can be measured."""


class Wide(OnDemand):
    """Rows of many features. A point is a row's number, or -1 - s for slot s."""

    is_wide = lists_by_passes = True
    splits_rows = False  # each call divides its own work among the threads

    def __init__(
        self, X: Any, context: Context, routine: Routine, workers: Workers
    ) -> None:
        super().__init__(X, context)
        self.routine, self.workers, self.n_features = routine, workers, X.shape[1]
        self.properties = SourceProperties(
            coordinates=False, triangle_inequality=routine != Routine.ANGLES
        )
        self._rows, self._keys, self._unit = self._read(X)
        self._last_around: tuple[Floats, Floats, Ints, Floats] | None = None
        if context.slots is not None:
            self._slots, _, self._unit = self._read(context.slots.vectors)

    def serving(self, context: Context) -> "Wide":
        """Return the source of the same rows for some slots. X is not read again."""
        assert context.slots is not None
        server = copy.copy(self)
        server.context = context
        server._slots, _, server._unit = self._read(context.slots.vectors)
        return server

    def on(self, workers: Workers) -> "Wide":
        """Return the same source on other workers."""
        source = copy.copy(self)
        source.workers, source._last_around = workers, None
        source.context = self.context._replace(workers=workers)
        return source

    def with_rows(self, rows: Floats) -> "Wide":
        """Return the source of X and some more rows."""
        return Wide(np.vstack([self.X, rows]), self.context, self.routine, self.workers)

    def read(self, rows: Floats) -> Vectors:
        """Return the vectors of some rows in the format of X."""
        return self._read(rows)[0]

    def _read(self, values: Any) -> tuple[Vectors, Floats, float]:
        """Return some rows as vectors, keys that sort them, and their usual size."""
        rows = free_vectors(np.ascontiguousarray(values))
        squares, keys = np.empty((2, len(values)))
        self.workers.map(
            lambda part: survey_rows(rows.part(part), squares[part], keys[part]),
            self._slices(len(values), 0),
        )
        if not squares.max() < math.inf:
            raise OutOfRange(
                "Some vectors are of a size beyond 1e100 or below 1e-100, unlike the "
                "other rows. Give all in the same units."
            )
        if self.routine != Routine.ANGLES:
            sizes, middle = squares[squares > 0], np.count_nonzero(squares) // 2
            usual = np.partition(sizes, middle)[middle] if len(sizes) else 1.0
            return rows, keys, math.sqrt(usual)
        factors = np.divide(1, np.sqrt(squares), out=0 * squares, where=squares > 0)
        return Vectors(rows.values, factors, rows.numbers, True), keys * factors, 1.0

    @property
    def link_work(self) -> float:
        return 0.3 + self.n_features / 100

    def slot_points(self, slots: Slots) -> Floats:
        return self.points(-1 - np.arange(len(slots.vectors)))

    def vectors_of(self, points: Floats) -> Vectors:
        """Return the rows or the slots that some points stand for."""
        rows = numbers(points)
        if len(rows) and rows[0] < 0:
            return self._slots._replace(numbers=-1 - rows)
        return self._rows._replace(numbers=rows)

    def coordinates(self, points: Floats) -> Floats:
        """Return a copy of some points' vectors, in float64."""
        values, factors, rows, has_blank_axis = self.vectors_of(points)
        vectors = values[rows] * factors[rows, np.newaxis]
        if has_blank_axis:
            return np.column_stack([vectors, factors[rows] == 0])
        return vectors

    def identities(self, rows: slice | Ints) -> Floats:
        return self.coordinates(self.points(rows))

    def sort_keys(self, weights: Floats, workers: Workers) -> Floats:
        return self._keys

    def extent(self, points: Floats) -> Extent:
        is_cosine = self.routine == Routine.ANGLES
        return Extent(LONGEST_COSINE) if is_cosine else super().extent(points)

    def lengths(self, points: Floats, parents: Floats) -> Floats:
        return self._table(self.vectors_of(points), self.vectors_of(parents)).T

    def lengths_from(self, children: Floats, points: Floats) -> Floats:
        return self.lengths(points, children)

    def own_lengths(self, points: Floats) -> Floats:
        return np.zeros(len(points))

    def user_lengths(self, rows: slice | Ints, slots: Floats) -> Floats:
        return self.lengths(self.points(rows), slots)

    def vector_lengths(self, vectors: Floats, parents: Floats) -> Floats:
        return self._table(self.read(vectors), self.vectors_of(parents)).T

    def nearest(self, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
        return self.nearest_vectors(points, self.vectors_of(parents))

    def nearest_vectors(self, points: Floats, parents: Vectors) -> tuple[Ints, Floats]:
        """Return `nearest` among any vectors."""
        labels, lengths = self._nearest(points, parents, wants_two=False)
        return labels[:, 0].copy(), lengths[:, 0].copy()

    def around(self, points: Floats, centers: Floats) -> "AmongVectors":
        """Return the neighbourhood. The last is cached: pricing and search share it."""
        last = self._last_around
        if not (last and last[0] is points and np.array_equal(last[1], centers)):
            found = self._nearest(points, self.vectors_of(centers), wants_two=True)
            last = self._last_around = points, centers, *found
        return AmongVectors(self, *last)

    def summed_lengths(self, points: Floats, parents: Floats) -> Floats:
        """Return each point's sum of `lengths`."""
        if self.routine == Routine.ANGLES:  # sums of squares split at the mean
            vectors = self.coordinates(parents)
            mean = vectors.mean(axis=0, keepdims=True)
            to_mean = self._table(self.vectors_of(points), free_vectors(mean))[:, 0]
            return len(parents) * to_mean + 0.5 * np.sum((vectors - mean) ** 2)
        parts = np.array_split(points, 1 + len(points) * len(parents) // COLUMN_ENTRIES)
        return np.concatenate([self.lengths(part, parents).sum(0) for part in parts])

    def least_summed_lengths(self, points: Floats, parents: Floats) -> Floats:
        """Return `summed_lengths`, but inf where bounds rule out the least sum."""
        if self.routine == Routine.ANGLES:
            return self.summed_lengths(points, parents)
        children = self.vectors_of(points)
        tiled = self._tiled(self.vectors_of(parents), len(points))
        parts = map(children.part, self._slices(len(points), len(parents)))
        lower, upper = np.hstack(self.workers.map(partial(bound_sums, tiled), parts))
        is_rival = lower <= upper.min(initial=np.inf)
        sums = np.full(len(points), np.inf)
        sums[is_rival] = self.summed_lengths(points[is_rival], parents)
        return sums

    def links_within(
        self, points: Floats, radii: Floats, is_rough: bool, sites: Ints
    ) -> Links:
        """Return some sites' links that are shorter than their points' radii."""
        nodes, children = np.flatnonzero(radii > 0), self.vectors_of(points)
        if not (len(sites) and len(nodes)):
            starts = np.zeros(len(sites) + 1, np.int64)
            return Links(starts, np.empty(0, np.uint32), np.empty(0))
        parents = self._tiled(children.part(sites), len(nodes))

        def list_part(part: slice) -> Links:
            def fill(some: Ints, batch: Links) -> int:
                rows = children.part(some)
                return list_links(parents, rows, radii[some], is_rough, batch)

            return list_in_batches(fill, nodes[part], _STRIP_ROWS * len(sites))

        by_node = joined(
            self.workers.map(list_part, self._slices(len(nodes), len(sites)))
        )
        by_site = by_node.transposed(len(sites))
        if len(nodes) == len(radii):
            return by_site
        return by_site._replace(ends=nodes.astype(np.uint32)[by_site.ends])

    def pulls(self, lengths: Floats, weights: Floats) -> tuple[Floats, float]:
        """Return the weights of Weiszfeld's step for links of some lengths, and its μ.

        No link counts as shorter than μ, since a center would otherwise stick to a
        node. The cosine distance is already a square, so its step is the plain mean.
        """
        if self.routine == Routine.ANGLES:
            return weights, 0.0
        probe = np.sort(lengths[:: 1 + len(lengths) // N_PROBED])
        mu = float(probe[len(probe) // 2] or lengths.max() or 1.0)
        return weights / np.maximum(lengths, mu), mu

    def move_to_means(
        self, points: Floats, labels: Ints, pulls: Floats, centers: Floats
    ) -> Floats:
        """Move some `coordinates` to their clusters' weighted means, in place.

        Return each point's length to its cluster's mean.
        """
        narrow = labels.astype(np.min_scalar_type(len(centers)))  # allows radix sort
        order = np.argsort(narrow, kind="stable")
        starts = np.append(0, np.bincount(labels, minlength=len(centers)).cumsum())
        members, pulls = self.vectors_of(points[order]), pulls[order]
        sorted_gaps, gaps = np.empty((2, len(points)))

        def move(part: slice) -> None:
            first, last = starts[:-1].searchsorted([part.start, part.stop])
            cuts = starts[first : last + 1]
            move_to_means(
                self.routine, members, cuts, pulls, centers[first:last], sorted_gaps
            )

        self.workers.map(move, self._slices(len(points), 0))
        gaps[order] = sorted_gaps
        return gaps

    def _nearest(
        self, points: Floats, parents: Vectors, wants_two: bool
    ) -> tuple[Ints, Floats]:
        """Return (m, 2) labels and lengths. Column 1 is valid only if `wants_two`."""
        m, children = len(points), self.vectors_of(points)
        labels, lengths = np.empty((m, 2), np.int64), np.empty((m, 2))
        job = partial(find_nearest, self._tiled(parents, m))
        self.workers.map(
            lambda part: job(
                children.part(part), wants_two, labels[part], lengths[part]
            ),
            self._slices(m, len(parents.numbers)),
        )
        return labels, lengths

    def _table(self, children: Vectors, parents: Vectors) -> Floats:
        """Return the exact (n_children, n_parents) lengths."""
        m, k = len(children.numbers), len(parents.numbers)
        tiled = Parents(self.routine, parents, 1.0, m, True)
        table = np.empty((m, k))
        self.workers.map(
            lambda part: measure_all(tiled, children.part(part), table[part]),
            self._slices(m, 2 * k),
        )
        return table

    def _tiled(self, parents: Vectors, n_children: int) -> Parents:
        return Parents(self.routine, parents, self._unit, n_children, False)

    def _slices(self, n_children: int, n_parents: int) -> list[slice]:
        """Cut some children into tasks, each a whole number of the kernel's strips."""
        row_work = self.n_features * (n_parents + _ROW_WORK)
        step = _STRIP_ROWS * max(
            _TASK_WORK // row_work // _STRIP_ROWS, _LEAST_TASK_STRIPS
        )
        return [slice(at, at + step) for at in range(0, max(n_children, 1), step)]


def wide_source(source: Source) -> Wide:
    """Narrow the type of a source that is known to be `Wide`."""
    assert isinstance(source, Wide)
    return source


def free_vectors(values: Floats) -> Vectors:
    """Return all rows of an array as unscaled `Vectors`."""
    return Vectors(values, np.ones(len(values)), np.arange(len(values)))


class AmongVectors(Neighbourhood):
    """A neighbourhood of wide rows, which also knows each node's second center."""

    def __init__(
        self,
        source: Wide,
        points: Floats,
        centers: Floats,
        labels: Ints,
        lengths: Floats,
    ) -> None:
        self._source, self._points, self._centers = source, points, centers
        self._two_labels, self._two_lengths = labels, lengths
        self.labels = labels[:, 0].copy()
        self.near, self.far = lengths.T.copy()

    def two_links(self, k: int) -> Links:
        """Return each center's links from the nodes of which it is first or second."""
        m, count = len(self.near), min(k, 2)
        ends = self._two_labels[:, :count].astype(np.uint32).ravel()
        lengths = self._two_lengths[:, :count].ravel()
        return Links(count * np.arange(m + 1), ends, lengths).transposed(k)

    def promise(self, weights: Floats) -> Floats:
        """Rate nodes by closeness to their cluster's median, after a Weiszfeld step."""
        source, means = self._source, self._source.coordinates(self._centers)
        pulls = source.pulls(self.near, weights)[0]
        return -source.move_to_means(self._points, self.labels, pulls, means)

    def lister(self, radii: Floats) -> Lister:
        return partial(self._source.links_within, self._points, radii, False)

    def rough_lister(self, radii: Floats) -> Lister:
        return partial(self._source.links_within, self._points, radii, True)
