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
    to_root: Floats  # inf if it was not asked for


def serve(source: Source, workers: Workers, with_root: bool = True) -> Service:
    """Measure each row against its nearest center, and perhaps against the root."""
    (centers, roots), m = _slot_points(source), source.n_rows
    labels, to_center = np.empty(m, np.int64), np.empty(m)
    to_root = np.empty(m) if with_root else np.broadcast_to(np.inf, m)

    def serve_rows(rows: slice) -> None:
        labels[rows], to_center[rows] = source.user_nearest(rows, centers)
        if with_root:
            to_root[rows] = source.user_lengths(rows, roots).min(axis=0)

    width = centers.shape[1] if source.is_compiled else len(centers) + len(roots)
    source.map_rows(workers, serve_rows, (m, width))
    if source.may_lack_links:
        labels[to_center == np.inf] = -1
    return Service(labels, to_center, to_root)


def center_lengths(source: Source, workers: Workers) -> Floats:
    """Return the distance from each row to each center."""
    centers, _ = _slot_points(source)
    out = np.empty((source.n_rows, len(centers)))

    def measure_rows(rows: slice) -> None:
        out[rows] = source.user_lengths(rows, centers).T

    source.map_rows(workers, measure_rows, (len(out), max(centers.shape)))
    return out


def _slot_points(source: Source) -> tuple[Floats, Floats]:
    slots = source.context.slots
    assert slots is not None
    points = source.slot_points(slots)
    return points[: slots.n_centers], points[slots.n_centers :]
