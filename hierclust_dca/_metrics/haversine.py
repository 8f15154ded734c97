"""Great-circle distance, computed from unit vectors: no date line and no poles."""

import math

import numpy as np

from .._pointers import Pointer
from .._typing import Floats, Ints
from .base import Embedding
from .euclidean import Euclidean
from .gauge import COMPARE, FINISH, make_gauge

_ROUNDING = 1e-6  # float32 rounds π/2 upward


def measure_arcs(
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
    """Compare chords, and finish them to arcs."""
    if steps & COMPARE:
        x, y, z = point[0], point[1], point[2]
        for i in range(width):
            dx, dy, dz = tile[i] - x, tile[width + i] - y, tile[2 * width + i] - z
            out[i] = dx * dx + dy * dy + dz * dz
    if steps & FINISH:
        for i in range(width):
            out[i] = 2.0 * math.asin(min(0.5 * math.sqrt(out[i]), 1.0))
    return 0.0


class Haversine(Euclidean):
    """The angle between (latitude, longitude) pairs in radians. The DCA uses chords."""

    def __init__(
        self, X: Floats, centers: Floats | None = None, center_rows: Ints | None = None
    ) -> None:
        if X.shape[1] != 2:
            raise ValueError(
                f"metric='haversine' needs 2 columns, but X has {X.shape[1]}. "
                "Pass latitude and longitude, in radians."
            )
        self.X = X
        self.gauge = make_gauge(measure_arcs, 3, 1.0)
        _check_radians(X)

    def encode(self, rows: Floats) -> Floats:
        latitude, longitude = np.asarray(rows, dtype=np.float64).T
        # Two spellings of one place must give one node.
        longitude = np.where(longitude >= np.pi, longitude - 2 * np.pi, longitude)
        ring = np.where(np.abs(latitude) == np.pi / 2, 0.0, np.cos(latitude))
        return np.column_stack(
            [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        )

    def embed(self, points: Floats) -> Embedding:
        def place(rows: Floats) -> Floats:
            _check_radians(rows, "init")
            return self.encode(rows)

        return Embedding(make_gauge(self.routine(3), 3, 1.0), points, place)


def _check_radians(rows: Floats, name: str = "X") -> None:
    latitude, longitude = np.abs(rows[:, 0]).max(), np.abs(rows[:, 1]).max()
    if latitude > np.pi / 2 + _ROUNDING or longitude > 2 * np.pi + _ROUNDING:
        raise ValueError(
            f"metric='haversine' needs radians, but {name} has latitudes up to "
            f"{latitude:.4g} and longitudes up to {longitude:.4g} in size. If these "
            f"are degrees, pass np.radians({name}). Latitude is the first column."
        )
