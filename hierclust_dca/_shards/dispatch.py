"""The choice between fitting chunk by chunk and gathering all rows in memory."""

import math
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._distances import has_coordinates
from .._errors import warn
from .._fit import Request, fit_rows
from .._input.arguments import ARGUMENTS
from .._input.lazy import gathered, is_lazy
from .._input.loads import read_limit
from .._result import Fit
from .._runtime.workers import Workers
from .chunks import is_dense_table
from .fit import ShardedFit


def fit_any(
    estimator: BaseEstimator, X: Any, request: Request, workers: Workers
) -> Fit:
    """Find the tree of rows in memory, or in a Dask collection."""
    settings = request.settings
    if not is_lazy(X):
        return fit_rows(estimator, X, request, workers)
    if getattr(X, "ndim", 2) != 2 and has_coordinates(
        settings.metric, settings.metric_params
    ):
        raise ValueError(
            f"X has shape {X.shape}, but must have rows and columns. For a single "
            "feature, pass X[:, None]."
        )
    if not (obstacle := _obstacle(X, request)):
        return ShardedFit(X, request, workers).run(estimator)
    X = gathered("X", X)
    warn(
        f"X is a Dask collection, but {obstacle} needs all rows at once, so they are "
        "gathered in this process. If they fit there, pass X.compute(). Otherwise do "
        "without it, or fit a sample."
    )
    return fit_rows(estimator, X, request, workers)


def _obstacle(X: Any, request: Request) -> str:
    """Return the name of a feature that needs all rows at once, or "" if none does."""
    settings, given = request.settings, request.columns
    for name, _, on_dask, _ in ARGUMENTS:
        if on_dask == "gathered" and given[name] is not None:
            return name
        if on_dask == "single" and request.sites is None and np.ndim(given[name]):
            return f"{'an' if name[0] == 'o' else 'a'} {name} for each row"
    for name, no_limit in (
        ("capacity", math.inf),
        ("total_capacity", math.inf),
        ("min_load", 0),
    ):
        if (read_limit(name, getattr(settings, name), no_limit) != no_limit).any():
            return name
    price = given["unserved_cost"]
    price = settings.unserved_cost if price is None else price
    has_price = not np.ndim(price) and price != math.inf
    needs_path = settings.max_path_length < math.inf and not has_price
    needs_reach = settings.max_distance < math.inf and not has_price
    obstacles = {
        "max_distance='auto'": settings.seeks_reach,
        "target_gap": settings.target_gap is not None,
        "certify": settings.certify,
        "this metric": not has_coordinates(settings.metric, settings.metric_params),
        "an X that is no dense table": not is_dense_table(X),
        "max_path_length without a single unserved_cost": needs_path,
        "max_distance without a single unserved_cost": needs_reach,
    }
    return next((name for name, is_met in obstacles.items() if is_met), "")
