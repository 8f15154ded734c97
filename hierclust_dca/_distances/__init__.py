"""Sources of distances, one file for each kind, and the choice among them."""

import contextlib
from functools import cache
from typing import Any

import numpy as np
import scipy.sparse
from sklearn.metrics import pairwise_distances

from .cosine import Cosine
from .function import Function
from .globe import Globe
from .graph import Graph
from .measuring import Routine
from .norms import Euclidean, Manhattan
from .objects import Objects
from .pairwise import NanEuclidean, Pairwise, Squares
from .source import Context, Source
from .sparse import SparseCosine, SparseEuclidean, SparseManhattan, SparseSquares
from .sparse_table import SparseTable
from .table import Table
from .whitened import KEYWORDS, Whitened, whitening, with_variances
from .wide import LEAST_FEATURES, OutOfRange, Wide

_ALIASES = {"l2": "euclidean", "l1": "manhattan", "cityblock": "manhattan"}
_DENSE: dict[str, type[Source]] = {
    "euclidean": Euclidean,
    "manhattan": Manhattan,
    "haversine": Globe,
    "cosine": Cosine,
    "precomputed": Table,
}
_WIDE_ROUTINES: dict[type[Source], Routine] = {
    Euclidean: Routine.SPACE,
    Manhattan: Routine.GRID,
    Cosine: Routine.ANGLES,
}
_SPARSE: dict[str, type[Source]] = {
    "euclidean": SparseEuclidean,
    "manhattan": SparseManhattan,
    "cosine": SparseCosine,
    "shortest_path": Graph,
    "precomputed": SparseTable,
}
# Keywords of `metric_params` that say how to read X. They change no formula.
READING_KEYWORDS = {
    "precomputed": ("zero_is_link",),
    "shortest_path": ("directed",),
    "haversine": ("radians", "longitude_first"),
}


def make_source(X: Any, context: Context) -> Source:
    """Return the source of the context's metric."""
    if callable(context.name):
        return (Objects if X.dtype == object else Function)(X, context)
    if context.name in KEYWORDS:
        context = with_variances(X, context)
        factors = whitening(context, X.shape[1])
        if factors is not None:
            return Whitened(X, context, factors)
    cls = _source_class(context, scipy.sparse.issparse(X))
    if context.workers and cls in _WIDE_ROUTINES and X.shape[1] >= LEAST_FEATURES:
        with contextlib.suppress(OutOfRange):
            return Wide(X, context, _WIDE_ROUTINES[cls], context.workers)
    return cls(X, context)


@cache
def is_known(name: str) -> bool:
    """Tell whether a metric has this name. scikit-learn publishes no full list."""
    if name in _DENSE | _SPARSE:
        return True
    try:
        pairwise_distances(np.eye(5, 3, dtype=bool), metric=name)
    except ValueError:
        return False
    return True


def has_coordinates(name: Any, params: dict[str, Any]) -> bool:
    """Tell whether a metric gives a dense row coordinates, independent of others."""
    if callable(name):
        return False
    cls = _source_class(Context(name, params), is_sparse=False)
    return cls in (Euclidean, Manhattan, Globe, Cosine)


def _source_class(context: Context, is_sparse: bool) -> type[Source]:
    """Return the source class for a metric. `Pairwise` takes what no other knows."""
    name, keywords = _ALIASES.get(context.name, context.name), set(context.params)
    keywords.discard("n_jobs")  # scikit-learn's, which changes no distance
    keywords.difference_update(READING_KEYWORDS.get(name, ()))
    if name == "nan_euclidean" and keywords <= {"squared", "missing_values", "copy"}:
        return NanEuclidean
    if name == "euclidean" and keywords == {"squared"}:
        if context.params["squared"]:
            return SparseSquares if is_sparse else Squares
    elif keywords:
        return Pairwise
    return (_SPARSE if is_sparse else _DENSE).get(name, Pairwise)
