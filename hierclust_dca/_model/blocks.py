"""Nodes in compact blocks, so that kernels can skip the distant ones."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._distances.metric import Metric
from .._distances.source import Bounds, Norm, Ruler, ball_bounds
from .._effort import N_PROBED, Size, block_width
from .._runtime.compiling import frozen
from .._typing import Floats, Ints, Mask
from .objective import Rules, ceilings
from .problem import Problem
from .roles import FIXED_CENTER, FIXED_ROOT


class Blocks(NamedTuple):
    """Node j is entry j % width of block j // width. Padding has no weight."""

    metric: Metric
    points: Floats  # (m, n)
    tiles: Floats  # (n_blocks, n, width)
    weights: Floats  # (n_blocks, width)
    unserved_costs: Floats  # this and the next have the same shape; see `cost`
    ceilings: Floats
    opening_costs: Floats  # (m,) the opening costs
    reach: float
    n_features: int  # of the data, or 1 if it has none
    pivots: Ints  # a central node of each block
    proxy_metric: Metric  # this and the rest: see `Bounds`
    proxies: Floats
    proxy_tile: Floats
    radii: Floats


@dataclass(frozen=True)
class Layout:
    """A problem in block order. It is all that a restart needs of the data."""

    exact: Blocks  # under the true distances
    relaxed: Blocks  # in the normed space of the DCA
    norm: Norm
    relaxed_scale: float  # lengths there are the user's times this
    nodes: Ints  # each node's number in the problem
    is_site: Mask
    fixed: Ints  # the fixed centers, then the fixed root
    rules: Rules

    @property
    def source(self) -> Ruler:
        """With this and the next three, a layout is priced as a problem is."""
        return Ruler(self.exact.metric)

    @property
    def points(self) -> Floats:
        """The nodes as the source measures them."""
        return self.exact.points

    @property
    def weights(self) -> Floats:
        """One for each node."""
        return self.exact.weights.ravel()

    @property
    def opening_costs(self) -> Floats:
        """The opening costs."""
        return self.exact.opening_costs

    @property
    def unserved_costs(self) -> Floats:
        """One for each node."""
        return self.exact.unserved_costs.ravel()

    @property
    def n_nodes(self) -> int:
        """The number of nodes before the padding."""
        return int(self.nodes.max()) + 1

    @property
    def size(self) -> Size:
        """How large the problem is, with the padding."""
        counts = len(self.nodes), self.exact.n_features, self.rules.n_clusters
        return Size(*counts)

    @cached_property
    def places(self) -> Ints:
        """Return where in the layout each node of the problem is."""
        return np.argsort(self.nodes[: self.n_nodes])

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: _freeze(value) for name, value in state.items()})


def make_layout(problem: Problem) -> Layout:
    """Arrange the nodes of a problem in blocks."""
    source, rules, m = problem.source, problem.rules, len(problem.points)
    embedding = problem.embedding
    width = block_width(m, rules.n_clusters)
    nodes = _spatial_order(embedding.points, width)
    nodes = np.concatenate([nodes, np.repeat(nodes[-1], -m % width)])
    is_real = np.arange(len(nodes)) < m
    weights = (problem.weights[nodes] * is_real).reshape(-1, width)

    places = embedding.points.take(nodes, axis=0).reshape(len(weights), width, -1)
    pivots = width * np.arange(len(weights)) + _most_central(places)

    unserved_costs = problem.unserved_costs[nodes].reshape(-1, width)

    def arrange(
        metric: Metric, grouped: Floats, bounds: Bounds, own: Rules, scale: float
    ) -> Blocks:
        lengths = unserved_costs
        if own.reach > rules.reach:  # beyond the reach, a unserved cost pulls no center
            lengths = np.where(
                unserved_costs < np.inf, unserved_costs.clip(max=rules.reach), np.inf
            )
        with np.errstate(over="ignore"):
            lengths = lengths * (scale / source.scale)
        blocks = Blocks(
            metric=metric,
            points=grouped.reshape(len(nodes), -1),
            tiles=grouped.transpose(0, 2, 1),
            weights=weights,
            unserved_costs=lengths,
            ceilings=ceilings(own, weights, lengths, bounds.diameter),
            opening_costs=problem.opening_costs[nodes] * (scale / source.scale),
            reach=own.reach,
            n_features=problem.n_features,
            pivots=pivots,
            proxy_metric=bounds.metric,
            proxies=bounds.proxies,
            proxy_tile=bounds.proxies.T,
            radii=bounds.radii,
        )
        return _freeze(blocks)

    metric = embedding.norm.metric
    bounds = ball_bounds(metric, places, embedding.points[nodes[pivots]])
    unlimited = rules._replace(reach=math.inf, penalty=0.0)
    exact = relaxed = arrange(metric, places, bounds, unlimited, embedding.scale)
    if metric is not source.metric or rules.penalty:
        grouped = problem.points[nodes].reshape(len(weights), width, -1)
        bounds = source.bounds(grouped, problem.points[nodes[pivots]])
        exact = arrange(source.metric, grouped, bounds, rules, source.scale)
    roles = problem.roles[nodes[:m]]
    fixed = [np.flatnonzero(roles == role) for role in (FIXED_CENTER, FIXED_ROOT)]
    return Layout(
        exact=exact,
        relaxed=relaxed,
        norm=embedding.norm,
        relaxed_scale=embedding.scale,
        nodes=nodes,
        is_site=frozen(problem.is_site[nodes] & is_real),
        fixed=frozen(np.concatenate(fixed)),
        rules=rules,
    )


def _most_central(blocks: Floats) -> Ints:
    """Return the point of each block that is nearest to the middle of its box."""
    tiles = np.ascontiguousarray(blocks.transpose(0, 2, 1))
    offsets = tiles - (tiles.min(axis=2) + tiles.max(axis=2))[:, :, np.newaxis] / 2
    return np.einsum("bfi,bfi->bi", offsets, offsets).argmin(axis=1)


def _spatial_order(points: Floats, width: int) -> Ints:
    """Halve the points along their widest feature until each part is one block."""
    columns = np.ascontiguousarray(points.T)
    order = np.arange(len(points))
    pending = [order]
    while pending:
        part = pending.pop()
        if len(part) > width:
            probe = columns.take(part[:: 1 + len(part) // N_PROBED], axis=1)
            widest = (probe.max(axis=1) - probe.min(axis=1)).argmax()
            half = (len(part) + width) // (2 * width) * width
            part[:] = part[columns[widest].take(part).argpartition(half)]
            pending += [part[:half], part[half:]]
    return order


def _freeze(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(_freeze, value))
    return frozen(value) if isinstance(value, np.ndarray) else value
