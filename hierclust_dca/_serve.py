"""Serving the user's rows from a fitted tree."""

from typing import NamedTuple

import numpy as np

from ._metrics import METRICS
from ._metrics.pairs import distances
from ._typing import Floats, Ints, Mask
from ._workers import Workers


class Service(NamedTuple):
    """How some rows link into the tree."""

    labels: Ints
    to_root: Mask
    access_cost: float


class Server:
    """Measures the rows of X against the k centers and the root."""

    def __init__(self, metric: str, X: Floats, slots: Floats, slot_rows: Ints) -> None:
        self._metric = METRICS[metric](X, slots, slot_rows)
        points = self._metric.center_points(slots)
        self._centers, self._root = points[:-1], points[-1:]

    def serve(self, weights: Floats, root_serves: bool, workers: Workers) -> Service:
        """Link each row to its nearest center, or to a serving root that is nearer."""
        metric, gauge = self._metric, self._metric.gauge
        labels, to_root = np.empty(len(weights), np.int64), np.zeros(len(weights), bool)

        def serve_rows(rows: slice) -> float:
            points = metric.points(rows)
            labels[rows], lengths = metric.nearest(points, self._centers)
            if root_serves:
                from_root = distances(gauge, points, self._root)[0]
                to_root[rows] = from_root < lengths
                lengths = np.minimum(lengths, from_root)
            with np.errstate(over="ignore", invalid="ignore"):
                return float(np.sum(lengths / gauge.scale * weights[rows]))

        return Service(
            labels, to_root, sum(workers.map_rows(serve_rows, metric.X.shape))
        )

    def distances(self, workers: Workers) -> Floats:
        """Return the distance from each row to each center."""
        metric, gauge = self._metric, self._metric.gauge
        out = np.empty((len(metric.X), len(self._centers)))

        def measure_rows(rows: slice) -> None:
            lengths = distances(gauge, metric.points(rows), self._centers)
            np.divide(lengths.T, gauge.scale, out=out[rows])

        workers.map_rows(measure_rows, (len(out), max(out.shape[1], gauge.n)))
        return out
