"""Sparse rows under the Euclidean, Manhattan and cosine distances.

A distance is the two rows' sizes less what their shared features save. Where that
cancels, as it does beside a column of time stamps, the pair is measured directly.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.preprocessing import normalize

from .._runtime.compiling import inline, kernel
from .._runtime.workers import Workers
from .._typing import Floats, Ints
from .links import Links, frozen_links
from .pairwise import Pairwise
from .source import Context

_CANCELLED = 1e-4  # of the sizes: a smaller distance has lost too many digits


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
        indexed = _compress(rows), _compress(rows.tocsc()), self._sizes(rows)

        def lengths_to(others: Any) -> Floats:
            sums = np.zeros((others.shape[0], rows.shape[0]))
            sizes = self._sizes(others)
            _add_up(*indexed, _compress(others), sizes, self.is_squared, sums)
            return self._finish(sums)

        return lengths_to

    def _sizes(self, rows: Any) -> Floats:
        owners = np.arange(rows.shape[0]).repeat(np.diff(rows.indptr))
        with np.errstate(over="ignore"):
            terms = np.abs(rows.data) ** (1 + self.is_squared)
        return np.bincount(owners, terms, rows.shape[0]).astype(np.float64)


class SparseManhattan(SparseRows):
    """scikit-learn's own starts OpenMP's threads, on which a forked child hangs."""

    def __init__(self, X: Any, context: Context) -> None:
        if context.slots is not None:
            values = context.slots.vectors[: context.slots.n_centers]
        else:
            values = (
                X.data if context.has_demand is None else X[context.has_demand].data
            )
        # The rows that matter get a size of about 1, so their squares keep all digits.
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
    """Its square."""

    is_squared = True


class SparseCosine(SparseSquares):
    """Half the squared chord, as in `cosine`."""

    def prepare(self, rows: Any) -> Any:
        rows = normalize(normalize(super().prepare(rows), "max"))
        is_zero = np.asarray(abs(rows).sum(axis=1)).reshape(-1, 1) == 0
        axis = type(rows)(is_zero.astype(np.float64))
        return scipy.sparse.hstack([rows, axis], "csr")

    def _finish(self, sums: Floats) -> Floats:
        return np.multiply(sums, 0.5, out=sums)


def _compress(matrix: Any) -> Links:
    matrix.sort_indices()
    return frozen_links(matrix)


@inline
def _measure_pair(left: Links, i: int, right: Links, j: int, is_squared: bool) -> float:
    a, b, total = left.starts[i], right.starts[j], 0.0
    while a < left.starts[i + 1] or b < right.starts[j + 1]:
        ours = left.ends[a] if a < left.starts[i + 1] else math.inf
        theirs = right.ends[b] if b < right.starts[j + 1] else math.inf
        difference = 0.0
        if ours <= theirs:
            difference = left.lengths[a]
            a += 1
        if theirs <= ours:
            difference -= right.lengths[b]
            b += 1
        total += difference * difference if is_squared else abs(difference)
    return total


@kernel
def _add_up(
    rows: Links,
    by_feature: Links,
    sizes: Floats,
    others: Links,
    other_sizes: Floats,
    is_squared: bool,
    sums: Floats,
) -> None:
    for j in range(len(sums)):
        out = sums[j]
        for entry in range(others.starts[j], others.starts[j + 1]):
            feature, y = int(others.ends[entry]), others.lengths[entry]
            for met in range(
                by_feature.starts[feature], by_feature.starts[feature + 1]
            ):
                x = by_feature.lengths[met]
                saved = 2.0 * x * y if is_squared else abs(x) + abs(y) - abs(x - y)
                out[by_feature.ends[met]] += saved
        for i in range(len(out)):
            size = sizes[i] + other_sizes[j]
            out[i] = size - out[i]
            if out[i] < _CANCELLED * size:
                out[i] = _measure_pair(rows, i, others, j, is_squared)
