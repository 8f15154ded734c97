"""Which fits take their rows in chunks, and which gather them."""

import math
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._distances import has_coordinates
from .._fit import Request, fit_rows
from .._input.doubts import warn
from .._input.lazy import gathered, is_lazy
from .._input.loads import read_limit
from .._linked import Fit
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
    """Name what cannot be done in passes, if anything."""
    settings, given = request.settings, request.columns
    limits = read_limit("capacity", settings.capacity, math.inf)
    leasts = read_limit("min_load", settings.min_load, 0.0)
    totals = read_limit("total_capacity", settings.total_capacity, math.inf)
    price = given["unserved_cost"]
    price = settings.unserved_cost if price is None else price
    has_price = not np.ndim(price) and price != math.inf
    obstacles = {
        "capacity": given["capacity"] is not None or (limits < math.inf).any(),
        "total_capacity": given["total_capacity"] is not None
        or (totals < math.inf).any(),
        "min_load": given["min_load"] is not None or (leasts > 0).any(),
        "connectivity": given["connectivity"] is not None,
        "current_centers": given["current_centers"] is not None,
        "max_distance='auto'": settings.seeks_reach,
        "load": given["load"] is not None,
        "target_gap": settings.target_gap is not None,
        "certify": settings.certify,
        "this metric": not has_coordinates(settings.metric, settings.metric_params),
        "an X that is no dense table": not is_dense_table(X),
        "an opening_cost for each row": request.sites is None
        and np.ndim(given["opening_cost"]),
        "a total_opening_cost for each row": request.sites is None
        and np.ndim(given["total_opening_cost"]),
        "max_path_length without a single unserved_cost": settings.max_path_length
        < math.inf
        and not has_price,
        "max_distance without a single unserved_cost": settings.max_distance < math.inf
        and not has_price,
    }
    return next((name for name, is_met in obstacles.items() if is_met), "")
