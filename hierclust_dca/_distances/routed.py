"""The lower level under given roots, as a source whose lengths are costs of routes.

So a search needs to know nothing of flow prices, or of a limit on the whole path.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._runtime.workers import Workers
from .._typing import Floats, Ints, Mask
from .links import Links, Lister, Neighbourhood
from .on_demand import OnDemand
from .routing import Routing
from .source import Bounds, Embedding, Result, Slots, Source, SourceProperties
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
    """A point is the ground's, and then the length of its trunk link as a center."""

    properties = SourceProperties(coordinates=False, triangle_inequality=False)
    is_routed = True

    def __init__(self, ground: RouteBase) -> None:
        source = self._source = ground.source
        super().__init__(source.X, source.context)
        self._ground, self._routing = ground, ground.routing
        self.scale, self.n_features = source.scale, source.n_features
        self.is_searched, self.caches_links = source.is_searched, source.caches_links
        self.lists_by_passes = source.lists_by_passes
        self.may_lack_links = ground.extent.may_miss
        if source.is_compiled:
            self.metric = source.metric.routed(ground.routing)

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
        return self._ground.embedding()

    def bounds(self, tiles: Floats) -> Bounds:
        """The blocks are always the same, and a table's bounds take long."""
        known, routing = self._ground.bounds, self._routing
        if tiles.shape not in known:
            links = np.ascontiguousarray(tiles[:, :-1])
            known[tiles.shape] = self._source.bounds(links)
        metric, proxies, diameter = known[tiles.shape]
        trunks = tiles[:, -1]
        diameter += routing.flow_weight * trunks[trunks < math.inf].max(initial=0.0)
        return Bounds(metric.routed(routing), as_children(proxies), diameter)

    def extent(self, points: Floats) -> Extent:
        return self._ground.extent

    def bearings(self, points: Floats, landmarks: Floats) -> Floats:
        return self._source.bearings(_bare(points), _bare(landmarks))

    def map_rows(
        self,
        workers: Workers,
        function: Callable[[slice], Result],
        shape: tuple[int, ...],
    ) -> list[Result]:
        return self._source.map_rows(workers, function, shape)


class RoutedOnDemand(Routed, OnDemand):
    """The same, where links are measured in Python calls."""

    is_compiled = False

    def lengths(self, points: Floats, parents: Floats) -> Floats:
        lengths = self._source.lengths(_bare(points), _bare(parents))
        return self._routing.costs(lengths, parents[:, -1:])

    def fresh_lengths(self, points: Floats, parents: Floats) -> Floats:
        lengths = self._source.fresh_lengths(_bare(points), _bare(parents))
        return self._routing.costs(lengths, parents[:, -1:])

    def lengths_from(self, children: Floats, points: Floats) -> Floats:
        lengths = self._source.lengths_from(_bare(children), _bare(points))
        return self._routing.costs(lengths, points[:, -1])

    def nearest(self, points: Floats, parents: Floats) -> tuple[Ints, Floats]:
        labels, _, costs, _ = self._source.routes(
            _bare(points), _bare(parents), parents[:, -1], self._routing
        )
        return labels, costs

    def around(self, points: Floats, centers: Floats) -> Neighbourhood:
        assert isinstance(self._source, OnDemand)
        return _ByRoutes(self._source, self._routing, points, centers)


def routed(ground: RouteBase) -> Routed:
    """Return the source of routes on some ground."""
    return (Routed if ground.source.is_compiled else RoutedOnDemand)(ground)


def as_parents(points: Floats, trunks: Floats) -> Floats:
    """Return points of the ground as those of a routed source."""
    return np.column_stack([points, trunks])


def as_children(points: Floats) -> Floats:
    """Return `as_parents` for points whose trunk links will not be read."""
    return as_parents(points, np.zeros(len(points)))


def _bare(points: Floats) -> Floats:
    return np.ascontiguousarray(points[:, :-1])


class _ByRoutes(Neighbourhood):
    """The source lists links, and their routes are then priced."""

    def __init__(
        self, source: OnDemand, routing: Routing, points: Floats, centers: Floats
    ) -> None:
        self._routing, self._trunks = routing, points[:, -1]
        self._is_metric = source.properties.triangle_inequality
        self._by_links = source.around(_bare(points), _bare(centers))
        self.labels, _, self.near, self.far = source.routes(
            _bare(points), _bare(centers), centers[:, -1], routing
        )

    def promise(self, weights: Floats) -> Floats:
        return self._by_links.promise(weights)

    def lister(self, radii: Floats) -> Lister:
        routing, trunks, longest = self._routing, self._trunks, radii
        if self._is_metric and routing.flow_weight < 1:
            # No way through a center is shorter than the node's own trunk link.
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
