"""Integers in X, which float64 holds exactly only up to 2**53."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from .._errors import InputError

_EXACT_INTEGERS = 2**53
_MIN_FLOAT_STEPS = 1e6  # a column's range must span this many float64 values


def as_integers(X: Any) -> Any:
    """Return integer X in 64 bits, or None if it has another type.

    The result is signed where possible, so that a difference does not wrap around.
    """
    if not scipy.sparse.issparse(X):
        X = np.asarray(X)
        if X.dtype == object and all(isinstance(item, int) for item in X.flat):
            X = np.array(X.tolist())  # as from a frame's nullable integers
    if X.dtype.kind not in "biu":
        return None
    is_huge = X.dtype == np.uint64 and int(X.max()) >= 2**63
    return X if is_huge else X.astype(np.int64, copy=False)


def check_precision(given: Any, rows: Any, largest: float) -> None:
    """Refuse integers whose differences were lost in the conversion to `rows`."""
    if largest < _EXACT_INTEGERS or rows.dtype.kind != "f":
        return
    for column in _columns(given):
        if column.dtype.kind not in "iu":
            continue
        least, most = int(column.min()), int(column.max())
        size = float(max(-least, most))
        if (
            0 < most - least < _MIN_FLOAT_STEPS * np.spacing(size)
            and size >= _EXACT_INTEGERS
        ):
            raise InputError(
                "{X} has integers so large that float64 would blur their differences. "
                "Pass {X} - X.min(axis=0), of the dense array if {X} is sparse."
            )


def _columns(X: Any) -> Iterator[np.ndarray]:
    if scipy.sparse.issparse(X):
        for place in np.unique(X.indices[np.abs(X.data) >= _EXACT_INTEGERS]):
            yield X[:, [place]].toarray()
    elif hasattr(X, "columns"):  # each column of a frame has its own dtype
        yield from (np.asarray(X[name]) for name in X.columns)
    else:
        yield from np.asarray(X).T
