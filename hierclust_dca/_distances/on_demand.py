"""Sources that measure in Python calls, and so a column of links at a time.

The search runs on tables of some of their links. A `Neighbourhood` tells which.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Ints, Mask
from .landmarks import embed_by_landmarks
from .source import Embedding, Promises, Source


class Links(NamedTuple):
    """Some links, as three columns."""

    sites: Ints  # places among the sites that were asked for
    nodes: Ints
    lengths: Floats


class Neighbourhood(ABC):
    """Some nodes around the centers of one tree."""

    labels: Ints  # the nearest center, or any if none can be reached
    near: Floats
    far: Floats  # the distance to the second nearest

    @abstractmethod
    def promise(self, weights: Floats) -> Floats:
        """Rate each node as the center of its cluster, roughly; higher is better."""

    @abstractmethod
    def shortcuts(self, sites: Ints) -> Iterator[Links]:
        """Yield the links to some nodes that are shorter than `far`."""

    @abstractmethod
    def columns(self, sites: Ints) -> Floats:
        """Return `lengths` to some nodes, perhaps with inf well beyond `far`."""


class OnDemand(Source):
    """A point is a row's number."""

    promises = Promises(coordinates=False, symmetry=False, triangle_inequality=False)
    is_compiled = False

    @abstractmethod
    def around(self, points: Floats, centers: Floats) -> Neighbourhood:
        """Return the neighbourhood of some centers."""

    @abstractmethod
    def column_work(self, n_points: int, n_clusters: int) -> tuple[float, int]:
        """Return about the nanoseconds of a site's shortcuts and of a full column."""

    def points(self, rows: slice | Ints) -> Floats:
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(self.X.shape[0]))
        return rows.astype(np.float64)[:, np.newaxis]

    def embed(self, points: Floats, is_site: Mask) -> Embedding:
        return embed_by_landmarks(self, points, is_site)


def numbers(points: Floats) -> Ints:
    """Return the rows of some points."""
    return points[:, 0].astype(np.int64)
