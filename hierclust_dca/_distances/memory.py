"""Links that were measured, kept so that a slow function is not asked again."""

import threading
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from .._effort import MOST_TABLE_ENTRIES
from .._typing import Floats, Ints


class Memory:
    """The links between all rows and those that were asked for last."""

    def __init__(self, n_rows: int) -> None:
        def unknown(row: int) -> Floats:
            return np.full(n_rows, np.nan)

        self._line_of = lru_cache(MOST_TABLE_ENTRIES // 4 // n_rows)(unknown)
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
