"""What a metric provides. The defaults are right for a norm."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._jit import Routine
from .._typing import Floats, Ints
from .gauge import Gauge, make_gauge
from .pairs import distances, nearest

# Far beyond any length between scaled points, and still safe to square.
LONGEST = 1e120


class Smoothing(NamedTuple):
    """Nesterov's smoothing of a norm, which is d - μ/2 + bump(d).

    bump(d) is (μ - d)² / 2μ for d < μ, and 0 beyond. The routine takes ``(tile,
    point, lengths, pull, push, slopes, n, width, mu)`` and returns the sum of
    pull * d + push * bump(d) over the links from the point to the tile. It adds the
    gradient at the point to `slopes[0]` and Weiszfeld's curvature, pull / max(d, μ),
    to `slopes[1]`. It may overwrite `lengths`.
    """

    routine: Routine
    bump_range: float  # no bump reaches farther than this many μ


class Embedding(NamedTuple):
    """The normed space in which the DCA moves its free centers."""

    gauge: Gauge
    points: Floats
    place: Callable[[Floats], Floats]  # from rows in the user's format


def safe_scale(*arrays: Floats) -> float:
    """Return the power of two that brings the largest entry to about 2**300.

    Scaling by it is exact. Afterwards no square overflows, and differences as
    small as 1e-240 of the largest entry can be squared without underflow.
    """
    largest = max(max(float(a.max()), -float(a.min())) for a in arrays)
    return math.ldexp(1.0, min(300 - math.frexp(largest)[1], 1000))


class Metric(ABC):
    """A metric bound to the rows of X.

    Without `centers`, X is training data. With the fitted centers and their row
    numbers in the training data, X holds rows to be measured against them.
    """

    smoothing: Smoothing  # of the norm of the embedding
    may_sample = True  # whether a large problem may be searched on a sample

    def __init__(
        self, X: Floats, centers: Floats | None = None, center_rows: Ints | None = None
    ) -> None:
        self.X = X
        scale = safe_scale(X) if centers is None else safe_scale(X, centers)
        self.gauge = make_gauge(self.routine(X.shape[1]), X.shape[1], scale)

    @staticmethod
    @abstractmethod
    def routine(n_features: int) -> Routine:
        """Return the routine that measures distances; see `gauge`."""

    def encode(self, rows: Floats) -> Floats:
        """Return the points that kernels measure, for rows in the user's format."""
        return np.multiply(rows, self.gauge.scale, dtype=np.float64, order="C")

    def points(self, rows: slice | Ints) -> Floats:
        """Return the points of some rows of X."""
        return self.encode(self._take(rows))

    def center_points(self, centers: Floats) -> Floats:
        """Return the points of the fitted centers given at construction."""
        return self.encode(centers)

    def identities(self, rows: slice | Ints) -> Floats:
        """Return vectors that are equal exactly for the rows that are one node."""
        return self.points(rows)

    def sort_direction(self, weights: Floats) -> Floats:
        """Return the direction along which the identities are put in order."""
        # Unrelated irrational entries keep the points of a lattice apart.
        return np.cos(1.0 + np.arange(self.identities(slice(1)).shape[1]))

    def nearest(self, points: Floats, centers: Floats) -> tuple[Ints, Floats]:
        """Return each point's nearest center, the first of equals, and its distance."""
        return nearest(self.gauge, points, centers)

    def embed(self, points: Floats) -> Embedding:
        """Return the space in which the DCA works on these points."""
        return Embedding(self.gauge, points, self.encode)

    def extents(self, blocks: Floats, pivots: Floats) -> tuple[Floats, float]:
        """Return a radius for each block of points, and a bound on all distances.

        From any point, no member of a block is nearer than its pivot by more
        than the radius.
        """
        return ball_extents(self.gauge, blocks, pivots)

    def _take(self, rows: slice | Ints) -> Floats:
        if isinstance(rows, slice) or not self.X.flags.c_contiguous:
            return self.X[rows]
        return self.X.take(rows, axis=0)  # several times faster on narrow rows


def ball_extents(gauge: Gauge, blocks: Floats, pivots: Floats) -> tuple[Floats, float]:
    """Compute `Metric.extents` where the triangle inequality holds."""
    radii = np.empty(len(blocks))
    group = 8  # measuring a few needless pairs is cheaper than a call for each block
    for start in range(0, len(blocks), group):
        part = blocks[start : start + group]
        members = part.reshape(-1, part.shape[2])
        lengths = distances(gauge, members, pivots[start : start + group])
        farthest = lengths.reshape(len(part), len(part), -1).max(axis=2)
        radii[start : start + group] = farthest.diagonal()
    return radii, 2.0 * float((distances(gauge, pivots, pivots[:1])[0] + radii).max())
