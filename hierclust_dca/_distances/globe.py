"""Great-circle distance, from unit vectors: poles and date line are not special."""

from typing import Any

import numpy as np

from .._typing import Floats
from .coordinates import Coordinates
from .measuring import Routine
from .metric import symmetric_metric
from .norms import euclidean_norm
from .source import Context

_ROUNDING = 1e-6  # float32 rounds π/2 upward


class Globe(Coordinates):
    """The angle between (latitude, longitude) pairs in radians. The DCA uses chords."""

    def __init__(self, X: Floats, context: Context) -> None:
        super().__init__(X, context)
        if X.shape[1] != 2:
            raise ValueError(
                f"metric='haversine' needs 2 columns, but X has {X.shape[1]}. "
                "Pass latitude and longitude, in radians."
            )
        self._order = slice(None, None, -1 if self.params.get("longitude_first") else 1)
        X = X[:, self._order]
        _check_radians(X if context.has_demand is None else X[context.has_demand])
        if context.candidates is not None:
            _check_radians(X[context.candidates], "sites" if context.n_sites else "X")
        self.metric, self.norm = symmetric_metric(Routine.ARCS), euclidean_norm(3)

    def encode(self, rows: Floats) -> Floats:
        latitude, longitude = np.asarray(rows, dtype=np.float64).T[self._order]
        # Both ways to write a longitude, and all longitudes at a pole, give one node.
        longitude = np.where(longitude >= np.pi, longitude - 2 * np.pi, longitude)
        ring = np.where(np.abs(latitude) == np.pi / 2, 0.0, np.cos(latitude))
        return np.column_stack(
            [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
        )

    def decode(self, points: Floats) -> Floats:
        x, y, z = points.T
        angles = [np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]
        return np.column_stack(angles[self._order])

    def _place(self, start: Any) -> Floats:
        if start.ndim == 2:
            _check_radians(start[:, self._order], "init")
        return super()._place(start)


def _check_radians(rows: Floats, name: str = "X") -> None:
    """Raise if some rows are no (latitude, longitude) in radians, and guess why."""
    first, second = (np.abs(column).max(initial=0) for column in rows.T)
    most_latitude, most_longitude = np.pi / 2 + _ROUNDING, 2 * np.pi + _ROUNDING
    if first <= most_latitude and second <= most_longitude:
        return
    found = f"{name} has latitudes up to {first:.4g} and longitudes up to {second:.4g}"
    if first <= most_longitude and second <= most_latitude:
        raise ValueError(
            f"The columns of {name} look swapped: metric='haversine' needs latitude "
            f"first, then longitude, but {found} in size. Pass {name}[:, ::-1], or if "
            f"these are degrees, np.radians({name})."
        )
    if 90 < first <= 360 and second <= 90:
        raise ValueError(
            f"The columns of {name} look swapped, and in degrees: metric='haversine' "
            f"needs latitude, then longitude, in radians, but {found} in size. Pass "
            f"np.radians({name})[:, ::-1]."
        )
    raise ValueError(
        f"metric='haversine' needs radians, but {found} in size. If these are decimal "
        f"degrees, pass np.radians({name}). Latitude is the first column. TSPLIB's GEO "
        "files have degrees and minutes instead: load those with form='radians'."
    )
