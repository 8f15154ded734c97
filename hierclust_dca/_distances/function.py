"""The user's own function of two rows."""

from typing import Any

import numpy as np
import scipy.sparse

from .._typing import Floats, Ints
from .pairwise import Pairwise
from .source import Context


class Function(Pairwise):
    """It gets integers if the rows of the fit are, and if it can take them."""

    may_lack_links = True

    def __init__(self, X: Any, context: Context) -> None:
        fitted = X if context.slots is None else context.slots.vectors
        self._gets_integers = {X.dtype.kind, fitted.dtype.kind} <= {"i", "u"}
        try:
            super().__init__(X, context)
        except ValueError:
            if not self._gets_integers:
                raise
            self._gets_integers = False  # it may divide in place, for example
            super().__init__(X, context)

    def prepare(self, rows: Any) -> Any:
        return rows if self._gets_integers else super().prepare(rows)

    def vectors(self, rows: Ints) -> Any:
        vectors = super().vectors(rows)
        return vectors if vectors.dtype.kind == "f" else self.prepare(vectors)

    def identities(self, rows: slice | Ints) -> Floats:
        if not self._gets_integers or scipy.sparse.issparse(self.X):
            return super().identities(rows)
        halves = np.divmod(self._rows[rows], 2**32)  # each is exact as a float
        return np.hstack(halves).astype(np.float64)

    def vector_lengths(self, vectors: Floats, parents: Floats) -> Floats:
        if self._gets_integers and not (vectors % 1).any():
            vectors = vectors.astype(self.X.dtype)
        return super().vector_lengths(vectors, parents)

    @property
    def link_work(self) -> float:
        return 2000.0
