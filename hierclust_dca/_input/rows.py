"""Checks of the data given to the estimator: X."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import validate_data

from .._typing import Floats, Mask
from .matrix import check_matrix

_EXACT_INTEGERS = 2**53


def read_rows(estimator: BaseEstimator, X: Any, metric: str, *, reset: bool) -> Floats:
    """Return X as a float32 or float64 array, a copy only where it must be."""
    try:
        rows: Floats = validate_data(
            estimator,
            X,
            reset=reset,
            dtype=[np.float64, np.float32],
            ensure_all_finite=False,
        )
    except ValueError as error:
        if "could not convert" not in str(error):
            raise
        raise ValueError(
            f"X holds text ({error}). Drop the text columns, or encode them as "
            "numbers, for example with sklearn.preprocessing.OneHotEncoder."
        ) from error

    least, most = rows.min(), rows.max()
    if np.isnan(most):
        raise ValueError(
            f"X contains NaN, first at {_first(np.isnan(rows))}. Drop such rows, or "
            "fill the gaps, for example with sklearn.impute.SimpleImputer."
        )
    if np.isinf([least, most]).any():
        place = _first(np.isinf(rows))
        if metric == "precomputed":
            raise ValueError(
                f"The distance matrix has unreachable pairs: infinity at {place}. "
                "Fit each connected component apart, or add the missing links."
            )
        raise ValueError(
            f"X contains infinity, first at {place}. Drop such rows, or replace the "
            "value with a finite one."
        )
    if max(-least, most) >= _EXACT_INTEGERS:
        _check_integers(np.asarray(X))
    if metric == "precomputed":
        check_matrix(rows, reset)
    return rows


def _first(where: Mask) -> str:
    row, column = np.unravel_index(where.argmax(), where.shape)
    return f"row {row}, column {column}"


def _check_integers(given: np.ndarray) -> None:
    if given.dtype.kind not in "iu":
        return
    for column in given.T:
        span, largest = (
            int(column.max()) - int(column.min()),
            float(np.abs(column).max()),
        )
        if 0 < span < 1e6 * np.spacing(largest) and largest >= _EXACT_INTEGERS:
            raise ValueError(
                "X has integers so large that float64 would blur their differences. "
                "Pass X - X.min(axis=0)."
            )
