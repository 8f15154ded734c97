"""Checks of a distance matrix for mistakes that would silently give a wrong tree."""

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import squareform

from .._distances.survey import STAND_IN_GAP, some_rows
from .._errors import InputError
from .._typing import Floats, Mask

# The tolerated error, as a share of a typical entry. Cosine distances of close rows are
# this inexact in float32.
_ROUNDING = 1e-3
_ADJACENCY_ROWS = 32  # rows that `is_adjacency` samples
_ADJACENCY_ZEROS = 0.2  # the share of zeros from which a matrix may be an adjacency
_SIMILARITY_ROWS = 256  # rows and columns that the test for similarities samples


def expand_condensed(X: Any, n_columns: int | None) -> Any:
    """Expand a vector from scipy's pdist to a square matrix. Leave other X as it is."""
    if (np.ndim(X[:1]) if isinstance(X, list | tuple) else getattr(X, "ndim", 2)) != 1:
        return X
    side = (1 + math.isqrt(1 + 8 * len(X))) // 2
    if side * (side - 1) // 2 == len(X) and n_columns in (None, side):
        return squareform(np.asarray(X), checks=False)
    if n_columns is None:
        raise ValueError(
            f"X is a vector of {len(X)} numbers, which is not one for each pair of "
            "rows as from scipy's pdist. Reshape your data to a square matrix."
        )
    return X


def check_labels(X: Any, candidates: Mask | None) -> None:
    """Refuse a DataFrame whose columns name its rows in another order."""
    if not (hasattr(X, "columns") and hasattr(X, "index")):
        return
    rows, columns = (
        np.array([str(label) for label in axis]) for axis in (X.index, X.columns)
    )
    is_narrow = candidates is not None and len(columns) < len(rows)
    rows = rows[candidates] if is_narrow else rows
    if sorted(rows) == sorted(columns) and (rows != columns).any():
        place = (rows != columns).argmax()
        wanted = "X.index[candidates]" if is_narrow else "X.index"
        raise ValueError(
            f"The columns of X are in another order than its index: column {place} is "
            f"'{columns[place]}' where '{rows[place]}' belongs. Pass X[{wanted}]."
        )


def check_shape(X: Floats, candidates: Mask | None, is_fixed: Mask) -> None:
    """Refuse a matrix that lacks a column for a possible center or root."""
    m, n = X.shape
    if m == n:
        return
    if candidates is None or np.count_nonzero(candidates) != n:
        found = (
            "is not given" if candidates is None else f"marks {candidates.sum()} rows"
        )
        raise ValueError(
            "metric='precomputed' needs a square matrix, or one column for each row "
            f"that candidates marks, but X has shape {X.shape} and candidates {found}. "
            "For clients by sites, pass sites='columns' to fit, or as sites the table "
            "of trunk links among them."
        )
    if (is_fixed & ~candidates).any():
        raise ValueError(
            f"Row {(is_fixed & ~candidates).argmax()} is fixed, but X has no column "
            "for it. Add its column, and mark it in candidates."
        )


def is_adjacency(X: Floats, has_demand: Mask, is_site: Mask) -> bool:
    """Tell whether X has many zeros between rows that are not duplicates."""
    if len(X) != X.shape[1]:
        return False
    rows, sites = np.flatnonzero(has_demand), np.flatnonzero(is_site)
    rows = rows[:: 1 + len(rows) // _ADJACENCY_ROWS]
    is_zero = X[np.ix_(rows, sites)] == 0
    is_free = is_zero & (rows[:, np.newaxis] != sites)
    if is_free.mean() < _ADJACENCY_ZEROS:
        return False
    # True duplicates have their zeros in the same columns.
    partners = sites[is_free.argmax(axis=1)]
    differ = ((X[np.ix_(partners, sites)] == 0) != is_zero).any(axis=1)
    return bool(differ[is_free.any(axis=1)].mean() > 0.5)


def check_signs(X: Floats, least: float, known: Floats | None) -> None:
    """Refuse entries that are negative by more than rounding.

    `least` is the smallest entry. After the fit, `known` holds fitted rows, which give
    the size of a typical entry.
    """
    if least < 0:
        rows = some_rows(X) if known is None else known
        links = rows[(rows > 0) & (rows < math.inf)]
        usual = np.quantile(links, 0.25, method="lower") if len(links) else 0.0
        if least < -_ROUNDING * usual:
            i, j = np.unravel_index(X.argmin(), X.shape)
            raise InputError(
                "Negative values in data: {X}[{row}, {column}] is {value:.6g}, but "
                "distances cannot be negative. If it marks a missing link, write "
                "np.inf.",
                row=int(i),
                column=int(j),
                value=X[i, j],
            )


def check_is_distances(X: Floats) -> None:
    """Refuse a square matrix that is half empty, or holds similarities."""
    if not len(X) == X.shape[1] > 2:
        return
    halves = {
        "lower": (X[i, :i] for i in range(len(X) - 1, 0, -1)),
        "upper": (X[i, i + 1 :] for i in range(len(X) - 1)),
    }
    empty = [name for name, rows in halves.items() if not any(map(np.any, rows))]
    if len(empty) == 1:
        raise InputError(
            "Only one triangle of {X} is filled: the {half} one is all zeros, which "
            "would make those links free. Pass np.maximum({X}, {X}.T) to mirror it.",
            half=empty[0],
        )
    step = 1 + len(X) // _SIMILARITY_ROWS
    part = X[::step, ::step].astype(np.float64)
    diagonal, others = part.diagonal(), part[~np.eye(len(part), dtype=bool)]
    if (
        not 0 <= diagonal.min() <= diagonal.max() < math.inf
        or diagonal.max() <= others.min()
    ):
        return
    # Similarities obey the Cauchy-Schwarz inequality: |s_ij| <= sqrt(s_ii * s_jj).
    norms = np.sqrt(diagonal)
    is_bounded = (np.abs(part) <= (1 + _ROUNDING) * np.outer(norms, norms)).all()
    # A huge diagonal only forbids a row to serve itself.
    is_stand_in = diagonal.min() / STAND_IN_GAP > max(others.max(), STAND_IN_GAP)
    if (
        is_bounded
        and not is_stand_in
        and np.allclose(part, part.T, atol=1e-5 * diagonal.max())
    ):
        raise InputError(
            "{X} looks like similarities rather than distances: its diagonal holds the "
            "largest entries. Pass distances, such as 1 - {X} for cosines or "
            "correlations. If these are distances, call np.fill_diagonal({X}, 0)."
        )
