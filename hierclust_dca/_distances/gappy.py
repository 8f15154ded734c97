"""scikit-learn's "nan_euclidean" by differences, since its products cancel."""

import math
from typing import Any

import numpy as np

from .._runtime.compiling import frozen, kernel
from .._typing import Floats
from .pairwise import Pairwise


class Gappy(Pairwise):
    """Rows with no feature in common have no link."""

    may_lack_links = True

    def _measure(self, children: Any, parents: Any) -> Floats:
        squares = np.empty((len(parents), len(children)))
        _add_squares(self._split(children), self._split(parents), squares)
        return squares if self.params.get("squared") else np.sqrt(squares, out=squares)

    def _split(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the rows with 0 in the gaps, and 1 for each entry that is present."""
        marker = self.params.get("missing_values", math.nan)
        is_present = ~np.isnan(rows) & (rows != marker)
        return frozen(np.where(is_present, rows, 0.0)), frozen(1.0 * is_present)


@kernel
def _add_squares(
    children: tuple[Floats, Floats], parents: tuple[Floats, Floats], squares: Floats
) -> None:
    n = children[0].shape[1]
    for i in range(squares.shape[1]):
        x, has_x = children[0][i], children[1][i]
        for j in range(len(squares)):
            y, has_y = parents[0][j], parents[1][j]
            total = shared = 0.0
            for f in range(n):
                both = has_x[f] * has_y[f]
                total += (both * (x[f] - y[f])) ** 2
                shared += both
            squares[j, i] = total * (n / shared) if shared else math.inf
