"""Distances that the user's function computes from any two objects."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from .._effort import FEW_FEATURES
from .._typing import Floats, Ints
from .function import CallableSource
from .source import Source


class Objects(CallableSource):
    """A source for an X that is an array of objects, or of rows of objects."""

    n_features = 2 * FEW_FEATURES  # objects cannot be assumed to be low-dimensional

    def prepare(self, rows: Any) -> Any:
        return rows

    def identities(self, rows: slice | Ints) -> Floats:
        return self._first_equal[rows, np.newaxis]

    def vector_lengths(self, vectors: Floats, parents: Floats) -> Floats:
        return Source.vector_lengths(self, vectors, parents)

    def _measure(self, children: Any, parents: Any) -> Floats:
        function, params = self.context.name, self.params
        lengths = (
            float(function(child, parent, **params))
            for parent in parents
            for child in children
        )
        return np.fromiter(lengths, np.float64).reshape(len(parents), len(children))

    @cached_property
    def _first_equal(self) -> Floats:
        """For each object, the index of the first equal one."""
        seen: dict[Hashable, int] = {}
        firsts = [seen.setdefault(_key(item), row) for row, item in enumerate(self.X)]
        return np.array(firsts, np.float64)


def _key(item: Any) -> Hashable:
    """Return a key that equal objects share. Only plain data compares by value.

    Another class's `__eq__` may ignore something that the distance function uses.
    """
    kind: Any = type(item)
    if kind is np.ndarray and item.dtype != object:
        return item.dtype, item.shape, item.tobytes()
    if kind in (list, tuple) or (kind is np.ndarray and item.ndim):
        return kind, *map(_key, item)
    if kind in (set, frozenset):
        return kind, frozenset(map(_key, item))
    is_plain = kind in (str, bytes, bool, int, float) or isinstance(item, np.number)
    return (kind, item) if is_plain else id(item)
