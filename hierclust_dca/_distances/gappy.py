"""scikit-learn's "nan_euclidean" by differences, since its products cancel."""

import math
from typing import Any

import numpy as np

from .._typing import Floats
from .differences import gappy_squares
from .pairwise import Pairwise


class Gappy(Pairwise):
    """Rows with no feature in common have no link."""

    may_lack_links = True

    def _measure(self, children: Any, parents: Any) -> Floats:
        squares = gappy_squares(self._split(children), self._split(parents))
        return squares if self.params.get("squared") else np.sqrt(squares, out=squares)

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the rows with 0 in the gaps, and 1 for each entry that is present."""
        marker = self.params.get("missing_values", math.nan)
        is_present = ~np.isnan(rows) & (rows != marker)
        return np.where(is_present, rows, 0.0), 1.0 * is_present
