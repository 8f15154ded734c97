"""The nodes arranged in compact blocks and groups, so kernels can skip distant ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._distances.metric import Metric
from .._distances.ordering import into_blocks
from .._distances.source import Bounds, Norm, Ruler, box_bounds
from .._effort import FEW_FEATURES, Size
from .._typing import Floats, Ints, Mask
from .objective import Objective
from .prices import Prices
from .problem import Problem
from .sites import FIXED

GROUP_SIZE = 32  # the number of blocks in a group


class Blocks(NamedTuple):
    """The arrays that kernels read, in block order.

    Node j is entry j % width of block j // width. Padding nodes have no weight.
    """

    metric: Metric
    points: Floats  # (m, n)
    tiles: Floats  # (n_blocks, n, width)
    weights: Floats  # (n_blocks, width)
    unserved_costs: Floats  # the same shape
    ceilings: Floats  # the length that a node is charged while nothing serves it
    opening_costs: Floats  # (m,)
    prices: Prices
    n_features: int  # of the data, or 1 if it has none
    pivots: Ints  # a central node of each block
    proxy_metric: Metric  # proxies give lower bounds on a block's links; see `Bounds`
    proxies: Floats
    proxy_tiles: Floats  # (n_groups, n, group_size): the proxies, group by group
    group_proxies: Floats  # one for each group, unless there is only one
    group_tile: Floats  # `group_proxies`, transposed


@dataclass(frozen=True)
class Layout:
    """A problem in block order. It is all that a restart needs of the data."""

    exact: Blocks  # under the true distances
    relaxed: Blocks  # in the normed space of the DCA
    norm: Norm
    relaxed_scale: float  # lengths in that space are the user's times this
    nodes: Ints  # each node's number in the problem
    places: Ints  # the inverse: each problem node's number in the layout
    is_site: Mask
    is_root_site: Mask
    fixed_centers: Ints
    fixed_roots: Ints
    root_takes_site: bool  # see `Problem`
    n_clusters: int

    @cached_property
    def objective(self) -> Objective:
        """The cost function of the layout's trees."""
        exact = self.exact
        costs = exact.weights.ravel(), exact.opening_costs, exact.unserved_costs.ravel()
        return Objective(Ruler(exact.metric), exact.points, *costs, exact.prices)

    def at(self, prices: Prices) -> "Layout":
        """Return the same layout with other prices: the strict or the paper's cost."""
        if prices == self.exact.prices:
            return self
        return replace(self, exact=self.exact._replace(prices=prices))

    def keeping(self, kept: Ints, n_clusters: int) -> "Layout":
        """Return the layout with the `kept` centers fixed; see `Problem.keeping`."""
        is_site, places = self.is_site.copy(), self.places[kept]
        fixed = np.append(self.fixed_centers, places[is_site[places]])
        is_site[places] = False
        return replace(
            self, is_site=is_site, fixed_centers=fixed, n_clusters=n_clusters
        )

    @property
    def size(self) -> Size:
        """The numbers of nodes (with padding), features and centers."""
        return Size(len(self.nodes), self.exact.n_features, self.n_clusters)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def make_layout(problem: Problem) -> Layout:
    """Arrange the nodes of a problem in blocks."""
    source, prices, m = problem.source, problem.prices, len(problem.points)
    embedding = problem.embedding
    width = block_width(m, problem.n_clusters)
    n_blocks = -(-m // width)
    is_grouped = _pays_to_group(problem.size, width)
    nodes, pivots = into_blocks(
        embedding.points, width, GROUP_SIZE if is_grouped else 1
    )
    is_real = np.arange(len(nodes)) < m
    weights = (problem.weights[nodes] * is_real).reshape(-1, width)
    unserved_costs = problem.unserved_costs[nodes].reshape(-1, width)

    def arrange(
        metric: Metric,
        points: Floats,
        bound: Callable[[Floats], Bounds],
        terms: Prices,
        scale: float,
        has_boxes: bool = True,
    ) -> Blocks:
        points = points.take(nodes, axis=0)
        tiles = _tiled(points, width)
        bounds = bound(tiles)
        size = GROUP_SIZE if is_grouped and has_boxes else n_blocks
        group_proxies = bounds.proxies[:1]
        if size < n_blocks:
            group_proxies = bound(_tiled(points, size * width)).proxies
        lengths = unserved_costs
        if terms.reach > prices.reach:  # too distant a node must not attract a center
            clipped = unserved_costs.clip(max=prices.reach)
            lengths = np.where(unserved_costs < np.inf, clipped, np.inf)
        with np.errstate(over="ignore"):
            lengths = lengths * (scale / source.scale)
        return Blocks(
            metric=metric,
            points=points,
            tiles=tiles,
            weights=weights,
            unserved_costs=lengths,
            ceilings=_ceilings(terms, weights, lengths, bounds.diameter),
            opening_costs=problem.opening_costs[nodes] * (scale / source.scale),
            prices=terms,
            n_features=source.n_features,
            pivots=pivots,
            proxy_metric=bounds.metric,
            proxies=bounds.proxies,
            proxy_tiles=_tiled(bounds.proxies, size),
            group_proxies=group_proxies,
            group_tile=np.ascontiguousarray(group_proxies.T),
        )

    metric = embedding.norm.metric
    boxes = partial(box_bounds, metric)
    unlimited = prices._replace(reach=math.inf, penalty=0.0)
    exact = relaxed = arrange(
        metric, embedding.points, boxes, unlimited, embedding.scale
    )
    if metric is not source.metric or prices.penalty:
        exact = arrange(
            source.metric,
            problem.points,
            source.bounds,
            prices,
            source.scale,
            source.properties.coordinates,
        )
    positions = np.empty(m, np.int64)
    positions[nodes[:m]] = np.arange(m)
    return Layout(
        exact=exact,
        relaxed=relaxed,
        norm=embedding.norm,
        relaxed_scale=embedding.scale,
        nodes=nodes,
        places=positions,
        is_site=problem.is_site[nodes] & is_real,
        is_root_site=problem.upper.is_site[nodes] & is_real,
        fixed_centers=np.flatnonzero(problem.roles[nodes[:m]] == FIXED),
        fixed_roots=np.sort(positions[problem.fixed_roots]),
        root_takes_site=problem.root_takes_site,
        n_clusters=problem.n_clusters,
    )


def layout_of(problem: Problem) -> Layout | None:
    """Return a problem's layout, or None if its links are measured on demand."""
    return make_layout(problem) if problem.source.is_compiled else None


def _tiled(points: Floats, width: int) -> Floats:
    """Return points as (n_tiles, n, width) tiles, padded with the last point."""
    if n_lacking := -len(points) % width:
        points = np.vstack([points, points[-1:].repeat(n_lacking, axis=0)])
    return points.reshape(-1, width, points.shape[1]).transpose(0, 2, 1).copy()


def _pays_to_group(size: Size, width: int) -> bool:
    """Tell whether groups can be skipped: that takes many, in few dimensions."""
    is_large = size.n_nodes > 4 * GROUP_SIZE * width and size.n_clusters >= 64
    return is_large and size.n_features <= FEW_FEATURES


def _ceilings(
    prices: Prices, weights: Floats, unserved: Floats, diameter: float
) -> Floats:
    """Return the length that each node is charged while nothing serves it."""
    with np.errstate(all="ignore"):
        missing = np.minimum(prices.penalty / weights, 1e300)
    return np.where(
        weights > 0, np.minimum(unserved, missing if prices.penalty else diameter), 0.0
    )


def block_width(n_nodes: int, n_clusters: int) -> int:
    """Return the nodes in a block. Wide ones are quicker, but skipped less often."""
    return 64 if n_nodes >= 128 * n_clusters else 32
