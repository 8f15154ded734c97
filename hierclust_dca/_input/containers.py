"""Converting an argument to an array, from a list, NumPy, pandas, polars or Dask."""

import copy
import datetime
import sys
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._errors import InputError
from .lazy import gathered

_TIMES = np.timedelta64, np.datetime64, datetime.timedelta, datetime.date


def check_indices(name: str, matrix: Any) -> None:
    """Refuse a sparse matrix whose indices would lead compiled code out of bounds."""
    try:
        if matrix.format == "coo":  # the constructor checks them
            scipy.sparse.coo_array(
                (matrix.data, (matrix.row, matrix.col)), matrix.shape
            )
        else:  # the check may replace the arrays, so it gets a shallow copy
            is_compressed = hasattr(matrix, "indptr")
            (copy.copy(matrix) if is_compressed else matrix.tocsr()).check_format()
    except ValueError as error:
        raise InputError(
            "{X} is a damaged sparse matrix: {cause}. Build it again with indices "
            "within its shape, {shape}.",
            X=name,
            cause=str(error),
            shape=matrix.shape,
        ) from error


def as_array(name: str, value: Any) -> NDArray[Any]:
    """Return any argument other than X and sites as an array, perhaps without a copy.

    A masked array keeps its mask, and an empty cell (NA or null) becomes None.
    """
    value = gathered(name, value)
    if scipy.sparse.issparse(value):
        raise ValueError(
            f"{name} is sparse, but must be dense. Pass {name}.toarray(), with "
            ".ravel() for a single row or column."
        )
    try:
        array = value if np.ma.isMaskedArray(value) else np.asarray(value)
    except ValueError as error:
        raise ValueError(
            f"The entries of {name} differ in length. Give all the same."
        ) from error
    if array.dtype.kind == "f" and array is not value and np.isnan(array).any():
        array = np.array(_cells(value), object)  # NumPy has made empty cells NaN
    kinds = set(map(type, array.flat)) if array.dtype == object else {array.dtype.type}
    if any(issubclass(kind, _TIMES) for kind in kinds):
        raise ValueError(
            f"{name} holds times or durations, whose numbers depend on how they are "
            f"stored. Choose a unit, as in {name} / np.timedelta64(1, 'm') for minutes."
        )
    if any(issubclass(kind, complex | np.complexfloating) for kind in kinds):
        raise ValueError(f"{name} holds complex numbers. Pass real ones.")
    if "pandas" in sys.modules and type(empty := sys.modules["pandas"].NA) in kinds:
        cells = [None if cell is empty else cell for cell in array.flat]
        array = np.array(cells, object).reshape(array.shape)
    return array


def _cells(value: Any) -> Any:
    """Return the values as Python objects, in which an empty cell differs from NaN."""
    for method in ("to_pylist", "rows"):  # of Arrow, and of a polars frame
        if hasattr(value, method):
            return getattr(value, method)()
    if hasattr(value, "astype"):
        return value.astype(object)
    return value.to_list() if hasattr(value, "to_list") else value
