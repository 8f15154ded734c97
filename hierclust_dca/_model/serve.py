"""Serving the user's rows from a fitted tree, in the user's units."""

from typing import NamedTuple

import numpy as np

from .._distances.source import Source
from .._runtime.workers import Workers
from .._typing import Floats, Ints


class Service(NamedTuple):
    """How some rows can link into a tree."""

    labels: Ints  # the nearest center, or -1 if none can be reached
    to_center: Floats
    to_root: Floats | None


def serve(source: Source, workers: Workers, with_root: bool = True) -> Service:
    """Measure each row against its nearest center, and perhaps against the root."""
    slots, m = _slot_points(source), source.n_rows
    labels, to_center = np.empty(m, np.int64), np.empty(m)
    to_root = np.empty(m) if with_root else None

    def serve_rows(rows: slice) -> None:
        labels[rows], to_center[rows] = source.user_nearest(rows, slots[:-1])
        if to_root is not None:
            to_root[rows] = source.user_lengths(rows, slots[-1:])[0]

    source.map_rows(
        workers, serve_rows, (m, slots.shape[1] if source.is_compiled else len(slots))
    )
    if source.may_lack_links:
        labels[to_center == np.inf] = -1
    return Service(labels, to_center, to_root)


def center_lengths(source: Source, workers: Workers) -> Floats:
    """Return the distance from each row to each center."""
    centers = _slot_points(source)[:-1]
    out = np.empty((source.n_rows, len(centers)))

    def measure_rows(rows: slice) -> None:
        out[rows] = source.user_lengths(rows, centers).T

    source.map_rows(workers, measure_rows, (len(out), max(centers.shape)))
    return out


def weighted_sum(lengths: Floats, weights: Floats | float) -> float:
    """Return the cost of some links. One of weight 0 is free, however long."""
    with np.errstate(over="ignore"):
        return float(np.sum(np.where(np.greater(weights, 0), lengths, 0.0) * weights))


def _slot_points(source: Source) -> Floats:
    assert source.context.slots is not None
    return source.slot_points(source.context.slots)
