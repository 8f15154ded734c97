"""Cosine distance: half the squared chord between unit vectors.

A row of zeros has no direction, so it gets one of its own, on an extra axis. It is
then at distance 1 from every other row, and at 0 from other rows of zeros.
"""

import numpy as np

from .._typing import Floats
from .coordinates import Coordinates
from .measuring import Routine
from .metric import symmetric_metric
from .norms import euclidean_norm
from .source import Context, SourceProperties
from .survey import Extent

LONGEST_COSINE = 2.0 + 1e-9  # with a margin for rounding


class Cosine(Coordinates):
    """The cosine distance between dense rows. The DCA uses chords instead."""

    properties = SourceProperties(coordinates=True, triangle_inequality=False)

    def __init__(self, X: Floats, context: Context) -> None:
        super().__init__(X, context)
        self.metric = symmetric_metric(Routine.ANGLES)
        self.norm = euclidean_norm(X.shape[1] + 1)

    def encode(self, rows: Floats) -> Floats:
        points = np.zeros((len(rows), rows.shape[1] + 1))
        points[:, :-1] = rows
        norms = _squared_norms(points)
        extreme = np.flatnonzero((norms < 1e-200) | (norms > 1e200))
        if len(extreme):  # rescale these rows, whose squares overflow or underflow
            sizes = np.abs(points[extreme]).max(axis=1, keepdims=True)
            points[extreme] /= np.where(sizes > 0, sizes, 1.0)
            points[extreme, -1] = sizes[:, 0] == 0
            norms[extreme] = _squared_norms(points[extreme])
        points /= np.sqrt(norms)[:, np.newaxis]
        return points

    def decode(self, points: Floats) -> Floats:
        rows, blanks = points[:, :-1], points[:, -1:]
        return np.where(blanks**2 > _squared_norms(rows)[:, np.newaxis], 0.0, rows)

    def extent(self, points: Floats) -> Extent:
        return Extent(LONGEST_COSINE)


def _squared_norms(rows: Floats) -> Floats:
    return np.einsum("if,if->i", rows, rows)
