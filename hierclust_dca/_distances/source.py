"""The interface of a source of distances."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .metric import Metric
from .ordering import project
from .pairs import boxes_around, distances, nearest
from .routing import Routes, Routing, cheapest_routes
from .survey import Extent

Result = TypeVar("Result")
_DIAGONAL_STEP = 32  # points that `own_lengths` measures against each other at once


class SourceProperties(NamedTuple):
    """The properties of a distance that a search may rely on."""

    coordinates: bool  # the points are those of the embedding, so means make sense
    triangle_inequality: bool


class Slots(NamedTuple):
    """What a fitted estimator keeps of its centers, followed by its roots."""

    vectors: Any  # their rows of X
    columns: Ints  # their indices among the parents that X has distances to
    n_centers: int


class Context(NamedTuple):
    """What a source needs besides X. With `slots`, a fitted tree serves X."""

    name: Any = None  # the user's `metric`
    params: Mapping[str, Any] = {}
    has_demand: Mask | None = None
    candidates: Mask | None = None
    slots: Slots | None = None
    ordinary: float = 0.0  # no length up to this is taken to mean "unreachable"
    weights: Floats | None = None
    n_sites: int = 0  # how many of the last rows are sites that were given separately
    anchors: Ints | None = None  # a nearby client for each site without a table row
    workers: Workers | None = None  # without them, no source is `Wide`


class Norm(NamedTuple):
    """A norm to which the kernels can apply Nesterov's smoothing."""

    metric: Metric
    bump_range: float  # in μ: beyond this distance, the bump of smoothing.pyx is 0


class Embedding(NamedTuple):
    """The normed space in which the DCA moves its free centers."""

    norm: Norm
    points: Floats
    scale: float  # lengths here are about the user's times this
    place: Callable[[Any], Floats]  # embeds a start: row numbers, or vectors like X


class Bounds(NamedTuple):
    """Lower bounds: no link from a node is shorter than that from its block's proxy."""

    metric: Metric
    proxies: Floats  # for each block, a box or a row in a table of its shortest links
    diameter: float  # no link that exists is longer


def power_of_two(largest: float) -> float:
    """Return the power of two that brings `largest` to about 2**300.

    Scaling by it is exact. Afterwards no square overflows, and differences as
    small as 1e-240 of the largest entry can be squared without underflow.
    """
    return math.ldexp(1.0, min(300 - math.frexp(largest)[1], 1000))


