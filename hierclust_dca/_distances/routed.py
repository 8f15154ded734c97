"""A source whose lengths are the costs of routes to some given roots.

With it, a search for centers needs to know nothing of flow prices, or of a limit on
the whole path.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._typing import Floats, Ints, Mask
from .links import Links, Lister, Neighbourhood
from .on_demand import OnDemand
from .routing import Routing
from .source import Bounds, Embedding, Slots, Source, SourceProperties
from .survey import Extent


@dataclass
class RouteBase:
    """What the routed sources of some nodes share, whatever their roots."""

    source: Source
    routing: Routing
    extent: Extent  # of the routes' costs
    embedding: Callable[[], Embedding]
    bounds: dict[tuple[int, ...], Bounds] = field(default_factory=dict)


class Routed(Source):
    """Route costs. A point is the base source's, with its trunk length appended."""

    properties = SourceProperties(coordinates=False, triangle_inequality=False)
    is_routed = True

    def __init__(self, base: RouteBase) -> None:
        source = self._source = base.source
        super().__init__(source.X, source.context)
        self._base, self._routing = base, base.routing
        self.scale, self.n_features = source.scale, source.n_features
        self.is_searched, self.caches_links = source.is_searched, source.caches_links
        self.lists_by_passes = source.lists_by_passes
        self.splits_rows = source.splits_rows
        self.may_lack_links = base.extent.may_miss
        if source.is_compiled:
            self.metric = source.metric.routed(base.routing)

    @property
    def link_work(self) -> float:
        return self._source.link_work

    def points(self, rows: slice | Ints) -> Floats:
        return as_children(self._source.points(rows))

    def slot_points(self, slots: Slots) -> Floats:
        return as_children(self._source.slot_points(slots))

    def identities(self, rows: slice | Ints) -> Floats:
        return self._source.identities(rows)

    def embed(self, points: Floats, is_site: Mask) -> Embedding:
        return self._base.embedding()

    def bounds(self, tiles: Floats) -> Bounds:
        """Return cached bounds: blocks never change, and a table's are expensive."""
        known, routing = self._base.bounds, self._routing
        if tiles.shape not in known:
            links = np.ascontiguousarray(tiles[:, :-1])
            known[tiles.shape] = self._source.bounds(links)
        metric, proxies, diameter = known[tiles.shape]
        trunks = tiles[:, -1]
        diameter += routing.flow_weight * trunks[trunks < math.inf].max(initial=0.0)
        return Bounds(metric.routed(routing), as_children(proxies), diameter)

    def extent(self, points: Floats) -> Extent:
        return self._base.extent

    def bearings(self, points: Floats, landmarks: Floats) -> Floats:
        return self._source.bearings(_no_trunk(points), _no_trunk(landmarks))


class RoutedOnDemand(Routed, OnDemand):
    """A routed source whose base source has no compiled metric."""

    is_compiled = False

    def lengths(self, points: Floats, parents: Floats) -> Floats:
        lengths = self._source.lengths(_no_trunk(points), _no_trunk(parents))
        return self._routing.costs(lengths, parents[:, -1:])

    def fresh_lengths(self, points: Floats, parents: Floats) -> Floats:
        lengths = self._source.fresh_lengths(_no_trunk(points), _no_trunk(parents))
        return self._routing.costs(lengths, parents[:, -1:])

    def lengths_from(self, children: Floats, points: Floats) -> Floats:
        lengths = self._source.lengths_from(_no_trunk(children), _no_trunk(points))
        return self._routing.costs(lengths, points[:, -1])

    def nearest(self, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
        labels, _, costs, _ = self._source.routes(
            _no_trunk(points), _no_trunk(parents), parents[:, -1], self._routing
        )
        return labels, costs

    def around(self, points: Floats, centers: Floats) -> Neighbourhood:
        assert isinstance(self._source, OnDemand)
        return _RoutedNeighbourhood(self._source, self._routing, points, centers)


def routed(base: RouteBase) -> Routed:
    """Return the routed source that suits the base source."""
    return (Routed if base.source.is_compiled else RoutedOnDemand)(base)


def as_parents(points: Floats, trunks: Floats) -> Floats:
    """Return points of the base source as those of a routed source."""
    return np.column_stack([points, trunks])


def as_children(points: Floats) -> Floats:
    """Return `as_parents` for points whose trunk links will not be read."""
    return as_parents(points, np.zeros(len(points)))


def _no_trunk(points: Floats) -> Floats:
    return np.ascontiguousarray(points[:, :-1])


class _RoutedNeighbourhood(Neighbourhood):
    """A neighbourhood that lists the base source's links, and prices their routes."""

    def __init__(
        self, source: OnDemand, routing: Routing, points: Floats, centers: Floats
    ) -> None:
        self._routing, self._trunks = routing, points[:, -1]
        self._is_metric = source.properties.triangle_inequality
        self._by_links = source.around(_no_trunk(points), _no_trunk(centers))
        self.labels, _, self.near, self.far = source.routes(
            _no_trunk(points), _no_trunk(centers), centers[:, -1], routing
        )

    def promise(self, weights: Floats) -> Floats:
        return self._by_links.promise(weights)

    def lister(self, radii: Floats) -> Lister:
        routing, trunks = self._routing, self._trunks
        longest = radii  # no longer link gives a route that costs less than the radius
        if self._is_metric and routing.flow_weight < 1:
            # By the triangle inequality, link + trunk is at least the node's own trunk.
            own = routing.flow_costs(np.where(trunks < math.inf, trunks, 0.0))
            spare = np.maximum(radii * (1 + 1e-9) - own, 0.0)
            longest = np.minimum(spare / (1 - routing.flow_weight), radii)
        limit = np.nextafter(min(routing.reach, routing.longest_path), math.inf)
        lengths_to = self._by_links.lister(np.minimum(longest, limit))

        def costs_to(sites: Ints) -> Links:
            links = lengths_to(sites)
            costs = routing.costs(links.lengths, trunks[sites[links.rows()]])
            return links._replace(lengths=costs).where(costs < radii[links.ends])

        return costs_to
