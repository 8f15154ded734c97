"""Distances given as a matrix. The triangle inequality is not assumed."""

import numpy as np

from .._pointers import Pointer
from .._typing import Floats, Ints
from .base import Embedding, safe_scale
from .euclidean import Euclidean
from .gauge import COMPARE, make_gauge
from .pairs import distances

_ROUNDING = 1e-6  # of the largest entry; passes matrices computed in float32
_LANDMARKS = 48
_DIMENSIONS = 8
_STRIP = 256  # rows checked at a time, so that no second matrix is made


def look_up(
    tile: Pointer,
    point: Pointer,
    out: Pointer,
    n: int,
    width: int,
    steps: int,
    table: Pointer,
    stride: int,
    scale: float,
) -> float:
    """Read distances from the table; a point's one coordinate is its index there."""
    if steps & COMPARE:
        row = int(point[0]) * stride
        for i in range(width):
            out[i] = table[row + int(tile[i])] * scale
    return 0.0


class Precomputed(Euclidean):
    """Row i of X holds the distances from node i to all training rows.

    The DCA runs on a Euclidean embedding.
    """

    may_sample = False  # a matrix that fits in memory can be searched whole

    def __init__(
        self, X: Floats, centers: Floats | None = None, center_rows: Ints | None = None
    ) -> None:
        self.X = X
        _check_entries(X)
        if center_rows is None:
            _check_square(X)
        table = np.asarray(X if center_rows is None else X[:, center_rows].T, float)
        self.gauge = make_gauge(look_up, 1, safe_scale(table), table)

    def points(self, rows: slice | Ints) -> Floats:
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(len(self.X)))
        return rows.astype(np.float64)[:, np.newaxis]

    def center_points(self, centers: Floats) -> Floats:
        return np.arange(len(centers), dtype=np.float64)[:, np.newaxis]

    def identities(self, rows: slice | Ints) -> Floats:
        return self.encode(self._take(rows))

    def sort_direction(self, weights: Floats) -> Floats:
        # Columns are shuffled with the rows, so the direction has to follow them.
        return weights / weights.max()

    def embed(self, points: Floats) -> Embedding:
        """Embed by landmark multidimensional scaling, on spread-out landmarks."""
        landmarks, gaps = [0], np.full(len(points), np.inf)
        while len(landmarks) < min(_LANDMARKS, len(points)):
            latest = distances(self.gauge, points, points[landmarks[-1:]])[0]
            gaps = np.minimum(gaps, latest)
            landmarks.append(int(gaps.argmax()))
        squares = distances(self.gauge, points, points[landmarks]).T ** 2
        mean = squares[landmarks].mean(axis=0)
        centered = squares[landmarks] - mean
        values, vectors = np.linalg.eigh(
            -0.5 * (centered - centered.mean(axis=1, keepdims=True))
        )
        kept = np.flatnonzero(values > 1e-4 * abs(values[-1]))[-_DIMENSIONS:]
        axes = np.zeros((len(landmarks), max(len(kept), 1)))
        axes[:, : len(kept)] = -0.5 * vectors[:, kept] / np.sqrt(values[kept])
        columns, n = points[landmarks, 0].astype(np.int64), axes.shape[1]
        return Embedding(
            make_gauge(self.routine(n), n, self.gauge.scale),
            np.einsum("il,lf->if", squares - mean, axes),
            lambda rows: (self.encode(rows[:, columns]) ** 2 - mean) @ axes,
        )

    def extents(self, blocks: Floats, pivots: Floats) -> tuple[Floats, float]:
        table, scale = self.gauge.table, self.gauge.scale
        members, pivot_rows = blocks[:, :, 0].astype(int), pivots[:, 0].astype(int)
        radii = np.zeros(len(blocks))
        for start in range(0, len(table), _STRIP):
            strip = table[start : start + _STRIP]
            shortcuts = strip[:, pivot_rows] - strip[:, members].min(axis=2)
            radii = np.maximum(radii, shortcuts.max(axis=0))
        # Pivots are also measured from the other side, which differs by rounding.
        longest = float(table.max()) * scale
        return radii * scale + _ROUNDING * longest, longest


def _check_entries(X: Floats) -> None:
    if X.min() < 0:
        i, j = np.unravel_index(X.argmin(), X.shape)
        raise ValueError(
            f"Negative values in data: X[{i}, {j}] is {X[i, j]:.6g}, but distances "
            "cannot be negative. If that is rounding, pass np.maximum(X, 0)."
        )


def _check_square(X: Floats) -> None:
    if X.shape[0] != X.shape[1]:
        raise ValueError(
            f"metric='precomputed' needs a square matrix, but X has shape {X.shape}. "
            "Pass the distances between all pairs of nodes."
        )
    tolerance = _ROUNDING * X.max()
    for start in range(0, len(X), _STRIP):
        gaps = np.abs(X[start : start + _STRIP] - X[:, start : start + _STRIP].T)
        if gaps.max() > tolerance:
            offset, j = np.unravel_index(gaps.argmax(), gaps.shape)
            i = start + offset
            raise ValueError(
                f"The distance matrix is asymmetric: X[{i}, {j}] is {X[i, j]:.8g} but "
                f"X[{j}, {i}] is {X[j, i]:.8g}. Pass (X + X.T) / 2 to average the "
                "two directions."
            )
    if X.diagonal().max() > tolerance:
        i = X.diagonal().argmax()
        raise ValueError(
            f"The distance matrix has a nonzero diagonal: X[{i}, {i}] is "
            f"{X[i, i]:.6g}. Pass distances, not similarities, or call "
            "np.fill_diagonal(X, 0)."
        )
