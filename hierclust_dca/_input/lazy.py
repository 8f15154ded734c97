"""Dask collections as arguments. This module never imports Dask itself."""

import sys
from typing import Any

import numpy as np
import psutil

# Dask's shuffles on disk and between workers join rows in the order of their arrival.
_UNORDERED_TASKS = ("diskshuffle", "shuffle-transfer", "hash-join-transfer")
_COPIES_WHILE_GATHERING = 2  # the chunks, and the array that joins them


def is_lazy(X: Any) -> bool:
    """Tell whether X is a Dask collection."""
    return "dask" in sys.modules and bool(sys.modules["dask"].is_dask_collection(X))


def gathered(name: str, value: Any) -> Any:
    """Compute a Dask collection if it fits in memory. Return other values unchanged."""
    if not is_lazy(value):
        return value
    check_stable_order(name, value)
    needed = _COPIES_WHILE_GATHERING * _count_bytes(value)
    if needed > (free := psutil.virtual_memory().available):
        raise ValueError(
            f"{name} is a Dask collection that must be gathered in this process. That "
            f"takes {needed / 1e9:,.1f} GB of memory, but {free / 1e9:,.1f} GB are "
            "free. Pass a sample of the rows, or do without what needs all rows at "
            "once: the guide's 'More rows than memory holds' lists that. To try "
            f"anyway, pass {name}.compute()."
        )
    return value.compute()


def check_stable_order(name: str, value: Any) -> None:
    """Refuse a Dask collection whose rows come in another order each time."""
    tasks = {
        key[0] if isinstance(key, tuple) else key for key in value.__dask_graph__()
    }
    if any(str(task).startswith(_UNORDERED_TASKS) for task in tasks):
        raise ValueError(
            f"{name} comes from a Dask shuffle, as after merge, set_index or "
            "sort_values. Its rows come in another order each time they are computed, "
            "so they cannot be matched with weights or labels. Call .persist() on the "
            "whole frame before you take its columns, or write it to Parquet and read "
            "it back."
        )


def _count_bytes(value: Any) -> float:
    """Estimate the memory of a dense array or a frame. Return 0 for anything else."""
    if hasattr(value, "iloc") or hasattr(value, "to_frame"):
        return 8.0 * len(value) * len(getattr(value, "columns", [0]))
    if not isinstance(getattr(value, "_meta", None), np.ndarray):
        return 0.0
    is_sized = not np.isnan(value.nbytes)
    return float((value if is_sized else value.copy().compute_chunk_sizes()).nbytes)
