"""Reading X as a sequence of arbitrary objects, for a callable metric."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
import scipy.sparse

from .._errors import InputError


def holds_objects(X: Any) -> bool:
    """Tell whether X is anything but a table of numbers."""
    if scipy.sparse.issparse(X):
        return False
    try:
        array = np.asarray(X)
    except (TypeError, ValueError):  # its items differ in length
        return True
    if array.ndim == 2 and array.dtype == object:
        return not all(isinstance(item, Number | np.bool_) for item in array.flat)
    return array.ndim != 2 or array.dtype.kind not in "biufmM"


def read_objects(X: Any, n_axes: int | None) -> Any:
    """Return an object array of the unchanged items. A table keeps its two axes.

    `n_axes` is the number of axes that the fitted X had, or None during the fit.
    """
    is_sequence = hasattr(X, "__len__") and hasattr(X, "__getitem__")
    is_refused = isinstance(X, str | bytes | Mapping) or scipy.sparse.issparse(X)
    if is_refused or not is_sequence or getattr(X, "ndim", 1) == 0:
        raise InputError(
            "{X} must be a sequence of objects, but is of type {kind}. Pass a list of "
            "them, also for a single one.",
            kind=type(X).__name__,
        )
    if not len(X):
        raise InputError("{X} is empty. Pass at least one object.")
    own_axes = len(getattr(X, "shape", ()))
    if (n_axes or own_axes) == 2:
        rows = np.array(X.astype(object) if hasattr(X, "iloc") else X, dtype=object)
        if rows.ndim != 2:
            raise InputError(
                "The fit took a table, but {X} has shape {shape}. Pass rows with the "
                "columns of the fit, and a list of one row for a single one.",
                shape=rows.shape,
            )
        return rows
    if own_axes > 1:  # a copy, or the centers would be views of the user's array
        X = np.array(X)
    elif isinstance(X, np.ndarray) and X.dtype.kind in "SU":
        X = X.tolist()
    return np.fromiter(X, object, len(X))
