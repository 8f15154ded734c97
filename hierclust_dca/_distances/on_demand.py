"""The base of sources without a compiled metric, whose links Python asks for."""

from abc import abstractmethod

import numpy as np

from .._typing import Floats, Ints, Mask
from .landmarks import embed_by_landmarks
from .links import Neighbourhood
from .source import Embedding, Source, SourceProperties


class OnDemand(Source):
    """A source that measures whole columns of links. A point is a row's number."""

    properties = SourceProperties(coordinates=False, triangle_inequality=False)
    is_compiled = False

    @abstractmethod
    def around(self, points: Floats, centers: Floats) -> Neighbourhood:
        """Return the neighbourhood of some centers."""

    def points(self, rows: slice | Ints) -> Floats:
        if isinstance(rows, slice):
            rows = np.arange(*rows.indices(self.X.shape[0]))
        return rows.astype(np.float64)[:, np.newaxis]

    def embed(self, points: Floats, is_site: Mask) -> Embedding:
        return embed_by_landmarks(self, points, is_site)


def numbers(points: Floats) -> Ints:
    """Return the row numbers of some points."""
    return points[:, 0].astype(np.int64)
