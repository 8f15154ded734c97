"""Sparse rows under the Euclidean, Manhattan and cosine distances.

A pair's sum of differences is the sum of both rows' sizes, less a correction for each
shared feature. Where that subtraction loses too many digits, as with a column of time
stamps, the pair is measured directly.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.preprocessing import normalize

from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .differences import sparse_sums
from .links import Links, links_of
from .pairwise import Pairwise
from .source import Context


class SparseRows(Pairwise):
    """The sum of the differences' absolute values, or of their squares."""

    is_squared = False

    def sample_lengths(
        self, points: Floats, workers: Workers | None = None
    ) -> Callable[[Ints], Floats]:
        rows = self._rows_of(points)
        lengths_to = self._measurer(rows)
        return lambda parents: lengths_to(rows[parents])

    def _finish(self, sums: Floats) -> Floats:
        """Turn sums into lengths, in place."""
        return sums

    def _measure(self, children: Any, parents: Any) -> Floats:
        if children.nnz < parents.nnz:
            return self._measurer(children)(parents)
        return self._measurer(parents)(children).T

    def _measurer(self, rows: Any) -> Callable[[Any], Floats]:
        """Index some rows by feature, and return a function that measures to them."""
        indexed = _sorted_links(rows), _sorted_links(rows.tocsc()), self._sizes(rows)

        def lengths_to(others: Any) -> Floats:
            sizes = self._sizes(others)
            sums = sparse_sums(*indexed, _sorted_links(others), sizes, self.is_squared)
            return self._finish(sums)

        return lengths_to

    def _sizes(self, rows: Any) -> Floats:
        owners = np.arange(rows.shape[0]).repeat(np.diff(rows.indptr))
        with np.errstate(over="ignore"):
            terms = np.abs(rows.data) ** (1 + self.is_squared)
        return np.bincount(owners, terms, rows.shape[0]).astype(np.float64)


class SparseManhattan(SparseRows):
    """The Manhattan distance.

    scikit-learn's version starts OpenMP threads, which make a forked process hang.
    """

    def __init__(self, X: Any, context: Context) -> None:
        if context.slots is not None:
            values = context.slots.vectors[: context.slots.n_centers]
        elif context.has_demand is not None:
            values = X[context.has_demand].data
        else:
            values = X.data
        # Scale the rows that matter to about 1, so that their squares keep all digits.
        power = math.frexp(np.abs(values).max(initial=0))[1]
        self.scale = math.ldexp(1.0, min(-power, 1000))
        super().__init__(X, context)

    def prepare(self, rows: Any) -> Any:
        return super().prepare(rows) * self.scale


class SparseEuclidean(SparseManhattan):
    """The straight-line distance."""

    is_squared = True

    def _finish(self, sums: Floats) -> Floats:
        return np.sqrt(sums, out=sums)


class SparseSquares(SparseRows):
    """The squared Euclidean distance."""

    is_squared = True


class SparseCosine(SparseSquares):
    """The cosine distance: half the squared chord, as in cosine.py."""

    def prepare(self, rows: Any) -> Any:
        rows = normalize(normalize(super().prepare(rows), "max"))
        is_zero = np.asarray(abs(rows).sum(axis=1)).reshape(-1, 1) == 0
        axis = type(rows)(is_zero.astype(np.float64))
        return scipy.sparse.hstack([rows, axis], "csr")

    def _finish(self, sums: Floats) -> Floats:
        return np.multiply(sums, 0.5, out=sums)


def _sorted_links(matrix: Any) -> Links:
    matrix.sort_indices()
    return links_of(matrix)
