"""Sources whose points are coordinates in a normed space."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._errors import InputError
from .._typing import Floats, Ints, Mask
from .source import (
    Context,
    Embedding,
    Norm,
    Slots,
    Source,
    SourceProperties,
    power_of_two,
)

# Scaled coordinates are clipped to this. It is far above the usual, but safe to square.
LONGEST = 1e120
_WIDEST_RANGE = 1e200  # ratio of row sizes within which squares keep all digits


class Coordinates(Source):
    """A source whose points are encoded rows, on which the DCA works directly."""

    properties = SourceProperties(coordinates=True, triangle_inequality=True)
    norm: Norm

    def __init__(self, X: Floats, context: Context) -> None:
        super().__init__(X, context)
        self.n_features = X.shape[1]

    @abstractmethod
    def encode(self, rows: Floats) -> Floats:
        """Return the points of rows in the user's format."""

    def decode(self, points: Floats) -> Floats:
        """Return the rows, in the user's format, that best match some points."""
        raise NotImplementedError

    def points(self, rows: slice | Ints) -> Floats:
        return self.encode(self._take(rows))

    def slot_points(self, slots: Slots) -> Floats:
        return self.encode(slots.vectors)

    def identities(self, rows: slice | Ints) -> Floats:
        return self.points(rows)

    def vector_lengths(self, vectors: Floats, parents: Floats) -> Floats:
        return self.lengths(self.encode(vectors), parents)

    def embed(self, points: Floats, is_site: Mask) -> Embedding:
        return Embedding(self.norm, points, self.scale, self._place)

    def _place(self, start: Any) -> Floats:
        return self.points(start) if start.ndim == 1 else self.encode(start)


class Normed(Coordinates):
    """A source whose distance is a norm, on rows scaled by a power of two.

    The scale comes from the rows with demand or from the slots, so no other row can
    change a result. A row that is too large for that scale is measured at its own.
    """

    keeps_axes = True

    def __init__(self, X: Floats, context: Context) -> None:
        super().__init__(X, context)
        self.norm = self.make_norm(X.shape[1])
        self.metric = self.norm.metric
        if context.slots is None:
            self.scale = power_of_two(_largest_with_demand(X, context.has_demand))
        else:
            sizes = _sizes(context.slots.vectors)
            self.scale = power_of_two(min(sizes[sizes > 0], default=0.0))

    @staticmethod
    @abstractmethod
    def make_norm(n_features: int) -> Norm:
        """Return the norm for a number of features."""

    def encode(self, rows: Floats) -> Floats:
        with np.errstate(over="ignore"):
            points = np.multiply(rows, self.scale, dtype=np.float64, order="C")
        return points.clip(-LONGEST, LONGEST, out=points)

    def decode(self, points: Floats) -> Floats:
        return points / self.scale

    def slot_points(self, slots: Slots) -> Floats:
        return np.asarray(slots.vectors, np.float64)  # scaled when they are used

    def user_lengths(self, rows: slice | Ints, slots: Floats) -> Floats:
        lengths = super().user_lengths(rows, self.encode(slots))
        clipped = self._clipped(self.X[rows], slots)
        if len(clipped):
            lengths[:, clipped] = self._measure_pairs(self.X[rows][clipped], slots)
        return lengths

    def user_nearest(self, rows: slice, slots: Floats) -> tuple[Ints, Floats]:
        labels, lengths = super().user_nearest(rows, self.encode(slots))
        clipped = self._clipped(self.X[rows], slots)
        if len(clipped):
            exact = self._measure_pairs(self.X[rows][clipped], slots)
            labels[clipped], lengths[clipped] = exact.argmin(axis=0), exact.min(axis=0)
        return labels, lengths

    def _clipped(self, rows: Floats, slots: Floats) -> Ints:
        """Return the rows whose lengths are wrong because `encode` clips a point."""
        limit = np.float64(LONGEST / self.scale)
        if _largest(slots) >= limit:
            return np.arange(len(rows))
        return np.flatnonzero(_sizes(rows) >= limit if _largest(rows) >= limit else [])

    def _measure_pairs(self, rows: Floats, slots: Floats) -> Floats:
        """Return the lengths from rows to slots, scaling each pair separately."""
        lengths = np.empty((len(slots), len(rows)))
        origin = np.zeros_like(slots[:1])
        for slot, out in zip(slots, lengths, strict=True):
            halves = rows.astype(np.float64) / 2 - slot / 2  # cannot overflow
            powers = np.frexp(_sizes(halves))[1]
            units = self.lengths(np.ldexp(halves, -powers[:, np.newaxis]), origin)[0]
            with np.errstate(over="ignore"):
                out[:] = np.ldexp(units, powers + 1)
        return lengths


def _largest(rows: Floats) -> float:
    return max(float(rows.max()), -float(rows.min()))


def _sizes(rows: Floats) -> Floats:
    return np.abs(rows).max(axis=1).astype(np.float64)


def _largest_with_demand(X: Floats, has_demand: Mask | None) -> float:
    rows = X if has_demand is None or has_demand.all() else X[has_demand]
    largest = _largest(rows)
    # A huge outlier, likely a marker for missing data, would make the rest underflow.
    if largest > _WIDEST_RANGE:
        sizes = _sizes(rows)
        if np.quantile(sizes[sizes > 0], 0.5, method="lower") < largest / _WIDEST_RANGE:
            raise InputError(
                "Row {row} of X holds a number of size {size:.3g}, beside which "
                "float64 cannot tell the other rows apart. If it marks missing data, "
                "drop the row or give it weight 0.",
                row=int(np.argmax(_sizes(X) == largest)),
                size=largest,
            )
    return largest
