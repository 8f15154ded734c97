"""All that `fit` is given, checked together."""

from typing import Any

from sklearn.base import BaseEstimator

from .._problem.nodes import SITE, Rows
from .columns import read_columns
from .matrix import check_labels, check_shape
from .rows import read_rows
from .settings import Settings


def read_data(
    estimator: BaseEstimator, X: Any, columns: dict[str, Any], settings: Settings
) -> tuple[Any, Rows]:
    """Return X and what is said of its rows. The estimator learns the features."""
    data = read_rows(estimator, X, settings.metric, reset=True)
    settings.check_start(*data.shape)
    rows = read_columns(columns, data.shape[0], settings)
    if settings.metric == "precomputed":
        check_shape(data, rows.candidates, rows.roles < SITE)
        check_labels(X, rows.candidates)
    return data, rows
