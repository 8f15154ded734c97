"""Checks of a matrix of distances."""

import numpy as np

from .._typing import Floats

_ROUNDING = 1e-6  # of an entry; passes matrices computed in float32
_STRIP = 256  # rows checked at a time, so that no second matrix is made


def check_matrix(X: Floats, is_training: bool) -> None:
    """Refuse what cannot be distances. Each entry's rounding is judged by itself."""
    if X.min() < 0:
        i, j = np.unravel_index(X.argmin(), X.shape)
        raise ValueError(
            f"Negative values in data: X[{i}, {j}] is {X[i, j]:.6g}, but distances "
            "cannot be negative. If that is rounding, pass np.maximum(X, 0)."
        )
    if not is_training:
        return
    if X.shape[0] != X.shape[1]:
        raise ValueError(
            f"metric='precomputed' needs a square matrix, but X has shape {X.shape}. "
            "Pass the distances between all pairs of nodes."
        )
    noise = _ROUNDING * np.median(X[:: 1 + len(X) // _STRIP])
    for start in range(0, len(X), _STRIP):
        there, back = X[start : start + _STRIP], X[:, start : start + _STRIP].T
        differ = np.abs(there - back) > _ROUNDING * there + noise
        if differ.any():
            offset, j = np.unravel_index(differ.argmax(), differ.shape)
            i = start + offset
            raise ValueError(
                f"The distance matrix is asymmetric: X[{i}, {j}] is {X[i, j]:.8g} but "
                f"X[{j}, {i}] is {X[j, i]:.8g}."
            )
    if X.diagonal().max() > noise:
        i = X.diagonal().argmax()
        raise ValueError(f"The distance matrix has a nonzero diagonal: X[{i}, {i}].")