class Ruler:
    """A measurer of links between points, by a compiled metric."""

    is_compiled = True  # whether it has a `metric` that kernels can evaluate
    is_searched = False  # whether one search finds the nearest of all parents
    is_wide = False  # whether it is `Wide`, whose calls each use all threads
    has_junctions = False  # whether links are paths, and `promise` is a node's traffic

    def __init__(self, metric: Metric) -> None:
        self.metric = metric

    def lengths(self, points: Floats, parents: Floats) -> Floats:
        """Return the (n_parents, n_points) links from many points to a few."""
        return distances(self.metric, points, parents)

    def fresh_lengths(self, points: Floats, parents: Floats) -> Floats:
        """Return `lengths` without using any cache, so that the call can be timed."""
        return self.lengths(points, parents)

    def lengths_from(self, children: Floats, points: Floats) -> Floats:
        """Return the (n_children, n_points) links from a few points to many."""
        return distances(self.metric.reversed(), points, children)

    def own_lengths(self, points: Floats) -> Floats:
        """Return each point's link to itself, which in a table need not be 0."""
        step = _DIAGONAL_STEP
        parts = [points[first : first + step] for first in range(0, len(points), step)]
        return np.concatenate(
            [[], *(self.lengths(part, part).diagonal() for part in parts)]
        )

    def nearest(self, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
        """Return each point's nearest parent and its distance. Ties go to the first."""
        return nearest(self.metric, points, parents)


class Source(Ruler, ABC):
    """The lengths of links from the rows of X, as children, to rows as parents.

    A *point* is a row in the form that the source measures: coordinates, or numbers
    to look up. Lengths are the user's times `scale`, and inf for a missing link.
    """

    properties: SourceProperties
    scale = 1.0
    lists_by_passes = False  # whether listing any site's links scans all rows
    is_routed = False  # whether lengths are costs of routes, as in routed.py
    may_lack_links = False
    caches_links = False  # whether links are so expensive that they are cached
    lacks_most_links = False  # if so, only `bearings` tells which points are close
    plateau = math.inf  # the longest length, if most links have exactly that length
    keeps_axes = False  # whether the points are the rows times `scale`
    n_features = 1  # how many dimensions the distances seem to have
    splits_rows = True  # whether `map_rows` may cut the rows into slices
    may_merge = True  # whether rows of equal `identities` are one node
    has_all_parents = True  # whether links to all rows are known, not only to sites

    def __init__(self, X: Any, context: Context) -> None:
        self.X, self.context, self.params = X, context, dict(context.params)

    @property
    def n_rows(self) -> int:
        """How many rows there are."""
        return int(self.X.shape[0])

    @property
    def has_medians(self) -> bool:
        """Whether rows are vectors, so that the best site is near a cluster's mean."""
        return self.properties.coordinates or self.is_wide

    @property
    def is_quick(self) -> bool:
        """Whether a pass over all links of many sites is affordable."""
        return self.is_compiled or self.is_searched or self.is_wide

    @property
    def link_work(self) -> float:
        """The rough time that measuring one link takes, in nanoseconds."""
        return 1 + self.n_features / 8

    @abstractmethod
    def points(self, rows: slice | Ints) -> Floats:
        """Return the points of some rows."""

    @abstractmethod
    def slot_points(self, slots: Slots) -> Floats:
        """Return the points of a fitted tree's slots."""

    @abstractmethod
    def identities(self, rows: slice | Ints) -> Floats:
        """Return a vector for each row, by which rows are sorted and merged."""

    @abstractmethod
    def embed(self, points: Floats, is_site: Mask) -> Embedding:
        """Return the space in which the DCA works on these points."""

    def sort_direction(self, weights: Floats) -> Floats:
        """Return the direction along which the identities are put in order."""
        # Unrelated irrational entries keep the points of a lattice apart.
        return np.cos(1.0 + np.arange(self.identities(slice(1)).shape[1]))

    def sort_keys(self, weights: Floats, workers: Workers) -> Floats:
        """Return a sort key for each row. Equal rows get equal keys."""
        direction, keys = self.sort_direction(weights), np.empty(len(weights))
        workers.map_rows(
            lambda rows: project(self.identities(rows), direction, keys[rows]),
            (len(weights), len(direction)),
        )
        return keys

    def bounds(self, tiles: Floats) -> Bounds:
        """Return lower bounds on the links from each block, given as a tile."""
        assert self.properties.coordinates
        return box_bounds(self.metric, tiles)

    def extent(self, points: Floats) -> Extent:
        """Return the range of the links among some points."""
        assert self.properties.triangle_inequality
        return Extent(2.0 * float(self.lengths(points, points[:1]).max()))

    def is_whole(self) -> bool:
        """Tell whether all of the user's lengths are known to be whole numbers."""
        return False

    def bearings(self, points: Floats, landmarks: Floats) -> Floats:
        """Return `lengths`, or a better measure of which points are close."""
        return self.lengths(points, landmarks)

    def sample_lengths(
        self, points: Floats, workers: Workers
    ) -> Callable[[Ints], Floats]:
        """Return a function from indices of `points` to approximate `lengths`."""
        return lambda parents: self.lengths(points, points[parents])

    def start_lengths(self, start: Floats | Ints, parents: Floats) -> Floats:
        """Return `lengths` from starting centers: row numbers, or vectors."""
        if start.ndim == 1:
            return self.lengths(self.points(start.astype(np.int64)), parents)
        return self.vector_lengths(start.astype(np.float64), parents)

    def vector_lengths(self, vectors: Floats, parents: Floats) -> Floats:
        """Return `lengths` from vectors in the format of the rows of X."""
        raise ValueError("init cannot be vectors with this metric. Pass row numbers.")

    def vectors(self, rows: Ints) -> Any:
        """Return what a fitted estimator keeps of some rows."""
        return np.array(self.X[rows])

    def columns(self, rows: Ints) -> Ints:
        """Return the indices of some rows among the parents."""
        return rows

    def map_rows(
        self,
        workers: Workers,
        function: Callable[[slice], Result],
        shape: tuple[int, ...],
    ) -> list[Result]:
        """Run `function` on slices of some points, of a size that suits this source."""
        if not self.splits_rows:
            return [function(slice(0, shape[0]))]
        return workers.map_rows(function, shape)

    def user_lengths(self, rows: slice | Ints, slots: Floats) -> Floats:
        """Return `lengths` from rows to slot points, in the user's units."""
        with np.errstate(over="ignore"):
            return self.lengths(self.points(rows), slots) / self.scale

    def user_nearest(self, rows: slice, slots: Floats) -> tuple[Ints, Floats]:
        """Return `nearest` from rows to slot points, in the user's units."""
        labels, lengths = self.nearest(self.points(rows), slots)
        with np.errstate(over="ignore"):
            return labels, lengths / self.scale

    def routes(
        self, points: Floats, parents: Floats, trunks: Floats, routing: Routing
    ) -> Routes:
        """Return each point's cheapest route, given the parents' trunk lengths."""
        measure = partial(self.lengths, points)
        return cheapest_routes(measure, len(points), parents, trunks, routing)

    def user_routes(
        self, rows: slice, slots: Floats, trunks: Floats, routing: Routing
    ) -> Routes:
        """Return `routes` from rows through slot points, in the user's units."""
        measure = partial(self.user_lengths, rows)
        count = len(range(self.n_rows)[rows])
        return cheapest_routes(measure, count, slots, trunks, routing)

    def _take(self, rows: slice | Ints) -> Floats:
        if isinstance(rows, slice) or not self.X.flags.c_contiguous:
            return self.X[rows]
        return self.X.take(rows, axis=0)  # several times faster on narrow rows


def box_bounds(metric: Metric, tiles: Floats) -> Bounds:
    """Return `Bounds` made of the bounding box of each tile of coordinates."""
    boxes, n = boxes_around(tiles), tiles.shape[1]
    corners = boxes[:, :n].min(0, keepdims=True), boxes[:, n:].max(0, keepdims=True)
    diagonal = float(distances(metric, *corners)[0, 0])
    return Bounds(metric, boxes, 2.0 * diagonal)
