"""Distances that the user's function computes from two rows."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.metrics.pairwise import pairwise_distances

from .._effort import MOST_TABLE_ENTRIES
from .._typing import Floats, Ints
from .on_demand import numbers
from .pairwise import Pairwise
from .source import Context

_CACHED_LINKS = MOST_TABLE_ENTRIES // 4  # in each direction


class LinkCache:
    """A cache of links, with one line for each of the most recently used rows."""

    def __init__(self, n_rows: int) -> None:
        def unknown(row: int) -> Floats:
            return np.full(n_rows, np.nan)

        self._line_of = lru_cache(_CACHED_LINKS // n_rows)(unknown)
        self._lock = threading.Lock()

    def lengths(
        self, few: Ints, many: Ints, measure: Callable[[Ints, Ints], Floats]
    ) -> Floats:
        """Return the (n_few, n_many) links, and `measure` those that are not known."""
        out = np.empty((len(few), len(many)))
        for place, row in enumerate(few.tolist()):
            with self._lock:
                line = self._line_of(row)
            if len(lacking := many[np.isnan(line[many])]):
                line[lacking] = measure(few[place : place + 1], lacking).ravel()
            out[place] = line[many]
        return out


class CallableSource(Pairwise):
    """A source that calls Python for each link, and so caches links during a fit."""

    may_lack_links = True
    caches_links = True

    def __init__(self, X: Any, context: Context) -> None:
        super().__init__(X, context)
        self._inward = LinkCache(X.shape[0])
        self._outward = LinkCache(X.shape[0])

    @property
    def link_work(self) -> float:
        return 4500.0

    def fresh_lengths(self, points: Floats, parents: Floats) -> Floats:
        return self._measure(self._rows_of(points), self._rows_of(parents))

    def _look_up(self, children: Any, points: Floats, parents: Floats) -> Floats:
        if self.context.slots is not None:
            return super()._look_up(children, points, parents)

        def measure(tails: Ints, heads: Ints) -> Floats:
            return self._measure(self._rows[tails], self._rows[heads])

        tails, heads = numbers(points), numbers(parents)
        if len(tails) < len(heads):
            return self._outward.lengths(tails, heads, measure).T
        return self._inward.lengths(heads, tails, lambda few, many: measure(many, few))


class Function(CallableSource):
    """The user's function of two numeric rows.

    It receives integers if X and the fitted rows are integers, unless it fails on them.
    """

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

    def _measure(self, children: Any, parents: Any) -> Floats:
        params = {"ensure_all_finite": False} | self.params
        return pairwise_distances(children, parents, self.context.name, **params).T
