"""The "seuclidean" and "mahalanobis" distances: Euclidean ones, of whitened rows."""

from typing import Any

import numpy as np

from .._effort import N_PROBED
from .._typing import Floats, Ints
from .norms import Euclidean
from .source import Context

KEYWORDS = {"seuclidean": "V", "mahalanobis": "VI"}


class Whitened(Euclidean):
    """The Euclidean distance of whitened rows.

    `X` holds the whitened rows. Vectors that go in or out are in the user's format.
    """

    keeps_axes = False

    def __init__(self, X: Floats, context: Context, factors: Floats) -> None:
        self._given, self._factors = X, factors
        slots = context.slots
        # Center the rows, because a large offset would cost the differences digits.
        if slots is None:
            usual = X[_weighted_rows(X, context)[0]]
        else:
            usual = slots.vectors[: slots.n_centers]
        self._origin = np.median(usual[:: 1 + len(usual) // N_PROBED], axis=0)
        if slots is not None:
            slots = slots._replace(vectors=self._whiten(slots.vectors))
        super().__init__(self._whiten(X), context._replace(slots=slots))

    def vectors(self, rows: Ints) -> Any:
        return np.array(self._given[rows])

    def vector_lengths(self, vectors: Floats, parents: Floats) -> Floats:
        return super().vector_lengths(self._whiten(vectors), parents)

    def _place(self, start: Any) -> Floats:
        return super()._place(start if start.ndim == 1 else self._whiten(start))

    def _whiten(self, rows: Floats) -> Floats:
        offsets = np.subtract(rows, self._origin, dtype=np.float64, order="C")
        if self._factors.ndim == 1:
            return np.multiply(offsets, self._factors, out=offsets)
        # Not BLAS, which may round equal rows differently at different positions.
        return np.nan_to_num(
            np.einsum("if,fg->ig", offsets, self._factors), copy=False, nan=np.inf
        )


def with_variances(X: Floats, context: Context) -> Context:
    """Return the context with V or VI, which scipy would recompute for each batch."""
    keyword = KEYWORDS[context.name]
    if keyword in context.params:
        return context
    rows, weights = _weighted_rows(X, context)
    # Weights count as repeats. If some are below 1, the least counts as one row.
    unit = min(1.0, weights.min()) / weights.max()
    weights = weights / weights.max()
    offsets = np.subtract(X[rows], X[rows[0]], dtype=np.float64)
    offsets -= np.average(offsets, axis=0, weights=weights)
    offsets *= np.sqrt(weights / (weights.sum() - unit or 1.0))[:, np.newaxis]
    variances = np.einsum("if,if->f", offsets, offsets)
    if keyword == "V":
        value = np.where(variances > 0, variances, 1.0)
    else:
        value = _invert(offsets.T @ offsets)
    return context._replace(params={**context.params, keyword: value})


def whitening(context: Context, n_features: int) -> Floats | None:
    """Return a factor for each feature, or a matrix. None leaves the case to scipy."""
    if len(context.params) > 1:
        return None
    try:
        given = np.asarray(context.params[KEYWORDS[context.name]], np.float64)
    except (TypeError, ValueError):
        return None
    if context.name == "seuclidean":
        is_valid = given.shape == (n_features,) and (given > 0).all()
        return given**-0.5 if is_valid else None
    if given.shape != (n_features, n_features) or not np.isfinite(given).all():
        return None
    units, unitless = _without_units((given + given.T) / 2)
    values, axes = np.linalg.eigh(unitless)
    if values[0] < -1e-12 * abs(values[-1]):
        return None
    return units[:, np.newaxis] * axes * np.sqrt(values.clip(0.0))


def _weighted_rows(X: Floats, context: Context) -> tuple[Ints, Floats]:
    """Return the rows that have a weight, and their weights."""
    weights = np.ones(len(X)) if context.weights is None else context.weights
    rows = np.flatnonzero(weights)
    return rows, weights[rows]


def _without_units(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the square roots of the diagonal, and the matrix scaled by them."""
    units = np.sqrt(np.abs(matrix.diagonal()))
    units[units == 0] = 1.0
    return units, matrix / np.outer(units, units)


def _invert(covariance: Floats) -> Floats:
    units, correlation = _without_units(covariance)
    if np.linalg.matrix_rank(correlation) < len(correlation):
        raise ValueError(
            "metric 'mahalanobis' needs an invertible covariance, but the columns "
            "of X are dependent. Drop the redundant ones, or pass "
            "metric_params={'VI': ...}."
        )
    return np.linalg.inv(correlation) / np.outer(units, units)
