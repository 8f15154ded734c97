"""A map of longitude against latitude, in degrees, and great circles on it."""

import numpy as np

from .._typing import Floats

_ARC_POINTS = 49
_SEAM_MARGIN = 30  # degrees by which a gap must beat the date line's to become the edge


def place_on_map(rows: Floats) -> Floats:
    """Return longitude and latitude in degrees, with the map's edge in a wide gap."""
    latitude, longitude = np.degrees(rows, dtype=np.float64).T
    longitude = (longitude + 180) % 360 - 180
    ordered = np.sort(longitude)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    if gaps.max() > gaps[-1] + _SEAM_MARGIN:
        longitude = np.where(
            longitude <= ordered[gaps.argmax()], longitude + 360, longitude
        )
    return np.column_stack([longitude, latitude])


def great_circles(starts: Floats, ends: Floats, west: float) -> Floats:
    """Return x and y of one line along the arcs, broken between them.

    The map spans 360 degrees from `west`. An arc that leaves it comes back at the
    other edge.
    """
    one = _unit_vectors(starts)[:, np.newaxis]
    other = _unit_vectors(ends)[:, np.newaxis]
    # Project points of the chord onto the arc, spaced to be even in angle.
    half = np.arcsin(np.minimum(np.linalg.norm(one - other, axis=2) / 2, 1.0)).clip(
        1e-9, np.pi / 2 - 1e-9
    )
    shares = 0.5 + np.tan(half * np.linspace(-1, 1, _ARC_POINTS)) / np.tan(half) / 2
    x, y, z = np.moveaxis(one + shares[..., np.newaxis] * (other - one), 2, 0)
    longitude = (np.degrees(np.arctan2(y, x)) - west) % 360 + west
    latitude = np.degrees(np.arctan2(z, np.hypot(x, y)))
    gap = np.full((len(starts), 1), np.nan)
    line = np.stack(
        [np.hstack([longitude, gap]).ravel(), np.hstack([latitude, gap]).ravel()]
    )

    # Where an arc wraps around, insert a point on each edge with a break between them.
    jumps = np.flatnonzero(np.abs(np.diff(line[0])) > 180)
    (x0, y0), (x1, y1) = line[:, jumps], line[:, jumps + 1]
    turn = np.where(x1 < x0, 360.0, -360.0)
    edge = np.where(x1 < x0, west + 360, west)
    height = y0 + (y1 - y0) * (edge - x0) / (x1 + turn - x0)
    crossings = np.array(
        [[edge, edge * np.nan, edge - turn], [height, edge * np.nan, height]]
    )
    return np.insert(
        line, (jumps + 1).repeat(3), crossings.transpose(0, 2, 1).reshape(2, -1), axis=1
    )


def _unit_vectors(places: Floats) -> Floats:
    longitude, latitude = np.radians(places).T
    ring = np.cos(latitude)
    return np.column_stack(
        [ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)]
    )
