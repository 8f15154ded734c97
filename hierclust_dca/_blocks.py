"""Nodes in compact blocks, so that kernels can skip the distant ones."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ._jit import frozen
from ._metrics.base import Smoothing, ball_extents
from ._metrics.gauge import Gauge
from ._problem import FIXED_CENTER, FIXED_ROOT, Problem, Rules
from ._typing import Floats, Ints, Mask


class Blocks(NamedTuple):
    """Node j is lane j % width of block j // width. Padding has no weight."""

    gauge: Gauge
    n_blocks: int
    width: int
    points: Floats  # (m, n)
    tiles: Floats  # (n_blocks, n, width)
    weights: Floats  # (n_blocks, width)
    pivots: Ints  # a central node of each block
    pivot_tile: Floats  # (n, n_blocks)
    radii: Floats
    diameter: float


@dataclass(frozen=True)
class Layout:
    """A problem in block order. It is all that a restart needs of the data."""

    exact: Blocks  # under the true metric
    relaxed: Blocks  # in the normed space of the DCA
    smoothing: Smoothing
    nodes: Ints  # each node's number in the problem
    is_site: Mask
    fixed: Ints  # the fixed centers, then the fixed root
    rules: Rules

    @property
    def n_nodes(self) -> int:
        """The number of nodes before the padding."""
        return int(self.nodes.max()) + 1

    def places(self) -> Ints:
        """Return where in the layout each node of the problem is."""
        return np.argsort(self.nodes[: self.n_nodes])

    def __sizeof__(self) -> int:
        # joblib's Dask backend sends an argument once only if it looks large.
        return 2 * self.exact.points.nbytes + self.exact.gauge.table.nbytes + 2000

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({name: _freeze(value) for name, value in state.items()})


def make_layout(problem: Problem) -> Layout:
    """Arrange the nodes of a problem in blocks."""
    metric, m = problem.metric, len(problem.points)
    embedding = metric.embed(problem.points)
    # Wide blocks cost less overhead, but can be skipped only if clusters are wider.
    width = 64 if m >= 128 * problem.rules.n_clusters else 32
    nodes = _spatial_order(embedding.points, width)
    nodes = np.concatenate([nodes, np.repeat(nodes[-1], -m % width)])
    is_real = np.arange(len(nodes)) < m
    weights = (problem.weights[nodes] * is_real).reshape(-1, width)

    places = embedding.points[nodes].reshape(len(weights), width, -1)
    offsets = places - (places.min(axis=1) + places.max(axis=1))[:, np.newaxis] / 2
    lanes = np.einsum("bif,bif->bi", offsets, offsets).argmin(axis=1)
    pivots = width * np.arange(len(weights)) + lanes

    def arrange(gauge: Gauge, grouped: Floats) -> Blocks:
        points = grouped.reshape(len(nodes), -1)
        if gauge is metric.gauge:
            radii, diameter = metric.extents(grouped, points[pivots])
        else:
            radii, diameter = ball_extents(gauge, grouped, points[pivots])
        tiles = grouped.transpose(0, 2, 1)
        arrays = map(frozen, (points, tiles, weights, pivots, points[pivots].T, radii))
        return Blocks._make((gauge, len(radii), width, *arrays, diameter))

    exact = relaxed = arrange(embedding.gauge, places)
    if embedding.gauge is not metric.gauge:
        grouped = problem.points[nodes].reshape(len(weights), width, -1)
        exact = arrange(metric.gauge, grouped)
    roles = problem.roles[nodes[:m]]
    fixed = np.concatenate(
        [np.flatnonzero(roles == role) for role in (FIXED_CENTER, FIXED_ROOT)]
    )
    is_site = frozen(problem.is_site[nodes] & is_real)
    return Layout(
        exact, relaxed, metric.smoothing, nodes, is_site, frozen(fixed), problem.rules
    )


def _spatial_order(points: Floats, width: int) -> Ints:
    """Halve the points along their widest feature until each part is one block."""
    columns = np.ascontiguousarray(points.T)
    order = np.arange(len(points))
    pending = [order]
    while pending:
        part = pending.pop()
        if len(part) > width:
            probe = columns.take(part[:: 1 + len(part) // 256], axis=1)
            widest = (probe.max(axis=1) - probe.min(axis=1)).argmax()
            half = (len(part) + width) // (2 * width) * width
            part[:] = part[columns[widest].take(part).argpartition(half)]
            pending += [part[:half], part[half:]]
    return order


def _freeze(value: Any) -> Any:
    if isinstance(value, tuple):
        return type(value)(*map(_freeze, value))
    return frozen(value) if isinstance(value, np.ndarray) else value
